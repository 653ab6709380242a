"""The features compared with their range in training, and with the flight's own past.

A few days of training show little of how days differ. A flight's own past shares its wind, trim and load, so
a fault that begins in flight shows against that past on any day.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats
from flightsift.detectors.residuals.features import FEATURE_NAMES
from flightsift.detectors.residuals.filters import Delay, ExponentialMovingAverage
from flightsift.detectors.residuals.past import PastConstants, PastNormaliser

Floats32 = NDArray[np.float32]

# Tuned on ALFA.
_DEVIATION_FLOOR = 0.02  # added to each feature's standard deviation
_EXTREME_FLOOR = 0.05  # added to each feature's extreme
_MIN_EXTREME_SIGMAS = 3
_ROWS_PER_OUTLIER = 5000  # one training row in this many may lie beyond a feature's extreme

# The features that are also measured against the flight's own past. Chosen on ALFA, the wing and the Cessnas.
RELATIVE_FEATURES = (
    "cross_residual_mean_0.5s",
    "gain_error_4.0s",
    "signal_jump_0.5s",
    "forecast_residual_mean_0.5s",
    "cross_residual_mean_5.0s",
    "forecast_residual_mean_5.0s",
    "gain_error_1.0s",
    "signal_mean_1.5s",
)


@dataclass(frozen=True, kw_only=True)
class ComparisonConstants(PastConstants):
    """The numbers with which features are compared with training and with the flight's own past."""

    # Tuned on ALFA.
    knee_sigmas: float = 2.0  # a discriminant's inputs are compressed beyond this,
    power_floor: float = 0.15  # and divided by sqrt(power_floor + power_weight * their mean square)
    power_weight: float = 0.4
    norm_floor: float = 1e-4  # keeps the logarithm of the instant novelty finite
    sustained_span_s: float = 4.0
    initial_novelty: float = 0.5  # the sustained novelty at the start of a flight
    adapt_delay_s: float = 20.0  # with `adapt`, how long a new peak counts as new
    adapt_headroom: float = 1.2  # with `adapt`, the factor by which a later peak must exceed it

    # Tuned on ALFA, the wing and the Cessnas.
    relative_features: tuple[int, ...] = tuple(map(FEATURE_NAMES.index, RELATIVE_FEATURES))
    jump_feature: int = RELATIVE_FEATURES.index("signal_jump_0.5s")
    forecast_feature: int = RELATIVE_FEATURES.index("forecast_residual_mean_0.5s")
    novelty_exponent: float = 0.75  # without `adapt`, novelty is divided by the spread ratio to this power


@dataclass(frozen=True)
class FeatureScale:
    """The range of each feature in fault-free flight. Each array is (features × channels,)."""

    mean: Floats
    deviation: Floats
    extreme: Floats  # the largest distance from the mean
    channels: int

    @classmethod
    def fit(cls, features: Floats32, channels: int) -> Self:
        mean = features.mean(axis=0, dtype=float)
        distance = np.abs(features - mean.astype(features.dtype))
        deviation = np.sqrt(np.square(distance).mean(axis=0, dtype=float)) + _DEVIATION_FLOOR
        if outliers := len(features) // _ROWS_PER_OUTLIER:
            extreme = np.partition(distance, -1 - outliers, axis=0)[-1 - outliers]
        else:
            extreme = distance.max(axis=0)
        extreme = np.maximum(extreme, _MIN_EXTREME_SIGMAS * deviation) + _EXTREME_FLOOR
        return cls(mean, deviation, extreme, channels)

    def in_32_bits(self) -> Self:
        """Return a copy that does not widen the training set's 32-bit features."""
        return replace(self, mean=self.mean.astype(np.float32), deviation=self.deviation.astype(np.float32))

    def columns(self, features: Sequence[int]) -> NDArray[np.intp]:
        """Return the columns that hold the given features, for every channel."""
        return np.arange(self.mean.size).reshape(-1, self.channels)[list(features)].ravel()

    def standardised(self, features: Floats | Floats32) -> Floats:
        """Return each feature's distance from its mean, in standard deviations."""
        return np.asarray((features - self.mean) / self.deviation)

    def squared_residuals(self, features: Floats | Floats32) -> Floats:
        """Return each feature's squared distance from its mean, where 1 is its extreme in training."""
        normalised = features - self.mean
        normalised /= self.extreme
        return np.asarray(np.square(normalised, out=normalised))


def compress(standardised: Floats, constants: ComparisonConstants) -> Floats32:
    """Return a discriminant's input: the features compressed by asinh, and divided by each step's power.

    A violent event moves every feature, and without that division would match every discriminant.
    """
    scaled = (standardised / constants.knee_sigmas).astype(np.float32, copy=False)
    sizes = np.log(np.abs(scaled) + np.sqrt(scaled * scaled + 1))  # asinh, several times as fast
    power = np.einsum("ij,ij->i", sizes, sizes)[:, None] / sizes.shape[1]
    divisor = np.sqrt(constants.power_floor + constants.power_weight * power)
    return np.asarray(np.copysign(sizes / divisor, scaled))


@dataclass
class ComparedFeatures:
    """A block of steps as the feature tests read it. What only some tests need is computed on demand."""

    scale: FeatureScale
    constants: ComparisonConstants
    features: Floats | Floats32  # (steps, features × channels)
    squared_residuals: Floats  # (steps, features × channels): 1 is a feature's extreme in training
    relative: Floats  # (steps, relative features × channels): in standard deviations of the flight's past
    past: Floats  # (steps, 2 × relative features × channels): that past's means and inverse deviations
    spread_ratio: Floats  # (steps,): how much rougher that past was than training, at least 1
    instant_novelty: Floats  # (steps,): the 4-norm of the features, each over its extreme
    sustained_novelty: Floats  # (steps,): the moving geometric mean of the instant novelty

    def relative_feature(self, number: int) -> Floats:
        """Return one relative feature of every channel, as (steps, channels)."""
        channels = self.scale.channels
        return self.relative[:, number * channels : (number + 1) * channels]

    def with_past(self, numbers: Sequence[int]) -> tuple[Floats, Floats]:
        """Return some of the relative features as they were before the comparison, and their past.

        The first is (steps, features, channels). The past is (steps, 2, features, channels): the means, and
        then the inverse standard deviations.
        """
        steps, channels = len(self.features), self.scale.channels
        chosen = [self.constants.relative_features[number] for number in numbers]
        values = self.features.reshape(steps, -1, channels)[:, chosen]
        return np.asarray(values, float), self.past.reshape(steps, 2, -1, channels)[:, :, numbers]

    @cached_property
    def compressed(self) -> Floats:
        """The input of the discriminants that compare a flight with the training flights."""
        return compress(self.scale.standardised(self.features), self.constants).astype(float)

    @cached_property
    def compressed_relative(self) -> Floats:
        """The input of the discriminants that compare a flight with its own past."""
        return compress(self.relative, self.constants).astype(float)

    @cached_property
    def motion(self) -> tuple[Floats, Floats]:
        """How much each channel moves against its past, (steps, channels), and the same sorted by size."""
        jumps = self.relative_feature(self.constants.jump_feature)
        residuals = self.relative_feature(self.constants.forecast_feature)
        motion = np.sqrt((jumps * jumps + residuals * residuals) / 2)
        return motion, np.sort(motion, axis=1)


def own_past(scale: FeatureScale, constants: ComparisonConstants, rate_hz: float) -> PastNormaliser:
    """Return a function that measures one flight's relative features against its past."""
    columns = scale.columns(constants.relative_features)
    return PastNormaliser(scale.mean, scale.deviation, constants, rate_hz, columns)


class Comparer:
    """Turns one flight's features into `ComparedFeatures`, block by block."""

    def __init__(
        self, scale: FeatureScale, constants: ComparisonConstants, rate_hz: float, adapt: bool
    ) -> None:
        self._scale, self._constants = scale, constants
        self._peaks = RunningPeakNormaliser(constants, rate_hz) if adapt else None
        self._past = own_past(scale, constants, rate_hz)
        self._mean_log = ExponentialMovingAverage(
            constants.sustained_span_s * rate_hz, initial=np.log(constants.initial_novelty)
        )

    def __call__(self, features: Floats | Floats32) -> ComparedFeatures:
        scale, constants = self._scale, self._constants
        relative, past, spread_ratio = self._past(features)
        squares = scale.squared_residuals(features)
        if self._peaks:
            squares = self._peaks(squares)
        instant = (np.einsum("ij,ij->i", squares, squares) + constants.norm_floor) ** 0.25
        sustained = np.exp(self._mean_log(np.log(instant)[:, None])[0, :, 0])
        if not self._peaks:  # novelty means less in a flight that was unlike training all along
            discount = spread_ratio**constants.novelty_exponent
            instant, sustained = instant / discount, sustained / discount
        return ComparedFeatures(
            scale, constants, features, squares, relative, past, spread_ratio, instant, sustained
        )


class RunningPeakNormaliser:
    """Divides squared residuals by their earlier peak, so that a lasting change raises one short alarm."""

    def __init__(self, constants: ComparisonConstants, rate_hz: float) -> None:
        self._delay = Delay(constants.adapt_delay_s * rate_hz)
        self._headroom = constants.adapt_headroom
        self._peak = np.zeros(1)

    def __call__(self, squared_residuals: Floats) -> Floats:
        peaks = np.maximum(np.maximum.accumulate(squared_residuals), self._peak)
        self._peak = peaks[-1]
        return np.asarray(squared_residuals / np.maximum(self._headroom * self._delay(peaks), 1))
