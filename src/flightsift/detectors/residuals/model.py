"""Residual features as one part of any method: fitted to healthy flights, and saved among its arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from flightsift.core.meaning import Meaning
from flightsift.core.recording import Floats
from flightsift.detectors.common.inputs import Healthy
from flightsift.detectors.residuals.features import FeatureConstants, ResidualFeatures
from flightsift.detectors.residuals.normalisation import (
    MIN_EFFECTIVE_RATE_HZ,
    ChannelStatistics,
    Normaliser,
    Steps,
)
from flightsift.detectors.residuals.regression import Regressions, RegressorConstants, Regressors

_MAX_ROWS = 50_000  # the regressions are fitted to at most about this many steps


@dataclass(frozen=True)
class ResidualModel:
    """All that the features of a flight depend on. `fields_to_arrays` saves it.

    A flight that the model was fitted to has smaller residuals than a new one. So a method that learns from
    the features should take each training flight's from a model that was fitted without that flight.
    """

    channels: ChannelStatistics
    regressions: Regressions
    constants: FeatureConstants
    effective_rate_hz: float  # turns spans into steps

    @classmethod
    def fit(
        cls,
        flights: Sequence[Steps],
        healthy: Mapping[str, Healthy],
        meanings: Mapping[str, Meaning],
        rate_hz: float,
    ) -> Self:
        """Fit to fault-free `flights` on a clock of `rate_hz`. `healthy` describes the logged channels."""
        effective_rate_hz, constants = max(rate_hz, MIN_EFFECTIVE_RATE_HZ), RegressorConstants()
        known = [meanings.get(name, Meaning()) for name in healthy]
        channels = ChannelStatistics.fit(flights, list(healthy.values()), known, effective_rate_hz, rate_hz)
        steps = sum(len(flight.values) for flight in flights)
        stride, rows = -(-steps // _MAX_ROWS), []
        for flight in flights:
            normalise, regressors = (
                Normaliser(channels, effective_rate_hz),
                Regressors(constants, effective_rate_hz),
            )
            rows += [
                np.array(regressors(normalise(block).values))[:, ::stride] for block in flight.blocks(stride)
            ]
        now, before = np.concatenate(rows, axis=1)
        regressions = Regressions.fit(constants, now, before, steps / effective_rate_hz, residuals=True)
        return cls(channels, regressions, FeatureConstants(), effective_rate_hz)

    def start(self) -> ResidualFeatures:
        """Return a causal function that computes the features of one flight, block by block."""
        return ResidualFeatures(self.channels, self.regressions, self.constants, self.effective_rate_hz)

    def features(self, flight: Steps) -> Floats:
        """Return a whole flight's features, as (steps, features, channels). `constants.names` names them."""
        rows = np.concatenate(list(map(self.start(), flight.blocks())))
        return rows.reshape(len(rows), len(self.constants.names), -1)
