"""Baselines that compare each step, alone, with the steps of healthy recordings."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from pydantic import Field

from flightsift.assessment import Scores
from flightsift.detectors.base import Detector, GridSettings
from flightsift.detectors.scaling import spread
from flightsift.detectors.storage import Arrays
from flightsift.recording import Floats, Recording


class PointwiseSettings(GridSettings):
    smoothing_s: float = Field(1, ge=0)


class PcaSettings(PointwiseSettings):
    kept_variance: float = Field(0.9, gt=0, lt=1, description="Share of the variance that counts as normal")


class NeighbourSettings(PointwiseSettings):
    max_steps: int = Field(2000, ge=1, description="Healthy steps kept, evenly spaced")


SettingsT = TypeVar("SettingsT", bound=PointwiseSettings)


class Pointwise(Detector[SettingsT]):
    """Standardises the steps. An angle becomes a sine and a cosine, so its wrap is no jump."""

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        grids = [self.settings.grid(recording) for recording in recordings]
        periods = np.array([period or 0.0 for period in grids[0].periods])
        features = _features(np.concatenate([grid.values for grid in grids]), periods)
        centre, scale = features.mean(axis=0), spread(features)
        learned = self._learn((features - centre) / scale)
        return {"periods": periods, "centre": centre, "scale": scale, **learned}

    def _score(self, recording: Recording) -> Scores:
        grid, periods = self.settings.grid(recording), self._arrays["periods"]
        steps = (_features(grid.values, periods) - self._arrays["centre"]) / self._arrays["scale"]
        squared = self._deviation(steps) ** 2  # (steps, features)
        evidence = squared[:, : periods.size].copy()
        evidence[:, periods > 0] += squared[:, periods.size :]
        return Scores(grid.times_s, np.sqrt(squared.sum(axis=1)), evidence, warnings=grid.warnings)

    @abstractmethod
    def _learn(self, healthy: Floats) -> Arrays: ...

    @abstractmethod
    def _deviation(self, steps: Floats) -> Floats:
        """Each step less the nearest one that the method takes for normal."""


def _features(values: Floats, periods: Floats) -> Floats:
    """The channels with each angle's sine in its place, followed by the angles' cosines."""
    angular = periods > 0
    radians = values[:, angular] * (2 * np.pi / periods[angular])
    features = values.copy()
    features[:, angular] = np.sin(radians)
    return np.hstack([features, np.cos(radians)])


class Limits(Pointwise[PointwiseSettings]):
    """How far outside its training range a step lies, in standard deviations."""

    name = "limits"
    settings_type = PointwiseSettings

    def _learn(self, healthy: Floats) -> Arrays:
        return {"low": healthy.min(axis=0), "high": healthy.max(axis=0)}

    def _deviation(self, steps: Floats) -> Floats:
        return np.asarray(steps - np.clip(steps, self._arrays["low"], self._arrays["high"]))


class Pca(Pointwise[PcaSettings]):
    """The distance from the leading principal components of healthy flight."""

    name = "pca"
    settings_type = PcaSettings

    def _learn(self, healthy: Floats) -> Arrays:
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
    """The distance to the most similar healthy step."""

    name = "nearest-neighbour"
    settings_type = NeighbourSettings

    def _learn(self, healthy: Floats) -> Arrays:
        stride = -(-len(healthy) // self.settings.max_steps)
        return {"healthy": healthy[::stride]}

    def _deviation(self, steps: Floats) -> Floats:
        from sklearn.neighbors import NearestNeighbors

        healthy = self._arrays["healthy"]
        search = NearestNeighbors(n_neighbors=1, algorithm="brute").fit(healthy)
        return np.asarray(steps - healthy[search.kneighbors(steps, return_distance=False)[:, 0]])
