"""A threshold that is found anew in each trailing window of scores, with no model of their distribution.

Hundman et al., Detecting Spacecraft Anomalies Using LSTMs and Nonparametric Dynamic Thresholding, KDD 2018.
Equation numbers are those of Wu et al. (2020). Any score that is zero or more will do.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.alarms.pruning import prune_by_drop, prune_by_support
from flightsift.core.alarms.runs import bridged, padded, runs
from flightsift.core.recording import Floats

# With more alarms than this in a window, or more of it under alarm, a threshold marks nothing unusual.
_MOST_SEQUENCES, _MOST_SHARE = 5, 0.5
_SHORT = 10  # in paddings: in a shorter window, padding alone could fill that share, so it is not counted
_HIGHEST_Z, _Z_STEP = 10, 0.5


class Flags(NamedTuple):
    """The result of dynamic thresholding, with one value for each step."""

    peaks: Floats  # the highest score of the step's alarm; 0 outside alarms
    known_s: Floats  # the end of the window that judged the step


@dataclass(frozen=True)
class DynamicThreshold:
    window_s: float
    stride_s: float
    padding_s: float
    lowest_z: float = 0.5
    mirror: bool = True  # also look for scores that are unusually low
    least_support: float = 0  # p₁
    least_drop: float = 0.13  # p₂
    least_peak: float = 0  # a window whose scores stay under this has no alarm
    least_score: float = 0  # a lower score raises no alarm
    least_share: float = 0  # a score below this share of the signal's range in the window raises no alarm

    def flag(
        self,
        times_s: Floats,
        scores: Floats,
        support: NDArray[np.bool_] | None = None,
        signal: Floats | None = None,
    ) -> Flags:
        """Flag the anomalous steps. The first window is judged whole, and later ones in their last stride."""
        peaks, known_s = np.zeros(scores.size), times_s.copy()
        for window, new in self._windows(times_s):
            window_times_s, window_scores, floor = times_s[window], scores[window], self.least_score
            known_s[window][new:] = window_times_s[-1]
            if window_scores.max() <= self.least_peak or np.ptp(window_scores) <= 1e-9 * window_scores.max():
                continue
            if signal is not None and self.least_share:
                ordered, tail = np.sort(signal[window]), window_scores.size // 20
                floor = max(floor, self.least_share * (ordered[-1 - tail] - ordered[tail]))
            if window_scores.max() <= floor:
                continue
            backed, earlier = None if support is None else support[window], peaks[window] > 0
            for side in (window_scores, 2 * window_scores.mean() - window_scores)[: 1 + self.mirror]:
                for kept in self._alarms(window_times_s, side, new, floor, backed, earlier):
                    peaks[window][kept] = np.maximum(peaks[window][kept], side[kept].max())
        return Flags(peaks, known_s)

    def best(self, times_s: Floats, scores: Floats) -> float:
        """Return ε of equations 4 and 5, or the highest candidate if none sets a few scores apart."""
        mean, deviation = scores.mean(), scores.std()
        limits = mean + np.arange(_HIGHEST_Z, self.lowest_z - 1e-9, -_Z_STEP) * deviation
        fallback, limits = float(limits[0]), limits[limits < scores.max()]
        if limits.size == 0:
            return fallback
        above, centred = scores > limits[:, None], scores - mean  # (limits, steps)
        rest = scores.size - above.sum(axis=1)
        shift = -(above @ centred) / rest  # the change in the mean without the scores above each limit
        remaining = np.sqrt((~above @ centred**2 / rest - shift**2).clip(min=0))
        marked = padded(times_s, above, self.padding_s)
        steps, sequences = marked.sum(axis=1), marked[:, 0] + (marked[:, 1:] > marked[:, :-1]).sum(axis=1)
        merit = (-shift / mean + 1 - remaining / deviation) / (steps + sequences**2)
        if np.ptp(times_s) < _SHORT * self.padding_s:
            marked = bridged(times_s, above, 2 * self.padding_s)
        merit[(sequences > _MOST_SEQUENCES) | (marked.mean(axis=1) >= _MOST_SHARE)] = -np.inf
        return float(limits[merit.argmax()]) if merit.max() > 0 else fallback

    def _windows(self, times_s: Floats) -> Iterator[tuple[slice, int]]:
        """Yield each window, and the index in it of its first new step. Empty strides are skipped."""
        if times_s.size == 0:
            return
        strides = np.ceil((times_s - times_s[0] - self.window_s) / self.stride_s + 1e-9).clip(min=0)
        stops = np.append(np.flatnonzero(np.diff(strides)) + 1, times_s.size)
        starts = times_s.searchsorted(times_s[0] + strides[stops - 1] * self.stride_s * (1 - 1e-12))
        for start, new, stop in zip(starts, [0, *stops[:-1]], stops, strict=True):
            yield slice(start, stop), new - start

    def _alarms(
        self,
        times_s: Floats,
        scores: Floats,
        new: int,
        floor: float,
        support: NDArray[np.bool_] | None,
        earlier: NDArray[np.bool_],
    ) -> list[slice]:
        """Return the alarms of one window that remain after pruning, from its step `new` on."""
        peak, usual = scores[new:].max(), scores[:new].max(initial=0, where=~earlier[:new])
        if peak - usual <= self.least_drop * peak:
            return []  # any candidate would be pruned, so most windows need no search
        above = scores > max(self.best(times_s, scores), floor)
        marked = padded(times_s, above, self.padding_s)
        marked[:new] = False
        candidates = runs(marked)
        if support is not None:
            candidates = prune_by_support(candidates, support, self.least_support)
        normal = ~earlier
        for candidate in candidates:
            normal[candidate] = False
        if not normal.any() and not earlier.any():  # the padding covers the window
            normal = ~above
        return prune_by_drop(candidates, scores, scores.max(initial=0, where=normal), self.least_drop)
