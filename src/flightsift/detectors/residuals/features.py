"""Residual features: running statistics of each channel's residuals, which are near 0 in healthy flight."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats
from flightsift.detectors.residuals.filters import Delay, ExponentialMovingAverage, StepsSince
from flightsift.detectors.residuals.normalisation import ChannelStatistics, Normaliser, Signals, Steps
from flightsift.detectors.residuals.regression import Regressions, Regressors

# A recent mean less a baseline, as (recent span, baseline span, baseline delay) in seconds. The baseline is
# delayed so that a new fault has not yet entered it.
_Contrast = tuple[float, float, float]


@dataclass(frozen=True, kw_only=True)
class FeatureConstants:
    """The numbers that define the features. Tuned on ALFA."""

    residual_spans_s: tuple[float, ...] = (0.5, 1.5, 5.0)
    signal_span_s: float = 1.5
    jumps: tuple[_Contrast, ...] = ((0.2, 1.5, 0.7), (0.5, 5.0, 1.5))
    shifts: tuple[_Contrast, ...] = ((1.5, 15.0, 3.0), (5.0, 15.0, 8.0))
    gain_spans_s: tuple[float, ...] = (1.0, 4.0)
    spread_spans_s: tuple[float, ...] = (0.5, 2.0)
    baseline_span_s: float = 10.0  # the span of the usual size, with which a jump or a spread is compared
    difference_rate_hz: float = 10.0  # roughness is a second difference at this rate
    variance_floor: float = 0.1  # added before dividing by a running variance
    spread_floor: float = 0.003  # added before taking the logarithm of a spread
    knee_sigmas: float = 4.0  # larger residuals are compressed by asinh, so that a jolt does not linger
    # A reading with uncertainty u has the variance u * (stale_variance + gap_variance * u).
    stale_variance: float = 2.0
    gap_variance: float = 8.0
    stuck_unit_s: float = 16.0  # long enough that a reading which repeats by chance counts for nothing
    fade_in_s: float = 3.0  # the start of a flight, in which the averages rest on too few steps

    @property
    def names(self) -> tuple[str, ...]:
        """The names of each channel's features, in the order in which `ResidualFeatures` gives them."""
        residuals = ("cross_residual", "forecast_residual")
        sources, spreads = (*residuals, "signal"), ("roughness", "forecast_residual_spread")
        return (
            *(f"{source}_mean_{span_s}s" for span_s in self.residual_spans_s for source in residuals),
            f"signal_mean_{self.signal_span_s}s",
            *(f"{source}_jump_{span_s}s" for span_s, _, _ in self.jumps for source in sources),
            *(f"{source}_shift_{span_s}s" for span_s, _, _ in self.shifts for source in sources),
            *(f"gain_error_{span_s}s" for span_s in self.gain_spans_s),
            *(f"{spread}_{span_s}s" for span_s in self.spread_spans_s for spread in spreads),
            "time_unchanged",
        )


# The features of a new model. A saved model refers to its own features by their numbers.
FEATURE_NAMES = FeatureConstants().names
SHIFT_FEATURES = tuple(i for i, name in enumerate(FEATURE_NAMES) if name.startswith("cross_residual_shift"))


class ResidualFeatures:
    """Computes one flight's features, block by block, as (steps, features × channels)."""

    def __init__(
        self,
        statistics: ChannelStatistics,
        regressions: Regressions,
        constants: FeatureConstants,
        rate_hz: float,
    ) -> None:
        def averages(*spans_s: float) -> ExponentialMovingAverage:
            return ExponentialMovingAverage(*(span_s * rate_hz for span_s in spans_s))

        self._constants = constants
        self._normaliser = Normaliser(statistics, rate_hz)
        self._regressors = Regressors(regressions.constants, rate_hz)
        self._regressions = regressions

        contrasts = constants.jumps + constants.shifts
        contrast_spans_s = (span_s for contrast in contrasts for span_s in contrast[:2])
        self._mean_spans_s = sorted({*constants.residual_spans_s, constants.signal_span_s, *contrast_spans_s})
        self._means = averages(*self._mean_spans_s)
        self._baseline_delays = {contrast: Delay(contrast[2] * rate_hz) for contrast in contrasts}
        self._jump_variances = {
            jump: (averages(constants.baseline_span_s), Delay(jump[2] * rate_hz)) for jump in constants.jumps
        }
        self._gain_moments = averages(*constants.gain_spans_s)

        self._earlier_signals = Delay(rate_hz / constants.difference_rate_hz)
        self._earlier_differences = Delay(rate_hz / constants.difference_rate_hz)
        self._spreads = averages(*constants.spread_spans_s, constants.baseline_span_s)
        self._spread_delays = [Delay(span_s * rate_hz) for span_s in constants.spread_spans_s]

        self._previous_values = Delay(1)
        self._since_change = StepsSince()
        self._stuck_unit_steps = constants.stuck_unit_s * rate_hz
        self._varies = statistics.varies

        self._steps_seen = 0
        self._fade_in_steps = constants.fade_in_s * rate_hz

    def __call__(self, steps: Steps) -> Floats:
        return self.with_signals(steps)[0]

    def with_signals(self, steps: Steps) -> tuple[Floats, Signals]:
        """Return the features of the next steps, and the normalised signals from which they are made."""
        constants = self._constants
        signals, uncertainty, missing = normalised = self._normaliser(steps)
        confidence = 1 - uncertainty
        cross_residual, forecast_residual, forecast = self._regressions.residuals(*self._regressors(signals))
        # A residual is scaled down by as much as stale readings could explain of it.
        reading_variance = uncertainty * (constants.stale_variance + constants.gap_variance * uncertainty)
        weights = 1 / np.sqrt(1 + reading_variance @ self._regressions.sensitivity)  # (2, steps, channels)
        residuals = _compress(np.array([cross_residual, forecast_residual]) * weights, constants.knee_sigmas)
        cross_residual, forecast_residual, forecast_weight = residuals[0], residuals[1], weights[1]

        features = np.concatenate(
            [
                *self._means_and_contrasts(cross_residual, forecast_residual, signals, confidence),
                *self._gain_errors(forecast_residual, forecast),
                *self._spread_changes(signals, forecast_residual, confidence, forecast_weight),
                self._time_unchanged(steps.values, missing),
            ],
            axis=1,
        )
        if self._steps_seen < self._fade_in_steps:
            ramp = np.minimum((self._steps_seen + np.arange(len(signals))) / self._fade_in_steps, 1)
            features *= ramp[:, None] ** 2
        self._steps_seen += len(signals)
        return features, normalised

    def _means_and_contrasts(
        self, cross_residual: Floats, forecast_residual: Floats, signals: Floats, confidence: Floats
    ) -> list[Floats]:
        """Return the moving averages, jumps and shifts of both residuals and of the signals."""
        constants = self._constants
        split = 2 * signals.shape[1]  # the residuals lie before this column, and the signals after
        sources = np.concatenate([cross_residual, forecast_residual, signals], axis=1)
        means = dict(zip(self._mean_spans_s, self._means(sources), strict=True))
        features = [means[span_s][:, :split] for span_s in constants.residual_spans_s]
        features.append(means[constants.signal_span_s][:, split:] * confidence)
        for contrast, delay_baseline in self._baseline_delays.items():
            recent_s, baseline_s, _ = contrast
            change = means[recent_s] - delay_baseline(means[baseline_s])
            change[:, split:] *= confidence
            if contrast in self._jump_variances:  # the same jump means less in rough air
                average, delay = self._jump_variances[contrast]
                jumps = change[:, :split]
                jumps /= np.sqrt(delay(average(jumps**2)[0]) + constants.variance_floor)
            features.append(change)
        return features

    def _gain_errors(self, forecast_residual: Floats, forecast: Floats) -> Floats:
        """Return how far the residuals follow the forecast. A response that falls short opposes it."""
        channels = forecast.shape[1]
        moments = self._gain_moments(np.concatenate([forecast_residual * forecast, forecast**2], axis=1))
        return np.asarray(
            moments[..., :channels] / np.sqrt(moments[..., channels:] + self._constants.variance_floor)
        )

    def _spread_changes(
        self, signals: Floats, forecast_residual: Floats, confidence: Floats, forecast_weight: Floats
    ) -> list[Floats]:
        """Return log ratios of recent to usual size, for the second difference and the forecast residual."""
        difference = signals - self._earlier_signals(signals)
        second_difference = difference - self._earlier_differences(difference)
        magnitudes = np.abs(np.concatenate([second_difference, forecast_residual], axis=1))
        log_spreads = np.log(self._spreads(magnitudes) + self._constants.spread_floor)
        weights = np.concatenate([confidence, forecast_weight], axis=1)
        return [
            (log_spreads[i] - delay(log_spreads[-1])) * weights for i, delay in enumerate(self._spread_delays)
        ]

    def _time_unchanged(self, values: Floats, missing: NDArray[np.bool_]) -> Floats:
        unchanged = self._since_change((values != self._previous_values(values)) | missing)
        return np.asarray(np.sqrt(unchanged / self._stuck_unit_steps) * self._varies)


def _compress(residual: Floats, knee: float) -> Floats:
    return np.asarray(knee * np.arcsinh(residual / knee))
