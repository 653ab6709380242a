"""Convert a column's cells to numbers."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from flightsift.core import units
from flightsift.core.recording import Floats
from flightsift.logs.tables.decimals import has_decimal_comma

BLANKS = pa.array(["", "na", "n/a", "#n/a", "null", "none", "nan", "nat", "-", "--", "?", "<na>"])
_NUMBER = r"^[-+]?(\d+\.?\d*(e[-+]?\d+)?|\.\d+(e[-+]?\d+)?|inf(inity)?)$"
_WITH_UNIT = r"^(?P<number>[-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?) ?(?P<unit>[^\d\s.,][^\s]{0,7})$"
_SPELLINGS = (
    ("^−", "-"),
    (r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2"),  # a spreadsheet's other ways to write a negative number
    (r"^'|^\+| ?%$", ""),
    ("^(true|yes)$", "1"),
    ("^(false|no)$", "0"),
)


def as_text(column: "pd.Series") -> pa.ChunkedArray:
    """Return a column's cells as text without padding, and null where a cell is empty."""
    texts = column if isinstance(column.dtype, pd.ArrowDtype | pd.StringDtype) else column.astype("string")
    cells = pc.utf8_trim_whitespace(pa.chunked_array(pa.array(texts)).cast(pa.string()))
    return pc.if_else(pc.equal(cells, ""), None, cells)


def as_numbers(column: "pd.Series", decimal_comma: bool) -> tuple[Floats | None, int]:
    """Return a column as floats, NaN where a cell has no number, and the count of unreadable cells.

    The floats are None for a column that is not numeric, such as text or dates.
    """
    if column.dtype.kind in "biuf":
        return column.to_numpy(np.float64, na_value=np.nan), 0
    if column.dtype.kind in "mMc":
        return None, 0
    cells = as_text(column)
    if not decimal_comma:
        with suppress(pa.ArrowInvalid):
            return cells.cast(pa.float64()).to_numpy(), 0
    cells = pc.utf8_lower(cells)
    if not pc.any(pc.match_substring_regex(cells, r"\d|^(true|false|yes|no|nan|n/?a|-?inf)$")).as_py():
        return None, 0
    if not decimal_comma:  # the first rows of the file may have held whole numbers only
        with_signs = cells.filter(pc.match_substring_regex(cells, "[.,]"))
        decimal_comma = has_decimal_comma(with_signs[:200].to_pylist(), otherwise=False)
    cells = pc.if_else(pc.is_in(cells, BLANKS), None, cells)
    thousands = r"\." if decimal_comma else ","
    grouped = pc.match_substring_regex(
        cells, rf"^[-+−]?[1-9]\d{{0,2}}([{thousands} '\x{{a0}}\x{{202f}}]\d{{3}})+([.,]\d*)?$"
    )
    cells = pc.if_else(
        grouped, pc.replace_substring_regex(cells, rf"[{thousands} '\x{{a0}}\x{{202f}}]", ""), cells
    )
    for old, new in _SPELLINGS:
        cells = pc.replace_substring_regex(cells, old, new)
    if decimal_comma:
        cells = pc.replace_substring(cells, ",", ".")
    numbers = pc.if_else(pc.match_substring_regex(cells, _NUMBER), cells, None)
    unread = numbers.null_count - cells.null_count
    if unread > len(numbers) - numbers.null_count:
        return None, unread
    return numbers.cast(pa.float64()).to_numpy(), unread


def without_unit(column: "pd.Series") -> "tuple[pd.Series, str] | None":
    """Split cells such as `0.04 s` into their numbers, still as text, and their unit.

    Return None unless nearly all cells share one known unit.
    """
    if column.dtype.kind in "mMc":
        return None
    cells = as_text(column)
    sample = pc.extract_regex(cells.drop_null()[:20], _WITH_UNIT).drop_null().to_pylist()
    if not sample or not (
        unit := units.canonical(written := sample[0]["unit"])
        or (written if written in ("min", "h") else None)
    ):
        return None
    parts = pc.extract_regex(cells, _WITH_UNIT)
    has_it = pc.equal(pc.struct_field(parts, "unit"), written)
    if (pc.sum(has_it).as_py() or 0) < 0.95 * (len(cells) - cells.null_count):
        return None
    numbers = pc.if_else(pc.fill_null(has_it, False), pc.struct_field(parts, "number"), cells)
    return pd.Series(pd.arrays.ArrowExtensionArray(numbers)), unit
