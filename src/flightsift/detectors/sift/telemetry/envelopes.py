"""The range of a signal's running means in training, and the margin beyond it at which it alarms.

How far a new stretch may pass the range is judged as for floods: by how much the extremes of the training
stretches differ from each other.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats
from flightsift.detectors.sift.telemetry.signals import LEVEL, ROUGHNESS, Signal

WINDOWS = (1, 4, 16, 64, 256, 1024)  # in readings
_FEWEST_WINDOWS = 8  # a window is used only if training holds so many of its length
_SHORTEST_FOR_ROUGHNESS = 16
_MARGIN = 0.25  # of the range, however alike the stretches were
_SPREADS = 4.0  # the margin grows by so many times the spread of the stretches' extremes
_MOST_SPREAD = 0.25  # of the range
_NARROWEST = 0.5  # a long window's range counts as at least this share of the usual range of single readings
_NARROWEST_OF_THE_LEVEL = (
    0.2  # in deviations of the channel, so that an exact relation is not held to exactly
)
_NARROWEST_ROUGHNESS = 2.0  # a factor of e²


class Extremes(NamedTuple):
    """What training has shown of one signal."""

    by_stretch: (
        Floats  # (stretches, windows, 2): minus the lowest mean, and the highest; NaN if there is none
    )
    narrowest: Floats  # (windows,)
    bounds: (
        Floats  # (2,): a reading counts as at most this far out in a mean, so that one wild one is not many
    )


def running_means(signal: Signal, bounds: Floats, resolution: float) -> Iterator[tuple[int, Floats]]:
    """Yield each window's number, and its means from the reading at which it is first full."""
    sums = np.append(0, signal.values.clip(*bounds).cumsum())
    for number, window in enumerate(WINDOWS):
        if window > signal.values.size or (signal.kind == ROUGHNESS and window < _SHORTEST_FOR_ROUGHNESS):
            continue
        means = signal.values if window == 1 else (sums[window:] - sums[:-window]) / window
        yield (
            number,
            np.log(means.clip(min=0) + max(resolution / 4, 1e-3)) if signal.kind == ROUGHNESS else means,
        )


def extremes_of(signal: Signal, edges: NDArray[np.intp], resolution: float) -> Extremes:
    """Return a signal's extremes in each stretch. `edges` has the first row of each, and then the last plus 1."""
    by_stretch = np.full((edges.size - 1, len(WINDOWS), 2), np.nan)
    if not signal.values.size:
        return Extremes(by_stretch, np.ones(len(WINDOWS)), np.zeros(2))
    least, low, high, most = np.percentile(
        signal.values[:: 1 + signal.values.size // 50_000], [0.1, 5, 95, 99.9]
    )
    room = max(most - least, 4 * resolution)
    bounds = np.array([least - room, most + room])
    for number, means in running_means(signal, bounds, resolution):
        if number == 0 or signal.values.size >= _FEWEST_WINDOWS * WINDOWS[number]:
            starts = signal.rows[WINDOWS[number] - 1 :].searchsorted(edges)
            filled = np.flatnonzero(np.diff(starts))
            by_stretch[filled, number, 0] = -np.minimum.reduceat(means, starts[filled])
            by_stretch[filled, number, 1] = np.maximum.reduceat(means, starts[filled])
    narrowest = max(
        _NARROWEST * (high - low), 8 * resolution, 0 if signal.kind == LEVEL else _NARROWEST_OF_THE_LEVEL
    )
    return Extremes(
        by_stretch,
        np.full(len(WINDOWS), _NARROWEST_ROUGHNESS if signal.kind == ROUGHNESS else narrowest),
        bounds,
    )


def envelopes(by_stretch: Floats, narrowest: Floats, strictness: float) -> tuple[Floats, Floats]:
    """Return each side's extreme and its margin, as (channels, signals, windows, 2), with NaN for no test.

    `by_stretch` is (stretches, channels, signals, windows, 2). `strictness` adds so many spreads.
    """
    counts = np.isfinite(by_stretch).sum(axis=0)
    extremes = np.where(counts > 1, np.fmax.reduce(by_stretch, axis=0), np.nan)
    width = np.maximum(extremes.sum(axis=-1), narrowest)[..., None]
    mean = np.nansum(by_stretch, axis=0) / counts.clip(min=1)
    spread = np.nansum(np.abs(by_stretch - mean), axis=0) / (counts - 1).clip(min=1) / width
    # A few stretches may agree by chance, so no channel is taken to be steadier than the median one.
    usual = np.ma.median(np.ma.masked_invalid(spread), axis=(0, 3)).filled(0)[None, :, :, None]
    spread = np.maximum(spread, usual).clip(max=_MOST_SPREAD)
    return extremes, width * (_MARGIN + max(_SPREADS + strictness, 0) * spread)
