"""Causal filters that keep their state, so that a stream may come in blocks of any length.

Each filter has a short cut for a block of one row, where the count of NumPy calls is all that takes time.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats

_CONVERGED_SPANS = 40  # after this many spans, the sum of the weights is constant in 64-bit arithmetic
_MAX_SPANS_IN_BLOCK = 200  # a weight then grows to 1e87, which leaves room for the square of any reading
_RUN = 8  # the number of steps that `_accumulate` sums at once


class ExponentialMovingAverage:
    """Computes a bias-corrected moving average for each span, which is a time constant in steps.

    With `initial`, the stream is taken to have had that value for ever before its first row.
    """

    def __init__(self, *spans: float, initial: float | None = None) -> None:
        self._decay = np.exp(-1 / np.array(spans, float))[:, None, None]
        self._sums: Floats = np.zeros_like(self._decay)
        # A single span's weight is kept as a Python float, which saves two NumPy calls for each row.
        self._lone_decay = self._decay.item() if len(spans) == 1 else None
        self._weights: Floats | float = 0.0
        self._decay_by_column: Floats = np.empty(0)
        self._growth: Floats = np.empty((len(spans), 0, 1))
        self._longest_block = max(1, int(_MAX_SPANS_IN_BLOCK * min(spans)))
        self._steps_to_converge = _CONVERGED_SPANS * max(spans)
        if initial is not None:
            self._weights = 1 / (1 - (self._lone_decay or self._decay))
            self._sums += initial * self._weights

    def __call__(self, rows: Floats) -> Floats:
        """Return the averages of the next rows: (steps, columns) → (spans, steps, columns)."""
        decay = self._decay
        converging = self._steps_to_converge > 0
        self._steps_to_converge -= len(rows)
        if len(rows) == 1:
            if not self._decay_by_column.size:  # broadcasting costs more than the sums
                self._decay_by_column = decay + np.zeros_like(rows)
            self._sums = self._decay_by_column * self._sums
            self._sums += rows
            if converging:
                self._weights = (self._lone_decay or self._decay_by_column) * self._weights + 1
            return np.asarray(self._sums / self._weights)
        means = np.empty((len(decay), *rows.shape))
        for first in range(0, len(rows), self._longest_block):
            block = slice(first, first + self._longest_block)
            self._of_block(rows[block], means[:, block])
        return means

    def _of_block(self, rows: Floats, means: Floats) -> None:
        """Fill `means` by a running sum of rows with growing weights, twice as fast as the recursion."""
        if self._growth.shape[1] < len(rows):
            self._growth = self._decay ** -np.arange(1.0, len(rows) + 1)[:, None]
        growth = self._growth[:, : len(rows)]  # (spans, steps, 1)
        np.multiply(rows, growth, out=means)
        means[:, :1] += self._sums
        _accumulate(means)
        weights = growth.cumsum(axis=1) + np.atleast_3d(self._weights)[..., :1]
        self._sums = means[:, -1:] / growth[:, -1:]
        last_weights = weights[:, -1:] / growth[:, -1:]
        self._weights = last_weights.item() if self._lone_decay else last_weights
        means *= 1 / weights


def _accumulate(terms: Floats) -> None:
    """Sum (spans, steps, columns) cumulatively along the steps, in place and faster than `np.cumsum`."""
    whole = terms.shape[1] // _RUN * _RUN if terms[:, 0].size >= _RUN else 0
    if whole:
        runs = terms[:, :whole].reshape(len(terms), -1, _RUN, terms.shape[2])
        for step in range(1, _RUN):
            runs[:, :, step] += runs[:, :, step - 1]
        runs[:, 1:] += runs[:, :-1, -1:].cumsum(axis=1)
    rest = terms[:, max(whole - 1, 0) :]
    np.cumsum(rest, axis=1, out=rest)


class Delay:
    """Delays a stream by a number of steps, and repeats its first row until then."""

    def __init__(self, steps: float) -> None:
        self._steps = max(1, round(steps))
        self._ring: Floats | None = None
        self._oldest = 0  # an index into the ring buffer

    def __call__(self, rows: Floats) -> Floats:
        if self._ring is None:
            self._ring = rows[:1].repeat(self._steps, axis=0)
        ring, oldest = self._ring, self._oldest
        if len(rows) == 1:
            delayed = ring[oldest : oldest + 1].copy()
            ring[oldest] = rows
            self._oldest = (oldest + 1) % self._steps
            return delayed
        joined = np.concatenate([ring[oldest:], ring[:oldest], rows])
        self._ring = joined[-self._steps :].copy()
        self._oldest = 0
        return joined[: len(rows)]


class TrailingRange:
    """Gives each column's lowest and highest value in the last steps. The stream is 0 before it begins."""

    def __init__(self, steps: float) -> None:
        self._steps = max(1, round(steps))
        self._ring: Floats = np.empty(0)
        self._oldest = 0  # an index into the ring buffer

    def __call__(self, rows: Floats) -> tuple[Floats, Floats]:
        if not self._ring.size:
            self._ring = np.zeros((self._steps, rows.shape[1]))
        ring, oldest = self._ring, self._oldest
        if len(rows) == 1:
            ring[oldest] = rows
            self._oldest = (oldest + 1) % self._steps
            return np.minimum.reduce(ring, keepdims=True), np.maximum.reduce(ring, keepdims=True)
        lowest = highest = np.concatenate([ring[oldest:], ring[:oldest], rows])
        self._ring, self._oldest = lowest[-self._steps :].copy(), 0
        covered = 1
        while shift := min(covered, self._steps - covered):  # each round doubles the steps that a row covers
            lowest, highest = (
                np.minimum(lowest[shift:], lowest[:-shift]),
                np.maximum(highest[shift:], highest[:-shift]),
            )
            covered += shift
        return lowest[1:], highest[1:]


class StepsSince:
    """Counts the steps since each column was last true, or since the start."""

    def __init__(self) -> None:
        self._count: Floats = np.zeros((1, 1))

    def __call__(self, events: np.typing.NDArray[np.bool_]) -> Floats:
        if len(events) == 1:
            self._count = (self._count + 1) * ~events
            return self._count
        step = np.arange(1.0, len(events) + 1)[:, None]
        counts = step - np.maximum.accumulate(np.where(events, step, -self._count))
        self._count = counts[-1:]
        return np.asarray(counts)


class Sampler:
    """Runs a slow computation on every `stride`-th row from row `first` on, and holds its results between.

    Before that row, the results are `width` zeros.
    """

    def __init__(self, stride: float, first: float, width: int) -> None:
        self.stride = max(1, round(stride))
        self._until_next = round(first)
        self._latest: Floats = np.zeros((1, width))

    def __call__(self, rows: NDArray[Any], compute: Callable[[NDArray[Any]], Floats]) -> Floats:
        first = self._until_next
        if first >= len(rows):
            self._until_next -= len(rows)
            return self._latest if len(rows) == 1 else self._latest.repeat(len(rows), axis=0)
        self._until_next = (first - len(rows)) % self.stride
        results = compute(rows[first :: self.stride])
        if len(rows) > 1:
            repeats = np.append(first, np.full(len(results), self.stride))
            results = np.concatenate([self._latest, results]).repeat(repeats, axis=0)[: len(rows)]
        self._latest = results[-1:]
        return results
