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
        writer.writerow(map(_as_text, cells))
    return f"\ufeff{text.getvalue()}"


def _as_text(cell: Any) -> Any:
    """Return the cell, with a leading apostrophe if it is text that looks like a formula or a number.

    Otherwise a spreadsheet would run the formula, or round a long id.
    """
    if not isinstance(cell, str):
        return cell
    is_number = cell.replace(".", "", 1).lower().replace("e", "", 1).isdecimal()
    return (
        f"'{cell}"
        if cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n")) or is_number
        else cell
    )
