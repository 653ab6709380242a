"""Baselines that score a step by its distance from the nearest step that they consider normal."""

from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from flightsift.core.recording import Floats
from flightsift.detectors.common.scaling import spread
from flightsift.detectors.common.settings import NoveltySettings
from flightsift.detectors.common.steps import SettingsT, Stepwise, evenly_spaced
from flightsift.detectors.common.storage import Arrays

_LEAST_ERROR = 0.01  # standard deviations


class PcaSettings(NoveltySettings):
    kept_variance: float = Field(0.9, gt=0, lt=1, description="Share of the variance that counts as normal")


class NeighbourSettings(NoveltySettings):
    max_steps: int = Field(2000, ge=1, description="The most healthy steps to keep, evenly spaced")


class Pointwise(Stepwise[SettingsT]):
    def _judge(self, steps: Floats, unknown: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        squared = self._deviation(steps) ** 2  # (steps, channels)
        squared[unknown] = 0
        return np.sqrt(squared.sum(axis=1)), squared

    @abstractmethod
    def _deviation(self, steps: Floats) -> Floats:
        """Return each step less the nearest step that the method considers normal."""


class Regression(Pointwise[NoveltySettings]):
    """Scores each channel's residual from a ridge regression on the other channels, in standard deviations.

    A channel that the others cannot predict is compared with its mean. PCA would be blind to it.
    """

    name = "regression"
    settings_type = NoveltySettings

    def _learn(self, healthy: Floats, precision: Floats) -> Arrays:
        weights = precision / precision.diagonal()  # column i gives channel i less its prediction
        return {"weights": weights / np.maximum(spread(healthy @ weights), _LEAST_ERROR)}

    def _deviation(self, steps: Floats) -> Floats:
        return np.asarray(steps @ self._arrays["weights"])


class Limits(Pointwise[NoveltySettings]):
    """Scores how far a step lies outside the range of the training data, in standard deviations."""

    name = "limits"
    settings_type = NoveltySettings

    def _learn(self, healthy: Floats, precision: Floats) -> Arrays:
        return {"low": healthy.min(axis=0), "high": healthy.max(axis=0)}

    def _deviation(self, steps: Floats) -> Floats:
        return np.asarray(steps - np.clip(steps, self._arrays["low"], self._arrays["high"]))


class Pca(Pointwise[PcaSettings]):
    """Scores a step's distance from the leading principal components of healthy flight."""

    name = "pca"
    settings_type = PcaSettings
    search_space = Stepwise.search_space | {"kept_variance": {"low": 0.5, "high": 0.99}}

    def _learn(self, healthy: Floats, precision: Floats) -> Arrays:
        from sklearn.decomposition import PCA  # slow to load, and scoring does without it

        if not healthy.any():  # nothing varied, so no direction is normal
            return {"components": np.zeros((1, healthy.shape[1]))}
        pca = PCA(self.settings.kept_variance, svd_solver="covariance_eigh").fit(healthy)
        # With every component kept, nothing would be left to score.
        return {"components": pca.components_[: healthy.shape[1] - 1]}

    def _deviation(self, steps: Floats) -> Floats:
        components = self._arrays["components"]
        return np.asarray(steps - steps @ components.T @ components)


class NearestNeighbour(Pointwise[NeighbourSettings]):
    """Scores a step's distance from the most similar healthy step."""

    name = "nearest-neighbour"
    settings_type = NeighbourSettings

    def _learn(self, healthy: Floats, precision: Floats) -> Arrays:
        return {"healthy": evenly_spaced(healthy, self.settings.max_steps)}

    def _deviation(self, steps: Floats) -> Floats:
        from sklearn.neighbors import NearestNeighbors

        healthy = self._arrays["healthy"]
        search = NearestNeighbors(n_neighbors=1, algorithm="brute").fit(healthy)
        return np.asarray(steps - healthy[search.kneighbors(steps, return_distance=False)[:, 0]])
