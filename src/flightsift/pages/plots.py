"""What a flight's page draws, as plain data for its script."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flightsift.core.assessment import Assessment
from flightsift.core.recording import Floats, Recording
from flightsift.detectors.common.inputs import Healthy
from flightsift.finding import leading_sensors, strongest_alarm

_BUCKETS = 3000
_MOST_SENSORS, _FEWEST_SENSORS = 6, 3


def sensors_to_show(assessment: Assessment) -> dict[str, tuple[float, float]]:
    """Those that the opening sentence names, then the next few: each with its weight at some time."""
    if not assessment.alarms:
        peak_s = float(assessment.times_s[assessment.step_scores.argmax()])
        return {name: (weight, peak_s) for name, weight in list(assessment.sensors.items())[:_FEWEST_SENSORS]}
    strongest, shown = strongest_alarm(assessment), dict[str, tuple[float, float]]()
    for alarm in (strongest, assessment.alarms[0]):
        shown |= {n: (alarm.sensors[n], alarm.raised_s) for n in leading_sensors(alarm) if n not in shown}
    for name, weight in strongest.sensors.items():
        if (
            name not in shown
            and weight >= 0.005
            and len(shown) < (_MOST_SENSORS if weight >= 0.05 else _FEWEST_SENSORS)
        ):
            shown[name] = weight, strongest.raised_s
    return shown


def plot_data(assessment: Assessment, recording: Recording, healthy: Mapping[str, Healthy]) -> dict[str, Any]:
    focus = strongest_alarm(assessment) if assessment.alarms else None
    sensors = []
    for name in sensors_to_show(assessment):
        channel, usual = recording.channels[name], healthy[name]
        valid = np.isfinite(channel.values)
        band = None if usual.period else [usual.low, usual.high]
        sensors.append(_line(channel.times_s[valid], channel.values[valid]) | {"band": band})
    return {
        "duration": recording.duration_s,
        "assessed": [assessment.times_s[0], assessment.times_s[-1]],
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
    kept = np.arange(values.size)
    if values.size > 2 * _BUCKETS:
        width = -(-values.size // _BUCKETS)
        buckets = np.pad(values, (0, -values.size % width), "edge").reshape(-1, width)
        starts = np.arange(0, values.size, width)
        extremes = [starts + buckets.argmin(axis=1), starts + buckets.argmax(axis=1)]
        kept = np.unique(np.concatenate([*extremes, before_gap, before_gap + 1]))
    x: list[float] = np.round(times_s[kept], 4).tolist()
    y: list[float | None] = [float(f"{value:.7g}") for value in values[kept].clip(-1e300, 1e300)]
    for place in kept.searchsorted(before_gap)[::-1]:
        x.insert(place + 1, x[place])
        y.insert(place + 1, None)
    return {"x": x, "y": y}
