"""The measures of vibration that a log may have, each with its limit."""

import re
from typing import NamedTuple

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.telemetry import Signal
from flightsift.logs.about import PX4


class Level(NamedTuple):
    """One measure of vibration, and the value above which it is too high."""

    signal: Signal
    unit: str
    limit: float


def levels(flight: Flight, limits: Limits) -> list[Level]:
    """Return the autopilot's own measures of vibration, or else the spread of the raw acceleration."""
    found = [
        Level(signal, "m/s²", limits["level_m_s2"])
        for axis in "xyz"
        for signal in flight.signals(f"vibration_{axis}")
    ]
    metrics = flight.signals("vibration")
    if flight.telemetry.about.autopilot == PX4 and found and found[0].signal.meaning.is_relayed:
        # Over MAVLink, PX4 sends its accelerometer's metric as z, and the gyroscope's as x and y.
        relayed = flight.signals("vibration_z")
        found, metrics = (
            [],
            [s._replace(meaning=s.meaning._replace(role="vibration", title="vibration")) for s in relayed],
        )
    firmware = flight.telemetry.about.firmware or ""
    is_old_px4 = bool(re.match(r"PX4 v1\.(\d|1[012])\.", firmware))
    for signal in metrics:
        is_delta_velocity = is_old_px4 or signal.meaning.unit == "m/s"
        unit, name = ("m/s", "delta_velocity_m_s") if is_delta_velocity else ("m/s²", "metric_m_s2")
        found.append(Level(signal, unit, limits[name]))
    if any(level.signal.values.any() for level in found):
        return found
    return [
        Level(spread(axis), "m/s²", limits["spread_m_s2"])
        for axis in flight.accelerometer or ()
        if axis.step_s < limits["slowest_step_s"]
    ]


def spread(axis: Signal) -> Signal:
    """Return the standard deviation over a second of what is faster than about 5 Hz."""
    fast = axis.values - series.moving_mean(axis.values, round(0.2 / axis.step_s))
    deviation = np.sqrt(series.moving_mean(fast**2, round(1 / axis.step_s)).clip(min=0))
    every = max(1, round(0.2 / axis.step_s))
    meaning = axis.meaning._replace(title=f"spread of {axis.meaning.title}", unit="m/s²")
    return Signal(axis.name, meaning, axis.times_s[::every], deviation[::every])
