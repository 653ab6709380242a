"""Causal filters that keep their state, so that a stream may come in blocks of any length.

Each has a short cut for a block of one row, where the count of NumPy calls is all that takes time.
"""

import numpy as np

from flightsift.core.recording import Floats


class Fading:
    """Means of all rows so far, one for each span: a row weighs e times less for every span of its age.

    With `before`, the stream is taken to have had that value for ever before its first row.
    """

    def __init__(self, *spans: float, before: float | None = None) -> None:
        self._kept = np.exp(-1 / np.array(spans, float))[:, None, None]
        self._sums: Floats = np.zeros_like(self._kept)
        self._weights: Floats = np.zeros_like(self._kept)
        self._spread: Floats = np.empty(0)
        self._young = 40 * max(spans)  # steps, until the weights no longer grow
        if before is not None:
            self._weights = 1 / (1 - self._kept)
            self._sums = before * self._weights

    def __call__(self, rows: Floats) -> Floats:
        """(steps, columns) → (spans, steps, columns)"""
        kept, young = self._kept, self._young > 0
        self._young -= len(rows)
        if len(rows) == 1:
            if not self._spread.size:  # broadcasting costs more than the sums
                self._spread = kept + np.zeros_like(rows)
            self._sums = self._spread * self._sums
            self._sums += rows
            if young:
                self._weights = self._spread * self._weights + 1
            return np.asarray(self._sums / self._weights)
        from scipy.signal import lfilter  # slow to load

        powers = kept ** np.arange(1, len(rows) + 1)[:, None] if young else 0
        weights = powers * self._weights + (1 - powers) / (1 - kept)
        means, starts = np.empty((len(kept), *rows.shape)), kept * self._sums + np.zeros_like(rows[:1])
        for span, (own, start) in enumerate(zip(kept.flat, starts, strict=True)):
            np.divide(lfilter([1], [1, -own], rows, axis=0, zi=start)[0], weights[span], out=means[span])
        self._sums, self._weights = means[:, -1:] * weights[:, -1:], weights[:, -1:]
        return means


class Delay:
    """The rows of `steps` earlier. Before the first, that one stands in."""

    def __init__(self, steps: float) -> None:
        self._steps, self._oldest = max(1, round(steps)), 0
        self._ring: Floats | None = None

    def __call__(self, rows: Floats) -> Floats:
        if self._ring is None:
            self._ring = rows[:1].repeat(self._steps, axis=0)
        ring, oldest = self._ring, self._oldest
        if len(rows) == 1:
            due, self._oldest = ring[oldest : oldest + 1].copy(), (oldest + 1) % self._steps
            ring[oldest] = rows
            return due
        joined = np.concatenate([ring[oldest:], ring[:oldest], rows])
        self._ring, self._oldest = joined[-self._steps :].copy(), 0
        return joined[: len(rows)]


class Since:
    """For each column, the number of steps since it was last true, or since the start."""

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
