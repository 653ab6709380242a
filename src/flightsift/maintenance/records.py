"""`maintenance.csv`: the repairs and decisions that close or mute a vehicle's findings."""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from flightsift.checks.catalogue import every_check, title_of
from flightsift.checks.channel_limits import KIND as LIMIT
from flightsift.core.calendar import parsed_date
from flightsift.core.errors import FlightsiftError, listing, suggest
from flightsift.intake.sheets import Layout, NoHeaderError, has_rows, locked, read_sheet, write_row
from flightsift.maintenance.faults import ALARM, CRASH, Fault

REPAIRED, ACCEPTED, MUTED, UNMUTED, TRAINED = ACTIONS = (
    "repaired",
    "accepted",
    "muted",
    "unmuted",
    "trained",
)
_ISO = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d")  # a spreadsheet may have rewritten the cell
_LAYOUT = Layout(
    "maintenance records",
    ("date", "action"),
    ("vehicle", "finding", "part", "note", "vehicle_id", "log_ids", "last_seen"),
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
    note: str = ""  # for `trained`, the model's folder, relative to this file
    vehicle_id: str = ""
    log_ids: tuple[str, ...] = ()  # of the latest flights that it covers; empty in a row that a user typed
    last_seen: str = ""  # when the finding last began in those flights, in ISO 8601
    file: Path | None = None

    def is_about(self, fault: Fault) -> bool:
        """Whether the record is for this fault. In a typed row, an empty cell stands for every one."""
        is_its_part = self.part.casefold() == (fault.part or "").casefold() or not (self.part or self.log_ids)
        return self.action != TRAINED and self.finding in ("", fault.kind) and is_its_part

    @property
    def subject(self) -> str:
        return Fault(self.finding, self.part or None).title if self.finding else ""


def read_records(files: Iterable[Path], roots: Sequence[Path] | None = None) -> list[Record]:
    """Return the records in those files, by date. Outside `roots`, a table of another kind is passed over."""
    records, notes = list[Record](), list[str]()
    for file in filter(has_rows, files):
        try:
            rows = read_sheet(file, _LAYOUT, notes)
        except NoHeaderError:
            if roots is None or any(file.is_relative_to(root) for root in roots):
                raise
            continue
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
    kinds["crash"] = CRASH
    if finding and finding not in kinds:
        hint = suggest(finding, kinds) or f"; the kinds are {listing(dict.fromkeys(kinds.values()), 20)}"
        raise FlightsiftError(f"{where}: there is no kind of finding '{finding}'{hint}")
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
        last_seen if _ISO.fullmatch(last_seen := row.get("last_seen", "")) else "",
        file,
    )


def _date(text: str, where: str) -> str:
    found = None
    with suppress(ValueError):  # ISO dates are read without pandas, which is slow to load
        found = datetime.fromisoformat(text)
    found = found or parsed_date(text, f"{where}, whose day and month may not be open to doubt,")
    if found.date() > date.today() + timedelta(days=1):  # it would close the findings of flights yet to come
        raise FlightsiftError(f"{where} is in the future: {text}")
    return found.strftime("%Y-%m-%dT%H:%M:%S" if found.hour or found.minute else "%Y-%m-%d")


def add_records(file: Path, records: Iterable[Record]) -> None:
    with locked(file):
        read_records([file])  # a file that cannot be read is not added to
        for record in records:
            cells = {c: getattr(record, c) for c in (*_LAYOUT.of_new_file, "vehicle_id", "last_seen")}
            write_row(file, _LAYOUT, cells | {"log_ids": " ".join(record.log_ids)})
