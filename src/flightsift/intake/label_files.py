"""The one rule for which `labels.csv` and `maintenance.csv` count for a log, when none is named.

They are those in the log's folder and in the folders above it, the nearest first, and then the one in the
working folder. The first that has a row for the log gives its label. A new row goes into the nearest.
"""

import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from flightsift.core.files import real_path
from flightsift.core.recording import means_healthy
from flightsift.intake.labels import Label, Labels, read_labels
from flightsift.intake.matching import match_labels
from flightsift.intake.sheets import NoHeaderError
from flightsift.intake.sources import LABELS, Entry


def files_for(log: Path, name: str) -> Iterator[Path]:
    """Yield the existing files called `name` in a log's folder and above it, the nearest first."""
    return files_in(log.absolute().parent, name)


def files_in(folder: Path, name: str) -> Iterator[Path]:
    """Yield the existing files called `name` in a folder and above it, the nearest first."""
    folder = real_path(folder)
    return (file for each in (folder, *folder.parents) if os.path.isfile(file := each / name))  # noqa: PTH113


def label_in(row: Label) -> str | None:
    """Return a log's label. A stretch with a fault gives its name to the whole log."""
    return next((each.label for each in row.stretches if not means_healthy(each.label)), row.label or None)


class LabelFiles:
    """The labels that count for logs. Each file is read once."""

    def __init__(self, named: "Labels | None", working_folder: Path, roots: Sequence[Path] = ()) -> None:
        """Use the `named` labels if there are any. `roots` are the folders whose logs were asked for."""
        self._named = None if named is None else _read(named)
        self._roots = [real_path(folder) for folder in (working_folder, *roots)]
        self._rows: dict[Path, list[tuple[Label, Path | None]]] = {}  # each with the file that it names
        self._in_working_folder = [file] if (file := self._roots[0] / LABELS).is_file() else []
        self._files_in = cache(
            lambda folder: list(dict.fromkeys([*files_in(folder, LABELS), *self._in_working_folder]))
        )
        for root in roots if named is None else ():
            for file in self._files_in(root):
                self._rows_in(file)

    @property
    def rows(self) -> list[Label]:
        """Every row that has been read."""
        return self._named or [row for rows in self._rows.values() for row, _ in rows]

    def of(self, entries: Sequence[Entry]) -> dict[str, Label]:
        """Return the row of each log that has one, by the log's name. One file may label many folders."""
        if self._named is not None:
            return match_labels(self._named, entries, None, may_be_absent=True)[0]
        found: dict[str, Label] = {}
        files = {
            e: self._files_in(e.path.absolute().parent) if e.path else self._in_working_folder
            for e in entries
        }
        nearest_first = sorted({f for own in files.values() for f in own}, key=lambda f: -len(f.parts))
        for file in nearest_first:
            below = [e for e in entries if file in files[e] and not self._is_last_resort(file, e)]
            found = self._match(file, below) | found
        for file in self._in_working_folder:
            found = self._match(file, entries) | found
        for rows in list(self._rows.values()):  # a log that was moved away from its labels is known by its id
            found = _by_id((row for row, _ in rows), entries) | found
        return found

    def _is_last_resort(self, file: Path, entry: Entry) -> bool:
        return file in self._in_working_folder and not (
            entry.path and entry.path.absolute().is_relative_to(file.parent)
        )

    def _match(self, file: Path, entries: Sequence[Entry]) -> dict[str, Label]:
        """Match one file's rows. A row without an id that names an existing file belongs to that file."""
        ids = {entry.log_id for entry in entries}
        names = {real_path(entry.path): entry.name for entry in entries if entry.path and not entry.table}
        rows = [
            replace(row, log=names[path]) if path in names else row
            for row, path in self._rows_in(file)
            if (row.log_id in ids if row.log_id else path is None or path in names)
        ]
        return match_labels(rows, entries, None, may_be_absent=True)[0] if rows else {}

    def _rows_in(self, file: Path) -> list[tuple[Label, Path | None]]:
        if file not in self._rows:
            try:
                rows = _read(file)
            except NoHeaderError:
                if any(file.is_relative_to(root) for root in self._roots):
                    raise
                rows = []  # far above the logs, a file of that name may be anybody's
            paths = (file.parent / row.log for row in rows)
            named = (real_path(path) if os.path.exists(path) else None for path in paths)  # noqa: PTH110
            self._rows[file] = list(zip(rows, named, strict=True))
        return self._rows[file]


def _read(labels: Labels) -> list[Label]:
    notes = list[str]()
    rows = read_labels(labels, notes)
    for note in notes:
        warnings.warn(note, stacklevel=5)
    return rows


def _by_id(rows: Iterable[Label], entries: Sequence[Entry]) -> dict[str, Label]:
    by_id = {row.log_id: row for row in rows if row.log_id}
    return {entry.name: by_id[entry.log_id] for entry in entries if entry.log_id in by_id}
