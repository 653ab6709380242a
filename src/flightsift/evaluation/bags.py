"""The metrics of the DA-DI-MIL paper, for short bags that were scored in hindsight.

Equation numbers are those of Yang et al. (2024). docs/evaluation.md gives our readings of the paper.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flightsift.assessment import Assessment
from flightsift.errors import FlightsiftError
from flightsift.evaluation.outcome import Outcome

Flags = NDArray[np.bool_]


def bag_metrics(outcomes: Sequence[Outcome], tolerance_steps: int) -> dict[str, float]:
    """Event metrics over all bags, and the mean of the other metrics over the adverse ones."""
    adverse, raised, located, per_bag = [], [], [], []
    for outcome in outcomes:
        if (assessment := outcome.assessment) is None:
            raise FlightsiftError(f"every bag must be assessed, but {outcome.reason}")
        true = outcome.truth.mask(assessment.times_s)
        adverse.append(bool(true.any()))
        raised.append(assessment.anomalous)
        # The correction: an adverse bag counts as found only if the peak lies within the fault.
        located.append(assessment.anomalous and (not true.any() or bool(true[_peak(assessment)])))
        if true.any():
            per_bag.append(_adverse_bag_metrics(assessment, true, outcome.channel_count, tolerance_steps))

    metrics = {f"event_{name}": value for name, value in weighted_scores(adverse, located).items()}
    metrics |= {f"event_{name}_uncorrected": v for name, v in weighted_scores(adverse, raised).items()}
    for name in dict.fromkeys(name for bag in per_bag for name in bag):
        metrics[name] = float(np.mean([bag[name] for bag in per_bag if name in bag]))
    return metrics


def _adverse_bag_metrics(
    assessment: Assessment, true: Flags, channel_count: int, tolerance_steps: int
) -> dict[str, float]:
    flagged = assessment.step_scores > assessment.threshold
    metrics = {f"instance_{name}": value for name, value in weighted_scores(true, flagged).items()}
    metrics["add_steps"] = detection_delay(true, flagged, tolerance_steps)
    metrics["add_within_fault_steps"] = detection_delay(true, flagged & true, tolerance_steps)
    if assessment.sensors:
        weights = list(assessment.sensors.values())
        metrics["sfa"] = float(np.pad(weights, (0, channel_count - len(weights))).std())  # equation 20
    return metrics


def weighted_scores(true: ArrayLike, predicted: ArrayLike) -> dict[str, float]:
    """Precision, recall and F1 of both classes, weighted by their true sizes; and accuracy.

    This is scikit-learn's `average="weighted"`, whose checks of the input take 100 times as long.
    """
    counts = np.bincount(2 * np.asarray(true, int) + np.asarray(predicted, int), minlength=4).reshape(2, 2)
    hits, actual, claimed = counts.diagonal(), counts.sum(axis=1), counts.sum(axis=0)
    share = actual / actual.sum()
    return {
        "precision": float(share @ (hits / np.maximum(claimed, 1))),
        "recall": float(share @ (hits / np.maximum(actual, 1))),
        "f1": float(share @ (2 * hits / np.maximum(actual + claimed, 1))),
        "accuracy": float(hits.sum() / actual.sum()),
    }


def detection_delay(true: Flags, flagged: Flags, tolerance_steps: int) -> float:
    """ADD of equation 19, in steps. A first hit far too early, or none, costs the fault's whole length."""
    start, end = np.flatnonzero(true)[[0, -1]]
    first = int(flagged.argmax())
    if flagged.any() and start <= first <= end:
        return float(first - start)
    if flagged.any() and 0 < start - first < tolerance_steps:
        return 0.0
    return float(end - start)


def _peak(assessment: Assessment) -> int:
    """The step of the highest score, or the middle one if several share it."""
    highest = np.flatnonzero(assessment.step_scores == assessment.score)
    return int(highest[highest.size // 2])
