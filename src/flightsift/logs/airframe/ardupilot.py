"""The airframe by ArduPilot's parameters, as its parameter reference describes them."""

import re
from collections.abc import Iterator, Mapping, Sequence

from flightsift.logs.about import HELICOPTER, MULTIROTOR, PLANE, VTOL, About
from flightsift.logs.airframe.layouts import LAYOUTS
from flightsift.logs.airframe.parts import (
    ENGINE,
    MOTOR,
    PUSHER,
    SERVO,
    Airframe,
    Battery,
    Motor,
    Output,
    first_set,
    numbers_in,
    value_of,
)

Parameters = Mapping[str, float]

# FRAME_CLASS, and the numbers of its lifting motors. Any other "motor" of a class is a servo.
_CLASSES: dict[float, tuple[str, Sequence[int]]] = {
    1: ("quad", range(1, 5)), 2: ("hexa", range(1, 7)), 3: ("octa", range(1, 9)),
    4: ("octa-quad", range(1, 9)), 5: ("Y6", range(1, 7)), 7: ("tri", (1, 2, 4)), 8: ("single", (5, 6)),
    9: ("coaxial", (5, 6)), 12: ("dodeca-hexa", range(1, 13)), 14: ("deca", range(1, 11)),
}  # fmt: skip
# Before Copter 3.5, each class had a firmware of its own, which names it as it starts.
_CLASS_OF_BANNER = {
    "QUAD": 1,
    "HEXA": 2,
    "OCTA": 3,
    "OCTA_QUAD": 4,
    "OCTAQUAD": 4,
    "Y6": 5,
    "TRI": 7,
    "DECA": 14,
}
_CLASS_OF_COUNT = {3: 7, 4: 1}  # six or eight motors may stand in a ring, or in coaxial pairs
# FRAME_TYPE, which was FRAME before Copter 3.5
_TYPES = {
    0: "+", 1: "X", 2: "V", 3: "H", 4: "V-tail", 5: "A-tail", 6: "+ reversed", 12: "Betaflight X",
    13: "DJI X", 14: "clockwise X", 15: "I", 16: "+ without yaw torque", 17: "X without yaw torque",
    18: "Betaflight X reversed", 19: "Y4",
}  # fmt: skip
_Y6_TYPES = {10: "B", 11: "F"}
_TAILSITTER_CLASS = 10
# SERVOn_FUNCTION
_MOTORS = {code: n for n, code in enumerate([*range(33, 41), *range(82, 86), *range(160, 180)], 1)}
_THROTTLES = {70: "throttle", 73: "left throttle", 74: "right throttle", 31: "rotor speed"}
_RIGHT_THROTTLE = 74
_SERVOS = {
    2: "flap", 4: "aileron", 19: "elevator", 21: "rudder", 24: "left flaperon", 25: "right flaperon",
    41: "motor tilt", 45: "rear motor tilt", 67: "ignition", 69: "starter", 75: "left motor tilt",
    76: "right motor tilt", 77: "left elevon", 78: "right elevon", 79: "left V-tail", 80: "right V-tail",
}  # fmt: skip
_MOST_OUTPUTS, _MOST_BATTERIES = 32, 9
_FULL_CELL_V = 4.25  # between a plain lithium polymer cell and a high-voltage one


def airframe(about: About) -> Airframe:
    parameters = numbers_in(about.parameters)
    prefix = "Q_" if about.vehicle_type == VTOL else ""
    frame_class, frame_type, numbers = _frame(about, parameters, prefix)
    outputs = tuple(_outputs(about, parameters, numbers))
    pins = {output.number: output.pin for output in outputs if output.kind == MOTOR and output.number}
    layout = LAYOUTS.get((frame_class, frame_type), {})
    # Before Copter 3.4, the throttle was counted in thousandths.
    thousandths = about.vehicle_type == MULTIROTOR and value_of(parameters, "THR_MID")
    return Airframe(
        frame=f"{frame_class} {frame_type if layout else ''}".strip() or None,
        motors=tuple(Motor(n, pins.get(n), layout.get(n)) for n in numbers or sorted(pins)),
        outputs=outputs,
        esc_motors={pin: number for number, pin in pins.items()},
        batteries=tuple(_batteries(parameters)),
        estimator=_estimator(about, parameters),
        is_tailsitter=about.vehicle_type == VTOL
        and bool(
            parameters.get("Q_TAILSIT_ENABLE")
            or parameters.get("Q_TAILSIT_MOTMX")
            or parameters.get("Q_FRAME_CLASS") == _TAILSITTER_CLASS
        ),
        has_engine=bool(parameters.get("ICE_ENABLE")),
        hover_throttle=value_of(parameters, "MOT_THST_HOVER", "Q_M_THST_HOVER")
        or (thousandths / 1000 if thousandths else None),
        pulse_us=_pulse_us(about, parameters),
        thrust_curve=parameters.get("MOT_THST_EXPO", parameters.get("Q_M_THST_EXPO")),
    )


def _frame(about: About, parameters: Parameters, prefix: str) -> tuple[str, str, Sequence[int]]:
    """Return the frame's class and type, each "" if it is unknown, and the numbers of the lifting motors."""
    if about.vehicle_type not in (MULTIROTOR, VTOL):
        return "", "", ()
    announced, _, announced_type = (about.frame or "").partition("/")
    code = parameters.get(f"{prefix}FRAME_CLASS") or _CLASS_OF_BANNER.get(announced)
    frame_class, numbers = _CLASSES.get(
        code or _CLASS_OF_COUNT.get(about.motors or 0, 0), ("", range(1, 1 + (about.motors or 0)))
    )
    type_code = parameters.get(f"{prefix}FRAME_TYPE", parameters.get("FRAME"))
    if frame_class == "tri":
        return frame_class, "", numbers
    if type_code is None:
        return frame_class, {"X": "X", "PLUS": "+"}.get(announced_type, ""), numbers
    named = _Y6_TYPES.get(int(type_code), "A") if frame_class == "Y6" else _TYPES.get(int(type_code), "")
    return frame_class, named, numbers


def _outputs(about: About, parameters: Parameters, lifting: Sequence[int]) -> Iterator[Output]:
    pins = range(1, _MOST_OUTPUTS + 1)
    codes = {
        pin: int(parameters.get(f"SERVO{pin}_FUNCTION", parameters.get(f"RC{pin}_FUNCTION", 0)))
        for pin in pins
    }
    if about.vehicle_type == MULTIROTOR and not _MOTORS.keys() & codes.values():
        # Older firmware has no such parameters for its motors, and drives motor n from output n.
        codes |= {number: code for code, number in _MOTORS.items() if number in lifting}
    for pin, code in codes.items():
        if number := _MOTORS.get(code):
            # A helicopter's "motors" are the servos of its swashplate and its tail.
            is_servo = about.vehicle_type == HELICOPTER or (lifting and number not in lifting)
            kind = SERVO if is_servo else MOTOR
            yield Output(pin, kind, f"{kind} {number}", number)
        elif code in _THROTTLES:
            kind = ENGINE if parameters.get("ICE_ENABLE") else PUSHER
            yield Output(pin, kind, _THROTTLES[code], 2 if code == _RIGHT_THROTTLE else 1)
        elif code in _SERVOS:
            yield Output(pin, SERVO, _SERVOS[code])


def _batteries(parameters: Parameters) -> Iterator[Battery]:
    for number in range(1, _MOST_BATTERIES + 1):
        prefix = f"BATT{number}" if number > 1 else "BATT"
        low = first_set(parameters, f"{prefix}_LOW_VOLT", *(("FS_BATT_VOLTAGE", "LOW_VOLT") * (number == 1)))
        # The motors' voltage compensation follows one battery, and is told the voltage of a full pack.
        followed = 1 + parameters.get("MOT_BAT_IDX", parameters.get("Q_M_BAT_IDX", 0))
        full_v = value_of(parameters, "MOT_BAT_VOLT_MAX", "Q_M_BAT_VOLT_MAX") if number == followed else None
        if parameters.get(f"{prefix}_MONITOR", low or full_v):
            yield Battery(number, round(full_v / _FULL_CELL_V) if full_v else None, low)


def _estimator(about: About, parameters: Parameters) -> str | None:
    """Return the estimator that the vehicle flies by. The others may run, and be logged, beside it."""
    if (code := parameters.get("AHRS_EKF_TYPE")) is not None:
        return {0: "DCM", 1: "EKF1", 2: "EKF2", 3: "EKF3", 11: "external"}.get(int(code))
    if (is_used := parameters.get("AHRS_EKF_USE")) is not None:
        return "EKF1" if is_used else "DCM"
    return "EKF1" if re.match(r"APM:Copter V3\.3", about.firmware or "") else None


def _pulse_us(about: About, parameters: Parameters) -> tuple[float, float]:
    prefix = "Q_M" if about.vehicle_type in (VTOL, PLANE) else "MOT"
    # Copter takes the throttle stick's range unless it is given another. Plane has the lift motors' own.
    former = ("Q_THR_MIN_PWM", "Q_THR_MAX_PWM") if prefix == "Q_M" else ("RC3_MIN", "RC3_MAX")
    low = value_of(parameters, f"{prefix}_PWM_MIN", former[0]) or 1000
    high = value_of(parameters, f"{prefix}_PWM_MAX", former[1]) or 2000
    if not low + 100 < high:
        low, high = 1000, 2000
    return low, low + (high - low) * min(value_of(parameters, f"{prefix}_SPIN_MAX") or 1, 1)
