"""Scores for a series with labelled stretches, in which an alarm counts as soon as it touches one."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from flightsift.core.alarms.runs import runs
from flightsift.core.outcome import Outcome
from flightsift.core.truth import Truth


def count_events(anomalous: NDArray[np.bool_], alarmed: NDArray[np.bool_]) -> dict[str, int]:
    """Count the events, hits and false alarms in two masks of steps. The counts of several series add up."""
    events = runs(anomalous)
    return {
        "events": len(events),
        "found": sum(bool(alarmed[event].any()) for event in events),
        "false_alarms": sum(not anomalous[alarm].any() for alarm in runs(alarmed)),
        "normal_steps": int((~anomalous).sum()),
        "normal_alarmed": int((alarmed & ~anomalous).sum()),
    }


def event_metrics(counts: Mapping[str, float]) -> dict[str, float]:
    """Return the event scores of Hundman et al., and their correction by Sehili and Zhang (2023).

    Without the correction, one endless alarm gets a perfect score.
    """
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


def step_masks(outcome: Outcome, kind: str | None = None) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return two masks over a channel's whole seconds: anomalous (in the way `kind`), and under alarm."""
    steps = np.arange(round(outcome.duration_s) + 1, dtype=float)
    anomalous = Truth(tuple(fault for fault in outcome.truth.faults if kind in (None, fault.kind))).mask(
        steps
    )
    alarmed = np.zeros(steps.size, dtype=bool)
    for alarm in outcome.assessment.alarms if outcome.assessment else ():
        alarmed[round(alarm.start_s) : round(alarm.end_s) + 1] = True
    return anomalous, alarmed


def channel_counts(outcomes: Sequence[Outcome], kind: str | None = None) -> pd.DataFrame:
    """Return each channel's counts. With `kind`, only such anomalies count, but other hits are no error."""
    rows = {}
    for outcome in outcomes:
        rows[outcome.id] = count_events(*step_masks(outcome))
        if kind:
            of_kind = count_events(*step_masks(outcome, kind))
            rows[outcome.id] |= {"events": of_kind["events"], "found": of_kind["found"]}
    return pd.DataFrame.from_dict(rows, orient="index")


def channel_metrics(outcomes: Sequence[Outcome], subsets: Mapping[str, Collection[str]]) -> dict[str, float]:
    """Return the event scores over all channels, then over each subset and each kind of anomaly."""
    counts = channel_counts(outcomes)
    metrics = event_metrics(dict(counts.sum())) | {"channels": len(counts)}
    metrics |= {key: counts[key].sum() for key in ("events", "found", "false_alarms")}
    members = {name: counts[counts.index.isin(ids)] for name, ids in subsets.items()}
    parts = {name: rows.sum() for name, rows in members.items() if 0 < len(rows) < len(counts)}
    kinds = sorted({fault.kind for outcome in outcomes for fault in outcome.truth.faults})
    if len(kinds) > 1:  # a false alarm has no kind, so it goes with its channel's
        parts |= {kind: channel_counts(outcomes, kind).query("events > 0").sum() for kind in kinds}
    for name, part in parts.items():
        scores = event_metrics(dict(part))
        metrics |= {f"{key}_{name}": value for key, value in scores.items() if key != "normal_alarm_share"}
        metrics[f"events_{name}"] = part["events"]
    return metrics
