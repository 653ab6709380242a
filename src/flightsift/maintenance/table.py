"""The fleet as a table, with a row for each log."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from flightsift.core.errors import FlightsiftError
from flightsift.intake.sources import is_fleet_table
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
    "log_id",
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
            if not is_fleet_table(file.read(100)):
                raise FlightsiftError(f"{path} is not a table by `fleet`: choose another file")
