"""The linear discriminant between a fault's features and those of fault-free flight.

The settings and the messages call it the fault's signature.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats32 = NDArray[np.float32]

# Tuned on ALFA.
_RIDGE = 0.5
MIN_FEATURES = 4  # a discriminant from n logs uses n³ / _FEATURE_COUNT_DIVISOR features, within these bounds
_MAX_FEATURES = 200
_FEATURE_COUNT_DIVISOR = 25
_BETWEEN_LOG_VARIANCE_FLOOR = 0.5  # in ranking the features
_MAX_WEIGHT_NORM = 10  # matters only where the chosen features hardly vary in fault-free flight

_MAX_BACKGROUND_ROWS = 6000


class Background(NamedTuple):
    """A sample of the features in fault-free flight."""

    rows: Floats32  # (steps, features)
    mean: Floats32

    @classmethod
    def of(cls, flights: Sequence[Floats32]) -> "Background":
        stride = -(-sum(map(len, flights)) // _MAX_BACKGROUND_ROWS)
        rows = np.concatenate([flight[::stride] for flight in flights])
        return cls(rows, rows.mean(axis=0))


def fit_discriminant(
    faulty_logs: Sequence[Floats32], background: Background, fewest: int = MIN_FEATURES
) -> Floats32:
    """Weights, and last an offset, that give the background a mean of 0 and a standard deviation of 1.

    It selects the features on which the logs agree, and the more logs there are, the more features.
    """
    log_means = np.array([rows.mean(axis=0) for rows in faulty_logs]) - background.mean
    shift = log_means.mean(axis=0)
    count = int(np.clip(len(faulty_logs) ** 3 / _FEATURE_COUNT_DIVISOR, fewest, _MAX_FEATURES))
    between_logs = np.sqrt(_BETWEEN_LOG_VARIANCE_FLOOR + log_means.var(axis=0))
    selected = np.argsort(-np.abs(shift) / between_logs, kind="stable")[:count]
    centred = background.rows[:, selected] - background.mean[selected]
    covariance = centred.T @ centred / len(centred) + _RIDGE * np.eye(selected.size)
    direction = np.linalg.solve(covariance, shift[selected])
    deviation = float((centred @ direction).std())
    direction /= max(deviation, float(np.linalg.norm(direction)) / _MAX_WEIGHT_NORM, 1e-12)
    weights = np.zeros(shift.size + 1, np.float32)
    weights[selected] = direction
    weights[-1] = -background.mean[selected] @ direction
    return weights


def discriminant_scores(rows: NDArray[np.floating], weights: NDArray[np.floating]) -> NDArray[np.float64]:
    return np.asarray(rows @ weights[:-1] + weights[-1], np.float64)


def change_point(scores: NDArray[np.float64], faulty_mean: float) -> int:
    """The CUSUM estimate of the step at which the scores moved from 0 to `faulty_mean`, and stayed there.

    Scores are clipped to that range, so that neither a spike nor a lull decides it.
    """
    return int(np.cumsum((scores.clip(0, faulty_mean) - faulty_mean / 2)[::-1])[::-1].argmax())
