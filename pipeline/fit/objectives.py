"""The score that a search maximises under each protocol.

The objectives are separate from the reported metrics, so that changing a metric repeats no search.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from flightsift.core.assessment import Assessment
from flightsift.core.errors import FlightsiftError
from flightsift.core.outcome import Outcome
from flightsift.core.recording import HEALTHY
from flightsift.core.statistics import binary_scores, peak_index, roc_auc, weighted_scores
from flightsift.tuning.objectives import trial_metrics, verdict_score


class Objective(NamedTuple):
    score: Callable[[Sequence[Outcome]], float]
    needs_onsets: bool = False  # True if it scores steps; otherwise the search sees only the labels
    metrics: Callable[[Sequence[Outcome]], dict[str, float]] = trial_metrics  # recorded beside the score


def step_and_event_f1(outcomes: Sequence[Outcome]) -> float:
    """Return the mean of the DA-DI-MIL paper's two F1 scores: of the steps, and of the events.

    The steps are scored in adverse bags only, so by themselves they would reward false alarms.
    """
    adverse, located, step_f1 = [], [], []
    for outcome, assessment in zip(outcomes, _assessments(outcomes), strict=True):
        true = outcome.truth.mask(assessment.times_s)
        adverse.append(true.any())
        located.append(assessment.anomalous and (not true.any() or true[peak_index(assessment.step_scores)]))
        if true.any():
            step_f1.append(weighted_scores(true, assessment.step_scores > assessment.threshold)["f1"])
    return float(np.mean([float(np.mean(step_f1)), weighted_scores(adverse, located)["f1"]]))


def f1_and_roc_auc(outcomes: Sequence[Outcome], by_median: bool = False) -> float:
    """Return the mean of F1 and ROC AUC over whole recordings.

    `by_median` calls the upper half of the scores faulty, whatever the threshold.
    """
    assessments = _assessments(outcomes)
    faulty = [outcome.label != HEALTHY for outcome in outcomes]
    scores = np.array([assessment.score for assessment in assessments])
    f1 = (
        _f1_by_median(outcomes)["f1"]
        if by_median
        else binary_scores(faulty, [a.anomalous for a in assessments])["f1"]
    )
    return (f1 + roc_auc(faulty, scores)) / 2


def _f1_by_median(outcomes: Sequence[Outcome]) -> dict[str, float]:
    scores = np.array([assessment.score for assessment in _assessments(outcomes)])
    return {"f1": binary_scores([o.label != HEALTHY for o in outcomes], scores >= np.median(scores))["f1"]}


def _assessments(outcomes: Sequence[Outcome]) -> list[Assessment]:
    if reasons := [outcome.reason for outcome in outcomes if outcome.assessment is None]:
        raise FlightsiftError(f"every recording must be assessed, but {reasons[0]}")
    return [outcome.assessment for outcome in outcomes if outcome.assessment]


# Each protocol's objective, by the kind of data set and the protocol's name.
OBJECTIVES: dict[tuple[str, str], Objective] = {
    ("flights", "field"): Objective(verdict_score),
    ("flights", "paper"): Objective(
        step_and_event_f1, needs_onsets=True, metrics=partial(trial_metrics, by_step=True)
    ),
    ("precursors", "paper"): Objective(partial(f1_and_roc_auc, by_median=True), metrics=_f1_by_median),
    ("series", "paper"): Objective(f1_and_roc_auc),
}
