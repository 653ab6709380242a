"""The fleet as a table, with a row for each log."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from flightsift.core.errors import FlightsiftError
from flightsift.maintenance.inventory import Member

_COLUMNS = (
    "log",
    "vehicle",
    "rank",
    "verdict",
    "why",
    "deviation",
    "started_at",
    "flights",
    "flown_s",
    "vehicle_type",
    "firmware",
    "label",
    "copy_of",
    "score",
)


def rows_of(members: Sequence[Member]) -> list[dict[str, Any]]:
    """Return a row for each log, with a column for each indicator."""
    names = list(dict.fromkeys(name for member in members for name in member.indicators))
    rows = []
    for member in members:
        record = member.to_dict()
        kinds = dict.fromkeys(check["kind"] for check in record["checks"] if check["severity"] != "note")
        rows.append(
            {column: record[column] for column in _COLUMNS}
            | {"findings": " ".join(kinds), "trends": " ".join(member.trends)}
            | {name: member.indicators.get(name) for name in names}
        )
    return rows


def require_own(path: Path) -> None:
    """Refuse to overwrite anything but an earlier fleet table, so that no log or labels file is lost."""
    if path.is_dir():
        raise FlightsiftError(f"{path} is a folder: name a file for the table")
    if path.is_file() and path.stat().st_size:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            if re.split(r"\W+", file.read(100).lstrip('"'))[:3] != list(_COLUMNS[:3]):
                raise FlightsiftError(f"{path} is not a table by `fleet`: choose another file")


def as_csv(members: Sequence[Member]) -> str:
    """Return the fleet's table as CSV, with a byte order mark so that a spreadsheet reads it as UTF-8."""
    rows, text = rows_of(members), io.StringIO()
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
