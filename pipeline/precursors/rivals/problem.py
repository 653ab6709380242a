"""What every baseline is given, and what it returns."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from flightsift.core.recording import Floats

Option = TypeVar("Option")
Mask = NDArray[np.bool_]


class Problem(NamedTuple):
    """Bags are (bags, steps, channels), standardised by the healthy training bags."""

    train: Floats
    faulty: Mask
    test: Floats
    instance: int
    stride: int
    seed: int
    updates: int  # of a network

    def instances(self, bags: Floats) -> Floats:
        """(bags, instances, steps, channels)."""
        return sliding_window_view(bags, self.instance, axis=1)[:, :: self.stride].swapaxes(2, 3)

    def validation(self) -> "tuple[Problem, Mask]":
        """As in the paper, a random fifth of the training bags chooses a method's settings."""
        rng, held = np.random.default_rng(self.seed), np.zeros(self.faulty.size, dtype=bool)
        for members in (np.flatnonzero(self.faulty), np.flatnonzero(~self.faulty)):
            held[rng.permutation(members)[: max(1, members.size // 5)]] = True
        inner = self._replace(train=self.train[~held], faulty=self.faulty[~held], test=self.train[held])
        return inner, self.faulty[held]


class Judged(NamedTuple):
    scores: Floats
    boundary: float | None  # a higher score is positive. None: the median, as for MCDA


def validated(
    problem: Problem, method: Callable[[Problem], Callable[[Option], Judged]], options: Iterable[Option]
) -> Judged:
    """`method` does once what its options share."""
    inner, truth = problem.validation()
    judge = method(inner)

    def accuracy(option: Option) -> float:
        scores, boundary = judge(option)
        return float(np.mean((scores > (np.median(scores) if boundary is None else boundary)) == truth))

    return method(problem)(max(options, key=accuracy))
