"""Features against the flight's own past, which shares its wind, trim and load on any day."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats
from flightsift.detectors.residuals.filters import Delay, ExponentialMovingAverage, Sampler


@dataclass(frozen=True, kw_only=True)
class PastConstants:
    """The numbers that define a flight's past. Tuned on ALFA, the wing and the Cessnas."""

    settling_s: float = 7.0  # the start of a flight, while the features fade in, is left out of its past
    sample_s: float = 1.0  # the interval at which the past is sampled
    past_samples: int = 40  # the span of the past's averages
    delay_samples: int = 5  # how long ago the past ends
    variance_floor: float = 0.15  # in training variances
    # A short past understates the variance. Extra variance is assumed, and fades over `early_samples`.
    early_variance: float = 3.0
    early_square: float = 0.5  # the share of a feature's square that is added: one far off is still settling
    early_samples: float = 10.0
    max_spread_ratio: float = 4.0


class PastNormaliser:
    """Measures one flight's features in standard deviations of that flight's own past."""

    def __init__(
        self,
        mean: Floats,
        deviation: Floats,
        constants: PastConstants,
        rate_hz: float,
        columns: NDArray[np.intp] | None = None,
    ) -> None:
        """Take the features' `mean` and `deviation` in training. Only the given `columns` are measured."""
        self._constants = constants
        self._columns = np.arange(mean.size) if columns is None else columns
        self._mean = mean[self._columns]
        self._variance = deviation[self._columns] ** 2
        self._sampler = Sampler(
            constants.sample_s * rate_hz, constants.settling_s * rate_hz, 2 * self._columns.size + 1
        )
        self._moments = ExponentialMovingAverage(constants.past_samples)
        self._delay = Delay(constants.delay_samples)
        self._samples = 0

    def __call__(self, features: Floats | NDArray[np.float32]) -> tuple[Floats, Floats, Floats]:
        """Return the relative features, which are 0 while there is no past, the past and its spread ratio.

        The spread ratio, (steps,), is the median feature's root-mean-square in the past over its standard
        deviation in training, and at least 1. Rough air raises it.
        """
        chosen = features.take(self._columns, axis=1)
        past = self._sampler(chosen, self._past)
        size = chosen.shape[1]
        return (chosen - past[:, :size]) * past[:, size:-1], past[:, :-1], 1 + past[:, -1]

    def _past(self, samples: Floats) -> Floats:
        """Return the past's means, inverse standard deviations and spread ratio less 1, side by side."""
        constants = self._constants
        counts = self._samples + np.arange(1.0, len(samples) + 1)[:, None]
        self._samples += len(samples)
        size, centred = samples.shape[1], samples - self._mean
        moments = self._moments(np.concatenate([centred, centred**2], axis=1, dtype=float))[0]
        mean, square = moments[:, :size], moments[:, size:] / self._variance
        variance = np.maximum(square - mean**2 / self._variance, 0)
        mean_variance = variance.mean(axis=1, keepdims=True)
        early = constants.early_variance * (1 + mean_variance) + constants.early_square * square
        early *= np.exp(-counts / constants.early_samples)
        weight = 1 / np.sqrt((variance + constants.variance_floor + early) * self._variance)
        median_square = np.partition(square, size // 2, axis=1)[:, size // 2, None]
        spread_ratio = np.sqrt(median_square).clip(1, constants.max_spread_ratio)
        now = np.concatenate([mean + self._mean, weight, spread_ratio - 1], axis=1)
        without_past = np.zeros_like(now)  # at first only the spread ratio is known
        without_past[:, -1] = now[:, -1]
        return np.where(counts > constants.delay_samples, self._delay(now), without_past)
