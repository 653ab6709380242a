"""Tests of change within a flight. They read the features relative to the flight's own past.

Their numbers were tuned on ALFA, the wing and the Cessnas, and the upset test's on five crashes.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.residuals.filters import ExponentialMovingAverage
from flightsift.detectors.sift.calibration import Budget, HeldOutScores
from flightsift.detectors.sift.comparison import RELATIVE_FEATURES, ComparedFeatures, FeatureScale
from flightsift.detectors.sift.tests.base import FeatureTest, Statistic
from flightsift.detectors.sift.training_set import TrainingSet

# Tuned on all the fleets, as were the minimum thresholds.
_FEW_DAYS_MARGIN = 0.25  # the margin for unseen days is 1 + 0.25 / days
_MIN_PAST_S = 20.0  # if the median training flight is shorter, it has too little past to calibrate a test


@dataclass(frozen=True, kw_only=True)
class _ChangeTest(FeatureTest):
    """A test whose statistic is the largest of a change that is measured in each channel."""

    min_threshold: ClassVar[float]

    spread_exponent: float = 0.3  # the statistic is divided by the spread ratio to this power

    @classmethod
    def fit(cls, data: TrainingSet, held_out_fold: int | None = None) -> Self | None:
        return cls() if data.settings.compares_with_past else None

    def calibrate(self, held_out: HeldOutScores, budget: Budget) -> Self | None:
        data, caution = budget.data, budget.caution
        if np.median(self._flight_lengths(data)) < data.rows(_MIN_PAST_S):
            return None
        margin = 1 + caution * _FEW_DAYS_MARGIN / data.days
        return self.calibrated_by_log(held_out, budget, margin, self.min_threshold * (1 + caution) / 2)

    def _flight_lengths(self, data: TrainingSet) -> list[int]:
        """Return the number of rows in each training flight."""
        return [len(flight.features) for flight in data.flights]


@dataclass(frozen=True, kw_only=True)
class _LastingChangeTest(_ChangeTest):
    """A test of one relative feature's moving geometric mean, which a jolt hardly moves."""

    span_s: float = 3.0
    log_floor: float = 0.3  # added to the feature's size before taking its logarithm

    def _start_mean(self, rate_hz: float, count: int = 1) -> Callable[[Floats, ComparedFeatures], Statistic]:
        """Return a function from the feature's sizes, (steps, channels), to their largest geometric mean.

        With a `count`, the function averages that many of the largest.
        """
        mean_log = ExponentialMovingAverage(self.span_s * rate_hz)

        def largest_mean(sizes: Floats, block: ComparedFeatures) -> Statistic:
            means = np.exp(mean_log(np.log(sizes + self.log_floor))[0])
            discount = block.spread_ratio**self.spread_exponent
            largest = means.max(axis=1) if count == 1 else np.sort(means)[:, -count:].mean(axis=1)
            return Statistic(largest / discount, lambda rows: (means[rows] / discount[rows, None]) ** 2)

        return largest_mean


def _start_turbulence(span_steps: float) -> Callable[[ComparedFeatures], Floats]:
    """Return a function that gives how much the median channel has lately moved: (steps, 1), and 1 as usual."""
    mean_square = ExponentialMovingAverage(span_steps)

    def turbulence(block: ComparedFeatures) -> Floats:
        median = block.motion[1][:, block.scale.channels // 2, None]
        return np.asarray(np.sqrt((1 + mean_square(median * median)[0]) / 2))

    return turbulence


@dataclass(frozen=True, kw_only=True)
class Departure(_LastingChangeTest):
    """Tests whether a channel has stayed away from the value that the other channels predict.

    That counts for less while most channels move more than usual, as they do in a gust or a manoeuvre.
    """

    kind = "departure"

    feature: int = RELATIVE_FEATURES.index("cross_residual_mean_0.5s")
    turbulence_span_s: float = 2.0

    def start(self, scale: FeatureScale, rate_hz: float) -> Callable[[ComparedFeatures], Statistic]:
        largest_mean = self._start_mean(rate_hz)
        turbulence = _start_turbulence(self.turbulence_span_s * rate_hz)
        return lambda block: largest_mean(
            np.abs(block.relative_feature(self.feature)) / turbulence(block), block
        )


@dataclass(frozen=True, kw_only=True)
class Divergence(_LastingChangeTest):
    """Tests whether a few channels have left the flight's past together, as when an engine or a control fails.

    A channel counts by its level as well as its residual, since channels that leave together predict each other.
    """

    kind = "divergence"
    alarm_weight = 10
    min_threshold = 1.8
    prior_scale = 0.115

    span_s: float = 6.0
    features: tuple[int, ...] = tuple(
        map(RELATIVE_FEATURES.index, ("cross_residual_mean_0.5s", "signal_mean_1.5s"))
    )
    channel_count: int = 3  # the statistic is the mean of this many channels
    turbulence_span_s: float = 2.0

    def start(self, scale: FeatureScale, rate_hz: float) -> Callable[[ComparedFeatures], Statistic]:
        largest_means = self._start_mean(rate_hz, self.channel_count)
        turbulence = _start_turbulence(self.turbulence_span_s * rate_hz)

        def statistic(block: ComparedFeatures) -> Statistic:
            squares = sum(np.square(block.relative_feature(number)) for number in self.features)
            return largest_means(np.sqrt(squares / len(self.features)) / turbulence(block), block)

        return statistic


@dataclass(frozen=True, kw_only=True)
class Gain(_LastingChangeTest):
    """Tests whether a channel has kept falling short of its forecast, or kept overshooting it."""

    kind = "gain"

    feature: int = RELATIVE_FEATURES.index("gain_error_4.0s")

    def start(self, scale: FeatureScale, rate_hz: float) -> Callable[[ComparedFeatures], Statistic]:
        largest_mean = self._start_mean(rate_hz)
        return lambda block: largest_mean(np.abs(block.relative_feature(self.feature)), block)


@dataclass(frozen=True, kw_only=True)
class Upset(_ChangeTest):
    """Tests whether most channels move far more than usual at once, as they do in a crash."""

    kind = "upset"
    min_threshold = 3.2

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

    def _flight_lengths(self, data: TrainingSet) -> list[int]:
        """Count a lone flight's parts together: an upset is so gross that it needs little calibration."""
        rows: Counter[str] = Counter()
        for flight in data.flights:
            rows[flight.id] += len(flight.features)
        return list(rows.values())
