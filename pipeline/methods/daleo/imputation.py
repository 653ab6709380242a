"""The baselines of Tables 5 and 6: five ways to put a thinned channel back on its regular clock."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline
from sklearn.impute import KNNImputer

from flightsift.core.recording import Channel, Floats, Recording
from flightsift.detectors.daleo.detector import SimpleLstm
from flightsift.detectors.daleo.settings import DaleoSettings
from flightsift.detectors.daleo.verdict import Trace

# KNN and SoftImpute complete a matrix, and the paper names none. Each row of ours has this many steps.
_ROW = 50
_SHRINKAGE, _ROUNDS = 1 / 50, 100  # the shrinkage is a share of the largest singular value


def _linear(values: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(values))
    return np.asarray(np.interp(np.arange(values.size), known, values[known]))


def _cubic(values: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(values))
    return np.asarray(CubicSpline(known, values[known])(np.arange(values.size)))


def _mean(values: Floats) -> Floats:
    return np.full_like(values, np.nanmean(values))


def _knn(values: Floats) -> Floats:
    completed = KNNImputer(keep_empty_features=True).fit_transform(_folded(values))
    return np.asarray(completed.ravel()[: values.size])


def _soft(values: Floats) -> Floats:
    """SoftImpute (Mazumder, Hastie and Tibshirani, 2010): shrink the singular values, refill, and repeat."""
    mean = np.nanmean(values)
    matrix = _folded(values - mean)
    missing, filled = np.isnan(matrix), np.nan_to_num(matrix)
    shrinkage = _SHRINKAGE * np.linalg.norm(filled, 2)
    for _ in range(_ROUNDS):
        left, singular, right = np.linalg.svd(filled, full_matrices=False)
        filled[missing] = ((left * (singular - shrinkage).clip(min=0)) @ right)[missing]
    return np.asarray(filled.ravel()[: values.size] + mean)


def _folded(values: Floats) -> Floats:
    return np.append(values, np.full(-values.size % _ROW, np.nan)).reshape(-1, _ROW)


IMPUTERS: dict[str, Callable[[Floats], Floats]] = {
    "linear-lstm": _linear,
    "cubic-lstm": _cubic,
    "mean-lstm": _mean,
    "knn-lstm": _knn,
    "soft-lstm": _soft,
}


def imputed(channel: Channel, method: str) -> Channel:
    """Fill in every step from the channel's first sample to its last. Existing samples stay as they are."""
    times_s = np.arange(channel.times_s[0], channel.times_s[-1] + 1)
    values = np.full(times_s.size, np.nan)
    values[times_s.searchsorted(channel.times_s)] = channel.values
    # Rounding would otherwise make a constant channel vary.
    guesses = IMPUTERS[method](values) if np.ptp(channel.values) else channel.values[0]
    return Channel(times_s, np.where(np.isnan(values), guesses, values))


class ImputedSettings(DaleoSettings):
    imputer: str


class ImputedLstm(SimpleLstm):
    """The LSTM alone, on channels whose gaps were filled first."""

    name = "imputed-lstm"
    settings_type: type[DaleoSettings] = ImputedSettings

    def fit(self, recordings: Iterable[Recording]) -> Self:
        return super().fit(map(self._filled, recordings))

    def traces(self, recording: Recording) -> dict[str, Trace]:
        return super().traces(self._filled(recording))

    def _filled(self, recording: Recording) -> Recording:
        method = self.settings.model_dump()["imputer"]
        return replace(recording, channels={n: imputed(c, method) for n, c in recording.channels.items()})
