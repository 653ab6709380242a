"""Adding or changing one row of `labels.csv`. Every other line stays as it is, byte for byte."""

import csv
import io
import os
import shutil
import warnings
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from filelock import FileLock

from flightsift.core.calendar import When
from flightsift.core.errors import FlightsiftError, listing
from flightsift.core.files import printable
from flightsift.core.recording import means_healthy
from flightsift.intake.labels import (
    Label,
    header_of,
    match_labels,
    parsed_label,
    probably_healthy,
    read_labels,
)
from flightsift.intake.sources import Entry
from flightsift.logs.tables.text import open_text

_NEW_FILE = ["log,label,start_s,end_s\n"]
_TIMES = ("start_s", "end_s", "event_s")


def label(
    log: str | os.PathLike[str],
    name: str,
    *,
    labels: str | os.PathLike[str] = "labels.csv",
    start_s: float | When = None,
    end_s: float | When = None,
) -> str | None:
    """Give a log its label in `labels.csv`, which is made if it is not there.

    Args:
        log: The log's path, or its name in the file. `PATH#FLIGHT` is one flight of a table of several.
        name: "healthy", or the name of the fault.
        labels: The file.
        start_s: When the fault began, in seconds from the start of the log. A time that is not given stays
            as it was, unless the label is "healthy".
        end_s: When it ended. With dates for these two, a row is added that marks that stretch alone, as a
            fault or as "normal".

    Returns:
        The label that the log had before, or None.

    Example:
        >>> flightsift.label("fleet/sim-engine-01.csv", "engine", labels="reviewed.csv", start_s=51)
        >>> flightsift.label("fleet/sim-engine-01.csv", "propeller", labels="reviewed.csv")
        'engine'
    """
    file, name = Path(labels).resolve(), name.strip()
    if not name.isprintable():
        raise FlightsiftError(f"a label must be one line of text, not {name!r}")
    times = {"start_s": start_s, "end_s": end_s}
    cells = {"label": name} | {
        column: str(time) if isinstance(time, str | date) else f"{time:.10g}"
        for column, time in times.items()
        if time is not None
    }
    is_stretch = parsed_label(cells | {"log": os.fspath(log)}, "the new row").is_stretch
    if probably_healthy([name]):
        warnings.warn(f"'{name}' is taken as the name of a fault; a healthy log is 'healthy'", stacklevel=2)
    if means_healthy(name) and not is_stretch:
        cells |= dict.fromkeys(_TIMES, "")
    if not file.parent.is_dir():
        raise FlightsiftError(f"cannot write {labels}: there is no folder {file.parent}")
    try:
        with FileLock(file.with_name(f".{file.name}.lock")):
            return _change(file, os.fspath(log), cells, is_stretch)
    except OSError as error:
        raise FlightsiftError(f"cannot write {labels}: {error.strerror}") from error


def _change(file: Path, log: str, cells: dict[str, str], is_stretch: bool) -> str | None:
    lines, encoding, rows = list(_NEW_FILE), "utf-8", []
    if file.exists() and file.stat().st_size:
        rows = read_labels(file, [])  # this refuses a file that cannot be parsed
        with open_text(file, []) as stream:
            encoding = stream.encoding
        lines = io.StringIO(file.read_bytes().decode(encoding, "surrogateescape"), newline="").readlines()
    stored_name, row = _row_of(log, rows, file)
    row = row if row and row.line and not is_stretch else None  # a stretch's row is never replaced
    first, delimiter, columns = header_of([line.rstrip("\r\n") for line in lines])
    ending = lines[first][len(lines[first].rstrip("\r\n")) :] or "\n"
    if added := [column for column, text in cells.items() if text and column not in columns]:
        lines[first] = delimiter.join([lines[first].rstrip("\r\n"), *added]) + ending
        columns += added

    place, old = slice(len(lines), None), [""]
    reader = csv.reader(lines[first + 1 :], delimiter=delimiter, skipinitialspace=True)
    start = first + 1
    for each in reader:
        if row and first + 1 + reader.line_num == row.line:
            place, old = slice(start, row.line), each
        start = first + 1 + reader.line_num
    values = [*old, *[""] * len(columns)][: len(columns)]
    new = [
        (cells | {"log": stored_name}).get(column, value)
        for column, value in zip(columns, values, strict=True)
    ]
    parsed_label(dict(zip(columns, new, strict=True)), f"the new row of {file.name}")
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=ending).writerow(new)
    if row is None and not lines[-1].endswith(("\n", "\r")):
        lines[-1] += ending
    lines[place] = [text.getvalue()]
    _replace(file, "".join(lines), encoding)
    return row.label or None if row else None


def _row_of(log: str, rows: Sequence[Label], file: Path) -> tuple[str, Label | None]:
    """Return the log's name in the labels file, and its row there, or None if it has no row yet."""
    table, mark, flight = (log, "", "") if Path(log).exists() else log.partition("#")
    path = next((p for p in (Path(table), file.parent / table) if p.exists()), None)
    if path is None:
        if row := next((row for row in rows if row.log == log), None):
            return row.log, row
        below = [p for p in file.parent.rglob(Path(table).name or "?") if p.match(table)]
        if len(below) != 1:
            what = f"'{log}' could be {listing(map(str, below))}" if below else f"there is no log {log}"
            raise FlightsiftError(f"{what}: give its path")
        path = below[0]

    path = path.parent.resolve() / path.name
    name = Path(os.path.commonpath([path, file.parent]))
    relative = printable(path.relative_to(name).as_posix())
    entry = Entry(f"{relative}#{flight}", path, table=relative) if mark else Entry(relative, path)
    # A row that names another existing file belongs to that file, even if the two paths end alike.
    own = [row for row in rows if not (other := file.parent / row.log).exists() or other.samefile(path)]
    row = match_labels(own, [entry], None, may_be_absent=True)[0].get(entry.name)
    return row.log if row else entry.name, row


def _replace(file: Path, text: str, encoding: str) -> None:
    try:
        data = text.encode(encoding, "surrogateescape")
    except UnicodeError:
        raise FlightsiftError(
            f"{file.name} is in {encoding}, which cannot hold that row: save it as UTF-8"
        ) from None
    draft = file.with_name(f".{file.name}.draft")
    try:
        draft.write_bytes(data)
        if file.exists():
            shutil.copymode(file, draft)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
