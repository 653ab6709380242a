"""One flight: aircraft, sensors and autopilot in a closed loop, flying circuits in gusty wind."""

from collections.abc import Mapping
from math import cos, degrees, pi, sin
from typing import NamedTuple, Protocol

import numpy as np

from flightsift.core.recording import Channel, Floats
from flightsift.simulation.aircraft import CRUISE_M_S, CRUISE_THROTTLE, Aircraft, Controls, Gust
from flightsift.simulation.autopilot import Autopilot
from flightsift.simulation.sensors import SENSORS

_RATE_HZ = 50
_DT_S = 1 / _RATE_HZ
_UPSET_ROLL, _UPSET_PITCH = 75, 40  # degrees


class Trouble(Protocol):
    def actuate(self, time_s: float, controls: Controls) -> Controls: ...

    def sense(self, time_s: float, sensor: str, reading: float, previous: float) -> float: ...


class Airframe(NamedTuple):
    """The drag, sensor offsets and noise level that one aircraft keeps from flight to flight."""

    drag_factor: float
    zeros: Mapping[str, float]
    noise_factor: float


def fly(
    duration_s: float,
    seed: int,
    fault: Trouble | None = None,
    airframe: Airframe | None = None,
    gust_seed: int | None = None,
) -> dict[str, Channel]:
    """Simulate a flight and return its logged channels.

    Until the fault begins, the channels equal a healthy flight's with the same seed. The log ends early if
    the aircraft is upset, as it would when a safety pilot takes over. Without an `airframe` it is a new
    aircraft. With a `gust_seed` it flies the same plan through other gusts of the same strength.
    """
    rng = np.random.default_rng(seed)
    steps = round(duration_s * _RATE_HZ) + 1
    wind, wind_towards = rng.uniform(0, 5), rng.uniform(-pi, pi)
    aircraft = Aircraft(
        wind * cos(wind_towards),
        wind * sin(wind_towards),
        heading=rng.uniform(-pi, pi),
        drag_factor=rng.uniform(0.85, 1.15),
        speed=CRUISE_M_S + rng.uniform(0, 5),  # slowing down at first looks like an engine fault
    )
    plan = _plan(steps, degrees(aircraft.heading), rng)
    strength_m_s = rng.uniform(0.2, 0.6) + 0.15 * wind
    rng = rng if gust_seed is None else np.random.default_rng(gust_seed)
    gusts = _gusts(steps, strength_m_s, rng).tolist()
    # Each sensor's zero is off by its own amount, so a small fault looks like another aircraft's health.
    noise = {name: rng.normal(rng.normal(0, s.offset), s.noise, steps) for name, s in SENSORS.items()}
    if airframe:
        aircraft.drag_factor = airframe.drag_factor
        noise = {
            name: rng.normal(airframe.zeros[name], airframe.noise_factor * s.noise, steps)
            for name, s in SENSORS.items()
        }
    every = {name: round(_RATE_HZ / sensor.rate_hz) for name, sensor in SENSORS.items()}

    autopilot, controls = Autopilot(), Controls(CRUISE_THROTTLE, 0, 0, 0, 0)
    sensed: dict[str, float] = {}
    log: dict[str, list[float]] = {name: [] for name in SENSORS}
    for step, (heading, height, speed) in enumerate(plan):
        time_s = step / _RATE_HZ
        actual = fault.actuate(time_s, controls) if fault else controls
        exact = aircraft.step(actual, Gust(*gusts[step]), _DT_S) | {
            "altitude_error": height - aircraft.altitude,
            "roll_command": autopilot.roll_command,
            "pitch_command": autopilot.pitch_command,
            "throttle": autopilot.throttle,
        }
        for name in SENSORS:
            if step % every[name] == 0:
                reading = exact[name] + float(noise[name][step])
                if fault:
                    reading = fault.sense(time_s, name, reading, sensed.get(name, reading))
                sensed[name] = reading
                log[name].append(reading)
        if abs(exact["roll"]) > _UPSET_ROLL or abs(exact["pitch"]) > _UPSET_PITCH:
            break
        controls = autopilot.step(sensed, heading, speed, _DT_S)

    channels = {}
    for name, sensor in SENSORS.items():
        values = np.array(log[name]) if sensor.period is None else np.mod(log[name], sensor.period)
        channels[name] = Channel(np.arange(values.size) * every[name] / _RATE_HZ, values, sensor.period)
    return channels


def _plan(steps: int, heading: float, rng: np.random.Generator) -> list[tuple[float, float, float]]:
    """Return the commanded heading, height and speed at each step: legs of a circuit, mostly one way."""
    plan: list[tuple[float, float, float]] = []
    way, height, speed = float(rng.choice([-1, 1])), 0.0, CRUISE_M_S + rng.uniform(-1.5, 2.5)
    while len(plan) < steps:
        plan += [(heading, height, speed + rng.uniform(-2, 2))] * round(rng.uniform(6, 16) * _RATE_HZ)
        heading += way * rng.uniform(40, 130) * (1 if rng.random() < 0.75 else -1)
        height += rng.uniform(-25, 25) if rng.random() < 0.3 else 0
    return plan[:steps]


def _gusts(steps: int, strength_m_s: float, rng: np.random.Generator) -> Floats:
    """Return low-pass noise, with one column for each field of `Gust`."""
    from scipy.signal import lfilter  # slow to load, and every stage reads the fleet's settings

    columns = []
    for deviation, memory_s in ((1.0, 3.0), (1.0, 1.5), (0.6, 1.0), (0.25, 0.4)):
        kept = np.exp(-_DT_S / memory_s)
        columns.append(lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(0, deviation, steps)))
    return np.asarray(strength_m_s * np.column_stack(columns))
