"""CSV, TSV and their like, as loggers and spreadsheets write them."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from flightsift.core.errors import FlightsiftError
from flightsift.logs.tables.frame import read_frame, require_size
from flightsift.logs.tables.layout import SAMPLE_LINES, Layout, find_layout
from flightsift.logs.tables.text import open_text
from flightsift.logs.topics import CUT_LINE, Contents, TableClock, lost_lines

_LONGEST_LINE = 2**20


def read(path: Path, clock: TableClock) -> Contents:
    warnings: list[str] = []
    with open_text(path, warnings) as stream:
        lines = iter(lambda: stream.readline(_LONGEST_LINE), "")
        sample = list(islice(lines, SAMPLE_LINES))
        layout = find_layout(sample)
        require_size(0, len(layout.names))
        body = io.BytesIO()
        body.writelines(
            line.encode() for line in _sound(chain(sample[layout.first_row :], lines), layout, warnings)
        )
    if body.tell() == 0:
        raise FlightsiftError("it has a header but no rows")
    try:
        try:
            table = _parse(body, layout, layout.plain)
        except pa.ArrowInvalid:  # further down, such a column holds something else
            table = _parse(body, layout, [False] * len(layout.names))
    except pa.ArrowException as error:
        raise FlightsiftError(f"it cannot be read as a table ({error})") from error
    del body
    frame = table.to_pandas(types_mapper=pd.ArrowDtype).set_axis(layout.names, axis=1)
    contents = read_frame(frame, clock, layout.units, layout.decimal_comma)
    contents.format = "tsv" if layout.delimiter == "\t" else "csv"
    contents.warnings[:0] = warnings
    return contents


def _parse(body: io.BytesIO, layout: Layout, plain: Sequence[bool]) -> pa.Table:
    """Plain columns become numbers at once. The others stay text, which takes more memory."""
    types = {str(i): pa.float64() if is_plain else pa.string() for i, is_plain in enumerate(plain)}
    return arrow_csv.read_csv(
        pa.py_buffer(body.getbuffer()),
        arrow_csv.ReadOptions(column_names=list(types), block_size=4 * _LONGEST_LINE),
        arrow_csv.ParseOptions(delimiter=layout.delimiter),
        arrow_csv.ConvertOptions(column_types=types),
    )


def _sound(lines: Iterable[str], layout: Layout, warnings: list[str]) -> Iterator[str]:
    """The lines that have a cell for each column. In any other, values could sit under the wrong name."""
    width, delimiter = len(layout.names), layout.delimiter
    kept, damaged = 0, []
    for number, raw in enumerate(lines, start=layout.first_row + 1):
        line = " ".join(raw.split()) + "\n" if delimiter == " " else raw
        if (
            line.count(delimiter) != width - 1
            or '"' in line
            or "\0" in line
            or line[0] in (delimiter, "#", "\n")
        ):
            cells = layout.cells(line.replace("\0", "") if not line.strip("\0\n").count("\0") else "\0")
            if not any(cells) or line[0] == "#":
                continue
            is_cut = len(cells) < width and not raw.endswith("\n")
            if is_cut:
                warnings.append(CUT_LINE)
                continue
            if any(cells[width:]) or (len(cells) < width and (not layout.ragged or cells == ["\0"])):
                damaged.append(number)
                continue
            mended = io.StringIO()
            csv.writer(mended, delimiter=delimiter, lineterminator="\n").writerow(
                [*cells, *[""] * width][:width]
            )
            line = mended.getvalue()
        kept += 1
        yield line
    if len(damaged) > max(2, kept / 2):
        raise FlightsiftError(
            f"{len(damaged):,} of its rows do not have the {width} cells of its header, "
            f"the first at line {damaged[0]:,}"
        )
    if damaged:
        warnings.append(lost_lines(damaged))
