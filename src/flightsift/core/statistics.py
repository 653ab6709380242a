"""Published statistics of a detection, which both the metrics and the trials of a search use."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flightsift.core.recording import Floats


def binary_scores(true: ArrayLike, predicted: ArrayLike) -> dict[str, float]:
    """Return accuracy, and the precision, recall and F1 of the positive class. A ratio of 0/0 counts as 0."""
    true, predicted = np.asarray(true, bool), np.asarray(predicted, bool)
    hits = int((true & predicted).sum())
    return {
        "accuracy": float((true == predicted).mean()),
        "precision": hits / max(int(predicted.sum()), 1),
        "recall": hits / max(int(true.sum()), 1),
        "f1": 2 * hits / max(int(true.sum() + predicted.sum()), 1),
    }


def weighted_scores(true: ArrayLike, predicted: ArrayLike) -> dict[str, float]:
    """Return accuracy, and precision, recall and F1 averaged over both classes by their true sizes.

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


def roc_auc(true: ArrayLike, scores: ArrayLike) -> float:
    """Return the ROC AUC: how often a positive outscores a negative, with a tie counted as a half.

    The result is NaN unless both classes are present.
    """
    size = np.size(true)
    return float(resampled_roc_auc(true, scores, np.zeros(size), np.ones((1, size)))[0])


def resampled_roc_auc(true: ArrayLike, scores: ArrayLike, folds: ArrayLike, counts: Floats) -> Floats:
    """Return the ROC AUC of each resample. A row of `counts` says how often each sample is drawn in one.

    Only samples of one fold are compared, since each fold's model has its own scale.
    """
    true = np.asarray(true, bool)
    pairs = np.outer(true, ~true) & np.equal.outer(folds, folds)
    wins = pairs * (np.sign(np.subtract.outer(scores, scores)) + 1) / 2
    with np.errstate(invalid="ignore"):
        return np.asarray((counts @ wins * counts).sum(axis=1) / (counts @ pairs * counts).sum(axis=1))


def peak_index(scores: Floats) -> int:
    """Return the index of the highest score, or the middle such index if several scores tie."""
    highest = np.flatnonzero(scores == scores.max())
    return int(highest[highest.size // 2])


def detection_delay(true: NDArray[np.bool_], flagged: NDArray[np.bool_], tolerance_steps: int) -> float:
    """Return the detection delay (ADD) in steps: equation 19 of Yang et al. (2024).

    A first hit far too early, or none, costs the fault's whole length.
    """
    start, end = np.flatnonzero(true)[[0, -1]]
    first = int(flagged.argmax())
    if flagged.any() and start <= first <= end:
        return float(first - start)
    if flagged.any() and 0 < start - first < tolerance_steps:
        return 0.0
    return float(end - start)


def sensor_focus(weights: ArrayLike, channel_count: int) -> float:
    """Return the sensor focus (SFA): equation 20 of Yang et al. (2024).

    A channel that has no entry in `weights` has a weight of 0.
    """
    return float(np.pad(weights, (0, channel_count - np.size(weights))).std())
