"""Objects as bytes, for a worker that shares no folder with us. The files that they name go with them."""

import io
import pickle
from pathlib import Path
from typing import Any

import cloudpickle

Contents = dict[str, bytes | None]  # by relative path; None for a folder


def contents_of(path: Path) -> Contents:
    """Return the whole contents of a file or a folder.

    The keys begin with its name, since readers may tell the format by the name.
    """
    inside = sorted(p for p in path.rglob("*") if "__pycache__" not in p.parts) if path.is_dir() else []
    return {
        Path(path.name, member.relative_to(path)).as_posix(): None if member.is_dir() else member.read_bytes()
        for member in (path, *inside)
    }


def write(contents: Contents, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        if content is None:
            (folder / name).mkdir()
        else:
            (folder / name).write_bytes(content)


def pack(value: object) -> bytes:
    """Pickle `value` with the contents of each `Path` in it. Raises `OSError` if one cannot be read."""
    numbers: dict[Path, int] = {}

    class PathPickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, part: object) -> int | None:
            return numbers.setdefault(part, len(numbers)) if isinstance(part, Path) else None

    PathPickler(stream := io.BytesIO()).dump(value)
    named = (path if path.name.strip(".") else path.resolve() for path in numbers)
    return pickle.dumps((stream.getvalue(), [contents_of(path) for path in named]))


def unpack(serialised: bytes, folder: Path) -> Any:
    """Return the value that `pack` serialised. Each `Path` in it leads to a copy under `folder`."""
    pickled, files = pickle.loads(serialised)
    for number, contents in enumerate(files):
        write(contents, folder / str(number))

    class PathUnpickler(pickle.Unpickler):
        def persistent_load(self, number: int) -> Path:
            return folder / str(number) / str(next(iter(files[number])))

    return PathUnpickler(io.BytesIO(pickled)).load()
