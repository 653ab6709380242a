"""A 2 m fixed-wing aircraft: point-mass translation, with linear moments about each axis.

Angles are in radians, and other values in SI units. Controls run from −1 to 1, the throttle from 0.
"""

from dataclasses import dataclass
from math import cos, degrees, hypot, sin, tan
from typing import NamedTuple

GRAVITY = 9.81
CRUISE_M_S = 16.0
CRUISE_THROTTLE = 0.4


class Controls(NamedTuple):
    throttle: float
    left_aileron: float
    right_aileron: float
    elevator: float
    rudder: float


class Gust(NamedTuple):
    """Turbulence along the body's axes in m/s, and about its roll axis in rad/s."""

    forward: float
    sideways: float
    upward: float
    rolling: float


@dataclass(slots=True)
class Aircraft:
    wind_north: float
    wind_east: float
    heading: float
    drag_factor: float = 1.0  # no two airframes are quite alike
    speed: float = CRUISE_M_S
    altitude: float = 0.0  # above the height at which the log begins
    path_angle: float = 0.0
    attack: float = 0.0  # measured from its value in level cruise
    sideslip: float = 0.0
    roll: float = 0.0
    roll_rate: float = 0.0
    pitch_rate: float = 0.0
    yaw_rate: float = 0.0
    power: float = CRUISE_THROTTLE

    def step(self, controls: Controls, gust: Gust, dt_s: float) -> dict[str, float]:
        """Advance by `dt_s`. Returns what perfect sensors would read, with angles in degrees."""
        airspeed = self.speed + gust.forward
        relative = airspeed / CRUISE_M_S
        pressure = relative**2
        attack = self.attack + gust.upward / airspeed
        sideslip = self.sideslip + gust.sideways / airspeed
        pitch = self.path_angle + self.attack * cos(self.roll)
        aileron = (controls.left_aileron + controls.right_aileron) / 2

        # Specific forces in m/s². Lift stops growing at the stall.
        lift = GRAVITY * pressure * min(1 + 8 * attack, 2.4)
        drag = self.drag_factor * (0.8 * pressure + 0.4 * (lift / GRAVITY) ** 2 / pressure)
        forward = 3.0 * self.power - drag
        side = -9.0 * pressure * sideslip

        roll_damping = 7 * relative * (self.roll_rate + gust.rolling)
        self.roll_rate += dt_s * (pressure * (22 * aileron - 6 * sideslip) - roll_damping)
        pitch_damping = 5 * relative * self.pitch_rate
        self.pitch_rate += dt_s * (pressure * (12 * controls.elevator - 22 * attack) - pitch_damping)
        yaw_moment = 12 * sideslip + 4 * controls.rudder - 0.8 * aileron
        self.yaw_rate += dt_s * (pressure * yaw_moment - 1.5 * relative * self.yaw_rate)

        sin_roll, cos_roll = sin(self.roll), cos(self.roll)
        weight = GRAVITY * cos(self.path_angle)
        self.attack += dt_s * (self.pitch_rate - (lift - weight * cos_roll) / self.speed)
        self.sideslip += dt_s * ((side + weight * sin_roll) / self.speed - self.yaw_rate)
        turning = self.pitch_rate * sin_roll + self.yaw_rate * cos_roll
        self.roll += dt_s * (self.roll_rate + turning * tan(pitch))
        self.heading += dt_s * turning / cos(pitch)
        self.path_angle += dt_s * (lift * cos_roll - side * sin_roll - weight) / self.speed
        self.speed += dt_s * (forward - GRAVITY * sin(self.path_angle))
        self.power += dt_s * (controls.throttle - self.power) / 0.4
        climb, level = self.speed * sin(self.path_angle), self.speed * cos(self.path_angle)
        self.altitude += dt_s * climb

        north, east = level * cos(self.heading), level * sin(self.heading)
        return {
            "roll": degrees(self.roll),
            "pitch": degrees(pitch),
            "heading": degrees(self.heading),
            "gyro_x": degrees(self.roll_rate),
            "gyro_y": degrees(self.pitch_rate),
            "gyro_z": degrees(self.yaw_rate),
            "accel_x": forward + lift * self.attack,
            "accel_y": side,
            "accel_z": lift,
            "airspeed": airspeed,
            "groundspeed": hypot(north + self.wind_north, east + self.wind_east),
            "climb": climb,
        }
