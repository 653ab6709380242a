"""Causal filters that keep their state, so that a stream may come in blocks of any length."""

import math

import numpy as np

from flightsift.recording import Floats


class Fading:
    """The mean of all rows so far, each weighing less by a factor of e for every `steps` of its age."""

    def __init__(self, steps: float) -> None:
        self._kept = math.exp(-1 / steps)
        self._sum: Floats | float = 0.0
        self._lacking = 1.0  # of the weights' sum

    def __call__(self, rows: Floats) -> Floats:
        kept = self._kept
        if len(rows) == 1:  # the same, ten times as fast
            self._sum = kept * self._sum + (1 - kept) * rows
            self._lacking *= kept
            return self._sum / (1 - self._lacking)
        from scipy.signal import lfilter  # slow to load

        sums, _ = lfilter([1 - kept], [1, -kept], rows, axis=0, zi=kept * self._sum + np.zeros_like(rows[:1]))
        self._sum = sums[-1:].copy()
        if self._lacking > 1e-17:
            lacking = self._lacking * kept ** np.arange(1, len(rows) + 1)
            sums /= 1 - lacking[:, None]
            self._lacking = float(lacking[-1])
        return np.asarray(sums)


class Delay:
    """The rows of `steps` earlier. Before the first, that one stands in."""

    def __init__(self, steps: float) -> None:
        self._steps = max(1, round(steps))
        self._waiting: Floats | None = None

    def __call__(self, rows: Floats) -> Floats:
        if self._waiting is None:
            self._waiting = rows[:1].repeat(self._steps, axis=0)
        joined = np.concatenate([self._waiting, rows])
        self._waiting = joined[-self._steps :]
        return joined[: len(rows)]


class Earlier:
    """A fading mean as it stood some time ago: what was usual before a fault that may have just begun."""

    def __init__(self, memory: float, ago: float) -> None:
        self._mean, self._delay = Fading(memory), Delay(ago)

    def __call__(self, rows: Floats) -> Floats:
        return self._delay(self._mean(rows))


class Since:
    """For each column, the number of steps since it was last true, or since the start."""

    def __init__(self) -> None:
        self._count: Floats | float = 0.0

    def __call__(self, events: np.typing.NDArray[np.bool_]) -> Floats:
        step = np.arange(1.0, len(events) + 1)[:, None]
        counts = step - np.maximum.accumulate(np.where(events, step, -self._count))
        self._count = counts[-1]
        return np.asarray(counts)
