"""An autopilot that holds a heading, a height and a speed. It knows only what its sensors tell it."""

from collections.abc import Mapping
from dataclasses import dataclass

from flightsift.simulation.aircraft import CRUISE_THROTTLE, Controls

_SLOWEST_M_S = 13.0  # below this airspeed, speed is regained by lowering the nose


def _within(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))


@dataclass(slots=True)
class Autopilot:
    roll_command: float = 0.0  # degrees
    pitch_command: float = 0.0  # degrees
    throttle: float = CRUISE_THROTTLE
    _aileron_trim: float = 0.0
    _elevator_trim: float = 0.0
    _throttle_trim: float = CRUISE_THROTTLE

    def step(self, sensed: Mapping[str, float], heading: float, speed: float, dt_s: float) -> Controls:
        """Steer towards `heading` in degrees and `speed` in m/s, and drive the altitude error to 0."""
        turn = (heading - sensed["heading"] + 180) % 360 - 180
        self.roll_command += _within(_within(0.8 * turn, 35) - self.roll_command, 45 * dt_s)
        roll_error = self.roll_command - sensed["roll"]
        self._aileron_trim = _within(self._aileron_trim + 0.004 * roll_error * dt_s, 0.4)
        aileron = _within(0.014 * roll_error - 0.001 * sensed["gyro_x"] + self._aileron_trim, 1)

        too_slow = max(0.0, _SLOWEST_M_S - sensed["airspeed"])
        pitch = _within(1.0 * sensed["altitude_error"] - 1.0 * sensed["climb"], 8) - 6 * too_slow
        self.pitch_command += dt_s * (_within(pitch, 20) - self.pitch_command) / 0.5
        pitch_error = self.pitch_command - sensed["pitch"]
        self._elevator_trim = _within(self._elevator_trim + 0.02 * pitch_error * dt_s, 0.5)
        elevator = _within(0.04 * pitch_error - 0.002 * sensed["gyro_y"] + self._elevator_trim, 1)

        speed_error = speed - sensed["airspeed"]
        self._throttle_trim = 0.5 + _within(self._throttle_trim - 0.5 + 0.02 * speed_error * dt_s, 0.5)
        self.throttle = 0.5 + _within(self._throttle_trim - 0.5 + 0.1 * speed_error + 0.04 * pitch, 0.5)

        rudder = _within(-0.05 * sensed["accel_y"] + 0.2 * aileron, 1)
        return Controls(self.throttle, aileron, aileron, elevator, rudder)
