"""Baselines that compare each step, alone, with the steps of healthy recordings."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from flightsift.assessment import Scores
from flightsift.detectors.base import Detector
from flightsift.detectors.scaling import spread
from flightsift.detectors.settings import GridSettings
from flightsift.detectors.storage import Arrays
from flightsift.logs.alignment import Grid, overdue
from flightsift.recording import Floats, Recording

_TURN_S = 1.0
_RIDGE = 0.01  # of the variance; it keeps duplicate channels from making the inverse unstable
_OFF_CONSTANT, _FAR = 1e3, 1e12  # standard deviations: for leaving a constant, and at most


class PointwiseSettings(GridSettings):
    smoothing_s: float = Field(1, ge=0)
    margin: float = Field(0.25, ge=0, description="The threshold lies this share above the held-out scores")
    suspect_ratio: float | None = Field(
        5, gt=1, description="A healthy log this far over the median is doubted"
    )

    def suspects(self, held_out: Mapping[str, float]) -> list[str]:
        """One such flight would lift the threshold until nothing raised an alarm."""
        if self.suspect_ratio is None or len(held_out) < 3:
            return []
        usual = max(float(np.median(list(held_out.values()))), 1)  # at least one standard deviation
        return [name for name, score in held_out.items() if score > self.suspect_ratio * usual]

    def threshold_above(self, highest_healthy_score: float) -> float:
        return highest_healthy_score * (1 + self.margin)


class PcaSettings(PointwiseSettings):
    kept_variance: float = Field(0.9, gt=0, lt=1, description="Share of the variance that counts as normal")


class NeighbourSettings(PointwiseSettings):
    max_steps: int = Field(2000, ge=1, description="Healthy steps kept, evenly spaced")


SettingsT = TypeVar("SettingsT", bound=PointwiseSettings)


class Pointwise(Detector[SettingsT]):
    """Standardises the steps. Any heading is healthy, so one counts by how far it has just turned."""

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        features = np.concatenate([self._features(self.settings.grid(recording)) for recording in recordings])
        centre, scale = features.mean(axis=0), spread(features)
        healthy = (features - centre) / scale
        precision = np.linalg.inv(healthy.T @ healthy / len(healthy) + _RIDGE * np.eye(centre.size))
        return {"centre": centre, "scale": scale, "precision": precision, **self._learn(healthy, precision)}

    def _score(self, recording: Recording) -> Scores:
        grid = self.settings.grid(recording)
        steps = ((self._features(grid) - self._arrays["centre"]) / self._arrays["scale"]).clip(-_FAR, _FAR)
        unknown = self._unknown(recording, grid)
        steps = _filled(steps, unknown, self._arrays["precision"])
        squared = self._deviation(steps) ** 2  # (steps, channels)
        squared[unknown] = 0
        return Scores(grid.times_s, np.sqrt(squared.sum(axis=1)), squared, warnings=grid.warnings)

    def _unknown(self, recording: Recording, grid: Grid) -> NDArray[np.bool_]:
        """Where a value is only held. It would soon disagree with the others, though nothing is wrong."""
        columns = []
        for channel in recording.channels.values():
            late = overdue(channel, grid.times_s)
            if channel.period and late.any():  # its turn also rests on the steps before
                late = np.convolve(late, np.ones(self._turn_steps + 1))[: late.size] > 0
            columns.append(late)
        return np.column_stack(columns)

    @property
    def _turn_steps(self) -> int:
        return max(1, round(_TURN_S * self.settings.rate_hz))

    def _features(self, grid: Grid) -> Floats:
        features = grid.unwrapped().clip(-1e100, 1e100)
        earlier = (np.arange(len(features)) - self._turn_steps).clip(min=0)
        for column, healthy in enumerate(self._healthy.values()):
            if healthy.period:
                features[:, column] -= features[earlier, column]
            elif healthy.constant:  # it has no deviation to measure by, and its unit means nothing
                features[:, column] = _OFF_CONSTANT * healthy.differs(features[:, column])
        return features

    @abstractmethod
    def _learn(self, healthy: Floats, precision: Floats) -> Arrays: ...

    @abstractmethod
    def _deviation(self, steps: Floats) -> Floats:
        """Each step less the nearest one that the method takes for normal."""


def _filled(steps: Floats, unknown: NDArray[np.bool_], precision: Floats) -> Floats:
    """Each unknown value becomes what the known ones of its step predict, if steps are Gaussian."""
    rows = np.flatnonzero(unknown.any(axis=1))
    for run in np.split(rows, np.flatnonzero((unknown[rows[1:]] != unknown[rows[:-1]]).any(axis=1)) + 1):
        if run.size:
            lost, known = unknown[run[0]], ~unknown[run[0]]
            weights = np.linalg.solve(precision[np.ix_(lost, lost)], precision[np.ix_(lost, known)])
            steps[np.ix_(run, lost)] = -steps[np.ix_(run, known)] @ weights.T
    return steps


class Regression(Pointwise[PointwiseSettings]):
    """How far each channel is from its ridge regression on all the others, in that fit's usual errors.

    A channel that the others cannot predict is compared with its mean. PCA would be blind to it.
    """

    name = "regression"
    settings_type = PointwiseSettings

    def _learn(self, healthy: Floats, precision: Floats) -> Arrays:
        weights = precision / precision.diagonal()  # column i gives channel i less its prediction
        return {"weights": weights / np.maximum(spread(healthy @ weights), _RIDGE)}

    def _deviation(self, steps: Floats) -> Floats:
        return np.asarray(steps @ self._arrays["weights"])


class Limits(Pointwise[PointwiseSettings]):
    """How far outside its training range a step lies, in standard deviations."""

    name = "limits"
    settings_type = PointwiseSettings

    def _learn(self, healthy: Floats, precision: Floats) -> Arrays:
        return {"low": healthy.min(axis=0), "high": healthy.max(axis=0)}

    def _deviation(self, steps: Floats) -> Floats:
        return np.asarray(steps - np.clip(steps, self._arrays["low"], self._arrays["high"]))


class Pca(Pointwise[PcaSettings]):
    """The distance from the leading principal components of healthy flight."""

    name = "pca"
    settings_type = PcaSettings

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
    """The distance to the most similar healthy step."""

    name = "nearest-neighbour"
    settings_type = NeighbourSettings

    def _learn(self, healthy: Floats, precision: Floats) -> Arrays:
        stride = -(-len(healthy) // self.settings.max_steps)
        return {"healthy": healthy[::stride]}

    def _deviation(self, steps: Floats) -> Floats:
        from sklearn.neighbors import NearestNeighbors

        healthy = self._arrays["healthy"]
        search = NearestNeighbors(n_neighbors=1, algorithm="brute").fit(healthy)
        return np.asarray(steps - healthy[search.kneighbors(steps, return_distance=False)[:, 0]])
