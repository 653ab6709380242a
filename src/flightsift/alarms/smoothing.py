"""Causal smoothing of scores."""

import numpy as np

from flightsift.recording import Floats


def trailing_mean(times_s: Floats, values: Floats, span_s: float) -> Floats:
    """The mean of each step and those less than `span_s` before it. Times may be irregular."""
    if span_s == 0:
        return values
    stop = np.arange(1, times_s.size + 1)
    start = np.minimum(np.searchsorted(times_s, times_s - span_s + 1e-9), stop - 1)
    # Each window is summed by itself. A running sum would be quicker, but one huge score would then
    # round away every small one that follows it.
    sums = np.add.reduceat(np.append(values, 0.0), np.column_stack([start, stop]).ravel())[::2]
    return np.asarray(sums / (stop - start))
