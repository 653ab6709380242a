"""Scores for a series with labelled stretches, in which an alarm counts as soon as it touches one."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from flightsift.core.alarms.runs import runs


def count_events(anomalous: NDArray[np.bool_], alarmed: NDArray[np.bool_]) -> dict[str, int]:
    """Both have an entry for each step. The counts of several series add up."""
    events = runs(anomalous)
    return {
        "events": len(events),
        "found": sum(bool(alarmed[event].any()) for event in events),
        "false_alarms": sum(not anomalous[alarm].any() for alarm in runs(alarmed)),
        "normal_steps": int((~anomalous).sum()),
        "normal_alarmed": int((alarmed & ~anomalous).sum()),
    }


def event_metrics(counts: Mapping[str, float]) -> dict[str, float]:
    """Those of Hundman et al., which one endless alarm wins, and Sehili and Zhang's correction (2023)."""
    found = counts["found"]
    precision, recall = _share(found, found + counts["false_alarms"]), _share(found, counts["events"])
    wasted = _share(counts["normal_alarmed"], counts["normal_steps"])
    return {
        "precision": precision,
        "recall": recall,
        "f05": _f_score(precision, recall, 0.5),
        "f1": _f_score(precision, recall, 1),
        "event_f05_corrected": _f_score(precision * (1 - wasted), recall, 0.5),
        "normal_alarm_share": wasted,
    }


def _share(part: float, whole: float) -> float:
    return part / whole if whole else 0.0


def _f_score(precision: float, recall: float, beta: float) -> float:
    return _share((1 + beta**2) * precision * recall, beta**2 * precision + recall)
