"""The flights that `field` training learns from, and the balanced batches of bags that it draws from them.

A faulty log has one label and no onset. Its first half is taken as fault-free, short of its last 30 s, and
its last seconds as faulty. `onsets` moves both bounds once the networks have learned something.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Floats, Recording
from flightsift.detectors.bags.injection import InjectedFault, Injector
from flightsift.detectors.bags.inputs import Reader, ResidualInputs, first_scored
from flightsift.detectors.bags.settings import BagSettings
from flightsift.detectors.common.inputs import Healthy
from flightsift.detectors.residuals.model import ResidualModel
from flightsift.detectors.residuals.normalisation import Steps

SUSPECT_END_S = 30.0  # a faulty log's last stretch is never taken as fault-free
_ADVERSE_END_S = 6.0  # at first, a faulty log's adverse bags end within this time of its end
_FAULTS_PER_EPOCH = 9  # the number of injected faults grows with the length of training
_NOMINAL_PER_INJECTED, _REAL_PER_INJECTED = 2.5, 1.0  # the make-up of a batch
_FEWEST_STEPS = 20  # a shorter fault-free part is of no use to the regressions
NO_CHANNEL, NOMINAL, SENSOR_FAULT = -1, -1, 0  # kinds of real fault count from 1


@dataclass
class TrainingFlight:
    """One flight, and what is believed of it. A bag is known by the number of its last instance."""

    id: str
    steps: Steps
    kind: int  # NOMINAL, or the number of its label
    fold: int
    clean: int  # the instances before this are taken as fault-free, whatever the networks find
    instances: Floats = field(default_factory=lambda: np.empty(0))
    nominal: range = range(0)
    adverse: range = range(0)
    injected: list[InjectedFault] = field(default_factory=list)


class Examples(NamedTuple):
    """The training flights, with the residual model that new flights will be read with."""

    flights: list[TrainingFlight]
    residuals: ResidualInputs | None
    first: int  # the first instance of a flight at which a bag ends


def gather(
    recordings: Sequence[Recording],
    steps: Sequence[Steps],
    kinds: Sequence[str],
    healthy: Mapping[str, Healthy],
    settings: BagSettings,
    random: np.random.Generator,
) -> Examples:
    """Read the recordings into instances, mark their nominal and adverse bags, and inject faults."""
    flights = []
    for recording, own in zip(recordings, steps, strict=True):
        clean = length = -(-len(own.values) // settings.stride)
        if recording.faulty:
            clean = max(0, min(length // 2, length - settings.stretched(SUSPECT_END_S)))
        kind = kinds.index(str(recording.label)) + 1 if recording.faulty else NOMINAL
        clean *= settings.before_fault or not recording.faulty
        flights.append(TrainingFlight(recording.id, own, kind, 0, clean))
    _assign_folds(flights, [recording.group for recording in recordings], settings, random)
    fault_free = [flight.steps.part(slice(flight.clean * settings.stride)) for flight in flights]

    residuals, by_fold = None, dict[int, ResidualInputs]()
    if settings.inputs == "residuals":
        residuals, by_fold = _fit_residuals(flights, fault_free, healthy, recordings[0], settings)
    first = first_scored(residuals, settings)
    periods = np.zeros(steps[0].values.shape[1])
    periods[: len(healthy)] = [channel.period or 0 for channel in healthy.values()]
    injector = Injector(fault_free, periods, settings, random)
    room = np.array([max(flight.clean - first, 0) for flight in flights])
    counts = (
        random.multinomial(_FAULTS_PER_EPOCH * settings.epochs, room / room.sum()) if room.any() else room
    )
    for flight, clean_steps, count in zip(flights, fault_free, counts, strict=True):
        flight.instances = Reader(by_fold.get(flight.fold), settings)(flight.steps)
        flight.nominal, length = range(first, flight.clean), len(flight.instances)
        if flight.kind != NOMINAL:
            flight.adverse = range(max(first, length - settings.stretched(_ADVERSE_END_S)), length)
        reader, clean_instances = Reader(by_fold.get(flight.fold), settings), flight.instances[: flight.clean]
        flight.injected = list(injector.faults(clean_steps, clean_instances, reader, first, count))
    if not room.any():
        raise FlightsiftError(
            f"no healthy recording is long enough: the first bag ends after "
            f"{first * settings.stride / settings.rate_hz:g} s; lower bag_s"
        )
    return Examples(flights, residuals, first)


def _assign_folds(
    flights: Sequence[TrainingFlight],
    groups: Sequence[str],
    settings: BagSettings,
    random: np.random.Generator,
) -> None:
    """Deal the groups out to the folds: those with a healthy flight first, and then each kind of fault."""
    kinds: dict[str, int] = {}
    for flight, group in zip(flights, groups, strict=True):
        kinds[group] = min(kinds.get(group, flight.kind), flight.kind)
    order = sorted(random.permutation(sorted(kinds)).tolist(), key=kinds.__getitem__)
    with_clean_flight = {group for flight, group in zip(flights, groups, strict=True) if flight.clean}
    folds = min(settings.calibration_folds, len(with_clean_flight))
    for flight, group in zip(flights, groups, strict=True):
        flight.fold = order.index(group) % folds


def _fit_residuals(
    flights: Sequence[TrainingFlight],
    fault_free: Sequence[Steps],
    healthy: Mapping[str, Healthy],
    example: Recording,
    settings: BagSettings,
) -> tuple[ResidualInputs, dict[int, ResidualInputs]]:
    """Return the inputs for new flights, and those for each fold, from regressions that never saw it."""
    longest = max(len(steps.values) for steps in fault_free)
    parts = [
        (flight.fold, steps)
        for flight, steps in zip(flights, fault_free, strict=True)
        if len(steps.values) >= min(_FEWEST_STEPS, longest)
    ]

    def fitted_without(held_out: int | None) -> ResidualModel:
        rest = [steps for fold, steps in parts if fold != held_out] or [steps for _, steps in parts]
        return ResidualModel.fit(rest, healthy, example.meanings, settings.rate_hz)

    models = {fold: fitted_without(fold) for fold in {flight.fold for flight in flights}}
    whole = ResidualInputs.fit(
        fitted_without(None), [(models[fold], steps) for fold, steps in parts], settings
    )
    return whole, {fold: replace(whole, model=model) for fold, model in models.items()}


class BagPool:
    """Every instance of the training flights and of their injected faults, laid end to end."""

    def __init__(self, flights: Sequence[TrainingFlight], settings: BagSettings) -> None:
        self._flights, self._settings = flights, settings
        parts = [[f.instances, *(fault.instances for fault in f.injected)] for f in flights]
        self.instances = np.concatenate([part for own in parts for part in own])
        ends = iter(np.cumsum([len(part) for own in parts for part in own]).tolist())
        self._starts = [[next(ends) - len(part) for part in own] for own in parts]

    def batches(self, folds: set[int], count: int, random: np.random.Generator) -> NDArray[np.int64]:
        """Draw batches from the flights of `folds`, as (batches, bags, 3), or none if a class has no bag.

        A bag is the number of its first instance, its kind, and its faulty channel. Each faulty log and each
        injected fault is drawn equally often, however many bags it has.
        """
        lead, size = self._settings.bag_instances - 1, self._settings.batch_size
        nominal, real, injected = [], [], []
        for flight, (start, *fault_starts) in zip(self._flights, self._starts, strict=True):
            if flight.fold in folds:
                nominal.append(
                    (start - lead + flight.nominal.start, len(flight.nominal), NOMINAL, NO_CHANNEL)
                )
                real.append(
                    (start - lead + flight.adverse.start, len(flight.adverse), flight.kind, NO_CHANNEL)
                )
                for first, fault in zip(fault_starts, flight.injected, strict=True):
                    injected.append((first, len(fault.instances) - lead, SENSOR_FAULT, fault.channel))
        nominal, real = ([span for span in spans if span[1]] for spans in (nominal, real))
        adverse = [(spans, n) for spans, n in ((injected, size), (real, _REAL_PER_INJECTED * size)) if spans]
        if not (nominal and adverse):
            return np.empty((0, 0, 3), np.int64)
        # If there is only one source of adverse bags, it fills the other's place too.
        filled = (1 + _REAL_PER_INJECTED) * size / sum(n for _, n in adverse)
        drawn = [_draw(nominal, (count, round(_NOMINAL_PER_INJECTED * size)), random, by_length=True)]
        drawn += [_draw(spans, (count, round(n * filled)), random, by_length=False) for spans, n in adverse]
        return np.concatenate(drawn, axis=1)


def _draw(
    spans: Sequence[tuple[int, int, int, int]],
    shape: tuple[int, int],
    random: np.random.Generator,
    by_length: bool,
) -> NDArray[np.int64]:
    """Draw bags from `spans`, each of which is a first bag, a number of bags, a kind and a channel."""
    table = np.array(spans, np.int64)
    rows = table[random.choice(len(table), shape, p=table[:, 1] / table[:, 1].sum() if by_length else None)]
    return np.stack([rows[..., 0] + random.integers(rows[..., 1]), rows[..., 2], rows[..., 3]], axis=-1)
