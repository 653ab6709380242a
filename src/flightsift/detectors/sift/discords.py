"""A subsequence that is unlike every one in training: a discord, as in Keogh, Lin and Fu (2005).

With `adapt`, the other tests get used to a cycle's sharp edges, and then miss one that is misshapen.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flightsift.core.recording import Floats
from flightsift.detectors.sift.filters import Delay, Sampler
from flightsift.detectors.sift.normalisation import ChannelStatistics
from flightsift.detectors.sift.training_set import TrainingSet

# Tuned on SMAP, MSL and the shuttle. Lengths are in steps, and distances in a channel's standard deviations.
_SEGMENTS, _SEGMENT_STEPS = 16, 8  # a subsequence is the means of so many segments
_STRIDE = 4
_MAX_SIGMAS = 10
_HELD_OUT_FACTOR = 2.5  # times the largest distance in held-out training data is a channel's limit,
_MIN_LIMIT = 0.2  # which is at least this
_ADAPT_DELAY, _ADAPT_HEADROOM = (
    200,
    1.3,
)  # how long a new peak counts as new, and how far a later must exceed it

_STEPS = _SEGMENTS * _SEGMENT_STEPS
_MAX_SUBSEQUENCES = 2000


class DiscordModel(NamedTuple):
    subsequences: Floats  # (channels, subsequences, segments): of fault-free training data
    limits: Floats  # (channels,)

    @classmethod
    def fit(cls, data: TrainingSet) -> "DiscordModel | None":
        """None if too few subsequences can be held out."""
        by_fold: dict[int, list[Floats]] = {}
        for flight in data.flights:
            if len(values := flight.steps.values[: flight.clean_end * data.stride]) >= _STEPS:
                windows = sliding_window_view(_signals(values, data.channel_statistics), _STEPS, axis=0)
                by_fold.setdefault(flight.fold, []).append(_subsequences(windows[::_STRIDE]))
        if len(by_fold) < 2:
            return None
        folds = [_pooled(parts) for parts in by_fold.values()]
        distances = [_nearest(own, _pooled([f for f in folds if f is not own])) for own in folds]
        limits = (_HELD_OUT_FACTOR * np.concatenate(distances).max(axis=0)).clip(min=_MIN_LIMIT)
        # A constant has no scale, and an angle's level means nothing.
        has_shape = np.isinf(data.channel_statistics.tolerance) & (data.channel_statistics.period == 0)
        return cls(_pooled(folds), np.where(has_shape, limits, 1e100))


class DiscordStatistic:
    """Values → (steps, 1): the largest distance over its limit. Each flight needs its own."""

    def __init__(self, model: DiscordModel, statistics: ChannelStatistics) -> None:
        self._model, self._statistics = model, statistics
        self._earlier = np.zeros((_STEPS - 1, model.limits.size))
        self._sampler = Sampler(_STRIDE, _STEPS - 1, 1)
        self._peaks = np.zeros(model.limits.size)
        self._delay = Delay(_ADAPT_DELAY / _STRIDE)
        self._delay(self._peaks[None])

    def __call__(self, values: Floats) -> Floats:
        signals = np.concatenate([self._earlier, _signals(values, self._statistics)])
        self._earlier = signals[1 - _STEPS :]
        return self._sampler(sliding_window_view(signals, _STEPS, axis=0), self._of_windows)

    def _of_windows(self, windows: Floats) -> Floats:
        distances = _nearest(_subsequences(windows), self._model.subsequences)
        peaks = np.maximum(np.maximum.accumulate(distances), self._peaks)
        self._peaks = peaks[-1]
        limits = np.maximum(self._model.limits, _ADAPT_HEADROOM * self._delay(peaks))
        return np.asarray((distances / limits).max(axis=1, keepdims=True))


def _signals(values: Floats, statistics: ChannelStatistics) -> Floats:
    return np.asarray(
        ((values.clip(-1e100, 1e100) - statistics.centre) / statistics.scale).clip(-_MAX_SIGMAS, _MAX_SIGMAS)
    )


def _subsequences(windows: Floats) -> Floats:
    """(windows, channels, steps) → (channels, windows, segments)"""
    return np.asarray(
        windows.reshape(*windows.shape[:2], _SEGMENTS, _SEGMENT_STEPS).mean(axis=3).swapaxes(0, 1)
    )


def _pooled(parts: Sequence[Floats]) -> Floats:
    subsequences = np.concatenate(parts, axis=1)
    return subsequences[:, :: math.ceil(subsequences.shape[1] / _MAX_SUBSEQUENCES)]


def _nearest(subsequences: Floats, known: Floats) -> Floats:
    """(subsequences, channels): the root-mean-square distance from each to the nearest known one."""
    squares = [
        ((others * others).sum(axis=1) - 2 * own @ others.T).min(axis=1) + (own * own).sum(axis=1)
        for own, others in zip(subsequences, known, strict=True)
    ]
    return np.asarray(np.sqrt(np.column_stack(squares).clip(min=0) / _SEGMENTS))
