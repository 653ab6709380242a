"""The baselines that come from tslearn: two clusterings, and nearest neighbours under three distances."""

import warnings
from importlib import import_module
from types import ModuleType

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.common.storage import Arrays
from pipeline.methods.rivals.bags import BagClassifier, Mask

_SAX = {"n_segments": 20, "alphabet_size_avg": 8}


def _tslearn(module: str) -> ModuleType:
    """Import a module of tslearn on demand. That takes seconds, and the rivals on flights do not need it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "h5py not installed")  # no model is saved that way
        return import_module(f"tslearn.{module}")


def _faulty_shares(clusters: np.typing.NDArray[np.intp], faulty: Mask) -> Floats:
    return np.asarray(np.bincount(clusters, faulty, 2) / np.bincount(clusters, minlength=2).clip(min=1))


class KMeans(BagClassifier):
    """Scores a bag by the share of faulty training bags in the nearer of two clusters."""

    name = "k-means"
    is_random = True
    votes = True

    def _learn(self, bags: Floats, faulty: Mask, option: float) -> Arrays:
        model = _tslearn("clustering").TimeSeriesKMeans(2, random_state=self.seed).fit(bags)
        return {"centres": model.cluster_centers_, "shares": _faulty_shares(model.labels_, faulty)}

    def _predict(self, arrays: Arrays, bags: Floats) -> Floats:
        distances = np.square(bags[:, None] - arrays["centres"]).sum(axis=(2, 3))
        return np.asarray(arrays["shares"][distances.argmin(axis=1)])


class GakKMeans(BagClassifier):
    """Scores a bag as `KMeans` does, with clusters under the global alignment kernel."""

    name = "gak-k-means"
    is_random = False  # its start is random, but several seeds would take too long
    votes = True

    def _learn(self, bags: Floats, faulty: Mask, option: float) -> Arrays:
        model = _tslearn("clustering").KernelKMeans(
            2, kernel_params={"sigma": "auto"}, random_state=self.seed
        )
        clusters = model.fit(bags).labels_
        shares = _faulty_shares(clusters, faulty)
        return {"bags": bags, "clusters": clusters, "sigma": np.array(model.sigma_gak_), "shares": shares}

    def _predict(self, arrays: Arrays, bags: Floats) -> Floats:
        kernel = _tslearn("metrics").cdist_gak(bags, arrays["bags"], sigma=arrays["sigma"].item())
        distances = [2 - 2 * kernel[:, arrays["clusters"] == cluster].mean(axis=1) for cluster in range(2)]
        return np.asarray(arrays["shares"][np.argmin(distances, axis=0)])


class Euclidean(BagClassifier):
    """Scores a bag by the share of faulty bags among its nearest. The class's `name` is the distance."""

    name = "euclidean"
    votes = True
    options = (1, 3, 5, 9)

    def _learn(self, bags: Floats, faulty: Mask, option: float) -> Arrays:
        return {"bags": bags, "faulty": faulty, "neighbours": np.array(int(option))}

    def _predict(self, arrays: Arrays, bags: Floats) -> Floats:
        model = _tslearn("neighbors").KNeighborsTimeSeriesClassifier(
            min(max(self.options), len(arrays["bags"])),
            metric=self.name,
            metric_params=_SAX if self.name == "sax" else None,
        )
        nearest = model.fit(arrays["bags"], arrays["faulty"]).kneighbors(bags, return_distance=False)
        return np.asarray(arrays["faulty"][nearest[:, : arrays["neighbours"].item()]].mean(axis=1))


class Dtw(Euclidean):
    name = "dtw"


class Sax(Euclidean):
    name = "sax"
