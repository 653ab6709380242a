"""Open a path or a DataFrame as a `Log`. A file's format is told by its content, never by its name."""

import os
import tempfile
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, TypeAlias

from flightsift.core.errors import (
    DEBUG_VARIABLE,
    FlightsiftError,
    UnassessableError,
    is_from_a_full_disk,
    listing,
)
from flightsift.core.recording import Recording
from flightsift.logs.formats import ARCHIVE, FOLDER_FORMATS, MAX_LOG_BYTES, is_companion, recognise, too_large
from flightsift.logs.identity import id_of_files, id_of_values
from flightsift.logs.log import Log
from flightsift.logs.periods import OutsidePeriodError, within_period
from flightsift.logs.topics import Contents, ReadOptions

if TYPE_CHECKING:
    import pandas as pd

    from flightsift.logs.formats.archives import Unpacker

LogSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

_MOST_LAYERS = 3  # of archives within archives
_LONGEST_NOTE = 2**16  # in bytes
_BINARY = ("ulog", "dataflash_binary", "tlog", "ros", "crazyflie")
_LITTER = (".", "__MACOSX", "Thumbs.db")


def open_log(source: "LogSource | Recording", name: str, options: ReadOptions) -> Log:
    """Read a log. If that fails, raise `UnassessableError`, which names the log and the cause."""
    try:
        contents = _contents(source, options)
        if options.continuous is not None:
            contents.is_continuous = options.continuous
        if options.since or options.until:  # the id is that of the whole log
            contents.log_id = contents.log_id or id_of_values(contents.topics)
        return Log(name, within_period(contents, options))
    except OutsidePeriodError as error:
        raise OutsidePeriodError(f"{name}: {error}") from None
    except Exception as error:  # the libraries behind the readers fail in many ways, and a batch must go on
        if os.environ.get(DEBUG_VARIABLE) and not isinstance(error, FlightsiftError | OSError | MemoryError):
            raise
        raise UnassessableError(f"{name}: {_why_unread(error)}") from error


def _why_unread(error: Exception) -> str:
    if is_from_a_full_disk(error):
        return (
            f"the disk is full, so it cannot be unpacked: make room in {tempfile.gettempdir()}, or set TMPDIR"
        )
    if isinstance(error, FlightsiftError):
        return str(error)
    if isinstance(error, OSError):
        return f"it cannot be read: {error.strerror or error}"
    if isinstance(error, MemoryError):
        return "there is not enough memory to read it"
    return f"it is damaged, or of a form that is not known ({error!r})"


def _contents(source: "LogSource | Recording", options: ReadOptions) -> Contents:
    if isinstance(source, Recording):
        return Contents.of(source, "recording")
    if not isinstance(source, str | os.PathLike):
        from flightsift.logs.tables.frame import read_frame

        return read_frame(source, options)
    path = Path(source)
    if path.is_symlink() and not path.exists():
        raise FlightsiftError(f"it is a link to {path.readlink()}, which leads to no file")
    if not path.exists():
        raise FlightsiftError(f"there is no such file or folder: {path}")
    module = _reader_of(path)
    if module != ARCHIVE:
        return _read(module, path, options)
    from flightsift.logs.formats.archives import Unpacker

    with TemporaryDirectory(prefix="flightsift-") as folder:
        unpacker = Unpacker(Path(folder))
        contents = _read(*_unpacked(path, unpacker), options)
    contents.warnings[:0] = unpacker.warnings
    return contents


def _reader_of(path: Path) -> str:
    """Return the name of the module in `formats` that reads a file or folder."""
    if path.is_dir():
        module, parts = next(
            ((m, parts) for m, find in FOLDER_FORMATS.items() if (parts := find(path))), ("", [])
        )
        if not parts:
            raise FlightsiftError(
                "it is a folder that holds no log"
                if not any(path.iterdir())
                else "it is a folder, but not one log: name a file in it"
            )
    elif path.is_file():
        module, parts = recognise(path), [path]
    else:
        raise FlightsiftError("it is not a regular file")
    if (size := sum(part.stat().st_size for part in parts)) > MAX_LOG_BYTES:
        raise too_large(f"it has {size / 2**30:.1f} GiB")
    return module


def _read(module: str, path: Path, options: ReadOptions) -> Contents:
    # Imported late, so that reading a log loads only the library for its own format.
    read: Callable[[Path, ReadOptions], Contents] = import_module(f"flightsift.logs.formats.{module}").read
    contents = read(path, options)
    if module in _BINARY:
        files = FOLDER_FORMATS[module](path) if path.is_dir() else [path]
        contents.log_id = id_of_files(files, options.vehicle if module == "tlog" else None)
    return contents


def _unpacked(path: Path, unpacker: "Unpacker") -> tuple[str, Path]:
    """Unpack an archive that holds one log. Return the name of the log's reader, and the log's path."""
    for _ in range(_MOST_LAYERS):
        path = _only_log_in(unpacker.unpack(path))
        if (module := _reader_of(path)) != ARCHIVE:
            return module, path
    raise FlightsiftError(f"it has archives within archives, over {_MOST_LAYERS} deep: unpack it first")


def _is_note(path: Path) -> bool:
    """Whether a file is a short text without a table, such as `README.txt`."""
    from flightsift.logs.tables.layout import find_layout
    from flightsift.logs.tables.text import open_text

    if path.suffix.lower() not in ("", ".txt") or not path.is_file() or path.stat().st_size > _LONGEST_NOTE:
        return False
    try:
        if recognise(path) != "delimited":
            return False
        with open_text(path, []) as stream:
            lines = stream.readlines()
    except FlightsiftError:  # perhaps a damaged log, which must not be passed over
        return False
    try:
        find_layout(lines)
    except FlightsiftError:
        return True
    return False


def _only_log_in(folder: Path) -> Path:
    if any(find(folder) for find in FOLDER_FORMATS.values()):
        return folder
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith(_LITTER))
    entries = [path for path in entries if not is_companion(path)] or entries
    if len(entries) > 1:
        entries = [path for path in entries if not _is_note(path)] or entries
    if len(entries) != 1:
        what = (
            f"several logs ({listing(path.name for path in entries)}): unpack it first"
            if entries
            else "no log"
        )
        raise FlightsiftError(f"it is an archive that holds {what}")
    return _only_log_in(entries[0]) if entries[0].is_dir() else entries[0]
