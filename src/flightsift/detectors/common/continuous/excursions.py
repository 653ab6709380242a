"""Each channel's stretches above the threshold."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.alarms.runs import runs
from flightsift.core.recording import Floats

# An excursion outlasts a dip of this many rows, or of this share of its length so far. A lasting change that
# hovers about the threshold is then one event, and not hundreds.
_DIP_ROWS, _DIP_SHARE = 32, 0.5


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


def lasting_runs(is_above: NDArray[np.bool_]) -> list[slice]:
    """Return the runs of flagged rows, joined across their dips. No later row changes where one begins."""
    joined: list[slice] = []
    for run in runs(is_above):
        last = joined[-1] if joined else None
        if last and run.start - last.stop <= max(_DIP_ROWS, _DIP_SHARE * (last.stop - last.start)):
            joined[-1] = slice(last.start, run.stop)
        else:
            joined.append(run)
    return joined
