"""Cluster-based resampling (CRD, section III.C and algorithm 1)."""

import numpy as np
from numpy.typing import NDArray

from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Floats
from flightsift.detectors.gtda.drawing import Values

Counts = NDArray[np.intp]


def outline(values: Values, length: int, places: Floats | None = None) -> Floats:
    """Resample a series to `length` values, so that any two have a Euclidean distance. Gaps are bridged.

    A longer series gives the means of equal stretches. One of that length stays as it is.
    """
    places = np.linspace(0, 1, values.size) if places is None else places
    if not (known := np.isfinite(values)).all():
        values, places = values[known], places[known]
    if not values.size:
        return np.full(length, np.nan)
    if values.size > length:
        firsts = np.unique(places.searchsorted(np.arange(length) / length))
        firsts = firsts[firsts < values.size]
        counts = np.diff(firsts, append=values.size)
        values, places = (np.add.reduceat(v, firsts, dtype=np.float64) / counts for v in (values, places))
    return np.interp(np.linspace(0, 1, length), places, values)


def quotas(majority: Counts, minority: Counts, ratio: float) -> Counts:
    """Return how many minority samples each cluster ends with, by equation 1 as the prose explains it.

    A cluster without any has nothing to copy, and counts neither in the sum nor in k. None loses a sample.
    """
    usable = minority > 0
    odds, k = majority[usable] / minority[usable], int(usable.sum())
    # The equation divides by 0 if one cluster holds all the minority, or if the classes share none.
    shares = (1 - odds / odds.sum()) / (k - 1) if k > 1 and odds.any() else np.full(k, 1 / k)
    wanted = np.zeros_like(minority)
    wanted[usable] = np.rint(majority.sum() / ratio * shares)
    return np.maximum(wanted, minority)


def resample(outlines: Floats, labels: NDArray[np.bool_], clusters: int, ratio: float, seed: int) -> Counts:
    """Return the rows to train on: every row once, and then copies from the rarer class."""
    from sklearn.cluster import KMeans  # slow to load, and scoring does without it

    if labels.all() or not labels.any():
        raise FlightsiftError("resampling needs samples of both classes")
    rare = labels if 2 * labels.sum() <= labels.size else ~labels
    k = min(clusters, len(np.unique(outlines, axis=0)))
    cluster = KMeans(k, n_init=4, random_state=seed).fit_predict(outlines)
    held = np.bincount(cluster[rare], minlength=k)
    lacking = quotas(np.bincount(cluster[~rare], minlength=k), held, ratio) - held
    rng = np.random.default_rng(seed)
    copies = [rng.choice(np.flatnonzero(rare & (cluster == i)), lacking[i]) for i in np.flatnonzero(lacking)]
    return np.concatenate([np.arange(labels.size), *copies])
