"""How the channels hang together in healthy flight: two ridge regressions for each of them."""

from typing import NamedTuple

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.sift.filters import Delay, Fading

_MEMORIES_S = (0.1, 0.3, 1.0, 3.0)
_HORIZON_S = 0.5
_RIDGE, _PRIOR_S = 0.01, 3.0  # with little flight to learn from, the ridge grows by this over its length
_LEAST = 0.02  # standard deviations; channels that are computed from each other have no error at all
VIEWS = len(_MEMORIES_S) + 2


class History:
    """Each channel now, smoothed over several spans, and in magnitude: (steps, views × channels)."""

    def __init__(self, pace: float) -> None:
        self._means = Fading(*(memory_s * pace for memory_s in _MEMORIES_S))
        self._delay = Delay(_HORIZON_S * pace)

    def __call__(self, signals: Floats) -> tuple[Floats, Floats]:
        """That, and the same as it was one horizon ago."""
        means = self._means(signals)
        now = np.concatenate([signals, *means, 2 * np.sqrt(1 + means[1] ** 2)], axis=1)
        return now, self._delay(now)


class Relations(NamedTuple):
    centre: Floats  # (views × channels,)
    mismatch: Floats  # (views × channels, channels): a channel, less what the others say that it is
    forecast: Floats  # the same shape: its change over the horizon, from all channels before that
    scales: Floats  # (3, channels): the usual size of each of `errors`
    reliance: Floats  # (2, channels, channels): the variance that a wrong row adds to each column's error

    @classmethod
    def fit(cls, now: Floats, before: Floats, seconds: float, residuals: bool) -> "Relations":
        centre, size = now.mean(axis=0), now.shape[1]
        channels, centred = size // VIEWS, now - centre
        precision = np.linalg.inv(
            centred.T @ centred / len(now) + (_RIDGE + _PRIOR_S / seconds) * np.eye(size)
        )
        if not residuals:
            precision = np.eye(size)
        mismatch = np.zeros((size, channels))
        for channel in range(channels):  # none of its own views may help to predict it
            own = np.arange(channel, size, channels)
            mismatch[:, channel] = precision[:, own] @ np.linalg.inv(precision[np.ix_(own, own)])[:, 1]
        forecast = precision @ ((before - centre).T @ _change(now, before)) / len(now) * residuals
        unscaled = cls(centre, mismatch, forecast, np.ones((3, channels)), np.empty(0))
        scales = np.array([error.std(axis=0) for error in unscaled.errors(now, before)]).clip(min=_LEAST)
        weights = np.array([mismatch, forecast]).reshape(2, VIEWS, channels, channels)
        reliance = ((np.abs(weights).sum(axis=1) + np.eye(channels)) / scales[:2, None]) ** 2
        return cls(centre, mismatch, forecast, scales, reliance)

    def errors(self, now: Floats, before: Floats) -> tuple[Floats, Floats, Floats]:
        """The mismatch, the forecast's error, and the change that it expected; each (steps, channels)."""
        expected = (before - self.centre) @ self.forecast
        mismatch, surprise = (now - self.centre) @ self.mismatch, _change(now, before) - expected
        return mismatch / self.scales[0], surprise / self.scales[1], expected / self.scales[2]


def _change(now: Floats, before: Floats) -> Floats:
    smooth = slice(now.shape[1] // VIEWS, 2 * now.shape[1] // VIEWS)
    return np.asarray(now[:, smooth] - before[:, smooth])
