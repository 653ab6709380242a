"""Adding or changing one log's row in `labels.csv`."""

import glob
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from flightsift.core.errors import FlightsiftError, UnassessableError, listing
from flightsift.core.files import printable
from flightsift.intake.labels import LAYOUT, Label, parsed_label, read_labels
from flightsift.intake.loading import Reading
from flightsift.intake.matching import match_labels
from flightsift.intake.sheets import has_rows, locked, read_sheet, write_row
from flightsift.intake.sources import Entry


def set_cells(
    file: Path, log: "str | Entry", cells: Mapping[str, str], is_stretch: bool = False, is_gone: bool = False
) -> str | None:
    """Set cells in a log's row, and return the label that it had. A stretch always gets a row of its own.

    `log` is a path or a name as a user typed it, or an entry whose id is known. If its file `is_gone`,
    another flight may have taken its name, so only a row with its id is its own.
    """
    with locked(file):
        sheet = dict(read_sheet(file, LAYOUT, []) if has_rows(file) else ())
        rows = [parsed_label(row, f"{file.name}, line {line}", line) for line, row in sheet.items()]
        rows = [row for row in rows if row.log_id or not is_gone]
        entry, row = _find(log, rows, file) if isinstance(log, str) else _with_row(log, rows, file)
        is_renamed = row and row.log_id and not (file.parent / row.log).exists()
        name = row.log if row and not is_renamed else entry.name
        line = row.line if row and row.line and not is_stretch else None
        new = {"log": name, **cells} | ({"log_id": entry.log_id} if entry.log_id and not is_stretch else {})
        parsed_label(sheet.get(line or 0, {}) | new, f"the new row of {file.name}")
        write_row(file, LAYOUT, new, line)
    return row.label or None if row and line else None


def path_of(log: str) -> tuple[str, str | None]:
    """Return the path in what a user typed, and the flight after a `#`, if there is one."""
    table, mark, flight = (log, "", "") if Path(log).exists() else log.partition("#")
    return table, flight if mark else None


def _find(log: str, rows: Sequence[Label], file: Path) -> tuple[Entry, Label | None]:
    table, flight = path_of(log)
    path = next((p for p in (Path(table), file.parent / table) if p.exists()), None)
    if path is None:
        if row := next((row for row in reversed(rows) if row.log == log), None):
            return Entry(log, log), row
        below = [p for p in file.parent.rglob(Path(table).name or "?") if p.match(table)]
        if len(below) != 1:
            what = f"'{log}' could be {listing(map(str, below))}" if below else f"there is no log {log}"
            raise FlightsiftError(f"{what}: give its path")
        path = below[0]
    entry = (
        Entry(path.name, path) if flight is None else Entry(f"{path.name}#{flight}", path, table=path.name)
    )
    return _with_row(replace(entry, log_id=_lasting_id(entry)), rows, file)


def _lasting_id(entry: Entry) -> str:
    """Return the log's id, or "" for telemetry or a table of many flights, whose data grow."""
    with suppress(UnassessableError):  # it may need options for reading, and then goes by its name
        log = Reading.of().open(replace(entry, name=entry.table or entry.name))
        return next((p.log_id for p in log.parts() if p.name == entry.name and not p.is_continuous), "")
    return ""


def _with_row(entry: Entry, rows: Sequence[Label], file: Path) -> tuple[Entry, Label | None]:
    """Return the entry under its path from the labels' folder, and its row if it has one."""
    if entry.path:
        path = entry.path.parent.resolve() / entry.path.name
        shared = Path(os.path.commonpath([path, file.parent])) if path.drive == file.drive else None
        name = printable((path.relative_to(shared) if shared else path).as_posix())
        flight = entry.name.removeprefix(entry.table) if entry.table else ""
        entry = replace(entry, name=name + flight, source=path, table=entry.table and name)
    row = match_labels(_rows_for(entry, rows, file), [entry], None, True)[0].get(entry.name)
    if row and not row.log_id and not (file.parent / row.log).exists() and entry.path and not entry.table:
        namesakes = [path for path in file.parent.rglob(glob.escape(entry.path.name)) if _may_mean(row, path)]
        if len(namesakes) > 1:
            raise FlightsiftError(
                f"{row.where}: '{row.log}' could be {listing(map(str, namesakes))}; give more of its path"
            )
    return entry, row


def _may_mean(row: Label, path: Path) -> bool:
    return bool(match_labels([row], [Entry(str(path), path)], None, may_be_absent=True)[0])


def file_with_row(log: str, files: Sequence[Path]) -> Path | None:
    """Return the first of the files that has a row for the log."""
    for file in files:
        with suppress(FlightsiftError):  # the log is not below this file, or it is a table of another kind
            if _find(log, read_labels(file, []), file)[1]:
                return file
    return None


def _rows_for(entry: Entry, rows: Sequence[Label], file: Path) -> list[Label]:
    """Return the rows that may be a log's. One without an id that names another file is that file's."""

    def names_another(row: Label) -> bool:
        other = file.parent / row.log
        return other.exists() and not (entry.path and other.samefile(entry.path))

    return [row for row in rows if row.log_id or not names_another(row)]
