"""Two ridge regressions for each channel: one from the other channels, and one that forecasts its change."""

from typing import NamedTuple

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.sift.filters import Delay, ExponentialMovingAverage

# Tuned on ALFA.
_SMOOTHING_SPANS_S = (0.1, 0.3, 1.0, 3.0)
_FORECAST_HORIZON_S = 0.5
_RIDGE = 0.01
_RIDGE_PRIOR_S = 3.0  # the ridge grows by this over the length of the training flight
_MIN_RESIDUAL_SCALE = 0.02  # standard deviations; channels that are computed from each other have no residual

REGRESSORS_PER_CHANNEL = len(_SMOOTHING_SPANS_S) + 2


class Regressors:
    """Each channel's value, its moving averages, and a smooth form of its magnitude."""

    def __init__(self, rate_hz: float) -> None:
        self._means = ExponentialMovingAverage(*(span_s * rate_hz for span_s in _SMOOTHING_SPANS_S))
        self._delay = Delay(_FORECAST_HORIZON_S * rate_hz)

    def __call__(self, signals: Floats) -> tuple[Floats, Floats]:
        """The regressors now, and one forecast horizon before. Both are (steps, regressors × channels)."""
        means = self._means(signals)
        now = np.concatenate([signals, *means, 2 * np.sqrt(1 + means[1] ** 2)], axis=1)
        return now, self._delay(now)


class Regressions(NamedTuple):
    """The target of both is a channel's shortest moving average."""

    centre: Floats  # (regressors × channels,)
    cross_weights: Floats  # (regressors × channels, channels): give a channel less its fit from the others
    forecast_weights: Floats  # the same shape: give its change over the horizon, from all channels before
    scales: Floats  # (3, channels): the standard deviation of each result of `residuals`
    sensitivity: Floats  # (2, channels, channels): the variance that a wrong channel adds to each residual

    @classmethod
    def fit(cls, now: Floats, before: Floats, duration_s: float, residuals: bool) -> "Regressions":
        """Without `residuals`, nothing is predicted, so the residuals are the bare channels."""
        size = now.shape[1]
        channels = size // REGRESSORS_PER_CHANNEL
        centre = now.mean(axis=0)
        centred = now - centre
        ridge = _RIDGE + _RIDGE_PRIOR_S / duration_s
        precision = np.linalg.inv(centred.T @ centred / len(now) + ridge * np.eye(size))
        if not residuals:
            precision = np.eye(size)
        cross = np.zeros((size, channels))
        for channel in range(channels):  # none of a channel's own regressors may help to predict it
            excluded = np.arange(channel, size, channels)
            block_inverse = np.linalg.inv(precision[np.ix_(excluded, excluded)])
            cross[:, channel] = precision[:, excluded] @ block_inverse[:, 1]
        forecast = precision @ ((before - centre).T @ _change(now, before)) / len(now) * residuals
        unscaled = cls(centre, cross, forecast, np.ones((3, channels)), np.empty(0))
        scales = np.array([part.std(axis=0) for part in unscaled.residuals(now, before)])
        scales = scales.clip(min=_MIN_RESIDUAL_SCALE)
        weights = np.array([cross, forecast]).reshape(2, REGRESSORS_PER_CHANNEL, channels, channels)
        sensitivity = ((np.abs(weights).sum(axis=1) + np.eye(channels)) / scales[:2, None]) ** 2
        return cls(centre, cross, forecast, scales, sensitivity)

    def residuals(self, now: Floats, before: Floats) -> tuple[Floats, Floats, Floats]:
        """The cross-channel residual, the forecast residual and the forecast; each (steps, channels)."""
        forecast = (before - self.centre) @ self.forecast_weights
        cross_residual = (now - self.centre) @ self.cross_weights
        forecast_residual = _change(now, before) - forecast
        return cross_residual / self.scales[0], forecast_residual / self.scales[1], forecast / self.scales[2]


def _change(now: Floats, before: Floats) -> Floats:
    channels = now.shape[1] // REGRESSORS_PER_CHANNEL
    target = slice(channels, 2 * channels)
    return np.asarray(now[:, target] - before[:, target])
