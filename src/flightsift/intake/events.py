"""Logs that are cut by the times in their labels: for methods that warn ahead, or if a user asks for it.

For a method that warns ahead the cut is made here, so it sees only where a recording ends.
"""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from flightsift.core.errors import FlightsiftError, counted, listing
from flightsift.detectors.common.base import Detector
from flightsift.intake.loading import Fleet
from flightsift.verdict.checked import CheckedLog

_ROUNDING_S = 1  # an event that is typed in as the log's end may lie this far beyond its last sample


def before_events(
    fleet: Fleet, methods: Iterable[type[Detector[Any]]], settings: Mapping[str, object]
) -> Fleet:
    """Cut each log at its `event_s` if any of `methods` warns ahead, so that all get the same logs."""
    if (method := next((each.name for each in methods if each.warns_ahead), None)) is None:
        return fleet
    recordings = []
    labels, checked = dict(fleet.labels), dict(fleet.checked)
    untimed = []
    for recording in fleet.recordings:
        label = labels.get(recording.id)
        if label is None or label.event_s is None:
            if recording.faulty:
                untimed.append(recording.id)
        elif label.event_s > recording.duration_s + _ROUNDING_S:
            raise FlightsiftError(
                f"{label.where}: event_s is {label.event_s:g}, "
                f"but {recording.id} lasts only {recording.duration_s:g} s"
            )
        else:
            recording = recording.between(0, label.event_s)
            checked[recording.id] = checked.get(recording.id, CheckedLog()).before(label.event_s)
            # A start_s before the cut is the precursor's. A later one is the event's, which was cut off.
            start_s = label.start_s if (label.start_s or 0) < recording.duration_s else None
            labels[recording.id] = replace(label, start_s=start_s, end_s=None)
        recordings.append(recording)
    if untimed and "guard_s" not in settings:
        warnings.warn(
            f"{counted(len(untimed), 'faulty log')} without an event_s ({listing(untimed, 2)}): "
            f"{method} learns from how they end. If a log goes on into its fault, that teaches it the fault "
            "and not what comes before: add the column event_s to the labels, or set guard_s",
            stacklevel=3,
        )
    return replace(
        fleet,
        recordings=recordings,
        labels=labels,
        checked=checked,
        cut=len(untimed) < sum(r.faulty for r in recordings),
    )


def with_fault_times(fleet: Fleet) -> Fleet:
    """Cut each faulty log at its label's `end_s`, and set its `fault_start_s` to the label's `start_s`.

    This is the only way in which training sees those two times.
    """
    timed = {
        log: label for log, label in fleet.labels.items() if (label.start_s, label.end_s) != (None, None)
    }
    if not any(recording.faulty and recording.id in timed for recording in fleet.recordings):
        raise FlightsiftError(
            "to use the times of faults, give a faulty log a start_s or an end_s in the labels"
        )
    recordings = []
    for recording in fleet.recordings:
        if recording.faulty and (label := timed.get(recording.id)):
            if label.start_s is not None and label.start_s >= recording.duration_s:
                raise FlightsiftError(
                    f"{label.where}: the fault starts at {label.start_s:g} s, but {recording.id} lasts "
                    f"{recording.duration_s:.1f} s"
                )
            recording = replace(recording.between(0, label.end_s or math.inf), fault_start_s=label.start_s)
        recordings.append(recording)
    return replace(fleet, recordings=recordings)
