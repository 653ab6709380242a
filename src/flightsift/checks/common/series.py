"""Arithmetic on series that share a regular clock. NaN stands for "not known", and is passed over."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from flightsift.core.recording import Floats

Flags = NDArray[np.bool_]


def percentile(values: Floats, percent: float) -> float:
    known = values[np.isfinite(values)]
    return float(np.percentile(known, percent)) if known.size else np.nan


def median(values: Floats) -> float:
    return percentile(values, 50)


def mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else np.nan


def highest(values: Floats) -> float:
    return float(np.fmax.reduce(values, initial=np.nan))


def lowest(values: Floats) -> float:
    return float(np.fmin.reduce(values, initial=np.nan))


def share(flags: Flags) -> float:
    return float(flags.mean()) if flags.size else 0.0


def correlation(first: Floats, second: Floats) -> float:
    """Return Pearson's correlation, or 0 if either series is constant."""
    known = np.isfinite(first) & np.isfinite(second)
    if known.sum() < 3 or not np.ptp(first[known]) or not np.ptp(second[known]):
        return 0.0
    return float(np.corrcoef(first[known], second[known])[0, 1])


def shifted(values: Floats, steps: int) -> Floats:
    """Return, at each step, the value from that many steps earlier. A negative number looks ahead."""
    padding = np.full(min(abs(steps), values.size), np.nan)
    if steps >= 0:
        return np.concatenate([padding, values[: values.size - padding.size]])
    return np.concatenate([values[padding.size :], padding])


def moving_mean(values: Floats, steps: int) -> Floats:
    """Return the mean over a window that is centred on each step."""
    known = np.isfinite(values)
    places = np.arange(values.size)
    first, stop = (places - steps // 2).clip(min=0), (places + steps // 2 + 1).clip(max=values.size)
    sums, counts = (np.append(0, np.cumsum(each)) for each in (np.where(known, values, 0), known))
    with np.errstate(invalid="ignore"):
        return np.asarray((sums[stop] - sums[first]) / (counts[stop] - counts[first]))


def moving_median(values: Floats, steps: int) -> Floats:
    """Return the median over a window that is centred on each step."""
    if not values.size:
        return values
    windows = sliding_window_view(np.pad(values, steps // 2, "edge"), steps // 2 * 2 + 1)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of a window that is all NaN
        return np.asarray(np.median(windows, axis=1))


def trailing(pick: Callable[[Floats, Floats], Floats], values: Floats, steps: int) -> Floats:
    """Return the highest (`np.fmax`) or lowest (`np.fmin`) of each step and of that many before it."""
    covered = 0
    while covered < steps:  # each pass doubles the window
        further = min(covered + 1, steps - covered)
        values = pick(values, shifted(values, further))
        covered += further
    return values


def leading(pick: Callable[[Floats, Floats], Floats], values: Floats, steps: int) -> Floats:
    """Return the highest (`np.fmax`) or lowest (`np.fmin`) of each step and of that many after it."""
    return trailing(pick, values[::-1], steps)[::-1]


def span(values: Floats) -> float:
    """Return the highest value less the lowest."""
    return highest(values) - lowest(values)
