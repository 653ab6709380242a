"""`maintenance.csv`: the repairs and decisions that close or mute a vehicle's findings."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from flightsift.checks.catalogue import every_check, title_of
from flightsift.checks.channel_limits import KIND as LIMIT
from flightsift.core.calendar import parsed_date
from flightsift.core.errors import FlightsiftError, listing, suggest
from flightsift.intake.sheets import Layout, has_rows, locked, read_sheet, write_row
from flightsift.maintenance.faults import ALARM, Fault

REPAIRED, ACCEPTED, MUTED, UNMUTED, TRAINED = ACTIONS = (
    "repaired",
    "accepted",
    "muted",
    "unmuted",
    "trained",
)
_LAYOUT = Layout(
    "maintenance records",
    ("date", "action"),
    ("vehicle", "finding", "part", "note", "vehicle_id", "log_ids"),
    often_misspelt=("vehicle", "finding", "part"),
    of_new_file=("date", "vehicle", "action", "finding", "part", "note"),
    numeric=("date",),
)


@dataclass(frozen=True)
class Record:
    """One row of the file."""

    date: str  # in ISO 8601: a day, perhaps with its time
    vehicle: str
    action: str
    finding: str = ""  # a kind of finding. Empty stands for every kind.
    part: str = ""
    note: str = ""  # after `trained`, the model's folder, from the file's own
    vehicle_id: str = ""
    log_ids: tuple[str, ...] = ()  # the latest flights that it covers; none in a row that was typed
    file: Path | None = None

    def is_about(self, fault: Fault) -> bool:
        is_its_part = not (self.part and fault.part) or self.part.casefold() == fault.part.casefold()
        return self.action != TRAINED and self.finding in ("", fault.kind) and is_its_part

    @property
    def subject(self) -> str:
        return Fault(self.finding, self.part or None).title if self.finding else ""


def read_records(files: Iterable[Path]) -> list[Record]:
    """Return the records in those files, by date."""
    records, notes = list[Record](), list[str]()
    for file in filter(has_rows, files):
        rows = read_sheet(file, _LAYOUT, notes)
        records += [parsed_record(row, f"{file.name}, line {line}", file) for line, row in rows]
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return sorted(records, key=lambda record: record.date[:10])


def parsed_record(row: Mapping[str, str], where: str, file: Path | None = None) -> Record:
    action, finding = (row.get(column, "").casefold() for column in ("action", "finding"))
    if action not in ACTIONS:
        raise FlightsiftError(f"{where}: the action is one of {listing(ACTIONS)}, not '{action}'")
    kinds = {
        name.casefold(): kind for kind in (*every_check(), ALARM, LIMIT) for name in (title_of(kind), kind)
    }
    if finding and finding not in kinds:
        raise FlightsiftError(f"{where}: there is no kind of finding '{finding}'{suggest(finding, kinds)}")
    if action in (MUTED, UNMUTED) and not finding:
        raise FlightsiftError(f"{where}: name the finding that is {action}")
    if not (row.get("vehicle") or row.get("vehicle_id")):
        raise FlightsiftError(f"{where}: the vehicle is empty")
    return Record(
        _date(row.get("date", ""), f"{where}: the date"),
        row.get("vehicle", ""),
        action,
        kinds.get(finding, ""),
        row.get("part", ""),
        row.get("note", ""),
        row.get("vehicle_id", ""),
        tuple(row.get("log_ids", "").split()),
        file,
    )


def _date(text: str, where: str) -> str:
    found = None
    with suppress(ValueError):  # ISO dates are read without pandas, which is slow to load
        found = datetime.fromisoformat(text)
    found = found or parsed_date(text, where)
    return found.strftime("%Y-%m-%dT%H:%M:%S" if found.hour or found.minute else "%Y-%m-%d")


def add_record(file: Path, record: Record) -> None:
    cells = {column: getattr(record, column) for column in (*_LAYOUT.of_new_file, "vehicle_id")}
    with locked(file):
        read_records([file])  # a file that cannot be read is not added to
        write_row(file, _LAYOUT, cells | {"log_ids": " ".join(record.log_ids)})
