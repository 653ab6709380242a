"""Writing and fingerprinting folders."""

import hashlib
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from flightsift.core.errors import FlightsiftError


@contextmanager
def atomic_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder that takes the place of `target` only if the block finishes."""
    target = target.resolve()
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.draft")
    draft.mkdir(parents=True)
    try:
        yield draft
        # A rename cannot replace a full folder. Moving the old one aside first means that a crash
        # between the two renames loses neither.
        previous = draft.with_suffix(".previous")
        if target.exists():
            target.rename(previous)
        draft.rename(target)
        shutil.rmtree(previous, ignore_errors=True)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def write_atomically(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise FlightsiftError(f"cannot write {path}: {error}") from error


def digest(root: Path, files: Iterable[Path] | None = None) -> str:
    """The SHA-256 of the names and contents of `files`, by default every file under `root`."""
    paths = files if files is not None else (path for path in root.rglob("*") if path.is_file())
    total = hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in paths):
        with (root / name).open("rb") as stream:
            total.update(f"{hashlib.file_digest(stream, 'sha256').hexdigest()}  {name}\n".encode())
    return total.hexdigest()


@cache
def library_digest() -> str:
    """Of flightsift's own code and profiles."""
    root = Path(__file__).parents[1]
    return digest(root, [*root.rglob("*.py"), *root.rglob("*.toml")])


def digest_of_values(*values: object) -> str:
    """A short digest of plain values, whose `repr` says all that they hold."""
    return hashlib.sha256(repr(values).encode()).hexdigest()[:20]
