"""A fleet's logs as labelled recordings, for training and for evaluation."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from flightsift.api.labels import Label, Labels, labels_of
from flightsift.api.sources import Entry, Logs, find_logs
from flightsift.core.errors import FlightsiftError, UnassessableError, counted, listing
from flightsift.core.files import digest_of_values
from flightsift.core.progress import track
from flightsift.core.recording import Recording, recording_digest
from flightsift.logs.log import Log
from flightsift.logs.reading import open_log
from flightsift.logs.topics import TableClock


@dataclass(frozen=True)
class Reading:
    """How logs are to be read."""

    channels: tuple[str, ...]
    exclude: tuple[str, ...]
    clock: TableClock

    @classmethod
    def of(
        cls,
        channels: Sequence[str] = (),
        exclude: Sequence[str] = (),
        time_column: str | None = None,
        time_unit: str | None = None,
        rate_hz: float | None = None,
    ) -> "Reading":
        clock = {"time_column": time_column, "time_unit": time_unit, "rate_hz": rate_hz}
        chosen, excluded = (tuple([p] if isinstance(p, str) else p) for p in (channels, exclude))
        return cls(chosen, excluded, TableClock.parse(clock, "the clock of a table"))

    def open(self, entry: Entry) -> Log:
        return open_log(entry.source, entry.name, self.clock)

    def unmatched(self, log: Log) -> dict[str, str]:
        """The patterns that find nothing in `log`, each with a hint."""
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
    """A mistyped --exclude would silently train on what was meant to be left out."""
    if unmatched:
        raise FlightsiftError(f"no channel matches {listing(unmatched.values())}")


@dataclass(frozen=True)
class Fleet:
    recordings: list[Recording]
    labels: dict[str, Label]
    unreadable: dict[str, str]  # log → why
    cut: bool = False  # whether logs were cut at their events
    reread: Callable[[str, Sequence[str]], Recording] | None = None  # a log, with other channels
    folder: str = ""  # that holds all the logs; empty if they were not given as files

    @property
    def name(self) -> str:
        return Path(self.folder).name or "logs"

    @cached_property
    def digest(self) -> str:
        """Of the recordings with their labels and groups, and of the times of their faults."""
        times_s = sorted(
            (log, label.start_s, label.end_s, label.event_s) for log, label in self.labels.items()
        )
        return digest_of_values([recording_digest(recording) for recording in self.recordings], times_s)


def load_fleet(logs: Logs, labels: "Labels | None", reading: Reading) -> Fleet:
    """A log that cannot be read is left out with a warning. A path that is not there is an error."""
    file = Path(labels) if isinstance(labels, str | os.PathLike) else None
    entries = find_logs(logs, ignored=file)
    notes = list[str]()
    if missing := [str(entry.path) for entry in entries if entry.path and not entry.path.exists()]:
        raise FlightsiftError(f"there is no such file or folder: {listing(missing)}")
    matched: dict[str, Label] = {}
    if labels is not None:
        matched = labels_of(entries, labels, notes)
    elif label_files := [
        e.path.parent / "labels.csv" for e in entries if e.path and (e.path.parent / "labels.csv").exists()
    ]:
        notes.append(f"every log is taken as healthy; to use {label_files[0]}, pass it with --labels")

    recordings = []
    unreadable = {}
    unmatched = None
    for entry in track(entries, "reading", "log"):
        try:
            log = reading.open(entry)
            unmatched_here = reading.unmatched(log)
            unmatched = (
                unmatched_here
                if unmatched is None
                else {p: hint for p, hint in unmatched.items() if p in unmatched_here}
            )
            recording = reading.recording(log)
        except UnassessableError as error:
            unreadable[entry.name] = str(error)
            continue
        if label := matched.get(entry.name):
            recording = replace(recording, label=label.label, group=label.group)
        elif isinstance(given := entry.source, Recording):
            recording = replace(recording, label=given.label, group=given.group)
        recordings.append(recording)
    require_matches(unmatched or {})
    if not recordings:
        others = (
            f" (nor can {counted(len(unreadable) - 1, 'other log')} be used)" if len(unreadable) > 1 else ""
        )
        raise FlightsiftError(next(iter(unreadable.values())) + others)
    if labels is not None and (unlabelled := [r.id for r in recordings if r.label is None]):
        raise FlightsiftError(f"{file.name if file else 'labels'} has no label for {listing(unlabelled, 10)}")
    for note in (*notes, *(f"left out {reason}" for reason in unreadable.values()), *_by_warning(recordings)):
        warnings.warn(note, stacklevel=3)
    named = {entry.name: entry for entry in entries}
    return Fleet(
        recordings,
        matched,
        unreadable,
        reread=lambda log, channels: reading.open(named[log]).recording(channels),
        folder=_common_folder(entries),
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
