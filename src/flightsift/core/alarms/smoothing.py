"""Causal smoothing of scores."""

import numpy as np

from flightsift.core.recording import Floats


def trailing_mean(times_s: Floats, values: Floats, span_s: float) -> Floats:
    """Return the mean of the values in the `span_s` up to each step. Times may be irregular."""
    if span_s == 0:
        return values
    stop = np.arange(1, times_s.size + 1)
    start = np.minimum(np.searchsorted(times_s, times_s - span_s + 1e-9), stop - 1)
    # Each window is summed by itself. A running sum would be quicker, but one huge score would then
    # round away every small one that follows it.
    sums = np.add.reduceat(np.append(values, 0.0), np.column_stack([start, stop]).ravel())[::2]
    return np.asarray(sums / (stop - start))


def exponential_mean(times_s: Floats, values: Floats, span_s: float) -> Floats:
    """Return a mean whose weights fall by a factor of e in half of `span_s`. Times may be irregular.

    On a regular clock this is the usual exponentially weighted average of that span.
    """
    import pandas as pd  # slow to load

    if span_s == 0 or values.size == 0:
        return values
    half_lives = np.diff(times_s, prepend=times_s[0]) / (np.log(2) * span_s / 2)
    # pandas wants dates, so a half-life counts as a second. After 64 of them nothing is remembered.
    stamps = pd.to_datetime(np.cumsum(half_lives.clip(max=64)), unit="s")
    recent = pd.Series(values).ewm(halflife="1s", times=stamps.to_numpy())  # type: ignore[arg-type]
    return recent.mean().to_numpy()
