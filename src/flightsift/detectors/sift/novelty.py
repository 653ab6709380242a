"""How far the features lie from those of fault-free flight: three test statistics that need no label."""

from typing import NamedTuple

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.sift.discriminant import Floats32
from flightsift.detectors.sift.features import FEATURES_PER_CHANNEL, SHIFT_FEATURES
from flightsift.detectors.sift.filters import Delay, ExponentialMovingAverage

NOVELTY_TESTS = 3
INSTANT, SUSTAINED, SHIFT = range(NOVELTY_TESTS)  # the columns that `NoveltyStatistics` gives

# Tuned on ALFA.
_DEVIATION_FLOOR = 0.02  # added to each feature's standard deviation,
_EXTREME_FLOOR = 0.05  # and to its extreme
_MIN_EXTREME_SIGMAS = 3
_ROWS_PER_OUTLIER = 5000  # one training row in so many may lie beyond a feature's extreme
_POWER_FLOOR = 0.15  # compressed features are divided by sqrt(this + _POWER_WEIGHT * their mean square)
_POWER_WEIGHT = 0.4
_NORM_FLOOR = 1e-4  # keeps the logarithm of the instant statistic finite
_SUSTAINED_SPAN_S = 4.0
_INITIAL_NOVELTY = 0.5  # where the sustained statistic starts
_SHIFT_BASELINE_SPAN_S = 60.0  # of the flight's own past, with which a shift is compared
_SHIFT_BASELINE_DELAY_S = 5.0  # how long ago that past ends
_SHIFT_VARIANCE_FLOOR = 0.2  # in training variances: added to the variance of that past,
_SHIFT_VARIANCE_CAP = 25.0  # and the most that one step adds to it
_ADAPT_DELAY_S = 20.0  # with `adapt`, how long a new peak counts as new
_ADAPT_HEADROOM = 1.2  # and how far a later one must exceed it


class FeatureScale(NamedTuple):
    """Each feature in fault-free flight."""

    mean: Floats
    deviation: Floats
    extreme: Floats  # its largest distance from its mean

    @classmethod
    def fit(cls, features: Floats32) -> "FeatureScale":
        mean = features.mean(axis=0, dtype=float)
        distance = np.abs(features - mean.astype(features.dtype))
        deviation = np.sqrt(np.square(distance).mean(axis=0, dtype=float)) + _DEVIATION_FLOOR
        if outliers := len(features) // _ROWS_PER_OUTLIER:
            extreme = np.partition(distance, -1 - outliers, axis=0)[-1 - outliers]
        else:
            extreme = distance.max(axis=0)
        return cls(mean, deviation, np.maximum(extreme, _MIN_EXTREME_SIGMAS * deviation) + _EXTREME_FLOOR)

    def compressed(self, features: Floats | Floats32) -> Floats32:
        """The input of the discriminants that compare a flight with those of training."""
        return compress((features - self.mean) / self.deviation)

    def squared_residuals(self, features: Floats | Floats32) -> Floats:
        """Each feature's squared distance from its mean, normalised so that 1 is its extreme in training."""
        normalised = features - self.mean
        normalised /= self.extreme
        return np.asarray(np.square(normalised, out=normalised))


def compress(standardised: Floats | Floats32) -> Floats32:
    """Compressed by asinh, and divided by each step's power.

    A violent event moves every feature, and without that division would match every discriminant.
    """
    halved = (standardised / 2).astype(np.float32, copy=False)
    sizes = np.log(np.abs(halved) + np.sqrt(halved * halved + 1))  # asinh, several times as fast
    power = np.einsum("ij,ij->i", sizes, sizes)[:, None] / sizes.shape[1]
    return np.asarray(np.copysign(sizes / np.sqrt(_POWER_FLOOR + _POWER_WEIGHT * power), halved))


class RunningPeakNormaliser:
    """Divides squared residuals by their earlier peak, so that a lasting change raises one short alarm."""

    def __init__(self, rate_hz: float) -> None:
        self._delay = Delay(_ADAPT_DELAY_S * rate_hz)
        self._peak = np.zeros(1)

    def __call__(self, squared_residuals: Floats) -> Floats:
        peaks = np.maximum(np.maximum.accumulate(squared_residuals), self._peak)
        self._peak = peaks[-1]
        return np.asarray(squared_residuals / (_ADAPT_HEADROOM * self._delay(peaks)).clip(min=1))


class NoveltyStatistics:
    """Squared residuals → (steps, 3). It keeps its state, so each flight needs its own.

    - Instant: the 4-norm of the normalised features, which responds to one extreme or to many large ones.
    - Sustained: the moving geometric mean of that, which a short jolt hardly moves.
    - Shift: the largest shift in any channel's cross-channel residual, relative to this flight's earlier
      shifts, since a few healthy logs show little of how days and winds differ. Until the flight has a
      past, the shifts of training stand in.
    """

    def __init__(self, scale: FeatureScale, rate_hz: float) -> None:
        self._mean_log = ExponentialMovingAverage(
            _SUSTAINED_SPAN_S * rate_hz, initial=np.log(_INITIAL_NOVELTY)
        )
        columns = np.arange(scale.mean.size).reshape(FEATURES_PER_CHANNEL, -1)
        self._shift_columns = columns[SHIFT_FEATURES].ravel()
        self._to_variances = np.square(scale.extreme / scale.deviation)[self._shift_columns]
        self._shift_variance = ExponentialMovingAverage(_SHIFT_BASELINE_SPAN_S * rate_hz, initial=1)
        self._delay = Delay(_SHIFT_BASELINE_DELAY_S * rate_hz)

    def __call__(self, squared_residuals: Floats) -> Floats:
        instant = (np.einsum("ij,ij->i", squared_residuals, squared_residuals)[:, None] + _NORM_FLOOR) ** 0.25
        sustained = np.exp(self._mean_log(np.log(instant))[0])
        shifts = squared_residuals.take(self._shift_columns, axis=1) * self._to_variances
        baseline = self._delay(self._shift_variance(np.minimum(shifts, _SHIFT_VARIANCE_CAP))[0])
        shifts /= baseline + _SHIFT_VARIANCE_FLOOR
        channels = shifts.shape[1] // 2  # each has a shift over two spans
        shift = np.sqrt((shifts[:, :channels] + shifts[:, channels:]).max(axis=1, keepdims=True) / 2)
        return np.concatenate([instant, sustained, shift], axis=1)
