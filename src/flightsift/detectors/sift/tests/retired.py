"""The tests that only models of earlier releases have. Removing any one missed no more real faults."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flightsift.detectors.residuals.features import SHIFT_FEATURES
from flightsift.detectors.residuals.filters import Delay, ExponentialMovingAverage
from flightsift.detectors.sift.comparison import RELATIVE_FEATURES, ComparedFeatures, FeatureScale
from flightsift.detectors.sift.tests.base import FeatureTest, Statistic
from flightsift.detectors.sift.tests.change import LastingChangeTest, start_turbulence


@dataclass(frozen=True, kw_only=True)
class Shift(FeatureTest):
    """Tests the largest shift in any channel's cross-channel residual, against this flight's earlier shifts.

    Until the flight has a past, the shifts of the training flights stand in for it.
    """

    kind = "shift"

    # Tuned on ALFA.
    features: tuple[int, ...] = SHIFT_FEATURES
    past_span_s: float = 60.0  # the span of the past with which a shift is compared
    past_delay_s: float = 5.0  # how long ago that past ends
    variance_floor: float = 0.2  # added to the past's variance, in training variances
    variance_cap: float = 25.0  # the most that one step adds to the past's variance, in the same unit

    def start(self, scale: FeatureScale, rate_hz: float) -> Callable[[ComparedFeatures], Statistic]:
        columns, spans, channels = scale.columns(self.features), len(self.features), scale.channels
        to_variances = np.square(scale.extreme / scale.deviation)[columns]
        variance = ExponentialMovingAverage(self.past_span_s * rate_hz, initial=1)
        delay = Delay(self.past_delay_s * rate_hz)

        def statistic(block: ComparedFeatures) -> Statistic:
            shifts = block.squared_residuals.take(columns, axis=1) * to_variances
            shifts /= delay(variance(np.minimum(shifts, self.variance_cap))[0]) + self.variance_floor
            by_channel = shifts[:, :channels]
            for span in range(1, spans):
                by_channel += shifts[:, span * channels : (span + 1) * channels]
            return Statistic(np.sqrt(by_channel.max(axis=1) / spans))

        return statistic


@dataclass(frozen=True, kw_only=True)
class Departure(LastingChangeTest):
    """Tests whether a channel has stayed away from the value that the other channels predict.

    That counts for less while most channels move more than usual, as they do in a gust or a manoeuvre.
    """

    kind = "departure"

    feature: int = RELATIVE_FEATURES.index("cross_residual_mean_0.5s")
    turbulence_span_s: float = 2.0

    def start(self, scale: FeatureScale, rate_hz: float) -> Callable[[ComparedFeatures], Statistic]:
        largest_mean = self._start_mean(rate_hz)
        turbulence = start_turbulence(self.turbulence_span_s * rate_hz)
        return lambda block: largest_mean(
            np.abs(block.relative_feature(self.feature)) / turbulence(block), block
        )


@dataclass(frozen=True, kw_only=True)
class Gain(LastingChangeTest):
    """Tests whether a channel has kept falling short of its forecast, or kept overshooting it."""

    kind = "gain"

    feature: int = RELATIVE_FEATURES.index("gain_error_4.0s")

    def start(self, scale: FeatureScale, rate_hz: float) -> Callable[[ComparedFeatures], Statistic]:
        largest_mean = self._start_mean(rate_hz)
        return lambda block: largest_mean(np.abs(block.relative_feature(self.feature)), block)


@dataclass(frozen=True, kw_only=True)
class Upset(FeatureTest):
    """Tests whether most channels move far more than usual at once, as they do in a crash."""

    kind = "upset"

    spread_exponent: float = 0.3  # the statistic is divided by the spread ratio to this power
    span_s: float = 0.5

    def start(self, scale: FeatureScale, rate_hz: float) -> Callable[[ComparedFeatures], Statistic]:
        mean = ExponentialMovingAverage(self.span_s * rate_hz)

        def statistic(block: ComparedFeatures) -> Statistic:
            # The median channel's recent motion is the statistic. The channels share it by their own motion.
            motion, ranked = block.motion
            recent = mean(ranked[:, scale.channels // 2, None])[0, :, 0]
            largest = ranked[:, -1]
            factor = recent / (largest + 1e-300) / block.spread_ratio**self.spread_exponent
            return Statistic(largest * factor, lambda rows: (motion[rows] * factor[rows, None]) ** 2)

        return statistic
