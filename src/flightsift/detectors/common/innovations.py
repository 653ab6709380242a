"""The input of MCDA and the methods that it is compared with: the error of a short linear forecast.

A precursor is small beside a manoeuvre. It stands out once a linear forecast has taken the manoeuvre away.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flightsift.core.alignment import Grid
from flightsift.core.recording import Floats
from flightsift.detectors.common.scaling import MAX_INPUT, spread
from flightsift.detectors.common.storage import Arrays

LAGS = 3  # the steps from which the next one is forecast
_RIDGE = 0.001


def bag_span(bag: int, reach: int) -> int:
    """Return the number of steps that a bag needs, with margins for its correlations and first forecast."""
    return bag + 2 * reach + LAGS


def values_of(grid: Grid) -> Floats:
    """Return the grid's values, with each angle replaced by its last turn, since any heading is healthy."""
    values = grid.unwrapped().clip(-1e100, 1e100)
    angles = [period is not None for period in grid.periods]
    values[:, angles] = np.diff(values[:, angles], axis=0, prepend=values[:1, angles])
    return values


def learn_forecast(healthy: Floats, forecasts: bool) -> Arrays:
    """Fit the forecast to healthy bags (bags, steps, N). Without `forecasts`, it only standardises values."""
    rows = healthy.reshape(-1, healthy.shape[2])
    arrays = {"centre": rows.mean(axis=0), "scale": spread(rows)}
    past, present = (part.reshape(-1, part.shape[2]) for part in _lagged(arrays, healthy))
    gram = past.T @ past / len(past) + _RIDGE * np.eye(past.shape[1])
    weights = forecasts * np.linalg.solve(gram, past.T @ present / len(past))
    return arrays | {"forecast": np.ascontiguousarray(weights), "surprise": spread(present - past @ weights)}


def innovations(arrays: Arrays, bags: Floats) -> Floats:
    """Return the forecast errors in healthy deviations: (bags, steps, N) → (bags, steps − LAGS, N)."""
    past, present = _lagged(arrays, bags)
    return np.asarray((present - past @ arrays["forecast"]) / arrays["surprise"]).clip(-MAX_INPUT, MAX_INPUT)


def _lagged(arrays: Arrays, bags: Floats) -> tuple[Floats, Floats]:
    scaled = (bags - arrays["centre"]) / arrays["scale"]
    past = sliding_window_view(scaled[:, :-1], LAGS, axis=1)
    return past.reshape(*past.shape[:2], -1), scaled[:, LAGS:]
