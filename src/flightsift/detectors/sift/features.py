"""Residual features: running statistics of each channel's residuals, which are near 0 in healthy flight."""

from typing import NamedTuple

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.sift.filters import Delay, ExponentialMovingAverage, StepsSince
from flightsift.detectors.sift.normalisation import ChannelStatistics, Normaliser, Steps
from flightsift.detectors.sift.regression import Regressions, Regressors


class _Contrast(NamedTuple):
    """A recent mean less a baseline. The baseline is delayed, so that a new fault has not yet entered it."""

    recent_s: float
    baseline_s: float
    delay_s: float


# Tuned on ALFA.
_RESIDUAL_SPANS_S = (0.5, 1.5, 5.0)
_SIGNAL_SPAN_S = 1.5
_JUMPS = (_Contrast(0.2, 1.5, 0.7), _Contrast(0.5, 5.0, 1.5))
_SHIFTS = (_Contrast(1.5, 15.0, 3.0), _Contrast(5.0, 15.0, 8.0))
_GAIN_SPANS_S = (1.0, 4.0)
_SPREAD_SPANS_S = (0.5, 2.0)
_BASELINE_SPAN_S = 10.0  # of the usual size, with which a jump or a spread is compared
_DIFFERENCES_PER_S = 10  # roughness is a second difference at this rate
_VARIANCE_FLOOR = 0.1  # added before dividing by a running variance
_SPREAD_FLOOR = 0.003  # added before taking the logarithm of a spread
_ASINH_KNEE = 4.0  # standard deviations; larger residuals are compressed, so that a jolt does not linger
_STALE_VARIANCE = 2  # that of a reading with uncertainty u is u * (this + _GAP_VARIANCE * u)
_GAP_VARIANCE = 8
_STUCK_UNIT_S = 16.0  # long enough that a reading which repeats by chance counts for nothing
_FADE_IN_S = 3.0  # at the start of a flight, when the averages rest on too few steps

_MEAN_SPANS_S = sorted(
    {*_RESIDUAL_SPANS_S, _SIGNAL_SPAN_S, *(s for c in _JUMPS + _SHIFTS for s in (c.recent_s, c.baseline_s))}
)

# Each channel's features, in the order in which `ResidualFeatures` gives them and saved models weigh them.
_RESIDUALS = ("cross_residual", "forecast_residual")
FEATURE_NAMES = (
    *(f"{source}_mean_{span_s}s" for span_s in _RESIDUAL_SPANS_S for source in _RESIDUALS),
    f"signal_mean_{_SIGNAL_SPAN_S}s",
    *(f"{source}_jump_{jump.recent_s}s" for jump in _JUMPS for source in (*_RESIDUALS, "signal")),
    *(f"{source}_shift_{shift.recent_s}s" for shift in _SHIFTS for source in (*_RESIDUALS, "signal")),
    *(f"gain_error_{span_s}s" for span_s in _GAIN_SPANS_S),
    *(
        f"{name}_{span_s}s"
        for span_s in _SPREAD_SPANS_S
        for name in ("roughness", "forecast_residual_spread")
    ),
    "time_unchanged",
)
FEATURES_PER_CHANNEL = len(FEATURE_NAMES)
SHIFT_FEATURES = [i for i, name in enumerate(FEATURE_NAMES) if name.startswith("cross_residual_shift")]


class ResidualFeatures:
    """Steps → (steps, features × channels). It keeps its state, so each flight needs its own."""

    def __init__(self, statistics: ChannelStatistics, regressions: Regressions, rate_hz: float) -> None:
        def averages(*spans_s: float) -> ExponentialMovingAverage:
            return ExponentialMovingAverage(*(span_s * rate_hz for span_s in spans_s))

        self._normaliser = Normaliser(statistics, rate_hz)
        self._regressors = Regressors(rate_hz)
        self._regressions = regressions

        self._means = averages(*_MEAN_SPANS_S)
        self._baseline_delays = {contrast: Delay(contrast.delay_s * rate_hz) for contrast in _JUMPS + _SHIFTS}
        self._jump_variances = {
            jump: (averages(_BASELINE_SPAN_S), Delay(jump.delay_s * rate_hz)) for jump in _JUMPS
        }
        self._gain_moments = averages(*_GAIN_SPANS_S)

        self._earlier_signals = Delay(rate_hz / _DIFFERENCES_PER_S)
        self._earlier_differences = Delay(rate_hz / _DIFFERENCES_PER_S)
        self._spreads = averages(*_SPREAD_SPANS_S, _BASELINE_SPAN_S)
        self._spread_delays = [Delay(span_s * rate_hz) for span_s in _SPREAD_SPANS_S]

        self._previous_values = Delay(1)
        self._since_change = StepsSince()
        self._stuck_unit_steps = _STUCK_UNIT_S * rate_hz
        self._varies = statistics.varies

        self._steps_seen = 0
        self._fade_in_steps = _FADE_IN_S * rate_hz

    def __call__(self, steps: Steps) -> Floats:
        signals, uncertainty = self._normaliser(steps)
        confidence = 1 - uncertainty
        cross_residual, forecast_residual, forecast = self._regressions.residuals(*self._regressors(signals))
        # A residual is scaled down by as much as stale readings could explain of it.
        reading_variance = uncertainty * (_STALE_VARIANCE + _GAP_VARIANCE * uncertainty)
        cross_weight, forecast_weight = 1 / np.sqrt(1 + reading_variance @ self._regressions.sensitivity)
        cross_residual = _compress(cross_residual * cross_weight)
        forecast_residual = _compress(forecast_residual * forecast_weight)

        features = np.concatenate(
            [
                *self._means_and_contrasts(cross_residual, forecast_residual, signals, confidence),
                *self._gain_errors(forecast_residual, forecast),
                *self._spread_changes(signals, forecast_residual, confidence, forecast_weight),
                self._time_unchanged(steps),
            ],
            axis=1,
        )
        if self._steps_seen < self._fade_in_steps:
            ramp = np.minimum((self._steps_seen + np.arange(len(signals))) / self._fade_in_steps, 1)
            features *= ramp[:, None] ** 2
        self._steps_seen += len(signals)
        return features

    def _means_and_contrasts(
        self, cross_residual: Floats, forecast_residual: Floats, signals: Floats, confidence: Floats
    ) -> list[Floats]:
        split = 2 * signals.shape[1]  # the residuals lie before this column, and the signals after
        sources = np.concatenate([cross_residual, forecast_residual, signals], axis=1)
        means = dict(zip(_MEAN_SPANS_S, self._means(sources), strict=True))
        features = [means[span_s][:, :split] for span_s in _RESIDUAL_SPANS_S]
        features.append(means[_SIGNAL_SPAN_S][:, split:] * confidence)
        for contrast, delay_baseline in self._baseline_delays.items():
            change = means[contrast.recent_s] - delay_baseline(means[contrast.baseline_s])
            change[:, split:] *= confidence
            if contrast in self._jump_variances:  # the same jump means less in rough air
                average, delay = self._jump_variances[contrast]
                jumps = change[:, :split]
                jumps /= np.sqrt(delay(average(jumps**2)[0]) + _VARIANCE_FLOOR)
            features.append(change)
        return features

    def _gain_errors(self, forecast_residual: Floats, forecast: Floats) -> Floats:
        """A response that falls short of its command gives residuals that oppose the forecast."""
        channels = forecast.shape[1]
        moments = self._gain_moments(np.concatenate([forecast_residual * forecast, forecast**2], axis=1))
        return np.asarray(moments[..., :channels] / np.sqrt(moments[..., channels:] + _VARIANCE_FLOOR))

    def _spread_changes(
        self, signals: Floats, forecast_residual: Floats, confidence: Floats, forecast_weight: Floats
    ) -> list[Floats]:
        """Log ratios of recent to usual magnitude, for the second difference and the forecast residual."""
        difference = signals - self._earlier_signals(signals)
        second_difference = difference - self._earlier_differences(difference)
        magnitudes = np.abs(np.concatenate([second_difference, forecast_residual], axis=1))
        log_spreads = np.log(self._spreads(magnitudes) + _SPREAD_FLOOR)
        weights = np.concatenate([confidence, forecast_weight], axis=1)
        return [
            (log_spreads[i] - delay(log_spreads[-1])) * weights for i, delay in enumerate(self._spread_delays)
        ]

    def _time_unchanged(self, steps: Steps) -> Floats:
        unchanged = self._since_change((steps.values != self._previous_values(steps.values)) | steps.held)
        return np.asarray(np.sqrt(unchanged / self._stuck_unit_steps) * self._varies)


def _compress(residual: Floats) -> Floats:
    return np.asarray(_ASINH_KNEE * np.arcsinh(residual / _ASINH_KNEE))
