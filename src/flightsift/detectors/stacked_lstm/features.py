"""What the autoencoders reconstruct: residual features, or the channels' values as in the paper."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from flightsift.core.alignment import Grid
from flightsift.core.recording import Floats, Recording
from flightsift.detectors.common.fields import fields_from_arrays, fields_to_arrays
from flightsift.detectors.common.inputs import Healthy
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.residuals.features import FeatureConstants
from flightsift.detectors.residuals.model import ResidualModel
from flightsift.detectors.residuals.normalisation import Steps

# Chosen on injected and simulated faults. The quicker features and the gain errors mostly added false alarms.
_CHOSEN = (
    "cross_residual_mean_1.5s",
    "forecast_residual_mean_1.5s",
    "cross_residual_mean_5.0s",
    "forecast_residual_mean_5.0s",
    "signal_mean_1.5s",
    "roughness_2.0s",
    "time_unchanged",
)
# A stream is rescored from its last stretch, so the features must forget what came before that.
_CONSTANTS = FeatureConstants(baseline_span_s=7.0)
_LONGEST_UNCHANGED_S = 60.0  # a longer time counts as this
_FOLDS = 3
_PREFIX = "inputs."


class Features(NamedTuple):
    """One flight's features."""

    values: Floats  # (steps, features)
    owners: Floats  # (features, channels): 1 where a feature is of a channel, and 0 elsewhere


def value_features(grid: Grid) -> Features:
    """Return the values with each wrapping angle replaced by its sine, and the cosines appended."""
    values = grid.values.clip(-1e100, 1e100)
    wraps = [period is not None for period in grid.periods]
    radians = 2 * np.pi * values[:, wraps] / [period for period in grid.periods if period is not None]
    values[:, wraps] = np.sin(radians)
    owners = np.eye(len(wraps))
    return Features(np.hstack([values, np.cos(radians)]), np.vstack([owners, owners[wraps]]))


@dataclass(frozen=True)
class ChosenResiduals:
    """Some of each channel's residual features."""

    model: ResidualModel
    chosen: tuple[int, ...]  # by their numbers among the model's features

    @classmethod
    def fit(
        cls,
        flights: Sequence[Recording],
        grids: Sequence[Grid],
        healthy: Mapping[str, Healthy],
        rate_hz: float,
    ) -> tuple["ChosenResiduals", list[Features]]:
        """Fit to healthy `flights`. Also return each one's features, from regressions that never saw it.

        A flight that the regressions were fitted to has smaller residuals than a new one. With a single
        group of flights there are no others to fit to, and those smaller residuals have to do.
        """
        steps = [
            Steps.of(flight, grid).with_unmeasured_vibrations(healthy)
            for flight, grid in zip(flights, grids, strict=True)
        ]

        def fitted_to(parts: Sequence[Steps]) -> ChosenResiduals:
            # Without meanings no set-point counts as unused, which would rest on all of a flight's past.
            model = replace(ResidualModel.fit(parts, healthy, {}, rate_hz), constants=_CONSTANTS)
            return cls(model, tuple(map(_CONSTANTS.names.index, _CHOSEN)))

        whole, groups = fitted_to(steps), sorted({flight.group for flight in flights})
        folds = [groups.index(flight.group) % _FOLDS for flight in flights]
        without = {}
        for held_out in set(folds):
            rest = [part for part, fold in zip(steps, folds, strict=True) if fold != held_out]
            without[held_out] = fitted_to(rest) if rest else whole
        return whole, [without[fold]._features(part) for part, fold in zip(steps, folds, strict=True)]

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        inputs: Self = fields_from_arrays(cls, arrays, _PREFIX)
        return inputs

    def to_arrays(self) -> Arrays:
        return fields_to_arrays(self, _PREFIX)

    def features(self, flight: Recording, grid: Grid, healthy: Mapping[str, Healthy]) -> Features:
        """Return the features of a `flight` at the steps of its `grid`."""
        return self._features(Steps.of(flight, grid).with_unmeasured_vibrations(healthy))

    def _features(self, steps: Steps) -> Features:
        constants, channels = self.model.constants, steps.values.shape[1]
        compute, unchanged = self.model.start(), constants.names.index("time_unchanged")
        longest, rows = np.sqrt(_LONGEST_UNCHANGED_S / constants.stuck_unit_s), []
        for block in steps.blocks():
            features = compute(block).reshape(len(block.values), -1, channels)
            features[:, unchanged] = features[:, unchanged].clip(max=longest)
            rows.append(features[:, self.chosen].reshape(len(features), -1))
        return Features(np.concatenate(rows), np.tile(np.eye(channels), (len(self.chosen), 1)))
