"""The range of a signal's running means in training, and the margin beyond it at which it alarms.

How far new data may pass the range is judged as for floods: by how much the extremes of the training
stretches differ from each other, and by how thinly the readings lie near the extreme.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats
from flightsift.detectors.sift.telemetry.signals import LEVEL, ROUGHNESS, SINCE_HIGH, SINCE_LOW, Signal

WINDOWS = (1, 4, 16, 64, 256, 1024)  # in readings
_FEWEST_WINDOWS = 8  # a window is used only if training holds so many of its length
_MOST_SAMPLES = 20_000  # for a percentile
_SHORTEST_FOR_ROUGHNESS = 16
_SHORTEST_ABSENCE = 128  # in readings; a shorter one counts as this

# These were chosen on the simulated spacecraft and on the public telemetry: see docs/guides/spacecraft.md.
_MARGIN = 0.15  # of the range, however well that is known
_SPREADS = 2.0  # the margin grows by so many times the spread of the stretches' extremes
_MOST_SPREAD = 0.25  # of the range
_TAIL_READINGS, _MOST_TAIL = (
    100,
    0.1,
)  # the tail runs from the extreme to the level that so many readings pass
_NARROWEST = 0.7  # a long window's range counts as at least this share of the usual range of single readings
_NARROWEST_OF_THE_LEVEL = 0.4  # in deviations of the channel, so that no relation is held to exactly
_NARROWEST_ROUGHNESS = 4.0  # its logarithm is watched
_ABSENCE_MARGIN = np.log(2)  # twice the longest in training


class Extremes(NamedTuple):
    """What training has shown of one signal. Each pair is minus the low side, and the high side."""

    by_stretch: Floats  # (stretches, windows, 2); NaN if there is none
    tails: Floats  # (windows, 2): where the tail begins
    narrowest: float
    bounds: Floats  # (2,): the lowest and the highest that a reading counts as in a mean


def running_means(signal: Signal, bounds: Floats, resolution: float) -> Iterator[tuple[int, Floats]]:
    """Yield each window's number, and its means from the reading at which it is first full."""
    if signal.kind in (SINCE_LOW, SINCE_HIGH):
        yield 0, np.log(signal.values.clip(min=_SHORTEST_ABSENCE))
        return
    sums = np.append(0, signal.values.clip(*bounds).cumsum())
    for number, window in enumerate(WINDOWS):
        if window > signal.values.size or (signal.kind == ROUGHNESS and window < _SHORTEST_FOR_ROUGHNESS):
            continue
        means = signal.values if window == 1 else (sums[window:] - sums[:-window]) / window
        floor = max(resolution / 4, 1e-3)
        yield number, np.log(means.clip(min=0) + floor) if signal.kind == ROUGHNESS else means


def extremes_of(signal: Signal, edges: NDArray[np.intp], resolution: float) -> Extremes:
    """Return a signal's extremes in each stretch. Stretch k has the rows from edge k up to edge k + 1."""
    by_stretch, tails = np.full((edges.size - 1, len(WINDOWS), 2), np.nan), np.zeros((len(WINDOWS), 2))
    if not (size := signal.values.size):
        return Extremes(by_stretch, tails, 1.0, np.zeros(2))
    step = 1 + size // _MOST_SAMPLES
    least, low, high, most = np.percentile(signal.values[::step], [0.1, 5, 95, 99.9])
    room = max((most - least) / 2, 4 * resolution)
    bounds = np.array([least - room, most + room])
    for number, means in running_means(signal, bounds, resolution):
        if number == 0 or size >= _FEWEST_WINDOWS * WINDOWS[number]:
            starts = signal.rows[WINDOWS[number] - 1 :].searchsorted(edges)
            filled = np.flatnonzero(np.diff(starts))
            by_stretch[filled, number, 0] = -np.minimum.reduceat(means, starts[filled])
            by_stretch[filled, number, 1] = np.maximum.reduceat(means, starts[filled])
            share = min((_TAIL_READINGS + WINDOWS[number]) / size, _MOST_TAIL)
            tails[number] = np.quantile(means[::step], [share, 1 - share]) * [-1, 1]
    if signal.kind == ROUGHNESS:
        return Extremes(by_stretch, tails, _NARROWEST_ROUGHNESS, bounds)
    least_width = max(12 * resolution, 0 if signal.kind == LEVEL else _NARROWEST_OF_THE_LEVEL)
    return Extremes(by_stretch, tails, max(_NARROWEST * (high - low), least_width), bounds)


def envelopes(
    by_stretch: Floats, tails: Floats, narrowest: Floats, strictness: float
) -> tuple[Floats, Floats]:
    """Return each side's extreme and its margin, as (channels, signals, windows, 2), with NaN for no test.

    `by_stretch` is (stretches, channels, signals, windows, 2). `strictness` adds so many spreads.
    """
    from scipy.special import stdtrit  # slow to load, and scoring does without it

    counts = np.isfinite(by_stretch).sum(axis=0)
    extremes = np.where(counts > 1, np.fmax.reduce(by_stretch, axis=0), np.nan)
    width = np.maximum(extremes.sum(axis=-1), narrowest[..., None])[..., None]
    mean = np.nansum(by_stretch, axis=0) / counts.clip(min=1)
    own_spread = np.nansum(np.abs(by_stretch - mean), axis=0) / (counts - 1).clip(min=1)
    # A few stretches may agree by chance, so no channel is taken to be steadier than the median one.
    usual = np.ma.median(np.ma.masked_invalid(own_spread / width), axis=(0, 3)).filled(0)[None, :, :, None]
    spread = np.maximum(own_spread, usual * width).clip(max=_MOST_SPREAD * width)
    spreads = max(_SPREADS + strictness, 0)
    doubt = stdtrit((counts - 1).clip(min=1), 0.975) / 1.96  # Student's: 6.5 from two stretches, 1.2 from ten
    margins = _MARGIN * width + doubt * (spreads * spread + (extremes - tails).clip(0, width / 2) / 2)
    absences = np.s_[:, [SINCE_LOW, SINCE_HIGH]]
    margins[absences] = _ABSENCE_MARGIN + (doubt * spreads * own_spread)[absences]
    return extremes, margins
