"""A flight's instances: residual features, or the plain channels as in the papers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.bags.settings import BagSettings
from flightsift.detectors.residuals.model import ResidualModel
from flightsift.detectors.residuals.normalisation import Steps
from flightsift.detectors.residuals.past import PastConstants, PastNormaliser

_DEVIATION_FLOOR = 0.02  # added to each feature's standard deviation
# Tuned on ALFA and the wing. The past is sampled at every instance.
_SETTLING_S, _PAST_S, _DELAY_S, _EARLY_S = 3.2, 40.0, 4.0, 10.0
_EARLY_SQUARE = 2.0  # a feature that starts far from its training mean is still settling
_FIRST_PAST_S = 3.6  # the step from no past to a past would look like an onset, so no bag's end is near it


@dataclass(frozen=True)
class ResidualInputs:
    """Residual features in standard deviations, of the training flights or of the flight's own past."""

    model: ResidualModel
    mean: Floats  # (features × channels,)
    deviation: Floats
    has_past: bool
    past: PastConstants

    @classmethod
    def fit(
        cls, model: ResidualModel, flights: Sequence[tuple[ResidualModel, Steps]], settings: BagSettings
    ) -> Self:
        """Scale the `model`'s features by those of fault-free `flights`, each with the model to read it."""
        features = [own.features(steps)[:: settings.stride].astype(np.float32) for own, steps in flights]
        past = PastConstants(
            settling_s=_SETTLING_S,
            sample_s=1 / settings.effective_instance_rate_hz,
            past_samples=settings.stretched(_PAST_S),
            delay_samples=settings.stretched(_DELAY_S),
            early_samples=float(settings.stretched(_EARLY_S)),
            early_square=_EARLY_SQUARE,
        )
        # A flight that is over soon after it has a past can only be compared with training.
        is_long = np.median([len(rows) for rows in features]) > 1.5 * _unscored_instances(past, settings)
        rows = np.concatenate(features).reshape(sum(map(len, features)), -1)
        mean, deviation = rows.mean(axis=0, dtype=float), rows.std(axis=0, dtype=float) + _DEVIATION_FLOOR
        return cls(model, mean, deviation, settings.own_past and bool(is_long), past)


def _unscored_instances(past: PastConstants, settings: BagSettings) -> int:
    return settings.stretched(past.settling_s) + past.delay_samples + settings.stretched(_FIRST_PAST_S)


def first_scored(residuals: ResidualInputs | None, settings: BagSettings) -> int:
    """Return the number of the instance at which a flight's first bag ends."""
    blind = _unscored_instances(residuals.past, settings) if residuals and residuals.has_past else 0
    return max(settings.bag_instances - 1, blind)


class Reader:
    """Turns one flight's steps into instances, block by block. A copy carries on from the same state."""

    def __init__(self, residuals: ResidualInputs | None, settings: BagSettings) -> None:
        self._residuals, self._stride = residuals, settings.stride
        self._until_next = 0
        self._features: Callable[[Steps], Floats] | None = None
        self._past: PastNormaliser | None = None
        if residuals:
            self._features = residuals.model.start()
            if residuals.has_past:
                rate_hz = settings.effective_instance_rate_hz
                self._past = PastNormaliser(residuals.mean, residuals.deviation, residuals.past, rate_hz)

    def chosen(self) -> slice:
        """Return the steps of the next block that are instances."""
        return slice(self._until_next, None, self._stride)

    def __call__(self, steps: Steps) -> Floats:
        """Return the instances among the next steps, as (instances, features × channels)."""
        return np.concatenate([self._of_block(block) for block in steps.blocks()])

    def _of_block(self, steps: Steps) -> Floats:
        rows = (self._features(steps) if self._features else steps.values)[self.chosen()]
        self._until_next = (self._until_next - len(steps.values)) % self._stride
        if self._residuals is None:
            return rows
        if self._past and len(rows):
            rows = self._past(rows)[0]
        else:
            rows = (rows - self._residuals.mean) / self._residuals.deviation
        return np.asarray(np.arcsinh(rows), np.float32)


def windows_of(instances: Floats, settings: BagSettings) -> Floats:
    """Return a view of every bag among consecutive `instances`, as (bags, t, features × channels)."""
    return np.lib.stride_tricks.sliding_window_view(instances, settings.bag_instances, axis=0).swapaxes(1, 2)


def difference(bags: Floats, settings: BagSettings) -> Floats:
    """Remove the level from bags of the plain channels, of shape (b, t, d)."""
    if settings.inputs == "differences":
        return np.diff(bags, axis=1, prepend=bags[:, :1])
    return np.asarray(bags - bags[:, : settings.instances(settings.reference_s)].mean(axis=1, keepdims=True))
