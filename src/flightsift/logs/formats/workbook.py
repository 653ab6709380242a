"""The sheets of an Excel workbook. Each is written out as CSV, so that it is read just as that would be."""

import csv
import zipfile
from collections.abc import Iterator, Mapping
from datetime import date, time, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import openpyxl
from openpyxl.utils.exceptions import InvalidFileException

from flightsift.core.errors import FlightsiftError
from flightsift.logs.formats import delimited
from flightsift.logs.formats.archives import require_fitting
from flightsift.logs.sheets import joined_sheets
from flightsift.logs.tables.frame import require_size
from flightsift.logs.topics import Contents, ReadOptions


def read(path: Path, options: ReadOptions) -> Contents:
    with zipfile.ZipFile(path) as archive:
        require_fitting(len(archive.infolist()), sum(member.file_size for member in archive.infolist()))
    with path.open("rb") as stream, TemporaryDirectory(prefix="flightsift-") as folder:
        try:
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            files = {
                sheet.title: _as_csv(sheet, Path(folder, f"{n}.csv"))
                for n, sheet in enumerate(book.worksheets)
            }
        except (InvalidFileException, zipfile.BadZipFile, KeyError, ValueError, SyntaxError) as error:
            raise FlightsiftError(f"it is a workbook that is damaged ({error})") from error
        filled = {title: file for title, file in files.items() if file.stat().st_size}
        if not filled:
            raise FlightsiftError("it is a workbook without any cell")
        contents = joined_sheets(*_read_sheets(filled, options))
    contents.format = "xlsx"
    return contents


def _read_sheets(files: Mapping[str, Path], options: ReadOptions) -> tuple[dict[str, Contents], list[str]]:
    """Return the sheets that hold a log, in their order, and a warning for each other sheet."""
    sheets: dict[str, Contents] = {}
    errors: dict[str, FlightsiftError] = {}
    for title in sorted(files, key=lambda title: -files[title].stat().st_size):
        try:
            sheets[title] = delimited.read(files[title], options)
        except FlightsiftError as error:
            errors[title] = error
        else:  # the largest sheet decides what kind of log they all are
            options = options.model_copy(update={"continuous": sheets[title].is_continuous})
    if not sheets:
        raise next(iter(errors.values()))
    warnings = [f"the sheet '{title}' was not read: {error}" for title, error in errors.items()]
    return {title: sheets[title] for title in files if title in sheets}, warnings


def _as_csv(sheet: Any, file: Path) -> Path:
    width = sheet.max_column if (sheet.max_column or 0) > 1 else None  # some programs state no size, or A1
    sheet.reset_dimensions()
    with file.open("w", encoding="utf-8", newline="") as stream:
        writer, widest = csv.writer(stream, lineterminator="\n"), 0
        for number, row in enumerate(sheet.iter_rows(max_col=width, values_only=True), start=1):
            require_size(number, widest := max(widest, len(row)))
            if any(cell is not None for cell in row):
                writer.writerow([*_texts(row), *[""] * (widest - len(row))])
    return file


def _texts(row: tuple[object, ...]) -> Iterator[str]:
    for cell in row:
        if isinstance(cell, timedelta):
            minutes, seconds = divmod(cell.total_seconds(), 60)
            yield f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
        elif isinstance(cell, date | time):
            yield cell.isoformat()
        else:
            yield "" if cell is None else " ".join(str(cell).split())
