"""From scores on held-out, fault-free flight to the level that they pass at a given rate."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flightsift.core.recording import Floats

_TAIL = 24  # peaks


class Peaks(NamedTuple):
    """Each is one alarm, and the highest come first."""

    every: Floats
    tamed: Floats  # no more from one flight than its share, since one loose wire can give a dozen


def peaks(flights: Sequence[Floats], apart: int) -> Peaks:
    """Scores that are the highest within `apart` steps either way."""
    from scipy.ndimage import maximum_filter1d  # slow to load

    found = []
    for scores in (scores for scores in flights if scores.size):
        tops = np.flatnonzero(scores == maximum_filter1d(scores, 2 * apart + 1, mode="nearest"))
        found.append(scores[tops[np.diff(tops, prepend=-apart - 1) > apart]])
    steps = sum(scores.size for scores in flights)
    sizes = [scores.size for scores in flights if scores.size]
    tamed = [
        np.sort(own)[-math.ceil(1.5 * _TAIL * size / steps) :] for own, size in zip(found, sizes, strict=True)
    ]
    return Peaks(*(np.sort(np.concatenate(parts))[::-1] for parts in (found, tamed)))


def tail(highest: Floats) -> tuple[float, float]:
    """The level that would be passed once in all that flight, and the rise that makes it e times as rare.

    In an exponential tail, peak j lies at that level less the rise times ln j. The line is fitted by medians,
    since a few peaks may come from faults that nobody labelled.
    """
    top = highest[: min(_TAIL, max(5, highest.size // 2))]
    ranks = np.log(np.arange(top.size) + 0.6)
    upper, lower = np.triu_indices(top.size, 1)
    rise = float(np.median((top[upper] - top[lower]) / (ranks[lower] - ranks[upper]))) if upper.size else 0.0
    return float(np.median(top + rise * ranks)), rise


def level(found: Peaks, expected: float, least_rise: float) -> tuple[float, float]:
    """The level that `expected` of these peaks should pass, and the rise."""
    once, rise = tail(found.tamed)
    rise = max(rise, least_rise)
    if expected > _TAIL / 2:  # there are enough to count
        return float(found.every[min(int(expected), found.every.size - 1)]), rise
    return float(once - rise * np.log(expected)), rise
