"""Two ways to drop candidate alarms: Wu et al. (2020), section III-E."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats


def prune_by_support(candidates: Sequence[slice], support: NDArray[np.bool_], least: float) -> list[slice]:
    """Return the candidates in which `support` backs at least the share `least` of the steps (equation 6)."""
    return [candidate for candidate in candidates if support[candidate].mean() >= least]


def prune_by_drop(candidates: Sequence[slice], scores: Floats, normal: float, least: float) -> list[slice]:
    """Return the candidates whose ranked peaks lie above the last drop of more than `least`.

    The highest `normal` score is ranked last, and a drop is a share of the higher peak. Candidates that
    barely stand out from the rest are noise.
    """
    peaks = np.array([scores[candidate].max() for candidate in candidates])
    ranked = np.append(np.sort(peaks)[::-1], normal).clip(min=normal)
    steep = np.flatnonzero(ranked[:-1] - ranked[1:] > least * ranked[:-1])
    if steep.size == 0:
        return []
    return [candidate for candidate, peak in zip(candidates, peaks, strict=True) if peak >= ranked[steep[-1]]]
