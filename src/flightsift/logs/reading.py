"""From a path or a DataFrame to a `Log`. A file's format is told by its content, never by its name."""

import os
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from flightsift.core.errors import DEBUG_VARIABLE, FlightsiftError, UnassessableError
from flightsift.core.recording import Recording
from flightsift.logs.formats import FOLDER_FORMATS, recognise
from flightsift.logs.log import Log
from flightsift.logs.topics import Contents, TableClock

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

MAX_LOG_BYTES = 2**31


def open_log(source: "Source | Recording", name: str, clock: TableClock) -> Log:
    """Raise `UnassessableError`, which names the log and the cause, if it cannot be read."""
    try:
        return Log(name, _contents(source, clock))
    except FlightsiftError as error:
        raise UnassessableError(f"{name}: {error}") from error.__cause__
    except OSError as error:
        raise UnassessableError(f"{name}: it cannot be read: {error.strerror or error}") from error
    except MemoryError:
        raise UnassessableError(f"{name}: there is not enough memory to read it") from None
    except Exception as error:  # the libraries behind the readers fail in many ways, and a batch must go on
        if os.environ.get(DEBUG_VARIABLE):
            raise
        raise UnassessableError(
            f"{name}: it is damaged, or of a form that is not known ({error!r})"
        ) from error


def _contents(source: "Source | Recording", clock: TableClock) -> Contents:
    if isinstance(source, Recording):
        return Contents.of(source, "recording")
    if not isinstance(source, str | os.PathLike):
        from flightsift.logs.tables.frame import read_frame

        return read_frame(source, clock)
    path = Path(source)
    if not path.exists():
        raise FlightsiftError(f"there is no such file or folder: {path}")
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
        raise FlightsiftError(
            f"it has {size / 2**30:.1f} GiB, over the limit of {MAX_LOG_BYTES / 2**30:g} GiB"
        )
    # Imported now, so that a log costs the time of its own library alone.
    read: Callable[[Path, TableClock], Contents] = import_module(f"flightsift.logs.formats.{module}").read
    return read(path, clock)
