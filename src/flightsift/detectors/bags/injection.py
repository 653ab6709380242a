"""Sensor faults for training. They give adverse bags whose faulty channel is known, from healthy flight."""

import copy
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.bags.inputs import Reader
from flightsift.detectors.bags.settings import BagSettings, FaultKind
from flightsift.detectors.residuals.normalisation import Steps

_SIZES = (0.5, 8.0)  # in standard deviations of the channel, drawn evenly on a log scale
_MAX_TURN_SHARE = 1 / 24  # an angle's deviation is capped, so that the largest bias is a third of a turn
_FAULT_S = 12.0
# A bag counts as adverse if it ends between these times after the onset. A drift and a freeze show slowly.
_SUDDEN_S, _SLOW_S = (0.8, 7.2), (4.8, _FAULT_S)


class InjectedFault(NamedTuple):
    """Instances in which every whole bag is adverse, and the channel that is at fault."""

    instances: Floats
    channel: int


class Injector:
    """Puts faults of random kinds and sizes into the channels that move in fault-free flight."""

    def __init__(
        self, flights: Sequence[Steps], periods: Floats, settings: BagSettings, random: np.random.Generator
    ) -> None:
        values = np.concatenate([flight.values for flight in flights]).clip(-1e100, 1e100)
        self._mean = values.mean(axis=0)
        self._deviation = np.minimum(values.std(axis=0), np.where(periods, periods * _MAX_TURN_SHARE, np.inf))
        self._moving = np.flatnonzero(np.ptp(values, axis=0))
        self._settings, self._random = settings, random

    def faults(
        self, flight: Steps, instances: Floats, reader: Reader, first: int, count: int
    ) -> Iterator[InjectedFault]:
        """Yield up to `count` faults in a fault-free `flight`, from its instance `first` on.

        `instances` are the flight's own. The new `reader` runs through the flight once, and each fault is
        read by a copy of it, so that the fault meets the same past as it would in flight.
        """
        settings, random, stride = self._settings, self._random, self._settings.stride
        lead, length = settings.bag_instances - 1, settings.stretched(_FAULT_S)
        latest = len(instances) - min(length, (len(instances) - first) // 2)
        if latest <= first or not (self._moving.size and settings.injected):
            return
        read = 0
        for onset in np.sort(random.integers(first, latest, count)):
            if onset > read:
                reader(flight.part(slice(read * stride, onset * stride)))
                read = onset
            stretch = flight.part(slice(onset * stride, (onset + length) * stride))
            channel, kind = int(random.choice(self._moving)), random.choice(settings.injected)
            values = stretch.values.copy()
            values[:, channel] = self._faulty(values[:, channel], channel, kind)
            earliest, last = map(settings.stretched, _SLOW_S if kind in ("drift", "freeze") else _SUDDEN_S)
            # Freezing a channel that stands still anyway injects nothing.
            if len(values) > earliest * stride and not np.array_equal(values, stretch.values):
                faulty = copy.deepcopy(reader)(stretch._replace(values=values))
                joined = np.concatenate([instances[onset - lead : onset], faulty[:last]])
                yield InjectedFault(joined[earliest:], channel)

    def _faulty(self, values: Floats, channel: int, kind: FaultKind) -> Floats:
        """Return one channel's `values` with a fault whose error moves only when the sensor reports."""
        random, steps = self._random, np.arange(values.size)
        reported = np.maximum.accumulate(np.where(np.diff(values, prepend=np.nan) != 0, steps, 0))
        size = np.exp(random.uniform(*np.log(_SIZES)))
        offset = random.choice([-1, 1]) * size * self._deviation[channel]
        errors = {
            "bias": offset,
            "drift": 2 * offset * reported / values.size,  # half way, it has reached its size
            "gain": size * (values - self._mean[channel]),
            "noise": offset / 2 * random.normal(size=values.size)[reported],
        }
        return np.full_like(values, values[0]) if kind == "freeze" else np.asarray(values + errors[kind])
