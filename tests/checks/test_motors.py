"""Every motor of every frame is lost in turn, under a simulated controller and with the outputs shuffled."""

import numpy as np
import pytest

from flightsift import inspect, scan
from flightsift.logs.airframe.layouts import LAYOUTS
from tools.sample_flights import Quadcopter
from tools.sample_frames import FAILS_S, Multirotor

# FRAME_CLASS and FRAME_TYPE, from ArduPilot's parameter reference.
CLASSES = {"quad": 1, "hexa": 2, "octa": 3, "octa-quad": 4, "Y6": 5, "tri": 7, "dodeca-hexa": 12, "deca": 14}
TYPES = {"+": 0, "X": 1, "V": 2, "H": 3, "V-tail": 4, "A-tail": 5, "+ reversed": 6, "A": 1, "B": 10, "F": 11}
TYPES |= {"Betaflight X": 12, "DJI X": 13, "clockwise X": 14, "I": 15, "Betaflight X reversed": 18, "Y4": 19}
TYPES |= {"+ without yaw torque": 16, "X without yaw torque": 17, "": 1}
FRAMES = [("ardupilot", frame) for frame in LAYOUTS if frame != ("tri", "Y")]
# PX4 states each rotor's place, so one frame of each class will do.
FRAMES += [("px4", f) for f in LAYOUTS if f[1] in ("X", "B", "Y") or f in (("quad", "+"), ("hexa", "+"))]


def logged(autopilot, frame, **options):
    parameters = (
        {"FRAME_CLASS": CLASSES[frame[0]], "FRAME_TYPE": TYPES[frame[1]]} if autopilot != "px4" else {}
    )
    flight = Multirotor(layout=LAYOUTS[frame], parameters=parameters, **options)
    return flight, getattr(flight, autopilot)()


@pytest.mark.parametrize(("autopilot", "frame"), FRAMES, ids=lambda value: "".join(value))
def test_each_lost_motor_is_named_and_a_sound_frame_stays_quiet(autopilot, frame, write):
    def first(lost):
        (finding,) = scan(write(logged(autopilot, frame, lost_motor=lost, seed=lost or 0)[1]))
        return [(check.kind, check.part, abs(check.start_s - FAILS_S) < 1) for check in finding.checks[:1]]

    expected = {None: []} | {n: [("thrust_loss", f"motor {n}", True)] for n in LAYOUTS[frame]}
    assert {lost: first(lost) for lost in expected} == expected


@pytest.mark.parametrize("frame", LAYOUTS, ids=" ".join)
def test_a_frame_s_motors_balance(frame):
    rotors = LAYOUTS[frame].values()
    directions = [rotor.direction for rotor in rotors]
    assert directions.count("cw") == directions.count("ccw")
    assert sum(rotor.right for rotor in rotors) == pytest.approx(0, abs=1e-6)
    assert len({(rotor.bearing_deg, rotor.direction) for rotor in rotors}) == len(rotors)


@pytest.mark.parametrize("autopilot", ["ardupilot", "px4"])
def test_inspect_shows_where_each_motor_stands_and_what_drives_it(autopilot, write, cli):
    flight, content = logged(autopilot, ("hexa", "X"))
    airframe = inspect(write(content, "log"))["airframe"]
    assert airframe["frame"] == "hexa X"
    assert [(motor["position"], motor["direction"]) for motor in airframe["motors"]] == [
        *(("right", "cw"), ("left", "ccw"), ("front left", "cw")),
        *(("rear right", "ccw"), ("front right", "ccw"), ("rear left", "cw")),
    ]
    assert {motor["number"]: motor["output"] for motor in airframe["motors"]} == flight.pins
    assert "Airframe: hexa X" in cli("inspect", "log").out


@pytest.mark.parametrize("autopilot", ["ardupilot", "px4"])
def test_a_motor_that_fades_is_named(autopilot, write):
    flight = Quadcopter()
    flight.add(25, 60, motor_2=np.minimum(0.015 * (flight.t - 25), 0.4))
    first = scan(write(getattr(flight, autopilot)()))[0].checks[0]
    assert (first.kind, first.part, 30 < first.start_s < 45) == ("thrust_loss", "motor 2", True)


def test_a_load_that_shifts_is_no_lost_motor(write):
    flight = Quadcopter(parameters={"FRAME_TYPE": 1})
    flight.add(40, 50, motor_1=0.15, motor_2=-0.22)  # a torque, with the lift as it was
    assert "thrust_loss" not in [check.kind for check in scan(write(flight.ardupilot()))[0].checks]


@pytest.mark.parametrize(
    ("frame_type", "harder", "advice"),
    [
        (1, (1, 2), "turn anticlockwise work harder"),
        (1, (1, 4), "too far to the right"),
        (12, (1, 2), "too far to the right"),
        (12, (1, 4), "turn clockwise work harder"),
        (12, (2, 4), "too far to the front"),
        (None, (1, 2), "does not say where these motors stand"),
    ],
)
def test_the_advice_on_an_imbalance_follows_the_frame(frame_type, harder, advice, write):
    flight = Quadcopter(parameters={"FRAME_TYPE": frame_type} if frame_type else {})
    flight.add(5, 75, **{f"motor_{number}": 0.2 for number in harder})
    (check,) = scan(write(flight.ardupilot()))[0].checks
    assert (check.kind, advice in check.advice) == ("imbalance", True)
