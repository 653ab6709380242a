"""The weight of each sensor in an alarm: the shared explanation, weighted by sift's residuals and tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from flightsift.core.alignment import Grid
from flightsift.core.recording import Floats
from flightsift.detectors.common.explanation import learn_symptoms, weigh_channels
from flightsift.detectors.common.inputs import Healthy
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.sift.model import Model
from flightsift.detectors.sift.scoring import ScoredSteps


@dataclass(frozen=True)
class Explainer:
    """Weighs the channels of one model. `rate_hz` is the rate of the model's clock."""

    model: Model
    healthy: Mapping[str, Healthy]
    rate_hz: float

    @property
    def lookback_steps(self) -> int:
        """The number of earlier steps that explaining a step needs."""
        return round(self.model.evidence.lookback_s * self._effective_rate_hz)

    @property
    def block_steps(self) -> int:
        """The number of steps of a log that are explained at a time."""
        return round(self.model.evidence.block_s * self._effective_rate_hz)

    def learn(self, flights: Sequence[Floats]) -> Arrays:
        """Return the arrays of the shared explanation, learnt from the values of fault-free flights."""
        grids = [self._grid(values) for values in flights]
        return learn_symptoms(grids, self._effective_rate_hz, self.model.symptoms)

    def evidence(self, arrays: Arrays, scored: ScoredSteps, rows: slice, values: Floats) -> Floats:
        """Return each channel's evidence in some rows of `scored`, as (rows, channels).

        `arrays` come from `learn`. `values` end with the rows, and begin up to `lookback_steps` earlier.
        """
        constants, residuals = self.model.evidence, scored.channel_residuals[rows]
        shared = weigh_channels(arrays, self._grid(values), self._effective_rate_hz, self.model.symptoms)
        from_residuals = _shares(shared[-len(residuals) :] * residuals**constants.residual_exponent)
        from_leading_test = constants.contribution_weight * _shares(scored.contributions[rows] ** 2)
        from_excess = scored.excess[rows].clip(max=constants.max_excess) ** constants.excess_exponent
        return np.asarray(from_residuals + from_leading_test + constants.excess_weight * from_excess)

    @property
    def _effective_rate_hz(self) -> float:
        return self.model.effective_rate_hz(self.rate_hz)

    def _grid(self, values: Floats) -> Grid:
        """Return the input of the shared explanation, in which any change in a constant is large."""
        values = values.copy()
        periods: list[float | None] = [None] * values.shape[1]
        for column, channel in enumerate(self.healthy.values()):
            periods[column] = channel.period
            if channel.constant:
                values[:, column] = self.model.evidence.changed_sigmas * channel.differs(values[:, column])
        return Grid(np.arange(len(values)) / self.rate_hz, values, tuple(periods), ())


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum(axis=1, keepdims=True).clip(min=1e-300))
