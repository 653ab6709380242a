"""Three classical outlier detectors on single steps.

scikit-learn fits them. What it learned is kept as arrays and scored here, so that a model needs no pickle
and outlives the version that trained it. The library's own boundary is in each class's docstring.
"""

from typing import Literal, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import logsumexp

from flightsift.core.alignment import Grid
from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Floats
from flightsift.detectors.common.settings import ExplainedSettings, NoveltySettings
from flightsift.detectors.common.steps import Stepwise, evenly_spaced
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.rivals.trees import leaves_of, tree_arrays

_STEPS_PER_PASS = 4096  # bounds memory


class ShallowSettings(NoveltySettings, ExplainedSettings):
    max_steps: int = Field(2000, ge=2, description="The most healthy steps to learn from, evenly spaced")
    inputs: Literal["levels", "change"] = Field("levels", description="`change` subtracts the first step")


SettingsT = TypeVar("SettingsT", bound=ShallowSettings)


class Shallow(Stepwise[SettingsT]):
    def _features(self, grid: Grid) -> Floats:
        if self.settings.inputs == "levels":
            return super()._features(grid)
        values = grid.unwrapped().clip(-1e100, 1e100)
        return np.asarray(values - values[0])


class LofSettings(ShallowSettings):
    neighbours: int = Field(20, ge=1)


class ForestSettings(ShallowSettings):
    margin: float = Field(0, ge=0)  # the score cannot exceed 1
    trees: int = Field(100, ge=1)


class SvmSettings(ShallowSettings):
    nu: float = Field(0.5, gt=0, lt=1, description="ν: about the share of healthy steps outside the boundary")


class Lof(Shallow[LofSettings]):
    """Scores a step by its local outlier factor. scikit-learn's boundary is 1.5."""

    name = "lof"
    settings_type = LofSettings
    search_space = Stepwise.search_space | {"neighbours": {"low": 5, "high": 100, "log": True}}

    def _learn(self, healthy: Floats, precision: Floats) -> Arrays:
        kept = evenly_spaced(healthy, self.settings.max_steps)
        if len(kept) < 2:
            raise FlightsiftError("lof needs at least two healthy steps: add recordings, or raise rate_hz")
        distances, neighbours = self._nearest(kept, None)
        radius = distances[:, -1]
        return {"healthy": kept, "radius": radius, "density": _density(distances, radius[neighbours])}

    def _judge(self, steps: Floats, unknown: NDArray[np.bool_]) -> tuple[Floats, None]:
        distances, neighbours = self._nearest(self._arrays["healthy"], steps)
        density = _density(distances, self._arrays["radius"][neighbours])
        return self._arrays["density"][neighbours].mean(axis=1) / density, None

    def _nearest(self, healthy: Floats, steps: Floats | None) -> tuple[Floats, NDArray[np.intp]]:
        from sklearn.neighbors import NearestNeighbors

        search = NearestNeighbors(
            n_neighbors=min(self.settings.neighbours, len(healthy) - 1), algorithm="brute"
        )
        distances, neighbours = search.fit(healthy).kneighbors(steps)
        return distances, neighbours


def _density(distances: Floats, radii: Floats) -> Floats:
    return np.asarray(1 / (np.maximum(distances, radii).mean(axis=1) + 1e-10))


class IsolationForest(Shallow[ForestSettings]):
    """Scores 2 to the minus a step's relative mean depth in random trees. scikit-learn's boundary is 0.5."""

    name = "iforest"
    settings_type = ForestSettings
    search_space = {"smoothing_s": Stepwise.search_space["smoothing_s"], "margin": {"low": 0, "high": 0.1}}

    def _learn(self, healthy: Floats, precision: Floats) -> Arrays:
        from sklearn import ensemble

        forest = ensemble.IsolationForest(n_estimators=self.settings.trees, random_state=self.seed)
        trees = [e.tree_ for e in forest.fit(evenly_spaced(healthy, self.settings.max_steps)).estimators_]
        depths = [tree.compute_node_depths() - 1 + _usual_depth(tree.n_node_samples) for tree in trees]
        usual = max(float(_usual_depth(np.array(forest.max_samples_))), 1)
        return tree_arrays(trees) | {"depth": np.concatenate(depths) / usual}

    def _judge(self, steps: Floats, unknown: NDArray[np.bool_]) -> tuple[Floats, None]:
        depths = [
            self._arrays["depth"][leaves_of(self._arrays, part)].mean(axis=1) for part in _passes(steps)
        ]
        return 2.0 ** -np.concatenate(depths), None


def _usual_depth(samples: NDArray[np.intp]) -> Floats:
    """Return the expected depth of a leaf in a random tree that holds `samples` samples."""
    n = np.maximum(samples, 2)
    return np.where(samples > 2, 2 * (np.log(n - 1) + np.euler_gamma) - 2 * (n - 1) / n, samples - 1.0)


class OneClassSvm(Shallow[SvmSettings]):
    """Scores 1 − log(kernel sum / offset), which keeps far steps in order. scikit-learn's boundary is 1."""

    name = "ocsvm"
    settings_type = SvmSettings
    search_space = Stepwise.search_space | {"nu": {"low": 0.01, "high": 0.7, "log": True}}

    def _learn(self, healthy: Floats, precision: Floats) -> Arrays:
        from sklearn.svm import OneClassSVM

        svm = OneClassSVM(nu=self.settings.nu, gamma="auto").fit(
            evenly_spaced(healthy, self.settings.max_steps)
        )
        return {"support": svm.support_vectors_, "weights": svm.dual_coef_[0] / svm.offset_}

    def _judge(self, steps: Floats, unknown: NDArray[np.bool_]) -> tuple[Floats, None]:
        from sklearn.metrics.pairwise import euclidean_distances

        support, logs = self._arrays["support"], np.log(self._arrays["weights"])
        sums = [
            logsumexp(logs - euclidean_distances(part, support, squared=True) / steps.shape[1], axis=1)
            for part in _passes(steps)
        ]
        return 1 - np.concatenate(sums), None


def _passes(steps: NDArray[np.floating]) -> list[NDArray[np.floating]]:
    return np.split(steps, range(_STEPS_PER_PASS, len(steps), _STEPS_PER_PASS))
