"""How well methods do on a user's own labelled logs: cross-validated, and beside the trivial baselines."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from flightsift.detectors.registry import DEFAULT_METHOD, create_detector
from flightsift.errors import FlightsiftError, counted, listing
from flightsift.evaluation.field import FieldRules, Verdict
from flightsift.evaluation.outcome import Outcome, try_out
from flightsift.evaluation.splits import grouped_folds
from flightsift.experiments.pool import run_tasks
from flightsift.fleet.fitting import fit
from flightsift.fleet.labels import Label, Labels
from flightsift.fleet.loading import Reading, load_fleet
from flightsift.fleet.runs import record_evaluation
from flightsift.fleet.sources import Logs
from flightsift.progress import is_shown
from flightsift.recording import HEALTHY, Recording
from flightsift.truth import Fault, Truth

BASELINES = ("regression", "limits", "pca", "nearest-neighbour", "elapsed-time", "random", "always-on")
_MOST_FOLDS = 5
_RULES = FieldRules(warmup_s=0, early_s=0.5, rate_hz=1)

_Task = tuple[str, Mapping[str, Any], list[str]]  # a method, its settings, and the logs to hold out


def evaluate(
    logs: Logs,
    *,
    labels: "Labels | None" = None,
    methods: Sequence[str] = (),
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    track: bool = False,
    channels: Sequence[str] = (),
    exclude: Sequence[str] = (),
    time_column: str | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
) -> pd.DataFrame:
    """A row of figures for each of `methods`, which get `settings`, and then for each trivial baseline.

    Every log is judged by a model that `train` would have made from the logs of other groups.
    """
    asked = [methods] if isinstance(methods, str) else list(methods) or [DEFAULT_METHOD]
    entrants = dict.fromkeys(asked, settings or {})
    for method, own in entrants.items():
        create_detector(method, seed=seed, **own)
    shared = {name: value for name, value in (settings or {}).items() if name in ("skip_ground", "warmup_s")}
    entrants |= {method: shared for method in BASELINES if method not in entrants}

    fleet = load_fleet(logs, labels, Reading.of(channels, exclude, time_column, time_unit, rate_hz))
    recordings = fleet.recordings
    healthy_groups = len({r.group for r in recordings if not r.faulty})
    if healthy_groups < 2:
        raise FlightsiftError(
            f"evaluation needs healthy logs from two groups or more, to hold some out, not {healthy_groups}"
        )
    if not any(r.faulty for r in recordings):
        for method in asked:
            if create_detector(method).needs_faulty:
                fit(method, recordings, seed, entrants[method])  # which refuses, and says what would do
        warnings.warn("no log is labelled faulty, so only false alarms can be measured", stacklevel=2)
    folds = grouped_folds(recordings, min(_MOST_FOLDS, healthy_groups), seed)
    truths = {r.id: _truth(r, fleet.labels.get(r.id)) for r in recordings}
    timed = {name for name, label in fleet.labels.items() if label.start_s is not None}

    tasks: list[_Task] = [(method, own, held_out) for method, own in entrants.items() for held_out in folds]
    outcomes: dict[str, list[Outcome]] = {method: [] for method in entrants}
    results = run_tasks(_try_fold, (recordings, truths, seed), tasks, "evaluating", quiet=not is_shown())
    for found, task in zip(results, tasks, strict=True):
        outcomes[task[0]] += found
    unreadable = sum(name in fleet.labels for name in fleet.unreadable)
    rows = [{"method": method, **_figures(own, timed, unreadable)} for method, own in outcomes.items()]
    for method in asked:
        if reasons := [outcome.reason for outcome in outcomes[method] if outcome.reason]:
            causes = listing(dict.fromkeys(reasons), 2)
            if len(reasons) == len(recordings):
                raise FlightsiftError(f"{method} could assess none of the logs: {causes}")
            warnings.warn(f"{method} could not assess {counted(len(reasons), 'log')}: {causes}", stacklevel=2)
    if track:
        record_evaluation(rows, {"seed": seed, "folds": len(folds)})
    return pd.DataFrame(rows).set_index("method")


def _truth(recording: Recording, label: Label | None) -> Truth:
    """Without a start, the fault may be anywhere, and so any alarm is right."""
    if not recording.faulty:
        return Truth()
    start_s, end_s = (label and label.start_s) or 0.0, (label and label.end_s) or recording.duration_s
    if label and start_s > recording.duration_s:
        raise FlightsiftError(
            f"{label.where}: start_s is {start_s:g}, but {recording.id} lasts only {recording.duration_s:g} s"
        )
    return Truth((Fault(start_s, end_s),))


def _try_fold(shared: tuple[list[Recording], dict[str, Truth], int], task: _Task) -> list[Outcome]:
    (recordings, truths, seed), (method, settings, held_out) = shared, task
    tested = [r for r in recordings if r.id in held_out]
    try:
        with warnings.catch_warnings(action="ignore"):  # every fold would repeat them
            detector = fit(method, [r for r in recordings if r.id not in held_out], seed, settings)
    except FlightsiftError as error:
        return [
            Outcome(r.id, r.label or HEALTHY, r.group, r.duration_s, truths[r.id], 0, None, str(error))
            for r in tested
        ]
    return [try_out(detector, recording, truths[recording.id], hindsight=False) for recording in tested]


def _figures(outcomes: Sequence[Outcome], timed: set[str], unreadable: int) -> dict[str, float]:
    judged = [(outcome, _RULES.judge(outcome)) for outcome in outcomes]
    # An alarm that comes after the fault has ended found something else.
    verdicts = [
        Verdict.MISSED if j.delay_s is not None and j.delay_s > _length_s(o) + _RULES.early_s else j.verdict
        for o, j in judged
    ]
    right = [(o, j) for (o, j), verdict in zip(judged, verdicts, strict=True) if verdict == Verdict.RIGHT]
    delays_s = [j.delay_s for o, j in right if j.delay_s is not None and o.id in timed]
    faulty = sum(bool(outcome.truth.faults) for outcome in outcomes)
    hours = sum(j.fault_free_s for _, j in judged) / 3600
    return {
        "logs": len(outcomes) + unreadable,
        "right_verdicts": len(right),
        "faulty": faulty,
        "found": sum(bool(o.truth.faults) for o, _ in right),
        "missed": verdicts.count(Verdict.MISSED),
        "false_alarms": verdicts.count(Verdict.FALSE_ALARM),
        "unassessed": verdicts.count(Verdict.UNASSESSED) + unreadable,
        "roc_auc": _roc_auc(outcomes),
        "delay_median_s": float(np.median(delays_s)) if delays_s else np.nan,
        "false_alarms_per_hour": sum(j.false_alarms for _, j in judged) / hours if hours else np.nan,
    }


def _length_s(outcome: Outcome) -> float:
    fault = outcome.truth.faults[0]
    return fault.end_s - fault.start_s


def _roc_auc(outcomes: Sequence[Outcome]) -> float:
    """How often a faulty log outranks a healthy one. Scores count against their own fold's threshold."""
    ranks: tuple[list[float], list[float]] = [], []
    for outcome in outcomes:
        if found := outcome.assessment:
            ranks[bool(outcome.truth.faults)].append(found.score / max(abs(found.threshold), 1e-12))
    wins = np.sign(np.subtract.outer(ranks[1], ranks[0]))
    return float((wins.mean() + 1) / 2) if wins.size else np.nan
