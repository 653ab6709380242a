"""What MCDA's network reads of a log: innovations, plain values, or each channel's drift."""

import numpy as np

from flightsift.core.alignment import Grid
from flightsift.core.recording import Floats
from flightsift.detectors.common.innovations import innovations, values_of
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.mcda.settings import McdaSettings

_LINEAR = 3  # healthy deviations; a larger drift counts by its logarithm. Not tuned


def readings(grid: Grid, settings: McdaSettings) -> Floats:
    """Return the values (steps, N) that bags are cut from. A drift counts from the mean of the first bag.

    Two healthy engines or bearings can differ by more than early wear moves either of them.
    """
    values = values_of(grid)
    return values - values[: settings.span].mean(axis=0) if settings.inputs == "drift" else values


def network_inputs(forecast: Arrays, bags: Floats, settings: McdaSettings) -> Floats:
    """Return bags of readings in healthy deviations: (bags, steps, N) → (bags, steps − LAGS, N).

    A failure can be hundreds of deviations out. Compressed, early wear lies part of the way towards it.
    """
    scaled = innovations(forecast, bags)
    return np.arcsinh(scaled / _LINEAR) if settings.inputs == "drift" else scaled
