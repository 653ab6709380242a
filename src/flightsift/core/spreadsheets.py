"""Tables as CSV that a spreadsheet can open safely."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any


def as_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """Return the rows as CSV, with a byte order mark so that a spreadsheet reads it as UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for cells in (list(rows[0]), *(list(row.values()) for row in rows)):
        writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in cells)
    return f"\ufeff{text.getvalue()}"


def as_text(cell: str, numbers_too: bool = True) -> str:
    """Return the cell, with a leading apostrophe if it looks like a formula or a number.

    Otherwise a spreadsheet would run the formula, or round a long id.
    """
    is_number = numbers_too and cell.replace(".", "", 1).lower().replace("e", "", 1).isdecimal()
    is_formula = cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n"))
    return f"'{cell}" if is_formula or is_number else cell


def as_typed(cell: str) -> str:
    """Return the cell without the apostrophe that `as_text` gave it."""
    return cell[1:] if cell.startswith("'") and as_text(cell[1:]) == cell else cell
