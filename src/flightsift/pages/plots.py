"""What a flight's page draws, as plain data for its script."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flightsift.core import gaps
from flightsift.core.alignment import extremes
from flightsift.core.assessment import Assessment
from flightsift.core.recording import Floats, Recording
from flightsift.detectors.common.inputs import Healthy
from flightsift.finding import sensors_to_show, strongest_alarm

_BUCKETS = 3000


def plot_data(assessment: Assessment, recording: Recording, healthy: Mapping[str, Healthy]) -> dict[str, Any]:
    focus = strongest_alarm(assessment) if assessment.alarms else None
    longest_step_s = gaps.longest_step_s(gaps.usual_step_s(assessment.times_s))
    pauses_s = gaps.waits(assessment.times_s, assessment.times_s[-1], longest_step_s)
    sensors = []
    for name in sensors_to_show(assessment, recording.channels):
        channel, usual = recording.channels[name], healthy[name]
        valid = np.isfinite(channel.values)
        band = None if usual.period else [usual.low, usual.high]
        sensors.append(_line(channel.times_s[valid], channel.values[valid]) | {"band": band})
    return {
        "duration": recording.duration_s,
        "unassessed": [
            [0, assessment.times_s[0]],
            *(span for span in pauses_s[:_BUCKETS].tolist() if span[0] > 0),
            [assessment.times_s[-1], recording.duration_s],
        ],
        "alarms": [[alarm.start_s, alarm.end_s] for alarm in assessment.alarms],
        "focus": focus and focus.start_s,
        "score": _line(assessment.times_s, assessment.step_scores) | {"threshold": assessment.threshold},
        "sensors": sensors,
    }


def _line(times_s: Floats, values: Floats) -> dict[str, Any]:
    """A long series keeps each stretch's lowest and highest sample, so that no spike or vibration is lost.

    A gap becomes a break in the line.
    """
    longest_step_s = 10 * np.median(np.diff(times_s)) if times_s.size > 1 else np.inf
    before_gap = np.flatnonzero(np.diff(times_s) > max(longest_step_s, 1))[:_BUCKETS]
    kept = np.unique(np.concatenate([extremes(values, _BUCKETS), before_gap, before_gap + 1]))
    x: list[float] = np.round(times_s[kept], 4).tolist()
    y: list[float | None] = [float(f"{value:.7g}") for value in values[kept].clip(-1e300, 1e300)]
    for place in kept.searchsorted(before_gap)[::-1]:
        x.insert(place + 1, x[place])
        y.insert(place + 1, None)
    return {"x": x, "y": y}
