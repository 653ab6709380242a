"""A test of change within a flight. It reads the features relative to the flight's own past."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.residuals.filters import ExponentialMovingAverage
from flightsift.detectors.sift.calibration import Budget, HeldOutScores
from flightsift.detectors.sift.comparison import RELATIVE_FEATURES, ComparedFeatures, FeatureScale
from flightsift.detectors.sift.tests.base import FeatureTest, Statistic
from flightsift.detectors.sift.training_set import TrainingSet

# Tuned on all the fleets.
_MIN_THRESHOLD = 1.8
_FEW_DAYS_MARGIN = 0.25  # the margin for unseen days is 1 + 0.25 / days
_MIN_PAST_S = 20.0  # if the median training flight is shorter, it has too little past to calibrate a test


@dataclass(frozen=True, kw_only=True)
class LastingChangeTest(FeatureTest):
    """A test of the moving geometric mean of each channel's change, which a jolt hardly moves."""

    spread_exponent: float = 0.3  # the statistic is divided by the spread ratio to this power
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


def start_turbulence(span_steps: float) -> Callable[[ComparedFeatures], Floats]:
    """Return a function that gives the median channel's recent motion, as (steps, 1). Usually it is 1."""
    mean_square = ExponentialMovingAverage(span_steps)

    def turbulence(block: ComparedFeatures) -> Floats:
        median = block.motion[1][:, block.scale.channels // 2, None]
        return np.asarray(np.sqrt((1 + mean_square(median * median)[0]) / 2))

    return turbulence


@dataclass(frozen=True, kw_only=True)
class Divergence(LastingChangeTest):
    """Tests whether a few channels have left the flight's past together, as they do when an engine fails.

    Channels that leave together predict each other, so each counts by its level as well as by its residual.
    That counts for less while most channels move more than usual, as they do in a gust or a manoeuvre.
    """

    kind = "divergence"
    alarm_weight = 10

    # Tuned on ALFA.
    span_s: float = 6.0
    features: tuple[int, ...] = tuple(
        map(RELATIVE_FEATURES.index, ("cross_residual_mean_0.5s", "signal_mean_1.5s"))
    )
    channel_count: int = 3  # the statistic is the mean of this many channels
    turbulence_span_s: float = 2.0

    @classmethod
    def fit(cls, data: TrainingSet, held_out_fold: int | None = None) -> Self | None:
        return cls() if data.settings.compares_with_past else None

    def calibrate(self, held_out: HeldOutScores, budget: Budget) -> Self | None:
        data, caution = budget.data, budget.caution
        if np.median([len(flight.features) for flight in data.flights]) < data.rows(_MIN_PAST_S):
            return None
        margin = 1 + caution * _FEW_DAYS_MARGIN / data.days
        return self.calibrated_by_log(held_out, budget, margin, _MIN_THRESHOLD * (1 + caution) / 2)

    def start(self, scale: FeatureScale, rate_hz: float) -> Callable[[ComparedFeatures], Statistic]:
        largest_means = self._start_mean(rate_hz, self.channel_count)
        turbulence = start_turbulence(self.turbulence_span_s * rate_hz)

        def statistic(block: ComparedFeatures) -> Statistic:
            squares = sum(np.square(block.relative_feature(number)) for number in self.features)
            return largest_means(np.sqrt(squares / len(self.features)) / turbulence(block), block)

        return statistic
