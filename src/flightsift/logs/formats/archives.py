"""Unpack logs that are compressed, or in a zip or tar archive, enforcing the size limit throughout."""

import bz2
import gzip
import lzma
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import Any

from flightsift.core.errors import FlightsiftError
from flightsift.logs.formats import MAX_LOG_BYTES, too_large

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_OPENERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": zstd.open,
}
_DAMAGE = (
    EOFError,
    OSError,
    zlib.error,
    lzma.LZMAError,
    zstd.ZstdError,
    zipfile.BadZipFile,
    tarfile.TarError,
)
_CHUNK_BYTES, _MOST_MEMBERS = 2**16, 10_000


class Unpacker:
    """Unpacks archives into `folder`, and counts all that it writes against one size limit."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.warnings = folder, list[str]()
        self._written = 0

    def unpack(self, path: Path) -> Path:
        """Unpack the archive at `path` into a new folder, and return that folder."""
        (target := self.folder / str(len(list(self.folder.iterdir()))) / _stem(path)).mkdir(parents=True)
        try:
            for name, stream in _members(path):
                with stream:
                    self._copy(stream, _inside(target, name), path.name)
        except _DAMAGE as error:
            raise FlightsiftError(f"it is an archive that is cut short or damaged ({error})") from error
        except (RuntimeError, NotImplementedError) as error:  # a password, or a rare way of compressing
            raise FlightsiftError(f"it is an archive that cannot be unpacked here ({error})") from error
        return target

    def _copy(self, stream: BufferedIOBase, file: Path, archive: str) -> None:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("wb") as copy:
            try:
                while chunk := stream.read1(_CHUNK_BYTES):  # `read` would lose its last chunk to an error
                    self._written += len(chunk)
                    if self._written > MAX_LOG_BYTES:
                        raise too_large("unpacked, it is too large")
                    copy.write(chunk)
            except EOFError:  # a stream that just stops is sound up to there, as after a power cut
                if not copy.tell():
                    raise
                self.warnings.append(f"{archive} is cut short, and what it held beyond that is lost")


def _stem(path: Path) -> str:
    return path.name.partition(".")[0] or "log"


def _members(path: Path) -> Iterator[tuple[str, Any]]:
    with path.open("rb") as file:
        head = file.read(6)
    if opener := next((opener for magic, opener in _OPENERS.items() if head.startswith(magic)), None):
        yield path.stem if path.suffix else "log", opener(path)
    elif head.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            require_fitting(len(members), sum(member.file_size for member in members))
            yield from ((member.filename, archive.open(member)) for member in members)
    else:
        with tarfile.open(path, "r:") as tar:
            files = [member for member in tar.getmembers() if member.isfile()]
            require_fitting(len(files), sum(member.size for member in files))
            yield from ((member.name, stream) for member in files if (stream := tar.extractfile(member)))


def require_fitting(members: int, size: int) -> None:
    """Raise an error if an archive has too many members, or too many bytes when unpacked."""
    if members > _MOST_MEMBERS:
        raise FlightsiftError(f"it is an archive of {members:,} files, over the limit of {_MOST_MEMBERS:,}")
    if size > MAX_LOG_BYTES:
        raise too_large(f"unpacked, it has {size / 2**30:.1f} GiB")


def _inside(folder: Path, name: str) -> Path:
    member = PurePosixPath(name.replace("\\", "/"))
    if member.is_absolute() or ".." in member.parts or ":" in member.parts[0]:
        raise FlightsiftError(f"it is an archive that would unpack '{name}' outside its own folder")
    return folder / member
