"""What the simulated aircraft logs, how often, and how exactly."""

from typing import NamedTuple


class Sensor(NamedTuple):
    rate_hz: float
    noise: float  # standard deviation of a reading
    fault_size: float = 0.0  # a typical bias; 0 for a value that the autopilot computes, which cannot fail
    period: float | None = None

    @property
    def offset(self) -> float:
        """The standard deviation, between flights, of a healthy sensor's zero."""
        return self.fault_size / 5


SENSORS = {
    "roll": Sensor(25, 0.4, 12),  # degrees
    "pitch": Sensor(25, 0.3, 6),
    "heading": Sensor(10, 1.0, 30, period=360),
    "gyro_x": Sensor(50, 1.5, 20),  # degrees per second
    "gyro_y": Sensor(50, 1.5, 12),
    "gyro_z": Sensor(50, 1.5, 12),
    "accel_x": Sensor(25, 0.3, 1.5),  # m/s²
    "accel_y": Sensor(25, 0.3, 1.5),
    "accel_z": Sensor(25, 0.6, 3),
    "airspeed": Sensor(10, 0.3, 3),  # m/s
    "groundspeed": Sensor(5, 0.2, 5),
    "climb": Sensor(5, 0.2, 2),
    "altitude_error": Sensor(5, 0.3, 8),  # m below the commanded height
    "roll_command": Sensor(10, 0),  # degrees
    "pitch_command": Sensor(10, 0),
    "throttle": Sensor(2.5, 0),  # commanded, from 0 to 1
}
