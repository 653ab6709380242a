"""Objects as bytes, for a worker that shares no folder with us. The files that they name go with them."""

import io
import pickle
from pathlib import Path
from typing import Any

import cloudpickle

Contents = dict[str, bytes | None]  # by relative path; None for a folder


def contents_of(path: Path) -> Contents:
    """Under its own name, since that may say what it is."""
    inside = sorted(p for p in path.rglob("*") if "__pycache__" not in p.parts) if path.is_dir() else []
    return {
        Path(path.name, own.relative_to(path)).as_posix(): None if own.is_dir() else own.read_bytes()
        for own in (path, *inside)
    }


def write(contents: Contents, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        (folder / name).mkdir() if content is None else (folder / name).write_bytes(content)


def pack(thing: object) -> bytes:
    """Raises `OSError` if a `Path` in `thing` cannot be read."""
    numbers: dict[Path, int] = {}

    class Packer(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, part: object) -> int | None:
            return numbers.setdefault(part, len(numbers)) if isinstance(part, Path) else None

    Packer(stream := io.BytesIO()).dump(thing)
    named = (path if path.name.strip(".") else path.resolve() for path in numbers)
    return pickle.dumps((stream.getvalue(), [contents_of(path) for path in named]))


def unpack(parcel: bytes, folder: Path) -> Any:
    """Each `Path` then leads to a copy, under `folder`."""
    pickled, files = pickle.loads(parcel)
    for number, contents in enumerate(files):
        write(contents, folder / str(number))

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, number: int) -> Path:
            return folder / str(number) / str(next(iter(files[number])))

    return Unpacker(io.BytesIO(pickled)).load()
