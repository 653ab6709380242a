"""What each of the app's controls does. Each changes a plain file in the folder, as a command would."""

import re
import threading
import warnings
from pathlib import Path

from flightsift.api.label import label_cells
from flightsift.app.keeper import Keeper
from flightsift.core.errors import FlightsiftError, counted
from flightsift.core.files import real_path
from flightsift.core.recording import HEALTHY
from flightsift.core.settings import Settings
from flightsift.intake.label_files import files_for
from flightsift.intake.labelling import set_cells
from flightsift.intake.sources import LABELS, RECORDS, Entry
from flightsift.maintenance.closing import new_record, vehicle_named
from flightsift.maintenance.grouping import UNIDENTIFIED
from flightsift.maintenance.inventory import Member
from flightsift.maintenance.records import TRAINED, add_record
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
        _set_cells(keeper, member, label_cells(self.label, self.start_s, None)[0])
        return f"{member.log} is labelled '{self.label.strip()}'."


class NameVehicle(Action):
    vehicle: str
    name: str

    def do(self, keeper: Keeper, survey: Survey) -> str:
        vehicle, name = vehicle_named(self.vehicle, survey.vehicles), " ".join(self.name.split())
        if not 0 < len(name) <= _LONGEST_NAME or not name.isprintable() or name.startswith(UNIDENTIFIED):
            raise FlightsiftError(f"a vehicle's name is your own, of 1 to {_LONGEST_NAME} characters")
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
                keeper, member, {"vehicle": name, "vehicle_id": (member.facts and member.facts["id"]) or ""}
            )
        return f"The vehicle is called '{name}'."


class RecordWork(Action):
    vehicle: str
    action: str
    finding: str = ""
    part: str = ""
    note: str = ""
    date: str | None = None

    def do(self, keeper: Keeper, survey: Survey) -> str:
        vehicle = vehicle_named(self.vehicle, survey.vehicles)
        record = new_record(vehicle, self.action, self.finding, self.part, self.note, self.date)
        add_record(inside(keeper.folder, keeper.folder / RECORDS), record)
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
            add_record(
                inside(keeper.folder, keeper.folder / RECORDS),
                new_record(vehicle, TRAINED, "", "", note, None),
            )
        finally:
            _training.release()
        remarks = "".join(f" Warning: {w.message}." for w in caught if w.category is UserWarning)
        return f"Trained {note} on {counted(len(rows), 'log')}. It now judges this vehicle's logs.{remarks}"


ACTIONS: dict[str, type[Action]] = {
    "label": LabelLog,
    "name": NameVehicle,
    "record": RecordWork,
    "train": TrainModel,
}


def inside(folder: Path, path: Path) -> Path:
    """Return a path to write to, unless a link would lead the write out of the folder."""
    if not real_path(path).is_relative_to(folder):
        raise FlightsiftError(
            f"{path} is a link that leads out of {folder}, and the app writes only inside that"
        )
    return real_path(path)


def _set_cells(keeper: Keeper, member: Member, cells: dict[str, str]) -> None:
    nearest = next(files_for(member.path, LABELS), None) if member.path else None
    file = nearest if nearest and nearest.is_relative_to(keeper.folder) else keeper.folder / LABELS
    path = member.path or keeper.folder / member.log
    name = member.path.relative_to(keeper.folder).as_posix() if member.path else member.log
    is_growing = member.facts and member.facts["flown_s"] and not member.facts["flights"]  # it is telemetry
    entry = Entry(
        member.log,
        path,
        table=None if name == member.log else name,
        log_id="" if is_growing else member.log_id,
    )
    set_cells(inside(keeper.folder, file), entry, cells)


def _new_model_folder(folder: Path, vehicle: str) -> Path:
    """Return a folder that does not exist yet, so that no earlier model is lost."""
    stem, number = re.sub(r"\W+", "-", vehicle).strip("-") or "model", 1
    while (path := inside(folder, folder / _MODELS) / f"{stem}-{number}").exists():
        number += 1
    return path
