"""A test for discords, which are subsequences unlike every one in training (Keogh, Lin and Fu, 2005).

With `adapt`, the other tests get used to a cycle's sharp edges, and then miss a cycle that is misshapen.
The numbers were tuned on SMAP, MSL and the shuttle. Distances are in a channel's standard deviations.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flightsift.core.recording import Floats
from flightsift.detectors.residuals.filters import Delay, Sampler
from flightsift.detectors.residuals.normalisation import ChannelStatistics, Steps
from flightsift.detectors.sift.calibration import Budget, HeldOutScores
from flightsift.detectors.sift.tests.base import ReadingTest, Statistic
from flightsift.detectors.sift.training_set import TrainingSet

_HELD_OUT_FACTOR = 2.5  # a channel's limit is this many times its largest held-out distance
_MIN_LIMIT = 0.2
_TAIL_SCALE = 0.1
_MAX_SUBSEQUENCES = 2000


@dataclass(frozen=True, kw_only=True)
class Discords(ReadingTest):
    """Tests each channel's distance from its nearest training subsequence, over that channel's limit."""

    kind = "discords"
    alarm_weight = 0

    subsequences: Floats  # (channels, subsequences, segments): from fault-free training data
    limits: Floats  # (channels,)

    segments: int = 16  # a subsequence is the means of this many segments
    segment_steps: int = 8
    stride_steps: int = 4
    max_sigmas: float = 10.0
    adapt_delay_steps: int = 200  # how long a new peak counts as new
    adapt_headroom: float = 1.3  # the factor by which a later peak must exceed it

    @classmethod
    def fit(cls, data: TrainingSet, held_out_fold: int | None = None) -> Self | None:
        """Return the fitted test, or None without `adapt` or if too few subsequences can be held out."""
        if not (data.settings.adapt and data.settings.novelty):
            return None
        channels, unfitted = data.channel_statistics, cls(subsequences=np.empty(0), limits=np.empty(0))
        by_fold: dict[int, list[Floats]] = {}
        for flight in data.flights:
            if len(values := flight.steps.values[: flight.clean_end * data.stride]) >= unfitted._steps:
                windows = sliding_window_view(unfitted._signals(values, channels), unfitted._steps, axis=0)
                by_fold.setdefault(flight.fold, []).append(unfitted._means(windows[:: unfitted.stride_steps]))
        if len(by_fold) < 2:
            return None
        folds = [_pooled(parts) for parts in by_fold.values()]
        distances = [
            _nearest(fold, _pooled([other for other in folds if other is not fold])) for fold in folds
        ]
        limits = (_HELD_OUT_FACTOR * np.concatenate(distances).max(axis=0)).clip(min=_MIN_LIMIT)
        # A constant has no scale, and an angle's level means nothing.
        has_shape = np.isinf(channels.tolerance) & (channels.period == 0)
        return replace(unfitted, subsequences=_pooled(folds), limits=np.where(has_shape, limits, np.inf))

    def start(self, channels: ChannelStatistics, rate_hz: float) -> Callable[[Steps], Statistic]:
        earlier = np.zeros((self._steps - 1, self.limits.size))
        sampler = Sampler(self.stride_steps, self._steps - 1, 1)
        highest = np.zeros(self.limits.size)
        delay = Delay(self.adapt_delay_steps / self.stride_steps)
        delay(highest[None])

        def of_windows(windows: Floats) -> Floats:
            distances = _nearest(self._means(windows), self.subsequences)
            peaks = np.maximum(np.maximum.accumulate(distances), highest)
            highest[:] = peaks[-1]
            limits = np.maximum(self.limits, self.adapt_headroom * delay(peaks))
            return np.asarray((distances / limits).max(axis=1, keepdims=True))

        def statistic(steps: Steps) -> Statistic:
            signals = np.concatenate([earlier, self._signals(steps.values, channels)])
            earlier[:] = signals[1 - self._steps :]
            return Statistic(sampler(sliding_window_view(signals, self._steps, axis=0), of_windows)[:, 0])

        return statistic

    def calibrate(self, held_out: HeldOutScores, budget: Budget) -> Self:
        """Return the test with a threshold of 1, since `fit` has calibrated each channel's limit."""
        return replace(self, threshold=1.0, tail_scale=_TAIL_SCALE, baseline=1.0)

    @property
    def _steps(self) -> int:
        """The length of a subsequence, in steps."""
        return self.segments * self.segment_steps

    def _signals(self, values: Floats, channels: ChannelStatistics) -> Floats:
        signals = (values.clip(-1e100, 1e100) - channels.centre) / channels.scale
        return np.asarray(signals.clip(-self.max_sigmas, self.max_sigmas))

    def _means(self, windows: Floats) -> Floats:
        """Average each segment: (windows, channels, steps) → (channels, windows, segments)."""
        by_segment = windows.reshape(*windows.shape[:2], self.segments, self.segment_steps)
        return np.asarray(by_segment.mean(axis=3).swapaxes(0, 1))


def _pooled(parts: Sequence[Floats]) -> Floats:
    """Join sets of subsequences, and thin them evenly to bound their number."""
    subsequences = np.concatenate(parts, axis=1)
    return subsequences[:, :: math.ceil(subsequences.shape[1] / _MAX_SUBSEQUENCES)]


def _nearest(subsequences: Floats, known: Floats) -> Floats:
    """Return each subsequence's root-mean-square distance from the nearest known one, for each channel."""
    squares = [
        ((others * others).sum(axis=1) - 2 * queries @ others.T).min(axis=1) + (queries * queries).sum(axis=1)
        for queries, others in zip(subsequences, known, strict=True)
    ]
    return np.asarray(np.sqrt(np.column_stack(squares).clip(min=0) / subsequences.shape[2]))
