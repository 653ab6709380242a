"""Long flight tests of one rate gyro, which in some of them degrades for a while.

The aircraft flies trimmed between test points: doublets, held turns and frequency sweeps. Every
degradation stays far inside the range of those, and turbulence gives healthy flights rough patches too.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats

KINDS = ("drift", "oscillation", "noise", "spikes")
SHORTEST, LONGEST = 25_000, 480_000  # samples
_RESOLUTION = 2**-9  # one step of the converter; the hardest manoeuvre reads 1


class FlightTest(NamedTuple):
    values: NDArray[np.float32]
    stretch: tuple[float, float] | None  # the degradation's start and end, in shares of the flight


def flight_test(rng: np.random.Generator, kind: str | None, size: int | None = None) -> FlightTest:
    """Simulate a flight test. Outside its degraded stretch, it equals a healthy one from the same `rng`."""
    size = size or int(rng.integers(SHORTEST, LONGEST + 1))
    places, deviation = np.linspace(0, 1, size), rng.uniform(0.015, 0.03)
    roughness = 1 + sum(
        rng.uniform(0.3, 1) * _bump(places, rng.random(), rng.uniform(0.02, 0.08))
        for _ in range(rng.integers(3))
    )
    noise = rng.normal(0, deviation, size) * roughness
    values, stretch = _test_points(places, rng) + rng.normal(0, 0.02) + noise, None
    if kind:
        length = rng.uniform(0.2, 0.5)
        stretch = (start := rng.uniform(0, 1 - length), start + length)
        part = slice(*places.searchsorted(stretch))
        values[part] += _error(kind, noise[part], rng)
    return FlightTest((np.rint(values / _RESOLUTION) * _RESOLUTION).astype(np.float32), stretch)


def _bump(places: Floats, middle: float, width: float) -> Floats:
    return np.interp(places, middle + width * np.array([-0.5, -0.3, 0.3, 0.5]), [0, 1, 1, 0])


def _test_points(places: Floats, rng: np.random.Generator) -> Floats:
    rates = np.zeros_like(places)
    count = int(rng.integers(3, 8))
    for slot in range(count):
        middle, width = (slot + rng.uniform(0.3, 0.7)) / count, rng.uniform(0.02, 0.06)
        part = slice(*places.searchsorted([middle - width / 2, middle + width / 2]))
        phase = (places[part] - middle) / width + 0.5
        shape = (np.sin(2 * np.pi * phase), 1, np.sin(40 * phase**2))[rng.integers(3)]
        rates[part] = rng.choice([-1, 1]) * rng.uniform(0.3, 1) * shape * _bump(phase, 0.5, 1)
    return rates


def _error(kind: str, noise: Floats, rng: np.random.Generator) -> Floats:
    phase, sign = np.linspace(0, 1, noise.size), rng.choice([-1, 1])
    if kind == "drift":
        return np.asarray(sign * rng.uniform(0.1, 0.2) * np.interp(phase, [0, 0.5, 0.9, 1], [0, 1, 1, 0]))
    if kind == "oscillation":
        return np.asarray(sign * rng.uniform(0.05, 0.1) * np.sin(2 * np.pi * rng.integers(4, 11) * phase))
    if kind == "noise":
        return noise * rng.uniform(0.6, 1.2)
    spikes, count = np.zeros(noise.size), rng.integers(6, 20)
    spikes[rng.integers(noise.size, size=count)] = rng.choice([-1, 1], count) * rng.uniform(0.2, 0.4, count)
    return spikes
