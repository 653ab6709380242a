"""Two ridge regressions for each channel: one from the other channels, and one that forecasts its change."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.residuals.filters import Delay, ExponentialMovingAverage

# Tuned on ALFA.
_RIDGE = 0.01
_RIDGE_PRIOR_S = 3.0  # the ridge grows by this over the length of the training flight
_MIN_RESIDUAL_SCALE = 0.02  # standard deviations; channels that are computed from each other have no residual


@dataclass(frozen=True, kw_only=True)
class RegressorConstants:
    """The spans from which the regressors are made. Tuned on ALFA."""

    smoothing_spans_s: tuple[float, ...] = (0.1, 0.3, 1.0, 3.0)
    forecast_horizon_s: float = 0.5

    @property
    def regressors_per_channel(self) -> int:
        return len(self.smoothing_spans_s) + 2


class Regressors:
    """Computes one flight's regressors: each channel's value, moving averages and smoothed magnitude."""

    def __init__(self, constants: RegressorConstants, rate_hz: float) -> None:
        self._means = ExponentialMovingAverage(*(span_s * rate_hz for span_s in constants.smoothing_spans_s))
        self._delay = Delay(constants.forecast_horizon_s * rate_hz)

    def __call__(self, signals: Floats) -> tuple[Floats, Floats]:
        """Return the regressors now and one forecast horizon ago, both (steps, regressors × channels)."""
        means = self._means(signals)
        now = np.concatenate([signals, *means, 2 * np.sqrt(1 + means[1] ** 2)], axis=1)
        return now, self._delay(now)


@dataclass(frozen=True)
class Regressions:
    """The weights of both regressions, whose target is each channel's shortest moving average."""

    constants: RegressorConstants
    centre: Floats  # (regressors × channels,)
    cross_weights: Floats  # (regressors × channels, channels): give a channel less its fit from the others
    forecast_weights: Floats  # the same shape: give its change over the horizon, from all channels before
    scales: Floats  # (3, channels): the standard deviation of each result of `residuals`
    sensitivity: Floats  # (2, channels, channels): the variance that a wrong channel adds to each residual

    @classmethod
    def fit(
        cls, constants: RegressorConstants, now: Floats, before: Floats, duration_s: float, residuals: bool
    ) -> Self:
        """Fit both regressions. Without `residuals` nothing is predicted, which leaves the bare channels."""
        size = now.shape[1]
        channels = size // constants.regressors_per_channel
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
        forecast = precision @ ((before - centre).T @ _change(now, before, channels)) / len(now) * residuals
        unscaled = cls(constants, centre, cross, forecast, np.ones((3, channels)), np.empty(0))
        scales = np.array([part.std(axis=0) for part in unscaled.residuals(now, before)])
        scales = scales.clip(min=_MIN_RESIDUAL_SCALE)
        weights = np.array([cross, forecast]).reshape(2, -1, channels, channels)
        sensitivity = ((np.abs(weights).sum(axis=1) + np.eye(channels)) / scales[:2, None]) ** 2
        return replace(unscaled, scales=scales, sensitivity=sensitivity)

    def residuals(self, now: Floats, before: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the cross-channel residual, the forecast residual and the forecast: (steps, channels)."""
        forecast = (before - self.centre).dot(self.forecast_weights)
        cross_residual = (now - self.centre).dot(self.cross_weights)
        forecast_residual = _change(now, before, forecast.shape[1]) - forecast
        return cross_residual / self.scales[0], forecast_residual / self.scales[1], forecast / self.scales[2]


def _change(now: Floats, before: Floats, channels: int) -> Floats:
    """Return the change in each channel's target over the forecast horizon."""
    target = slice(channels, 2 * channels)
    return np.asarray(now[:, target] - before[:, target])
