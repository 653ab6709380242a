"""The parts of an airframe, whichever autopilot flies it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from flightsift.core.meaning import Meaning

MOTOR, SERVO, PUSHER, ENGINE = "motor", "servo", "pusher", "engine"
CLOCKWISE, ANTICLOCKWISE = "cw", "ccw"  # seen from above
_SIDES = ("front", "front right", "right", "rear right", "rear", "rear left", "left", "front left")
_ON_AN_AXIS_DEG = 10


class Rotor(NamedTuple):
    """Where a lifting rotor stands, in any unit of length, and which way it turns."""

    forward: float
    right: float
    direction: str | None

    @property
    def bearing_deg(self) -> float:
        """The angle from the nose, clockwise."""
        return round(math.degrees(math.atan2(self.right, self.forward)), 1) % 360


class Output(NamedTuple):
    """One of the autopilot's outputs, and what it drives."""

    pin: int  # counted from 1
    kind: str  # MOTOR for a lifting motor, SERVO, PUSHER or ENGINE
    name: str  # such as "motor 3" or "left elevon"
    number: int | None = None  # of the motor or the servo
    bank: int = 0  # the instance of the topic that logs it


class Motor(NamedTuple):
    """A lifting motor, numbered from 1 as in the autopilot's documentation."""

    number: int
    pin: int | None
    rotor: Rotor | None

    @property
    def position(self) -> str | None:
        """Its place in words, such as "front right"."""
        return side_of(self.rotor.bearing_deg) if self.rotor else None


class Battery(NamedTuple):
    """A battery, numbered from 1, with the limits that the parameters give it."""

    number: int
    cells: int | None = None
    low: tuple[str, float] | None = None  # the parameter for a low pack, and its volts
    empty_cell_v: float | None = None


@dataclass(frozen=True)
class Airframe:
    """A vehicle as its autopilot was told of it.

    Attributes:
        frame: The layout of the lifting motors, such as "quad X".
        motors: The lifting motors. Pushers, and servos that the autopilot calls motors, are not among them.
        outputs: Every output whose use is known.
        esc_motors: The motor that each ESC drives, by the ESC's number from 1.
        estimator: The name of the estimator that the autopilot flies by.
        hover_throttle: The share of full throttle at which the autopilot expects to hover.
        pulse_us: The pulse widths at which a lifting motor stops, and is at its limit.
        thrust_curve: How far thrust grows with the square of a motor's output: 0 is linear, and 1 is square.
    """

    frame: str | None = None
    motors: tuple[Motor, ...] = ()
    outputs: tuple[Output, ...] = ()
    esc_motors: Mapping[int, int] = field(default_factory=dict)
    batteries: tuple[Battery, ...] = ()
    estimator: str | None = None
    is_tailsitter: bool = False
    has_engine: bool = False
    hover_throttle: float | None = None
    pulse_us: tuple[float, float] = (1000, 2000)
    thrust_curve: float | None = None

    def motor(self, number: int) -> Motor:
        return next((motor for motor in self.motors if motor.number == number), Motor(number, None, None))

    def battery(self, number: int) -> Battery:
        return next((battery for battery in self.batteries if battery.number == number), Battery(number))

    def explained(self, meaning: Meaning, bank: int = 0) -> Meaning:
        """Return the meaning of an output or an ESC's speed, as that of the motor or servo that it drives."""
        if meaning.role == "motor_rpm":
            number = self.esc_motors.get(meaning.number or 0)
            return meaning._replace(title=f"motor {number} speed", number=number) if number else meaning
        output = next((o for o in self.outputs if (o.bank, o.pin) == (bank, meaning.number)), None)
        if output is None:
            return meaning
        return meaning._replace(
            role="servo_output" if output.kind == SERVO else "motor_output",
            title=f"{output.name} output",
            number=output.number or meaning.number,
        )

    def to_dict(self) -> dict[str, Any]:
        """Return what `flightsift inspect --json` prints under `airframe`."""
        return {
            "frame": self.frame,
            "motors": [
                {
                    "number": motor.number,
                    "output": motor.pin,
                    "position": motor.position,
                    "bearing_deg": motor.rotor and motor.rotor.bearing_deg,
                    "direction": motor.rotor and motor.rotor.direction,
                }
                for motor in self.motors
            ],
            "other_outputs": [
                {"output": output.pin, "kind": output.kind, "name": output.name}
                for output in self.outputs
                if output.kind != MOTOR
            ],
            "batteries": [{"number": battery.number, "cells": battery.cells} for battery in self.batteries],
            "estimator": self.estimator,
            "engine": self.has_engine,
            "tailsitter": self.is_tailsitter,
        }


def side_of(bearing_deg: float, axis_deg: float = _ON_AN_AXIS_DEG) -> str:
    """Return a bearing from the nose in words. Within `axis_deg` of an axis it is one word: "left"."""
    axis = round(bearing_deg / 90)
    is_on_axis = abs(bearing_deg - 90 * axis) <= axis_deg
    return _SIDES[(2 * axis if is_on_axis else 2 * math.floor(bearing_deg / 90) + 1) % 8]


def numbers_in(parameters: Mapping[str, float | str]) -> dict[str, float]:
    """Return the parameters that are finite numbers. A damaged one may be anything."""
    return {n: v for n, v in parameters.items() if isinstance(v, int | float) and math.isfinite(v)}


def first_set(parameters: Mapping[str, float], *names: str) -> tuple[str, float] | None:
    """Return the name and the value of the first of these parameters that is above 0."""
    return next(((name, parameters[name]) for name in names if parameters.get(name, 0) > 0), None)


def value_of(parameters: Mapping[str, float], *names: str) -> float | None:
    """Return the value of the first of these parameters that is above 0."""
    return (first_set(parameters, *names) or (None, None))[1]
