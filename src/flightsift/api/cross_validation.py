"""Training on some of a user's logs and testing on the others."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from flightsift.api.labels import Label
from flightsift.api.loading import Fleet
from flightsift.core.errors import FlightsiftError
from flightsift.core.outcome import Outcome, outcome_of
from flightsift.core.recording import HEALTHY, Recording
from flightsift.core.truth import Fault, Truth
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.fitting import fit
from flightsift.evaluation.field import FieldRules, Verdict
from flightsift.tuning.objectives import relative_roc_auc

_RULES = FieldRules(warmup_s=0, early_s=0.5, rate_hz=1)


class FoldTask(NamedTuple):
    detector_type: type[Detector[Any]]
    seed: int
    settings: Mapping[str, Any]
    held_out: list[str]


def truths_of(fleet: Fleet) -> dict[str, Truth]:
    return {r.id: _truth(r, fleet.labels.get(r.id)) for r in fleet.recordings}


def _truth(recording: Recording, label: Label | None) -> Truth:
    """Without a start, the fault may be anywhere, and so any alarm is correct."""
    if not recording.faulty:
        return Truth()
    start_s, end_s = (label and label.start_s) or 0.0, (label and label.end_s) or recording.duration_s
    if label and start_s > recording.duration_s:
        raise FlightsiftError(
            f"{label.where}: start_s is {start_s:g}, but {recording.id} lasts only {recording.duration_s:g} s"
        )
    return Truth((Fault(start_s, end_s),))


def run_fold(shared: tuple[list[Recording], dict[str, Truth]], task: FoldTask) -> list[Outcome]:
    recordings, truths = shared
    detector_type, seed, settings, held_out = task
    tested = [r for r in recordings if r.id in held_out]
    try:
        with warnings.catch_warnings(action="ignore"):  # every fold would repeat them
            detector = fit(detector_type, [r for r in recordings if r.id not in held_out], seed, settings)
    except FlightsiftError as error:
        return [
            Outcome(r.id, r.label or HEALTHY, r.group, r.duration_s, truths[r.id], 0, None, str(error))
            for r in tested
        ]
    return [outcome_of(detector, recording, truths[recording.id], hindsight=False) for recording in tested]


def verdicts_of(outcomes: Sequence[Outcome]) -> list[Verdict]:
    return [_RULES.judge(outcome).verdict for outcome in outcomes]


def metrics_of(outcomes: Sequence[Outcome], fleet: Fleet, unreadable: int) -> dict[str, float]:
    timed = {name for name, label in fleet.labels.items() if label.start_s is not None}
    judged = [(outcome, _RULES.judge(outcome)) for outcome in outcomes]
    verdicts = [judgement.verdict for _, judgement in judged]
    correct = [(o, j) for (o, j), verdict in zip(judged, verdicts, strict=True) if verdict == Verdict.RIGHT]
    delays_s = [j.delay_s for o, j in correct if j.delay_s is not None and o.id in timed]
    faulty = sum(bool(outcome.truth.faults) for outcome in outcomes)
    hours = sum(j.fault_free_s for _, j in judged) / 3600
    events_s = {name: label.event_s for name, label in fleet.labels.items() if label.event_s is not None}
    leads_s = [
        events_s[o.id] - o.assessment.alarms[0].raised_s
        for o, _ in correct
        if o.assessment and o.id in events_s
    ]
    metrics: dict[str, float] = {
        "logs": len(outcomes) + unreadable,
        "right_verdicts": len(correct),
        "faulty": faulty,
        "found": sum(bool(o.truth.faults) for o, _ in correct),
        "missed": verdicts.count(Verdict.MISSED),
        "false_alarms": verdicts.count(Verdict.FALSE_ALARM),
        "unassessed": verdicts.count(Verdict.UNASSESSED) + unreadable,
        "roc_auc": relative_roc_auc(outcomes),
        "delay_median_s": float(np.median(delays_s)) if delays_s else np.nan,
        "false_alarms_per_hour": sum(j.false_alarms for _, j in judged) / hours if hours else np.nan,
    }
    if fleet.cut:
        metrics["lead_median_s"] = float(np.median(leads_s)) if leads_s else np.nan
    return metrics
