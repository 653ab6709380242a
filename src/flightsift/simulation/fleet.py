"""A fleet of labelled flights, with the truth about each."""

import zlib

import numpy as np
from pydantic import Field

from flightsift.core.recording import HEALTHY, Recording
from flightsift.core.settings import Settings
from flightsift.core.truth import Fault, Truth
from flightsift.simulation.faults import KINDS, PlantedFault
from flightsift.simulation.flight import fly

_ONSET_S = (40, 75)
_AFTER_ONSET_S = (8, 22)  # as in ALFA, a log ends soon after its fault


class FleetSettings(Settings):
    """The seed, and how many flights there are of each kind."""

    seed: int = Field(0, ge=0)
    healthy: int = Field(10, ge=0)
    engine: int = Field(18, ge=0)
    aileron: int = Field(4, ge=0)
    elevator: int = Field(2, ge=0)
    rudder: int = Field(3, ge=0)
    bias: int = Field(3, ge=0)
    drift: int = Field(3, ge=0)
    freeze: int = Field(3, ge=0)


def simulate_fleet(settings: FleetSettings) -> list[tuple[Recording, Truth]]:
    """Simulate every flight of the fleet.

    A flight depends only on the seed and its name, so a larger fleet holds the smaller one.
    """
    return [
        _simulate(f"sim-{label}-{number:02}", label, settings.seed)
        for label in (HEALTHY, *KINDS)
        for number in range(1, getattr(settings, label) + 1)
    ]


def _simulate(name: str, label: str, seed: int) -> tuple[Recording, Truth]:
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    # Healthy flights draw their length in the same way, so that length says nothing about health.
    onset_s = float(rng.uniform(*_ONSET_S))
    duration_s = onset_s + rng.uniform(*_AFTER_ONSET_S)
    fault = None if label == HEALTHY else PlantedFault.draw(label, onset_s, rng)
    recording = Recording(name, fly(duration_s, int(rng.integers(2**32)), fault), label)
    return recording, Truth((Fault(onset_s, recording.duration_s, fault.sensors),) if fault else ())
