"""A fleet's logs as labelled recordings, for training and for evaluation."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from flightsift.checks.common.limits import default_limits
from flightsift.core.calendar import Calendar, When, parsed_date
from flightsift.core.errors import FlightsiftError, UnassessableError, counted, listing
from flightsift.core.files import digest_of_values
from flightsift.core.progress import track
from flightsift.core.recording import HEALTHY, Recording, means_healthy, recording_digest
from flightsift.intake.label_files import files_for
from flightsift.intake.labels import Label, Labels, is_in_order, read_labels
from flightsift.intake.matching import labels_of
from flightsift.intake.sources import LABELS, Entry, Logs, find_logs
from flightsift.intake.stretches import in_seconds, normal_periods, stray_stretches, without_stretches
from flightsift.logs.log import Log
from flightsift.logs.periods import OutsidePeriodError
from flightsift.logs.reading import open_log
from flightsift.logs.topics import ReadOptions
from flightsift.verdict.checked import CheckedLog, check_log

if TYPE_CHECKING:
    from flightsift.detectors.common.storage import Manifest


@dataclass(frozen=True)
class Reading:
    """How logs are to be read."""

    channels: tuple[str, ...]
    exclude: tuple[str, ...]
    options: ReadOptions

    @classmethod
    def of(
        cls,
        channels: Sequence[str] = (),
        exclude: Sequence[str] = (),
        time_column: str | None = None,
        time_unit: str | None = None,
        rate_hz: float | None = None,
        vehicle: int | None = None,
        msg_folder: str | os.PathLike[str] | None = None,
        continuous: bool | None = None,
        since: When = None,
        until: When = None,
    ) -> "Reading":
        clock = {"time_column": time_column, "time_unit": time_unit, "rate_hz": rate_hz}
        options: dict[str, object] = {
            **clock,
            "vehicle": vehicle,
            "msg_folder": msg_folder and os.fspath(msg_folder),
        }
        first = parsed_date(since, "--from") if since else None
        last = parsed_date(until, "--until") if until else None
        if first and last and Calendar(first).seconds_to(last) <= 0:
            raise FlightsiftError(f"--until must be later than --from, and {until} is not later than {since}")
        options |= {"continuous": continuous, "since": first, "until": last}
        chosen, excluded = (tuple([p] if isinstance(p, str) else p) for p in (channels, exclude))
        return cls(chosen, excluded, ReadOptions.parse(options, "the options for reading"))

    def for_model(self, model: "Manifest") -> "Reading":
        """Return how to read logs for a model: as the kind of log that it was trained on."""
        is_continuous = model.habits_of_telemetry is not None
        if self.options.continuous not in (None, is_continuous):
            kind, option = (
                ("continuous telemetry", "--no-continuous") if is_continuous else ("flights", "--continuous")
            )
            raise FlightsiftError(
                f"the model was trained on {kind}: leave out {option}, or train a model with it"
            )
        return replace(self, options=self.options.model_copy(update={"continuous": is_continuous}))

    @property
    def given(self) -> dict[str, object]:
        """The options that differ from their defaults, for a run's record."""
        patterns = {"channel_patterns": ",".join(self.channels), "exclude": ",".join(self.exclude)}
        options = {
            f"read_{name}": value for name, value in self.options.model_dump(exclude_none=True).items()
        }
        return {name: text for name, text in patterns.items() if text} | options

    @property
    def is_of_a_period(self) -> bool:
        """Whether only the data from or until some date are read."""
        return bool(self.options.since or self.options.until)

    def open(self, entry: Entry) -> Log:
        return open_log(entry.source, entry.name, self.options)

    def unmatched(self, log: Log) -> dict[str, str]:
        """Return the patterns that match no channel of `log`, each with a hint."""
        return {p: f"'{p}'{log.hint(p)}" for p in (*self.channels, *self.exclude) if not log.find(p)}

    def recording(self, log: Log) -> Recording:
        chosen = log.choose(self.channels, self.exclude)
        if not chosen and not self.unmatched(log).keys() & self.channels:
            reasons = listing(
                f"'{name}' ({why})" for name, why in log.left_out(self.channels, self.exclude).items()
            )
            raise UnassessableError(
                f"{log.name}: every channel is left out: {reasons}; name some with --channels"
            )
        return log.recording(chosen)


def require_matches(unmatched: Mapping[str, str]) -> None:
    """Refuse patterns that match nothing. A mistyped --exclude would train on what it should leave out."""
    if unmatched:
        raise FlightsiftError(f"no channel matches {listing(unmatched.values())}")


@dataclass(frozen=True)
class Fleet:
    """The labelled recordings that a model is trained or evaluated on."""

    recordings: list[Recording]
    labels: dict[str, Label]
    unreadable: dict[str, str]  # log → why
    cut: bool = False  # whether logs were cut at their events
    reread: Callable[[str, Sequence[str]], Recording] | None = None  # reads a log again with other channels
    folder: str = ""  # the folder that holds all the logs; empty if they were not given as files
    entries: Sequence[Entry] = ()  # all the logs that were given, with a label or without
    checked: Mapping[str, CheckedLog] = field(default_factory=dict)  # what the checks found in each whole log
    options: Mapping[str, object] = field(default_factory=dict)  # those that were given for reading it

    @property
    def name(self) -> str:
        return Path(self.folder).name or "logs"

    @cached_property
    def digest(self) -> str:
        """A digest of the recordings with their labels and groups, and of the times of their faults."""
        times_s = sorted(
            (log, label.start_s, label.end_s, label.event_s) for log, label in self.labels.items()
        )
        times_s += [
            (log, row.start_s, row.end_s, None)
            for log, label in self.labels.items()
            for row in label.stretches
        ]
        return digest_of_values([recording_digest(recording) for recording in self.recordings], times_s)


def load_fleet(logs: Logs, labels: "Labels | None", reading: Reading, skip_unlabelled: bool = False) -> Fleet:
    """Read, check and label the logs. One that cannot be read is left out, but a missing path is an error."""
    file = Path(labels) if isinstance(labels, str | os.PathLike) else None
    entries = find_logs(logs, ignored=file)
    if missing := [str(entry.path) for entry in entries if entry.path and not entry.path.exists()]:
        raise FlightsiftError(f"there is no such file or folder: {listing(missing)}")
    notes = list[str]()
    if file:
        read_labels(file, [])  # so that a damaged file is refused before the logs are read
    elif labels is None and (
        beside := next((f for e in entries if e.path for f in files_for(e.path, LABELS)), None)
    ):
        notes.append(f"every log is taken as healthy; to use {beside}, pass it with --labels")

    recordings, origins, unreadable, checked = _read_all(entries, reading)
    matched = {} if labels is None else _labels_of_flights(entries, origins, labels, notes)
    stated = {name: log.origin.vehicle or log.origin.vehicle_type for name, log in checked.items()}
    vehicles = {name: vehicle for name, vehicle in stated.items() if vehicle}
    vehicles |= {name: row.vehicle for name, row in matched.items() if row.vehicle}
    matched = {name: row for name, row in matched.items() if row.label}
    marked = [
        recording
        for name, row in matched.items()
        for recording in _marked_normal(origins[name], row, reading)
    ]
    if not recordings:
        others = (
            f" (nor can {counted(len(unreadable) - 1, 'other log')} be used)" if len(unreadable) > 1 else ""
        )
        raise FlightsiftError(next(iter(unreadable.values())) + others)
    for recording in (recording for recording in recordings if recording.id in matched):
        notes += stray_stretches(matched[recording.id], recording, reading.options)
        matched[recording.id] = in_seconds(matched[recording.id], recording, reading.options)
    recordings = [_labelled(each, matched.get(each.id), origins[each.id]) for each in recordings] + marked
    if labels is not None:  # the labels of telemetry mark the exceptions
        recordings = [replace(r, label=HEALTHY) if r.is_continuous and not r.label else r for r in recordings]
    if labels is not None and (unlabelled := [r.id for r in recordings if r.label is None]):
        lack = f"{file.name if file else 'labels'} has no label for {listing(unlabelled, 10)}"
        recordings = [recording for recording in recordings if recording.label is not None]
        if not skip_unlabelled or not recordings:
            raise FlightsiftError(
                lack + ("; train --skip-unlabelled leaves such logs out" if recordings else "")
            )
        notes.append(f"{lack}, so {'they are' if unlabelled[1:] else 'it is'} left out")
    notes += _mixed_vehicles({r.id: vehicles[r.id] for r in recordings if r.id in vehicles})
    for note in (*notes, *(f"left out {reason}" for reason in unreadable.values()), *_by_warning(recordings)):
        warnings.warn(note, stacklevel=3)

    def reread(name: str, channels: Sequence[str]) -> Recording:
        return next(log for log in reading.open(origins[name]).parts() if log.name == name).recording(
            channels
        )

    return Fleet(
        recordings,
        matched,
        unreadable,
        reread=reread,
        folder=_common_folder(entries),
        entries=entries,
        checked=checked,
        options=reading.given | ({"labels_file": file} if file else {}),
    )


def _marked_normal(entry: Entry, label: Label, reading: Reading) -> Iterator[Recording]:
    """Yield the stretches of a log that are marked as normal, and that the chosen period leaves out."""
    for options in normal_periods(label, reading.options):
        try:
            recording = reading.recording(replace(reading, options=options).open(entry))
        except OutsidePeriodError as error:
            raise FlightsiftError(f"{label.where}: a stretch is marked as normal, but {error}") from None
        name = f"{entry.name} (normal from {Calendar(recording.started_at).text(0)})"
        timed = in_seconds(label, recording, options.model_copy(update={"since": None}))
        dated_faults = [row for row in timed.stretches if not means_healthy(row.label) and row.start_at]
        recording = replace(
            recording, id=name, group=name, label=HEALTHY, normal_s=((0, recording.duration_s),)
        )
        yield without_stretches(recording, dated_faults)


def checked_by_default(log: Log) -> CheckedLog:
    """Run the checks with their default limits, as `scan` does unless it is given others.

    The findings' plots are dropped, since a fleet's would fill the memory.
    """
    checked = check_log(log, default_limits())[0]
    return replace(checked, findings=tuple(replace(finding, graphs=()) for finding in checked.findings))


def _read_all(
    entries: Sequence[Entry], reading: Reading
) -> tuple[list[Recording], dict[str, Entry], dict[str, str], dict[str, CheckedLog]]:
    """Return the recordings, the entry that each came from, why some are unusable, and what checks found."""
    recordings, origins, unreadable, checked = [], {}, {}, {}
    unmatched: dict[str, str] | None = None
    outside = {}
    for entry in track(entries, "reading", "log"):
        try:
            logs = reading.open(entry).parts()
        except OutsidePeriodError as error:
            origins[entry.name], outside[entry.name] = entry, str(error)
            continue
        except UnassessableError as error:
            origins[entry.name], unreadable[entry.name] = replace(entry, log_id=""), str(error)
            continue
        here = reading.unmatched(logs[0])
        unmatched = here if unmatched is None else {p: hint for p, hint in unmatched.items() if p in here}
        for log in logs:
            origins[log.name] = replace(entry, log_id=log.log_id)
            try:
                recordings.append(reading.recording(log))
                checked[log.name] = checked_by_default(log)
            except UnassessableError as error:
                unreadable[log.name] = str(error)
    require_matches(unmatched or {})
    return recordings, origins, unreadable if recordings else unreadable | outside, checked


def _mixed_vehicles(vehicles: Mapping[str, str]) -> list[str]:
    """Return a warning if the logs are from more than one vehicle."""
    logs: dict[str, list[str]] = {}
    for log, vehicle in vehicles.items():
        logs.setdefault(vehicle, []).append(log)
    if len(logs) < 2:
        return []
    each = listing(f"{vehicle} ({listing(names, 2)})" for vehicle, names in logs.items())
    return [
        f"the logs come from {len(logs)} different vehicles: {each}. A model is most sensitive when "
        "trained on one, and `flightsift fleet` sorts logs by vehicle"
    ]


def _labels_of_flights(
    entries: Sequence[Entry], origins: Mapping[str, Entry], labels: "Labels", notes: list[str]
) -> dict[str, Label]:
    """Return each log's label. A flight in a table of several takes its own, or else the table's."""
    flights = [
        entry if name == entry.name else replace(entry, name=name, table=entry.name)
        for name, entry in origins.items()
    ]
    if is_in_order(labels):
        named = entries if isinstance(labels, Sized) and len(labels) == len(entries) else flights
    else:
        named = [
            *(origins.get(entry.name, entry) for entry in entries),
            *(flight for flight in flights if flight.table),
        ]
    matched = labels_of(named, labels, notes)
    found = {name: matched.get(name) or matched.get(entry.name) for name, entry in origins.items()}
    return {name: label for name, label in found.items() if label}


def _labelled(recording: Recording, label: Label | None, origin: Entry) -> Recording:
    if label and label.stretches:
        marked = (row for row in label.stretches if means_healthy(row.label))
        spans_s = tuple((row.start_s or 0, row.end_s or recording.duration_s) for row in marked)
        recording = replace(recording, normal_s=spans_s)
    given = label or origin.source
    return (
        replace(recording, label=given.label, group=given.group)
        if isinstance(given, Label | Recording)
        else recording
    )


def _common_folder(entries: Sequence[Entry]) -> str:
    try:
        return os.path.commonpath([entry.path.absolute().parent for entry in entries if entry.path])
    except ValueError:  # there is no file, or they lie on several drives
        return ""


def _by_warning(recordings: Sequence[Recording]) -> list[str]:
    logs: dict[str, list[str]] = {}
    for recording in recordings:
        for warning in recording.warnings:
            logs.setdefault(warning, []).append(recording.id)
    return [f"{listing(names, 2)}: {warning}" for warning, names in logs.items()]
