"""Find which motor or control surface an autopilot's output drives. Only the parameters record this."""

from flightsift.core.meaning import Meaning
from flightsift.logs.about import MULTIROTOR, About

# ArduPilot's SERVOn_FUNCTION
_ARDUPILOT_MOTORS = {code: n for n, code in enumerate([*range(33, 41), *range(82, 86), *range(160, 180)], 1)}
_ARDUPILOT_THROTTLES = {70: "throttle", 73: "left throttle", 74: "right throttle", 31: "rotor speed"}
_ARDUPILOT_SURFACES = {
    2: "flap",
    4: "aileron",
    19: "elevator",
    21: "rudder",
    24: "left flaperon",
    25: "right flaperon",
    41: "motor tilt",
    77: "left elevon",
    78: "right elevon",
    79: "left V-tail",
    80: "right V-tail",
}
# PX4's PWM_MAIN_FUNCn and PWM_AUX_FUNCn
_PX4_MOTORS, _PX4_SERVOS = range(101, 113), range(201, 217)


def explained(output: Meaning, about: About, bank: int = 0) -> Meaning:
    """Return an output's meaning as the motor or servo that it drives, or unchanged if that is unknown.

    `output` has the role `output`. On PX4, `bank` is the instance of its topic: 0 for MAIN, 1 for AUX.
    """
    pin, parameters = output.number or 0, about.parameters
    if code := parameters.get(f"SERVO{pin}_FUNCTION"):
        if code in _ARDUPILOT_MOTORS:
            # A helicopter's first "motors" are the servos of its swashplate.
            kind = "servo" if about.vehicle_type == "helicopter" else "motor"
            return _numbered(output, kind, _ARDUPILOT_MOTORS[int(code)])
        if code in _ARDUPILOT_THROTTLES:
            title = f"{_ARDUPILOT_THROTTLES[int(code)]} output"
            return output._replace(role="motor_output", title=title, number=2 if code == 74 else 1)
        if code in _ARDUPILOT_SURFACES:
            return output._replace(role="servo_output", title=f"{_ARDUPILOT_SURFACES[int(code)]} output")
        return output

    banks = [name for name in ("MAIN", "AUX") if f"PWM_{name}_FUNC1" in parameters]
    if banks and parameters.get("SYS_CTRL_ALLOC", 1):
        # A board that does not use its IO processor has only the AUX bank, as the first instance.
        banks = banks[-1:] if parameters.get("SYS_USE_IO") == 0 else banks
        code = parameters.get(f"PWM_{banks[bank]}_FUNC{pin}") if bank < len(banks) else None
        for kind, codes in (("motor", _PX4_MOTORS), ("servo", _PX4_SERVOS)):
            if isinstance(code, int | float) and code in codes:
                return _numbered(output, kind, codes.index(int(code)) + 1)
        return output

    # Older firmware has no such parameters, and drives a multirotor's motors from its first outputs.
    is_fixed = about.vehicle_type == MULTIROTOR and bank == 0 and not parameters.get("SERVO1_FUNCTION")
    return _numbered(output, "motor", pin) if is_fixed and pin <= (about.motors or 0) else output


def _numbered(output: Meaning, kind: str, number: int) -> Meaning:
    return output._replace(role=f"{kind}_output", title=f"{kind} {number} output", number=number)
