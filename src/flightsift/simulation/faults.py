"""The faults that can be planted. Each acts inside the control loop, so the autopilot reacts to it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from flightsift.core.errors import FlightsiftError, suggest
from flightsift.simulation.aircraft import Controls
from flightsift.simulation.sensors import SENSORS

# No sensor is broken by these faults. Each lists the channels that measure the axis it acts on.
_AXES = {
    "engine": ("airspeed", "accel_x", "climb", "altitude_error", "throttle"),
    "aileron": ("roll", "roll_command", "gyro_x"),
    "elevator": ("pitch", "pitch_command", "gyro_y"),
    "rudder": ("accel_y", "gyro_z"),
}
KINDS = (*_AXES, "bias", "drift", "freeze")
_DRIFT_S = 10.0  # a drift takes this long to grow as large as a bias


@dataclass(frozen=True)
class PlantedFault:
    kind: str
    onset_s: float
    part: str  # the control or the sensor that fails
    size: float  # where the control sticks, or the sensor's error

    @classmethod
    def draw(cls, kind: str, onset_s: float, rng: np.random.Generator) -> Self:
        if kind not in KINDS:
            raise FlightsiftError(f"there is no fault '{kind}'{suggest(kind, KINDS)}")
        size = float(rng.choice([-1, 1]) * rng.uniform(0.7, 1.3))
        if kind == "engine":
            return cls(kind, onset_s, "throttle", 0.0)
        if kind == "aileron":
            return cls(kind, onset_s, str(rng.choice(["left_aileron", "right_aileron"])), 0.0)
        if kind == "elevator":
            return cls(kind, onset_s, "elevator", 0.0)
        if kind == "rudder":
            return cls(kind, onset_s, "rudder", 0.5 * size)
        part = str(rng.choice([name for name, sensor in SENSORS.items() if sensor.fault_size]))
        return cls(kind, onset_s, part, size * SENSORS[part].fault_size)

    @property
    def sensors(self) -> tuple[str, ...]:
        return _AXES.get(self.kind, (self.part,))

    def actuate(self, time_s: float, controls: Controls) -> Controls:
        """Return what the engine and the surfaces really do when `controls` are commanded."""
        if self.kind not in _AXES or time_s < self.onset_s:
            return controls
        return controls._replace(**{self.part: self.size})

    def sense(self, time_s: float, sensor: str, reading: float, previous: float) -> float:
        """Return what `sensor` reports in place of `reading`."""
        if self.kind in _AXES or sensor != self.part or time_s < self.onset_s:
            return reading
        if self.kind == "freeze":
            return previous
        return reading + self.size * (1 if self.kind == "bias" else (time_s - self.onset_s) / _DRIFT_S)
