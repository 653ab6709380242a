"""Scales that stay usable when a channel never moved in training."""

import numpy as np

from flightsift.core.recording import Floats

MAX_INPUT = 1e6  # standard deviations; a network's gates saturate long before; float32 stays finite


def spread(values: Floats) -> Floats:
    """Return the standard deviation of each column of `values` (rows, columns), or 1 where it is constant.

    A constant column thus keeps its own units: a later step in it gives a finite score, and is seen.
    """
    deviation = values.std(axis=0)
    rounding = 1e-12 * np.abs(values).max(axis=0)
    return np.where(deviation > rounding, deviation, 1.0)
