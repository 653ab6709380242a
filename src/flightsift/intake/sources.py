"""The logs that a caller means by paths, folders, DataFrames or recordings, each with a name of its own."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from flightsift.core.errors import FlightsiftError, listing
from flightsift.core.files import printable, real_path
from flightsift.core.recording import Recording
from flightsift.logs.formats import FOLDER_FORMATS, is_companion
from flightsift.logs.reading import LogSource

Logs: TypeAlias = (
    "LogSource | Recording | Iterable[LogSource | Recording] | Mapping[str, LogSource | Recording]"
)

LABELS, RECORDS = "labels.csv", "maintenance.csv"
PAGE_SIGNATURE = '<meta name="generator" content="flightsift">'
_MODEL_FILES = ("manifest.json", "arrays.safetensors")


@dataclass(frozen=True, eq=False)
class Entry:
    """One log that was asked for, under the name that results and labels know it by."""

    name: str
    source: "LogSource | Recording"
    is_from_folder: bool = False  # whether it was found in a folder, rather than given
    table: str | None = None  # for a flight named `TABLE#FLIGHT`, the name of the table that holds it
    log_id: str | None = None  # None until the log has been read, and "" if it cannot be

    @property
    def path(self) -> Path | None:
        return Path(self.source) if isinstance(self.source, str | os.PathLike) else None


def find_logs(logs: Logs, ignored: Path | None = None) -> list[Entry]:
    """Return an entry for each log, leaving out the file `ignored`.

    A file is named by its path below the folder that was given, or by its whole path if two would be alike.
    """
    if isinstance(logs, Mapping):
        entries = [Entry(str(name), source) for name, source in logs.items()]
    else:
        is_one = (
            isinstance(logs, str | os.PathLike) or hasattr(logs, "columns") or not isinstance(logs, Iterable)
        )
        if not is_one and (hasattr(logs, "dtype") or hasattr(logs, "read")):  # an array or an open file
            raise FlightsiftError(f"a log is a path or a pandas DataFrame, not a {type(logs).__name__}")
        given: list[Any] = [logs] if is_one else list(logs)  # type: ignore[arg-type]
        entries = [entry for number, source in enumerate(given, start=1) for entry in _expand(source, number)]
    unwanted = ignored and real_path(ignored)
    unique = {real_path(entry.path) if entry.path else entry: entry for entry in entries}
    entries = [entry for place, entry in unique.items() if place != unwanted]
    if not entries:
        raise FlightsiftError("no log was given")
    names = Counter(entry.name for entry in entries)
    entries = [replace(e, name=e.path.as_posix()) if e.path and names[e.name] > 1 else e for e in entries]
    entries = [replace(entry, name=printable(entry.name)) for entry in entries]
    if duplicates := [name for name, count in Counter(entry.name for entry in entries).items() if count > 1]:
        raise FlightsiftError(
            f"each log needs a name of its own, and several are called {listing(duplicates)}"
        )
    return entries


def is_folder_of_logs(source: object) -> bool:
    """Whether `source` is a folder that holds logs. A ROS 2 bag is a folder too, but is itself one log."""
    return isinstance(source, str | os.PathLike) and next(_walk(Path(source), []), Path(source)) != Path(
        source
    )


def _expand(source: Any, number: int) -> list[Entry]:
    if isinstance(source, Recording):
        return [Entry(source.id, source)]
    if not isinstance(source, str | os.PathLike):
        return [Entry(f"log-{number}", source)]
    path = Path(source)
    skipped: list[str] = []
    logs = list(_walk(path, skipped))
    if skipped:
        warnings.warn(f"not taken for logs in {path}: {listing(skipped)}", stacklevel=2)
    # A folder without logs stands for itself, so that it is reported like any log that cannot be read.
    return [
        Entry(
            path.resolve().name if log == path and not path.name.strip(".") else _below(log, path),
            log,
            log != path,
        )
        for log in logs or [path]
    ]


def _below(log: Path, given: Path) -> str:
    return given.name if log == given else log.relative_to(given).as_posix()


def _walk(given: Path, skipped: list[str]) -> Iterator[Path]:
    """Yield the logs at or below `given`, in order, and add the names of other files to `skipped`.

    Whatever cannot be opened is yielded as a log, so that it gets its own error and the rest goes on.
    """
    waiting, seen = [given], set[tuple[int, int]]()
    while waiting:  # recursion would overflow in very deep folders
        path = waiting.pop()
        try:
            if path.is_dir() and not any(find(path) for find in FOLDER_FORMATS.values()):
                if (place := (path.stat().st_dev, path.stat().st_ino)) not in seen:  # a link may lead back up
                    seen.add(place)
                    waiting += sorted(filter(_may_hold_logs, path.iterdir()), reverse=True)
            elif path != given and path.is_file() and _is_own_output(path):
                continue
            elif path != given and path.is_file() and is_companion(path):
                skipped.append(path.name)
            else:
                yield path
        except OSError:
            yield path


def _may_hold_logs(path: Path) -> bool:
    return not path.name.startswith((".", "~$", "__MACOSX")) and path.name.lower() not in (LABELS, RECORDS)


def _is_own_output(path: Path) -> bool:
    """Whether a file is a page, a fleet's table or a part of a model, which flightsift itself wrote."""
    if path.name in _MODEL_FILES:
        return all(path.with_name(name).is_file() for name in _MODEL_FILES)
    if path.suffix.lower() not in (".html", ".csv"):
        return False
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        head = file.read(200)
    return PAGE_SIGNATURE in head or is_fleet_table(head)


def is_fleet_table(head: str) -> bool:
    """Whether a file that begins with this text is the table that `fleet` writes."""
    return re.split(r"\W+", head.lstrip('"'))[:3] == ["log", "vehicle", "rank"]
