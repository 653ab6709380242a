"""Writing files and folders so that a failure loses nothing, and fingerprinting them."""

import glob
import hashlib
import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from flightsift.core.errors import FlightsiftError

_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini", ".directory")
_ABANDONED_S = 24 * 3600  # where locks do not work, a draft that is this old has no writer


def is_litter(path: Path) -> bool:
    """Whether a file manager left `path` behind, so that nobody would miss it."""
    return path.is_file() and (path.name in _LITTER or path.name.startswith("._"))


@contextmanager
def atomic_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder that takes the place of `target` only if the block finishes."""
    target = target.resolve()
    _clear_abandoned_drafts(target)
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.draft")
    draft.mkdir(parents=True)
    try:
        with _locked(draft):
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


def _clear_abandoned_drafts(target: Path) -> None:
    """Delete the drafts of `target` that a killed process left. A draft that is being written is locked."""
    for draft in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}.draft"):
        with suppress(OSError), _locked(draft) as has_lock:
            if has_lock or time.time() - draft.stat().st_mtime > _ABANDONED_S:
                shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def folder_lock(folder: Path) -> Iterator[None]:
    """Wait until no other writer holds the folder, and hold it for the block. No file is left in it."""
    if sys.platform == "win32":
        from filelock import FileLock

        with FileLock(folder / ".flightsift.lock"):
            yield
    else:
        with _locked(folder, waits=True):
            yield


@contextmanager
def _locked(folder: Path, waits: bool = False) -> Iterator[bool]:
    """Try to lock `folder` for the block, and yield whether the lock was acquired.

    The operating system releases the lock when its process ends, however that happens.
    """
    if sys.platform == "win32":
        yield False
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if waits else fcntl.LOCK_NB))
        except OSError:
            has_lock = False
        else:
            has_lock = True
        yield has_lock
    finally:
        os.close(descriptor)


def write_atomically(path: Path, text: str) -> None:
    """Replace `path` by `text` in UTF-8, or leave it as it was."""
    with atomic_file(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yield a path whose file takes the place of `path` only if the block finishes."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise FlightsiftError(f"cannot write {path}: {error.strerror}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def real_path(path: Path) -> Path:
    """Return `path` with its links followed. `Path.resolve` would raise on a link that leads to itself."""
    return Path(os.path.realpath(path))


def printable(name: str) -> str:
    """Return a file's name as valid text, in which a byte that is not UTF-8 is spelt out, as in `\\xe9`."""
    return name.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")


def digest(root: Path, files: Iterable[Path] | None = None) -> str:
    """Return the SHA-256 of the names and contents of `files`, by default every file under `root`."""
    paths = files if files is not None else (path for path in root.rglob("*") if path.is_file())
    total = hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in paths):
        with (root / name).open("rb") as stream:
            total.update(f"{hashlib.file_digest(stream, 'sha256').hexdigest()}  {printable(name)}\n".encode())
    return total.hexdigest()


@cache
def library_digest() -> str:
    """Return a digest of flightsift's own code and profiles."""
    root = Path(__file__).parents[1]
    return digest(root, [*root.rglob("*.py"), *root.rglob("*.toml")])


def digest_of_values(*values: object) -> str:
    """Return a short digest of plain values, whose `repr` says all that they hold."""
    return hashlib.sha256(repr(values).encode()).hexdigest()[:20]
