"""Three traces that show what the plot of a long series hides. They are ours, not the paper's.

A column of that plot covers thousands of samples, so the line is a solid band between their extremes, on an
axis that the largest manoeuvre sets. A drift, or twice the noise, moves that band by about a pixel.
"""

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats
from flightsift.detectors.gtda.drawing import Values, first_samples

TRACES = ("level", "roughness", "jump")
_FEWEST_SAMPLES = 4  # in a stretch, on average; a shorter series gets fewer stretches
_STEP_UNIT = 0.25  # of the usual step: from here up, the axes of roughness and jump are logarithmic
_FINEST_UNIT = 1e-3  # of a trace's range, for a channel that mostly stands still


def traces(values: Values, places: Floats | None, columns: int) -> Floats:
    """Return the traces of a series, as (traces, columns), with NaN where it has a gap.

    The level is a stretch's mean. Its roughness is the mean size of the steps from one sample to the next,
    and its jump is the largest of those steps.
    """
    stretches = int(np.clip(values.size // _FEWEST_SAMPLES, 1, columns))
    firsts = first_samples(values.size, places, stretches)
    filled = np.diff(firsts, append=values.size) > 0
    firsts, values = firsts[filled], np.where(np.isfinite(values), values, np.nan)
    steps = np.abs(np.diff(values, prepend=np.nan))
    result = np.full((len(TRACES), stretches), np.nan)
    result[:, filled] = _means(values, firsts), _means(steps, firsts), np.fmax.reduceat(steps, firsts)
    return result[:, np.arange(columns) * stretches // columns]


def _means(values: Values, firsts: NDArray[np.intp]) -> Floats:
    known = ~np.isnan(values)
    counts = np.add.reduceat(known, firsts, dtype=np.intp)
    sums = np.add.reduceat(np.where(known, values, 0), firsts, dtype=np.float64)
    return np.asarray(sums / np.where(counts, counts, np.nan))


def fit_axes(training: Floats) -> Floats:
    """Return each trace's axis, (channels, traces, 4), for `training` (samples, channels, traces, columns).

    An axis is its origin, its unit, and the lowest and highest value that it shows.
    """
    axes = np.zeros((*training.shape[1:3], 4))
    for channel, trace in np.ndindex(axes.shape[:2]):
        values = training[:, channel, trace]
        values = values[~np.isnan(values)] if not np.isnan(values).all() else np.zeros(1)
        origin = np.median(values) if TRACES[trace] == "level" else 0.0
        unit = np.median(np.abs(values - origin)) * (1 if TRACES[trace] == "level" else _STEP_UNIT)
        low, high = np.quantile(values, [0.001, 0.999])
        axes[channel, trace] = origin, max(unit, _FINEST_UNIT * (high - low)) or 1, low, high
    return axes


def magnified(values: Floats, axis: Floats) -> tuple[Floats, tuple[float, float]]:
    """Return a trace and its range on an axis that is linear near its origin, and logarithmic beyond."""
    origin, unit, *span = axis
    low, high = np.arcsinh((np.array(span) - origin) / unit)
    return np.arcsinh((values - origin) / unit), (low, high)
