"""Stretches of flagged steps, on a clock that may be irregular."""

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats

# A lasting run outlasts a dip of so many steps, or of this share of its length so far. A change that hovers
# about a threshold is then one alarm, and not hundreds.
_DIP_STEPS, _DIP_SHARE = 32, 0.5


def runs(flagged: NDArray[np.bool_]) -> list[slice]:
    edges = np.flatnonzero(np.diff(flagged, prepend=False, append=False)).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def padded(times_s: Floats, flagged: NDArray[np.bool_], padding_s: float) -> NDArray[np.bool_]:
    """Flag every step within `padding_s` of a flagged step, in each row of `flagged` (…, steps)."""
    counts = np.zeros((*flagged.shape[:-1], times_s.size + 1), dtype=np.int32)
    np.cumsum(flagged, axis=-1, out=counts[..., 1:])
    first, stop = (
        times_s.searchsorted(times_s - padding_s),
        times_s.searchsorted(times_s + padding_s, "right"),
    )
    return counts.take(stop, axis=-1) > counts.take(first, axis=-1)


def bridged(times_s: Floats, flagged: NDArray[np.bool_], gap_s: float) -> NDArray[np.bool_]:
    """Flag every step between two flagged steps that lie within `gap_s` of each other, in each row."""
    before_s = np.maximum.accumulate(np.where(flagged, times_s, -np.inf), axis=-1)
    after_s = np.minimum.accumulate(np.where(flagged, times_s, np.inf)[..., ::-1], axis=-1)[..., ::-1]
    return np.asarray(after_s - before_s <= gap_s)


def lasting_runs(is_above: NDArray[np.bool_], cycle_steps: float = 0) -> list[slice]:
    """Return the runs of flagged steps, joined across their dips. No later step changes where one begins.

    What comes back in every cycle of `cycle_steps`, or in every other, is one run too.
    """
    joined: list[slice] = []
    for run in runs(is_above):
        last = joined[-1] if joined else None
        if last and run.start - last.stop <= max(
            _DIP_STEPS, 2 * cycle_steps, _DIP_SHARE * (last.stop - last.start)
        ):
            joined[-1] = slice(last.start, run.stop)
        else:
            joined.append(run)
    return joined
