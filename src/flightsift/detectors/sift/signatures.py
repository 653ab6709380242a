"""A signature: the linear discriminant between a fault's symptoms and those of fault-free flight."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.float32]  # (steps, symptoms), standardised
_RIDGE = 0.5
_FEWEST, _MOST = 4, 200  # symptoms in a signature


class Background(NamedTuple):
    rows: Rows
    mean: Rows

    @classmethod
    def of(cls, parts: Sequence[Rows], most: int = 6000) -> "Background":
        every = -(-sum(map(len, parts)) // most)
        rows = np.concatenate([part[::every] for part in parts])
        return cls(rows, rows.mean(axis=0))


def discriminant(faults: Sequence[Rows], background: Background) -> Rows:
    """Weights, and last an offset, that give the background a mean of 0 and a deviation of 1.

    It takes the symptoms on which the logs agree, and the more logs there are, the more symptoms.
    """
    means = np.array([rows.mean(axis=0) for rows in faults]) - background.mean
    shift = means.mean(axis=0)
    count = int(np.clip(len(faults) ** 3 / 25, _FEWEST, _MOST))
    chosen = np.argsort(-np.abs(shift) / np.sqrt(0.5 + means.var(axis=0)), kind="stable")[:count]
    usual = background.rows[:, chosen] - background.mean[chosen]
    spread = usual.T @ usual / len(usual) + _RIDGE * np.eye(chosen.size)
    own = np.linalg.solve(spread, shift[chosen])
    own /= max(float((usual @ own).std()), float(np.linalg.norm(own)) / 10, 1e-12)
    weights = np.zeros(shift.size + 1, np.float32)
    weights[chosen], weights[-1] = own, -background.mean[chosen] @ own
    return weights


def match(rows: NDArray[np.floating], weights: NDArray[np.floating]) -> NDArray[np.float64]:
    return np.asarray(rows @ weights[:-1] + weights[-1], np.float64)


def change_point(scores: NDArray[np.float64], level: float) -> int:
    """The step from which on the scores, taken together, lie furthest above half of `level`."""
    return int(np.cumsum((scores.clip(0, level) - level / 2)[::-1])[::-1].argmax())
