"""The airframe by PX4's parameters: its control allocation since 1.14, and its airframe number before."""

from collections.abc import Iterator, Mapping

from flightsift.logs.about import HELICOPTER, MULTIROTOR, PLANE, VTOL, About
from flightsift.logs.airframe.layouts import LAYOUTS, Layout
from flightsift.logs.airframe.parts import (
    ANTICLOCKWISE,
    CLOCKWISE,
    MOTOR,
    PUSHER,
    SERVO,
    Airframe,
    Battery,
    Motor,
    Output,
    Rotor,
    numbers_in,
    value_of,
)

Parameters = Mapping[str, float]

_MOTORS, _SERVOS = range(101, 113), range(201, 217)  # the codes of an output's function
# By the thousands of SYS_AUTOSTART
_FRAMES = {
    4: ("quad", "X"), 5: ("quad", "+"), 6: ("hexa", "X"), 7: ("hexa", "+"), 8: ("octa", "X"),
    9: ("octa", "+"), 10: ("quad", "X"), 11: ("Y6", "B"), 12: ("octa-quad", "X"), 14: ("tri", "Y"),
}  # fmt: skip
_QUAD_H = (4040, 4041)  # these two have mixers of their own
_TAILSITTERS = (19, 20, 23)  # as MAV_TYPE
_MOST_OUTPUTS, _MOST_BATTERIES = 16, 4


def airframe(about: About) -> Airframe:
    parameters = numbers_in(about.parameters)
    allocates = bool(parameters.get("SYS_CTRL_ALLOC", 1))
    frame, layout = _allocated(about, parameters) if allocates else (None, {})
    if not layout:
        frame, layout = _standard(about, parameters)
    lifting = list(layout or range(1, 1 + (about.motors or 0)))
    outputs = tuple(_outputs(about, parameters, lifting)) if allocates else ()
    if (
        not outputs
        and about.vehicle_type == MULTIROTOR
        and not (allocates and "CA_ROTOR_COUNT" in parameters)
    ):
        outputs = tuple(Output(number, MOTOR, f"motor {number}", number) for number in lifting)
    pins = {output.number: output.pin for output in outputs if output.kind == MOTOR and output.number}
    esc_motors = {
        esc: _MOTORS.index(code) + 1 for esc, code in enumerate(about.esc_functions, 1) if code in _MOTORS
    }
    low = value_of(parameters, "PWM_MAIN_MIN", "PWM_MIN") or 1000
    high = value_of(parameters, "PWM_MAIN_MAX", "PWM_MAX") or 2000
    return Airframe(
        frame=frame,
        motors=tuple(Motor(n, pins.get(n), layout.get(n)) for n in lifting or sorted(pins)),
        outputs=outputs,
        esc_motors=esc_motors or {pin: number for number, pin in pins.items()},
        batteries=tuple(_batteries(parameters)),
        estimator="EKF2"
        if parameters.get("SYS_MC_EST_GROUP", 2) == 2 and parameters.get("EKF2_EN", 1)
        else None,
        is_tailsitter=about.vehicle_type == VTOL
        and (
            parameters["VT_TYPE"] == 0
            if "VT_TYPE" in parameters
            else parameters.get("MAV_TYPE") in _TAILSITTERS
        ),
        hover_throttle=value_of(parameters, "MPC_THR_HOVER"),
        pulse_us=(low, high) if low + 100 < high else (1000, 2000),
        thrust_curve=value_of(parameters, "THR_MDL_FAC"),
    )


def _allocated(about: About, parameters: Parameters) -> tuple[str | None, Layout]:
    """Return the lifting rotors of the control allocation. One whose axis points forward is a pusher."""
    layout = {}
    count = int(parameters.get("CA_ROTOR_COUNT", 0)) if about.vehicle_type in (MULTIROTOR, VTOL) else 0
    for index in range(min(count, len(_MOTORS))):
        forward, right, ahead, down, moment = (
            parameters.get(f"CA_ROTOR{index}_{name}", default)
            for name, default in (("PX", 0), ("PY", 0), ("AX", 0), ("AZ", -1), ("KM", 0))
        )
        if abs(down) > abs(ahead):
            direction = ANTICLOCKWISE if moment > 0 else CLOCKWISE if moment < 0 else None
            layout[index + 1] = Rotor(forward, right, direction)
    if not any(rotor.forward or rotor.right for rotor in layout.values()):
        return None, {}
    # The frame has a standard name if its motors stand and turn as in that layout.
    frames = (frame for frame in _FRAMES.values() if _are_alike(layout, LAYOUTS[frame]))
    return next(map(" ".join, frames), f"{len(layout)} rotors"), layout


def _are_alike(layout: Layout, standard: Layout) -> bool:
    return layout.keys() == standard.keys() and all(
        rotor.direction == standard[n].direction
        and abs((rotor.bearing_deg - standard[n].bearing_deg + 180) % 360 - 180) < 90 / len(layout)
        for n, rotor in layout.items()
    )


def _standard(about: About, parameters: Parameters) -> tuple[str | None, Layout]:
    autostart = parameters.get("SYS_AUTOSTART", 0)
    frame = _FRAMES.get(int(autostart // 1000)) if autostart not in _QUAD_H else None
    if about.vehicle_type != MULTIROTOR or frame is None or about.motors not in (None, len(LAYOUTS[frame])):
        return None, {}
    return " ".join(frame), LAYOUTS[frame]


def _outputs(about: About, parameters: Parameters, lifting: list[int]) -> Iterator[Output]:
    banks = [
        bank
        for bank in ("PWM_MAIN", "PWM_AUX")
        if any(name.startswith(f"{bank}_FUNC") for name in parameters)
    ]
    # A board that does not use its IO processor has only the AUX bank, as the first instance.
    for instance, bank in enumerate(banks[-1:] if parameters.get("SYS_USE_IO") == 0 else banks):
        for pin in range(1, _MOST_OUTPUTS + 1):
            code = int(parameters.get(f"{bank}_FUNC{pin}", 0))
            if code in _MOTORS:
                number = _MOTORS.index(code) + 1
                pushes = about.vehicle_type in (PLANE, HELICOPTER) or (lifting and number not in lifting)
                yield Output(pin, PUSHER if pushes else MOTOR, f"motor {number}", number, instance)
            elif code in _SERVOS:
                number = _SERVOS.index(code) + 1
                yield Output(pin, SERVO, f"servo {number}", number, instance)


def _batteries(parameters: Parameters) -> Iterator[Battery]:
    for number in range(1, _MOST_BATTERIES + 1):
        # The names without a number are those of older firmware, and linger with their defaults in newer.
        prefix = "BAT" if number == 1 and "BAT1_N_CELLS" not in parameters else f"BAT{number}"
        cells = value_of(parameters, f"{prefix}_N_CELLS")
        if cells or (number == 1 and f"{prefix}_N_CELLS" in parameters):
            yield Battery(
                number, int(cells) if cells else None, None, value_of(parameters, f"{prefix}_V_EMPTY")
            )
