"""The small tables that people keep by hand, read as they were saved and changed one row at a time.

A change leaves every other line as it is, byte for byte.
"""

import csv
import io
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from flightsift.core.errors import FlightsiftError, suggest
from flightsift.core.spreadsheets import as_text, as_typed
from flightsift.logs.tables.layout import DELIMITERS, split
from flightsift.logs.tables.text import open_text


class Layout(NamedTuple):
    """The columns of one kind of sheet."""

    contents: str  # what the sheet holds, for messages
    required: tuple[str, str]
    optional: tuple[str, ...]
    often_misspelt: tuple[
        str, ...
    ]  # any other column is the user's own, unless its name is near one of these
    of_new_file: tuple[str, ...]
    numeric: tuple[str, ...] = ()  # the columns in which a number is a number, and no id or name


class NoHeaderError(FlightsiftError):
    """A file lacks the required columns, and so may be a table of another kind."""


def read_sheet(file: Path, layout: Layout, warnings: list[str]) -> list[tuple[int, dict[str, str]]]:
    """Return the number of each row's last line, with its cells by column."""
    notes = list[str]()
    try:
        with open_text(file, notes) as stream:
            lines = stream.readlines()
        rows = list(_rows(lines, layout))
    except OSError as error:
        raise FlightsiftError(f"cannot read the {layout.contents} in {file}: {error.strerror}") from error
    except (FlightsiftError, csv.Error) as error:
        kind = NoHeaderError if isinstance(error, NoHeaderError) else FlightsiftError
        raise kind(f"cannot read the {layout.contents} in {file}: {error}") from None
    warnings += [f"{file.name}: {note}" for note in notes]
    return rows


@contextmanager
def locked(file: Path) -> Iterator[None]:
    """Keep other writers from a sheet for the block."""
    from filelock import FileLock  # slow to load, and only writers need it

    if not file.parent.is_dir():
        raise FlightsiftError(f"cannot write {file}: there is no folder {file.parent}")
    try:
        with FileLock(file.with_name(f".{file.name}.lock")):
            yield
    except OSError as error:
        raise FlightsiftError(f"cannot write {file}: {error.strerror}") from error


def has_rows(file: Path) -> bool:
    return file.is_file() and file.stat().st_size > 0


def write_row(file: Path, layout: Layout, cells: Mapping[str, str], line: int | None = None) -> None:
    """Set some cells of the row that ends at `line`, or add a row. The caller holds the lock."""
    lines, encoding = [",".join(layout.of_new_file) + "\n"], "utf-8"
    if has_rows(file):
        with open_text(file, []) as stream:
            encoding = stream.encoding
        lines = io.StringIO(file.read_bytes().decode(encoding, "surrogateescape"), newline="").readlines()
    first, delimiter, columns = _header_of([each.rstrip("\r\n") for each in lines], layout)
    ending = lines[first][len(lines[first].rstrip("\r\n")) :] or "\n"
    if added := [column for column, text in cells.items() if text and column not in columns]:
        lines[first] = delimiter.join([lines[first].rstrip("\r\n"), *added]) + ending
        columns += added

    place, old = slice(len(lines), None), [""]
    reader = csv.reader(lines[first + 1 :], delimiter=delimiter, skipinitialspace=True)
    start = first + 1
    for row in reader:
        if first + 1 + reader.line_num == line:
            place, old = slice(start, line), row
        start = first + 1 + reader.line_num
    safe = {column: as_text(text, column not in layout.numeric) for column, text in cells.items()}
    values = [*old, *[""] * len(columns)]
    new = io.StringIO()
    csv.writer(new, delimiter=delimiter, lineterminator=ending).writerow(
        safe.get(column, value) for column, value in zip(columns, values, strict=False)
    )
    if line is None and not lines[-1].endswith(("\n", "\r")):
        lines[-1] += ending
    lines[place] = [new.getvalue()]
    _replace(file, "".join(lines), encoding)


def _header_of(lines: Sequence[str], layout: Layout) -> tuple[int, str, list[str]]:
    """Return the index of the header line, its delimiter, and the names of the columns."""
    headers = (
        (i, d, [cell.lower().replace(" ", "_") for cell in split(line, d)])
        for i, line in enumerate(lines[:50])
        for d in DELIMITERS
    )
    first, delimiter, names = next((h for h in headers if set(layout.required) <= set(h[2])), (0, "", []))
    if not names:
        opening = lines[0].strip()[:60] if lines else ""
        raise NoHeaderError(
            f"it needs a header with the columns {' and '.join(layout.required)}, and begins with '{opening}'"
        )
    known = (*layout.required, *layout.optional)
    for name in names:
        if name in known and names.count(name) > 1:
            raise FlightsiftError(f"it has more than one column '{name}'")
        if name not in known and (hint := suggest(name, set(layout.often_misspelt) - set(names))):
            raise FlightsiftError(f"it has an unknown column '{name}'{hint}")
    return first, delimiter, names


def _rows(lines: Sequence[str], layout: Layout) -> Iterator[tuple[int, dict[str, str]]]:
    first, delimiter, names = _header_of(lines, layout)
    reader = csv.reader(lines[first + 1 :], delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        number = first + 1 + reader.line_num
        if any(cells[len(names) :]):
            raise FlightsiftError(
                f"line {number} has more cells than the header; put text with a '{delimiter}' in quotes"
            )
        named = dict(zip(names, map(as_typed, cells), strict=False))
        is_comment = any(cells) and cells[0].startswith("#") and not any(cells[1:])
        if any(map(named.get, layout.required)) and not is_comment:  # a row of units has neither
            yield number, named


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
