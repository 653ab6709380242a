"""The score that `flightsift tune` maximises on one fold's holdout, and the metrics recorded beside it.

They are separate from the reported metrics, so that changing a reported metric repeats no search.
"""

from collections.abc import Sequence

import numpy as np

from flightsift.core.outcome import Outcome
from flightsift.core.recording import HEALTHY
from flightsift.core.statistics import (
    binary_scores,
    detection_delay,
    roc_auc,
    sensor_focus,
    weighted_scores,
)

_TOLERANCE_STEPS = 20  # ζ of ADD, as in the paper


def relative_roc_auc(outcomes: Sequence[Outcome]) -> float:
    """Return how often a faulty log outranks a healthy one, by score relative to its fold's threshold."""
    assessed = [(outcome.label != HEALTHY, outcome.assessment) for outcome in outcomes if outcome.assessment]
    scores = [assessment.score / max(abs(assessment.threshold), 1e-12) for _, assessment in assessed]
    return roc_auc([faulty for faulty, _ in assessed], scores)


def verdict_score(outcomes: Sequence[Outcome]) -> float:
    """Return the mean of balanced accuracy, which judges the threshold, and ROC AUC, which breaks ties.

    A log that was not assessed counts as wrong in both, or a search could win by refusing the hard ones.
    """
    right: dict[bool, list[bool]] = {}
    for outcome in outcomes:
        faulty = outcome.label != HEALTHY
        right.setdefault(faulty, []).append(
            bool(outcome.assessment and outcome.assessment.anomalous == faulty)
        )
    ranked = relative_roc_auc(outcomes) * np.mean([outcome.assessment is not None for outcome in outcomes])
    return float(np.nanmean([np.mean([np.mean(own) for own in right.values()]), ranked]))


def trial_metrics(outcomes: Sequence[Outcome], by_step: bool = False) -> dict[str, float]:
    """Return F1, ADD and SFA, each where it is defined.

    F1 scores the verdicts or, with `by_step`, the steps in faulty recordings, as in the DA-DI-MIL paper. ADD
    needs the onsets, and SFA needs a method that names sensors.
    """
    values: dict[str, list[float]] = {"f1": [], "add": [], "sfa": []}
    if not by_step:
        alarmed = [bool(outcome.assessment and outcome.assessment.anomalous) for outcome in outcomes]
        values["f1"].append(binary_scores([outcome.label != HEALTHY for outcome in outcomes], alarmed)["f1"])
    for outcome in outcomes:
        if outcome.label == HEALTHY or (assessment := outcome.assessment) is None:
            continue
        true, flagged = outcome.truth.mask(assessment.times_s), assessment.step_scores > assessment.threshold
        if true.any():
            values["add"].append(detection_delay(true, flagged, _TOLERANCE_STEPS))
            if by_step:
                values["f1"].append(weighted_scores(true, flagged)["f1"])
        if assessment.sensors:
            values["sfa"].append(sensor_focus(list(assessment.sensors.values()), outcome.channel_count))
    return {name: float(np.mean(each)) for name, each in values.items() if each}
