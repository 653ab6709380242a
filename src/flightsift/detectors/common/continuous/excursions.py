"""Each channel's stretches above the threshold."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats


class Excursion(NamedTuple):
    """A stretch of rows in which one channel was unusual."""

    channel: str
    onset: int
    raised: int
    last: int
    peak: float  # its highest score
    how: str = ""  # as in "higher than in training"; empty if the method cannot say


class Survey(NamedTuple):
    """A method's scores for each channel of a recording, and the excursions among them."""

    times_s: Floats  # (rows,)
    scores: NDArray[np.float32]  # (channels, rows); NaN where a channel has none
    excursions: list[Excursion]
    warnings: tuple[str, ...] = ()
    wild_s: Mapping[str, Floats] = {}  # the times of single readings that are far out, and raise no alarm
