"""The base of the methods that compare each single step with the steps of healthy recordings."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from flightsift.core.alignment import Grid, overdue
from flightsift.core.assessment import Scores
from flightsift.core.recording import Floats, Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.scaling import spread
from flightsift.detectors.common.settings import NoveltySettings
from flightsift.detectors.common.storage import Arrays

_TURN_S = 1.0
_RIDGE = 0.01  # of the variance; it keeps duplicate channels from making the inverse unstable
_OFF_CONSTANT, _FAR = 1e3, 1e12  # in standard deviations: a changed constant, and the upper bound

SettingsT = TypeVar("SettingsT", bound=NoveltySettings)


class Stepwise(Detector[SettingsT]):
    """A detector that scores standardised steps. Any heading is healthy, so an angle counts by its turn."""

    search_space = {"smoothing_s": {"low": 0.2, "high": 8, "log": True}, "margin": {"low": 0, "high": 0.5}}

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
        return Scores(grid.times_s, *self._judge(steps, unknown), warnings=grid.warnings)

    def _unknown(self, recording: Recording, grid: Grid) -> NDArray[np.bool_]:
        """Return where a reading is overdue. A held value would soon disagree with the other channels."""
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
    def _judge(self, steps: Floats, unknown: NDArray[np.bool_]) -> tuple[Floats, Floats | None]:
        """Return each step's score, and each channel's evidence if the method has any."""


def _filled(steps: Floats, unknown: NDArray[np.bool_], precision: Floats) -> Floats:
    """Replace each unknown value by its prediction from the step's known values, taken as Gaussian."""
    rows = np.flatnonzero(unknown.any(axis=1))
    for run in np.split(rows, np.flatnonzero((unknown[rows[1:]] != unknown[rows[:-1]]).any(axis=1)) + 1):
        if run.size:
            lost, known = unknown[run[0]], ~unknown[run[0]]
            weights = np.linalg.solve(precision[np.ix_(lost, lost)], precision[np.ix_(lost, known)])
            steps[np.ix_(run, lost)] = -steps[np.ix_(run, known)] @ weights.T
    return steps


def evenly_spaced(steps: Floats, most: int) -> Floats:
    return steps[:: -(-len(steps) // most)]
