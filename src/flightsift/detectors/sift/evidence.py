"""Which channels an alarm rests on: the explanation that all methods share, weighted by sift's residuals."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flightsift.core.alignment import Grid
from flightsift.core.recording import Floats
from flightsift.detectors.common.explanation import weigh_channels
from flightsift.detectors.common.inputs import Healthy
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.sift.model import ScoredSteps
from flightsift.detectors.sift.normalisation import CHANGED_CONSTANT_SIGMAS
from flightsift.detectors.sift.settings import SiftSettings

LOOKBACK_S = 60.0  # of the flight before a step, which explaining that step needs

# Tuned on ALFA.
_RESIDUAL_EXPONENT = 0.3  # small, because the shared explanation is the better guide to a faulty sensor
_DISCRIMINANT_WEIGHT = 0.5  # of a discriminant's evidence, where the rest has weight 1
# Tuned on CrazyPAD.
_RELIEVED_WEIGHT = 0.7  # of a share that is too small


@dataclass(frozen=True)
class Explainer:
    arrays: Arrays
    healthy: Mapping[str, Healthy]
    settings: SiftSettings

    def evidence(self, scored: ScoredSteps, rows: slice, values: Floats) -> Floats:
        """(rows, channels). `values` end with those rows, and begin up to `LOOKBACK_S` before them."""
        grid = explanation_grid(values, self.healthy, self.settings.rate_hz)
        shared = weigh_channels(self.arrays, grid, self.settings.effective_rate_hz)[
            -len(scored.scores[rows]) :
        ]
        from_residuals = _shares(shared * scored.channel_residuals[rows] ** _RESIDUAL_EXPONENT)
        from_discriminant = _shares(scored.contributions[rows] ** 2)
        # A weak motor works harder and the others less, so a share that is too large counts for more.
        excess = scored.steady_excess[rows]
        from_steady = (np.abs(excess) * np.where(excess > 0, 1, _RELIEVED_WEIGHT)).clip(max=2) ** 4
        return np.asarray(from_residuals + _DISCRIMINANT_WEIGHT * from_discriminant + from_steady)


def explanation_grid(values: Floats, healthy: Mapping[str, Healthy], rate_hz: float) -> Grid:
    """The input of the shared explanation. A constant has no scale, so any change in one counts as large."""
    values = values.copy()
    periods: list[float | None] = [None] * values.shape[1]
    for column, channel in enumerate(healthy.values()):
        periods[column] = channel.period
        if channel.constant:
            values[:, column] = CHANGED_CONSTANT_SIGMAS * channel.differs(values[:, column])
    return Grid(np.arange(len(values)) / rate_hz, values, tuple(periods), ())


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum(axis=1, keepdims=True).clip(min=1e-300))
