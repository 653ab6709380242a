"""The metrics of runs to failure: how early the first alarm comes, whether it lasts, and what it names."""

import numpy as np

from flightsift.core.outcome import Outcome
from flightsift.core.recording import Floats


def wear_metrics(outcome: Outcome, readings_s: Floats) -> dict[str, float]:
    """Return the metrics of one run, each with the run's name at its end. A silent run scores 0 on all.

    The share under alarm is counted in readings, since a rig that pauses gives nothing to alarm on.
    """
    metrics = {"lead_h": 0.0, "alarm_share": 0.0, "named_first": 0.0}
    if outcome.assessment and (alarms := outcome.assessment.alarms):
        first = min(alarms, key=lambda alarm: alarm.raised_s)
        later_s = readings_s[readings_s >= min(first.raised_s, readings_s[-1])]
        under_alarm = np.any([(later_s >= a.raised_s) & (later_s <= a.end_s) for a in alarms], axis=0)
        metrics = {
            "lead_h": (outcome.duration_s - first.raised_s) / 3600,
            "alarm_share": float(under_alarm.mean()),
            "named_first": float(next(iter(first.sensors), None) in outcome.truth.faults[0].sensors),
        }
    return {f"{name}_{outcome.id.replace('-', '_')}": value for name, value in metrics.items()}
