"""Where each motor of the autopilots' standard frames stands, and which way it turns.

The facts are those of ArduPilot's AP_MotorsMatrix.cpp, and of the mixer geometries of PX4 up to 1.13.
Each layout lists its motors from motor 1 on. Seen from above, `c` turns clockwise and `a` anticlockwise.
"""

import math
from collections.abc import Iterable

from flightsift.logs.airframe.parts import ANTICLOCKWISE, CLOCKWISE, Rotor

Layout = dict[int, Rotor]  # by the motor's number
_DIRECTIONS = {"c": CLOCKWISE, "a": ANTICLOCKWISE, "-": None}


def _grid(turns: str, *places: tuple[float, float]) -> Layout:
    """Return a layout from each motor's distances forward and to the right."""
    pairs = zip(places, turns, strict=True)
    return {
        number: Rotor(float(ahead), float(right), _DIRECTIONS[turn])
        for number, ((ahead, right), turn) in enumerate(pairs, 1)
    }


def _ring(turns: str, bearings_deg: Iterable[float]) -> Layout:
    """Return a layout with arms of equal length, from each motor's bearing clockwise from the nose."""
    return _grid(turns, *((math.cos(angle), math.sin(angle)) for angle in map(math.radians, bearings_deg)))


_QUAD_X, _QUAD_PLUS, _BETAFLIGHT = (45, 225, 315, 135), (90, 270, 0, 180), (135, 45, 225, 315)
_OCTA_PLUS = (0, 180, 45, 135, 315, 225, 270, 90)
_COAXIAL_X = (45, 315, 225, 135, 315, 45, 135, 225)
_V_TAIL = (60, 200, 300, 160)
_THIRD = 1 / 3
_TRI = _ring("---", (60, 300, 180))

# By the class of the frame and its type.
LAYOUTS: dict[tuple[str, str], Layout] = {
    ("quad", "+"): _ring("aacc", _QUAD_PLUS),
    ("quad", "X"): _ring("aacc", _QUAD_X),
    ("quad", "V"): _ring("aacc", _QUAD_X),
    ("quad", "H"): _ring("ccaa", _QUAD_X),
    ("quad", "V-tail"): _ring("-c-a", _V_TAIL),
    ("quad", "A-tail"): _ring("-a-c", _V_TAIL),
    ("quad", "+ reversed"): _ring("ccaa", _QUAD_PLUS),
    ("quad", "Betaflight X"): _ring("caac", _BETAFLIGHT),
    ("quad", "Betaflight X reversed"): _ring("acca", _BETAFLIGHT),
    ("quad", "DJI X"): _ring("acac", (45, 315, 225, 135)),
    ("quad", "clockwise X"): _ring("acac", (45, 135, 225, 315)),
    ("quad", "+ without yaw torque"): _ring("----", _QUAD_PLUS),
    ("quad", "X without yaw torque"): _ring("----", _QUAD_X),
    ("quad", "Y4"): _grid("acac", (1, 1), (-1, 0), (-1, 0), (1, -1)),
    ("hexa", "+"): _ring("cacaac", (0, 180, 240, 60, 300, 120)),
    ("hexa", "X"): _ring("cacaac", (90, 270, 330, 150, 30, 210)),
    ("hexa", "H"): _grid("cacaac", (0, 1), (0, -1), (1, -1), (-1, 1), (1, 1), (-1, -1)),
    ("hexa", "DJI X"): _ring("acacac", range(30, -330, -60)),
    ("hexa", "clockwise X"): _ring("acacac", range(30, 360, 60)),
    ("octa", "+"): _ring("ccaaaacc", _OCTA_PLUS),
    ("octa", "X"): _ring("ccaaaacc", (bearing + 22.5 for bearing in _OCTA_PLUS)),
    ("octa", "V"): _grid(
        "ccaaaacc",
        *((0.34, -0.83), (-0.32, 0.67), (-0.32, -0.67), (-1, 0.5)),
        *((1, -1), (0.34, 0.83), (1, 1), (-1, -0.5)),
    ),
    ("octa", "H"): _grid(
        "ccaaaacc", (1, 1), (-1, -1), (_THIRD, 1), (-1, 1), (1, -1), (-_THIRD, -1), (_THIRD, -1), (-_THIRD, 1)
    ),
    ("octa", "I"): _grid(
        "ccaaaacc", (-1, -_THIRD), (1, _THIRD), (-1, -1), (1, -_THIRD), (-1, _THIRD), (1, 1), (-1, 1), (1, -1)
    ),
    ("octa", "DJI X"): _ring("ac" * 4, (22.5 - 45 * arm for arm in range(8))),
    ("octa", "clockwise X"): _ring("ac" * 4, (22.5 + 45 * arm for arm in range(8))),
    ("octa-quad", "+"): _ring("ac" * 4, (0, 270, 180, 90, 270, 0, 90, 180)),
    ("octa-quad", "X"): _ring("ac" * 4, _COAXIAL_X),
    ("octa-quad", "V"): _ring("ac" * 4, _COAXIAL_X),
    ("octa-quad", "H"): _ring("ca" * 4, _COAXIAL_X),
    ("octa-quad", "clockwise X"): _ring("acca" * 2, (45, 45, 135, 135, 225, 225, 315, 315)),
    ("octa-quad", "Betaflight X"): _ring("caacacca", _BETAFLIGHT * 2),
    ("octa-quad", "Betaflight X reversed"): _ring("accacaac", _BETAFLIGHT * 2),
    ("Y6", "A"): _ring("acacca", (56, 304, 304, 180, 56, 180)),
    ("Y6", "B"): _ring("cacaca", (60, 60, 180, 180, 300, 300)),
    ("Y6", "F"): _ring("aaaccc", (180, 60, 300) * 2),
    ("deca", "+"): _ring("ac" * 5, range(0, 360, 36)),
    ("deca", "X"): _ring("ac" * 5, range(18, 360, 36)),
    ("deca", "clockwise X"): _ring("ac" * 5, range(18, 360, 36)),
    ("dodeca-hexa", "+"): _ring("acca" * 3, (60 * (motor // 2) for motor in range(12))),
    ("dodeca-hexa", "X"): _ring("acca" * 3, (30 + 60 * (motor // 2) for motor in range(12))),
    ("tri", "Y"): _TRI,
    ("tri", ""): {1: _TRI[1], 2: _TRI[2], 4: _TRI[3]},  # ArduPilot's has no motor 3
}
