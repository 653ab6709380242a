"""CSV, TSV and their like, as loggers and spreadsheets write them."""

import io
from collections.abc import Sequence
from itertools import chain, islice
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from flightsift.core.errors import FlightsiftError
from flightsift.logs.tables.about import title_values
from flightsift.logs.tables.frame import MAX_CELLS, read_frame, require_size
from flightsift.logs.tables.layout import SAMPLE_LINES, Layout, find_layout
from flightsift.logs.tables.numbers import as_numbers
from flightsift.logs.tables.rows import Rows
from flightsift.logs.tables.stamps import PER_SECOND
from flightsift.logs.tables.text import open_text
from flightsift.logs.topics import CUT_LINE, Contents, ReadOptions, Topic

_LONGEST_LINE = 2**20


def read(path: Path, options: ReadOptions) -> Contents:
    frame, rows, titles = _table(path)
    layout = rows.layout
    contents = read_frame(frame, options, layout.units, layout.decimal_comma, title_values(titles))
    contents.format = "tsv" if layout.delimiter == "\t" else "csv"
    contents.warnings[:0] = rows.warnings
    contents.skipped_before = rows.skipped_before
    contents.aliases |= {
        short: name for short, name in zip(layout.other_names, contents.columns, strict=False) if short
    }
    if rows.is_cut:  # a logger in an aircraft or a transmitter stops when its power does
        (contents.warnings if contents.profile == "table" else contents.notes).insert(0, CUT_LINE)
    return contents


def read_plain(path: Path, options: ReadOptions) -> Topic:
    """Return a machine-written table as one topic, timed by `options.time_column`.

    The stamps are not repaired, and no guess is made at the table's shape.
    """
    frame = _table(path)[0]
    if options.time_column not in frame:
        raise FlightsiftError(f"it has no column '{options.time_column}'")
    columns = {str(name): as_numbers(column, False)[0] for name, column in frame.items()}
    fields = {name: values for name, values in columns.items() if values is not None}
    return Topic("", fields.pop(str(options.time_column)) / PER_SECOND[options.time_unit or "s"], fields)


def _table(path: Path) -> tuple[pd.DataFrame, Rows, list[str]]:
    """Return a file's cells, the `Rows` with any damage found in them, and the lines above the header."""
    warnings: list[str] = []
    with open_text(path, warnings) as stream:
        lines = iter(lambda: stream.readline(_LONGEST_LINE), "")
        sample = list(islice(lines, SAMPLE_LINES))
        layout = find_layout(sample)
        require_size(_lines_if_large(path) - layout.first_row, len(layout.names))
        body, rows = io.BytesIO(), Rows(layout, warnings)
        body.writelines(line.encode() for line in rows.sound(chain(sample[layout.first_row :], lines)))
    if body.tell() == 0:
        raise FlightsiftError("it has a header but no rows")
    try:
        try:
            table = _parse(body, layout, layout.plain)
        except pa.ArrowInvalid:  # a column that began with plain numbers holds something else further down
            table = _parse(body, layout, [False] * len(layout.names))
    except pa.ArrowException as error:
        raise FlightsiftError(f"it cannot be read as a table ({error})") from error
    del body
    frame = table.to_pandas(types_mapper=pd.ArrowDtype).set_axis(layout.names, axis=1)
    return frame, rows, sample[: max(layout.first_row - 1, 0)]


def _lines_if_large(path: Path) -> int:
    """Return the number of lines in a file, or 0 if it has too few bytes to exceed the limit on cells.

    Counting lines is quick, so a table with too many cells is refused before any cell is parsed.
    """
    if path.stat().st_size <= MAX_CELLS:
        return 0
    with path.open("rb") as stream:
        counts = [(block.count(b"\n"), block.count(b"\r")) for block in iter(lambda: stream.read(2**22), b"")]
    return sum(newlines for newlines, _ in counts) or sum(returns for _, returns in counts)


def _parse(body: io.BytesIO, layout: Layout, plain: Sequence[bool]) -> pa.Table:
    """Parse the rows: `plain` columns as numbers, and the others as text, which takes more memory."""
    types = {str(i): pa.float64() if is_plain else pa.string() for i, is_plain in enumerate(plain)}
    return arrow_csv.read_csv(
        pa.py_buffer(body.getbuffer()),
        arrow_csv.ReadOptions(column_names=list(types), block_size=4 * _LONGEST_LINE),
        arrow_csv.ParseOptions(delimiter=layout.delimiter),
        arrow_csv.ConvertOptions(column_types=types),
    )
