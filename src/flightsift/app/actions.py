"""What each of the app's controls does. Each changes a plain file in the folder, as a command would."""

import re
import threading
import warnings
from pathlib import Path

from flightsift.api.label import label_cells
from flightsift.api.scan import scan
from flightsift.app.keeper import Keeper
from flightsift.core.errors import FlightsiftError, counted, listing
from flightsift.core.files import real_path
from flightsift.core.recording import HEALTHY, means_healthy
from flightsift.core.settings import Settings
from flightsift.intake.label_files import files_for
from flightsift.intake.labelling import set_cells
from flightsift.intake.sources import LABELS, RECORDS, Entry
from flightsift.maintenance.closing import new_records, vehicle_named
from flightsift.maintenance.grouping import UNIDENTIFIED
from flightsift.maintenance.inventory import Member
from flightsift.maintenance.records import TRAINED, add_records
from flightsift.scanning.surveying import Survey

_MODELS = "models"
_LONGEST_NAME = 60
_training = threading.Lock()


class Action(Settings):
    """A request from the browser."""

    def do(self, keeper: Keeper, survey: Survey) -> str:
        """Do it, and return what to tell the user."""
        raise NotImplementedError


class LabelLog(Action):
    log_id: str
    label: str
    start_s: float | None = None

    def do(self, keeper: Keeper, survey: Survey) -> str:
        history = (member for vehicle in survey.vehicles for member in vehicle.history)
        if not (member := next((member for member in history if member.log_id == self.log_id), None)):
            raise FlightsiftError("that log is not in this fleet")
        _set_cells(keeper, survey, member, label_cells(self.label, self.start_s, None)[0])
        return f"{member.log} is labelled '{self.label.strip()}'."


class NameVehicle(Action):
    vehicle: str
    name: str

    def do(self, keeper: Keeper, survey: Survey) -> str:
        vehicle, name = vehicle_named(self.vehicle, survey.vehicles), " ".join(self.name.split())
        if not 0 < len(name) <= _LONGEST_NAME or not name.isprintable() or name.startswith(UNIDENTIFIED):
            raise FlightsiftError(f"a name has 1 to {_LONGEST_NAME} characters, and is not 'unidentified'")
        if any(other.name.casefold() == name.casefold() for other in survey.vehicles if other is not vehicle):
            raise FlightsiftError(f"another vehicle is called '{name}'")
        # Records that were typed know the vehicle by its name alone.
        if typed := [r for r in vehicle.records if r.vehicle != vehicle.autopilot_id and not r.log_ids]:
            raise FlightsiftError(
                f"{RECORDS} has {counted(len(typed), 'typed row')} for '{vehicle.name}': change the name "
                f"there and in {LABELS} together"
            )
        for member in [member for member in vehicle.history if member.given_name] or vehicle.history[:1]:
            _set_cells(
                keeper,
                survey,
                member,
                {"vehicle": name, "vehicle_id": member.vehicle_id},
            )
        return f"The vehicle is called '{name}'."


class RecordWork(Action):
    vehicle: str
    action: str
    finding: str = ""
    part: str | None = None
    note: str = ""
    date: str | None = None
    latest: str | None = None  # the id of the last log with this finding, as the page showed it

    def do(self, keeper: Keeper, survey: Survey) -> str:
        vehicle = vehicle_named(self.vehicle, survey.vehicles)
        shown = (i for i in vehicle.items if (i.fault.kind, i.fault.part or "") == (self.finding, self.part))
        if self.latest and any(item.seen_in[-1].log_id != self.latest for item in shown):
            raise FlightsiftError(
                "a new flight has shown this finding meanwhile: cancel, and look at it first"
            )
        record = new_records(vehicle, self.action, self.finding, self.part, self.note, self.date)
        add_records(require_inside(keeper.folder, keeper.folder / RECORDS), record)
        return f"Recorded in {RECORDS}."


class TrainModel(Action):
    vehicle: str

    def do(self, keeper: Keeper, survey: Survey) -> str:
        """Train on the vehicle's labelled logs. Those with neither a label nor a finding count as healthy."""
        import pandas as pd  # slow to load

        from flightsift.api.train import train

        vehicle, rows, logs = vehicle_named(self.vehicle, survey.vehicles), [], {}
        for member in vehicle.history:
            is_quiet = member.scanned["verdict"] != "anomalous" and member.facts and member.facts["flown_s"]
            if member.path and (member.label or is_quiet):
                group = survey.rows[member].group if member in survey.rows else ""
                rows.append({"log": member.log, "label": member.label or HEALTHY, "group": group})
                logs[member.path.relative_to(keeper.folder).as_posix()] = member.path
        faulty = {m.log: m.path for m in vehicle.history if m.path and m.label and not means_healthy(m.label)}
        faulty = {log: path for log, path in faulty.items() if log in logs}
        unlabelled = len(rows) - sum(bool(member.path and member.label) for member in vehicle.history)
        if not rows:
            raise FlightsiftError(f"every log of {vehicle.name} has a finding or no flight: label some first")
        if not _training.acquire(blocking=False):
            raise FlightsiftError("a model is being trained already")
        try:
            with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
                detector = train(logs, labels=pd.DataFrame(rows), skip_unlabelled=True)
            folder = _new_model_folder(keeper.folder, vehicle.name)
            detector.save(folder)
            note = folder.relative_to(keeper.folder).as_posix()
            add_records(
                require_inside(keeper.folder, keeper.folder / RECORDS),
                new_records(vehicle, TRAINED, "", "", note, None),
            )
        finally:
            _training.release()
        remarks = "".join(f" Warning: {w.message}." for w in caught if w.category is UserWarning)
        if missed := [f.log for f in scan(faulty, detector) if f.verdict == "healthy"] if faulty else []:
            remarks += f" Warning: it misses the labelled fault in {listing(missed)}."
        assumed = f", of which {unlabelled} had no label and were taken as healthy" if unlabelled else ""
        return (
            f"Trained {note} on {counted(len(rows), 'log')}{assumed}. It judges this vehicle's logs.{remarks}"
        )


ACTIONS: dict[str, type[Action]] = {
    "label": LabelLog,
    "name": NameVehicle,
    "record": RecordWork,
    "train": TrainModel,
}


def require_inside(folder: Path, path: Path) -> Path:
    """Return a path to write to, unless a link would lead the write out of the folder."""
    if not real_path(path).is_relative_to(folder):
        raise FlightsiftError(
            f"{path} is a link that leads out of {folder}, and the app writes only inside that"
        )
    return real_path(path)


def _set_cells(keeper: Keeper, survey: Survey, member: Member, cells: dict[str, str]) -> None:
    """Change the log's row where it is. A row in a file above the folder is copied into the folder's own."""
    row = survey.rows.get(member)
    files = [
        *([row.file] if row and row.file else []),
        *(files_for(member.path, LABELS) if member.path else ()),
    ]
    file = next((file for file in files if file.is_relative_to(keeper.folder)), keeper.folder / LABELS)
    if row and row.file != file:
        cells = {"label": row.label, "vehicle": row.vehicle, "group": row.group} | cells
    name = member.path.relative_to(keeper.folder).as_posix() if member.path else member.log
    entry = Entry(
        member.log,
        member.path or keeper.folder / member.log,
        table=None if name == member.log else name,
        log_id="" if member.is_telemetry else member.log_id,
    )
    set_cells(require_inside(keeper.folder, file), entry, cells, is_gone=member.is_gone)


def _new_model_folder(folder: Path, vehicle: str) -> Path:
    """Return a folder that does not exist yet, so that no earlier model is lost."""
    stem, number = re.sub(r"\W+", "-", vehicle).strip("-") or "model", 1
    while (path := require_inside(folder, folder / _MODELS) / f"{stem}-{number}").exists():
        number += 1
    return path
