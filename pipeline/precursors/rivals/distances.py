"""The six baselines that come from tslearn."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pipeline.precursors.rivals.problem import Judged, Problem, validated

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "h5py not installed")  # no model is saved that way
    from tslearn.clustering import KernelKMeans, TimeSeriesKMeans
    from tslearn.neighbors import KNeighborsTimeSeriesClassifier
    from tslearn.svm import TimeSeriesSVC

_NEIGHBOURS, _COSTS = (1, 3, 5, 9), (0.1, 1, 10, 100)
_SAX = {"n_segments": 20, "alphabet_size_avg": 8}


def _by_cluster(problem: Problem, model: Any) -> Judged:
    """A bag gets the share of faulty bags in its cluster, so the majority decides."""
    clusters = model.fit(problem.train).labels_
    shares = np.bincount(clusters, problem.faulty, 2) / np.bincount(clusters, minlength=2).clip(min=1)
    return Judged(shares[model.predict(problem.test)], 0.5)


def k_means(problem: Problem) -> Judged:
    return _by_cluster(problem, TimeSeriesKMeans(2, random_state=problem.seed))


def gak_k_means(problem: Problem) -> Judged:
    return _by_cluster(problem, KernelKMeans(2, kernel_params={"sigma": "auto"}, random_state=problem.seed))


def _votes(metric: str, problem: Problem) -> Callable[[int], Judged]:
    most = min(max(_NEIGHBOURS), len(problem.train))
    model = KNeighborsTimeSeriesClassifier(
        most, metric=metric, metric_params=_SAX if metric == "sax" else None
    )
    nearest = model.fit(problem.train, problem.faulty).kneighbors(problem.test, return_distance=False)
    return lambda count: Judged(problem.faulty[nearest[:, :count]].mean(axis=1), 0.5)


def neighbours(metric: str, problem: Problem) -> Judged:
    return validated(problem, partial(_votes, metric), _NEIGHBOURS)


def _margins(problem: Problem, cost: float) -> Judged:
    model = TimeSeriesSVC(C=cost, kernel="rbf", gamma="scale").fit(problem.train, problem.faulty)
    return Judged(model.decision_function(problem.test), None)


def svm(problem: Problem) -> Judged:
    return validated(problem, lambda own: partial(_margins, own), _COSTS)
