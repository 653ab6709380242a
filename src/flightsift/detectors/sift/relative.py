"""The features against this flight's own past, which has its wind, its trim and its load.

A few days of training show little of how days differ. A fault that begins in flight also shows as a change
within that flight, and so much is true on any day.
"""

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.sift.discriminant import Floats32
from flightsift.detectors.sift.features import FEATURE_NAMES, FEATURES_PER_CHANNEL
from flightsift.detectors.sift.filters import Delay, ExponentialMovingAverage, Sampler
from flightsift.detectors.sift.novelty import FeatureScale

# Tuned on ALFA, the wing and the Cessnas. The tests of change use the first four.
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
_JUMP, _FORECAST_RESIDUAL = map(RELATIVE_FEATURES.index, ("signal_jump_0.5s", "forecast_residual_mean_0.5s"))
_SETTLING_S = 7.0  # of a flight, in which the features fade in and their averages fill
_SAMPLE_S = 1.0  # the past is sampled this often
_PAST_SAMPLES = 40  # the span of its averages,
_DELAY_SAMPLES = 5  # and how long ago it ends
_VARIANCE_FLOOR = 0.15  # in training variances
# A short past shows too little of the variance. This many times more is assumed, fading over so many samples.
_EARLY_VARIANCE, _EARLY_SAMPLES = 3.0, 10.0
_EARLY_SQUARE = 0.5  # and this share of a feature's square, since one that is far off is still settling
_MAX_SPREAD_RATIO = 4.0
_NOVELTY_EXPONENTS = np.array(
    [0.75, 0.75, 0]
)  # of the spread_ratio, by which each test of novelty is divided,
_CHANGE_EXPONENT = 0.3  # and each test of change
_TURBULENCE_SPAN_S, _UPSET_SPAN_S = 2.0, 0.5
_SUSTAINED_SPAN_S = 3.0
_LOG_FLOOR = 0.3

CHANGE_TESTS = 3


class PastNormaliser:
    """Features → (steps, relative features × channels), in standard deviations of this flight's past.

    They are 0 until it has one. Beside them it gives the spread ratio, (steps, 1): the median feature's
    root-mean-square in that past over its deviation in training, and at least 1. Rough air raises it.
    It keeps its state, so each flight needs its own.
    """

    def __init__(self, scale: FeatureScale, rate_hz: float) -> None:
        columns = np.arange(scale.mean.size).reshape(FEATURES_PER_CHANNEL, -1)
        self._columns = columns[[FEATURE_NAMES.index(name) for name in RELATIVE_FEATURES]].ravel()
        self._mean = scale.mean[self._columns]
        self._variance = scale.deviation[self._columns] ** 2
        self._sampler = Sampler(_SAMPLE_S * rate_hz, _SETTLING_S * rate_hz, 2 * self._columns.size + 1)
        self._moments = ExponentialMovingAverage(_PAST_SAMPLES)
        self._delay = Delay(_DELAY_SAMPLES)
        self._samples = 0

    def __call__(self, features: Floats | Floats32) -> tuple[Floats, Floats]:
        chosen = features.take(self._columns, axis=1)
        past = self._sampler(chosen, self._past)
        size = chosen.shape[1]
        return (chosen - past[:, :size]) * past[:, size:-1], 1 + past[:, -1:]

    def _past(self, samples: Floats) -> Floats:
        """Its mean, the inverse of its standard deviation, and its spread_ratio less 1."""
        counts = self._samples + np.arange(1.0, len(samples) + 1)[:, None]
        self._samples += len(samples)
        size, centred = samples.shape[1], samples - self._mean
        moments = self._moments(np.concatenate([centred, centred**2], axis=1, dtype=float))[0]
        mean, square = moments[:, :size], moments[:, size:] / self._variance
        variance = np.maximum(square - mean**2 / self._variance, 0)
        early = _EARLY_VARIANCE * (1 + variance.mean(axis=1, keepdims=True)) + _EARLY_SQUARE * square
        early *= np.exp(-counts / _EARLY_SAMPLES)
        weight = 1 / np.sqrt((variance + _VARIANCE_FLOOR + early) * self._variance)
        median_square = np.partition(square, size // 2, axis=1)[:, size // 2, None]
        spread_ratio = np.sqrt(median_square).clip(1, _MAX_SPREAD_RATIO)
        now = np.concatenate([mean + self._mean, weight, spread_ratio - 1], axis=1)
        without_past = np.zeros_like(now)  # at first only the spread ratio is known
        without_past[:, -1] = now[:, -1]
        return np.where(counts > _DELAY_SAMPLES, self._delay(now), without_past)


def discounted_novelty(novelty: Floats, spread_ratio: Floats) -> Floats:
    """Novelty means less in a flight that was unlike training in most channels all along."""
    return np.asarray(novelty / spread_ratio**_NOVELTY_EXPONENTS)


class ChangeStatistics:
    """Relative features → (steps, 3, channels). Each test is the largest over the channels.

    - Residual: a channel has stayed away from what the others say of it. That counts for less while most
      channels move more than usual, as they do in a gust or a manoeuvre.
    - Gain: a channel has kept falling short of its forecast, or overshooting it.
    - Upset: most channels move far more than usual at once, as they do in a crash.

    The first two are moving geometric means, which a jolt hardly moves. Each flight needs its own.
    """

    def __init__(self, rate_hz: float) -> None:
        self._mean_motion = ExponentialMovingAverage(_TURBULENCE_SPAN_S * rate_hz)
        self._recent_motion = ExponentialMovingAverage(_UPSET_SPAN_S * rate_hz)
        self._mean_log = ExponentialMovingAverage(_SUSTAINED_SPAN_S * rate_hz)

    def __call__(self, relative: Floats, spread_ratio: Floats) -> Floats:
        channels = relative.shape[1] // len(RELATIVE_FEATURES)
        by_feature = relative.reshape(len(relative), -1, channels)
        jumps, forecast_residuals = by_feature[:, _JUMP], by_feature[:, _FORECAST_RESIDUAL]
        motion = np.sqrt((jumps * jumps + forecast_residuals * forecast_residuals) / 2)
        ranked = np.sort(motion, axis=1)
        usual = ranked[:, channels // 2, None]  # the median channel's
        turbulence = np.sqrt((1 + self._mean_motion(usual * usual)[0]) / 2)
        upset = motion * (self._recent_motion(usual)[0] / (ranked[:, -1:] + 1e-300))
        sizes = np.abs(relative[:, : _JUMP * channels])  # the cross-channel residuals, then the gain errors
        sizes[:, :channels] /= turbulence
        sustained = np.exp(self._mean_log(np.log(sizes + _LOG_FLOOR))[0])
        changes = np.concatenate([sustained, upset], axis=1) / spread_ratio**_CHANGE_EXPONENT
        return np.asarray(changes.reshape(len(relative), CHANGE_TESTS, channels))
