"""Units of measurement: one spelling for each, and conversion between those of one quantity."""

import math
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class _Unit(NamedTuple):
    quantity: str
    size: float  # in the quantity's base unit, which is the first listed in `_UNITS`
    spellings: str  # a regular expression, for lower case without spaces
    zero: float = 0.0  # the zero of this unit's scale, in the base unit


_FOOT_M, _HOUR_S, _DEGREES_PER_RADIAN = 0.3048, 3600, 180 / math.pi
_UNITS = {
    "m": _Unit("length", 1, "m|mt|meters?|metres?"),
    "cm": _Unit("length", 0.01, "cm"),
    "mm": _Unit("length", 0.001, "mm"),
    "km": _Unit("length", 1000, "km"),
    "ft": _Unit("length", _FOOT_M, "ft|feet|foot|ft(baro|msl|wgs)"),
    "m/s": _Unit("speed", 1, "m/s|m/sec|mps|meters/second"),
    "cm/s": _Unit("speed", 0.01, "cm/s"),
    "km/h": _Unit("speed", 1000 / _HOUR_S, "km/h|kmh|kph"),
    "kt": _Unit("speed", 1852 / _HOUR_S, "kts?|kn|knots?"),
    "mph": _Unit("speed", 5280 * _FOOT_M / _HOUR_S, "mph"),
    "ft/s": _Unit("speed", _FOOT_M, "ft/s|f/s|fps"),
    "ft/min": _Unit("speed", _FOOT_M / 60, "ft/min|fpm"),
    "m/s²": _Unit("acceleration", 1, r"m/s(²|\^?2|/s)"),
    "cm/s²": _Unit("acceleration", 0.01, r"cm/s(²|\^?2|/s)"),
    "g": _Unit("acceleration", 9.80665, "g"),
    "mg": _Unit("acceleration", 0.00980665, "mg"),
    "°": _Unit("angle", 1, "°|@|deg|degs|degrees?"),
    "0.01°": _Unit("angle", 0.01, "cdeg|0.01°"),
    "10⁻⁷°": _Unit("angle", 1e-7, "dege7"),
    "rad": _Unit("angle", _DEGREES_PER_RADIAN, "rad|radians?"),
    "°/s": _Unit("rate of turn", 1, "(°|deg|degrees)/(s|sec)|dps"),
    "0.01°/s": _Unit("rate of turn", 0.01, "cdeg/s"),
    "rad/s": _Unit("rate of turn", _DEGREES_PER_RADIAN, "rad/(s|sec)"),
    "mrad/s": _Unit("rate of turn", _DEGREES_PER_RADIAN / 1000, "mrad/s"),
    "V": _Unit("voltage", 1, "v|volts?"),
    "mV": _Unit("voltage", 0.001, "mv"),
    "A": _Unit("current", 1, "a|amps?|amperes?"),
    "cA": _Unit("current", 0.01, "ca"),
    "mA": _Unit("current", 0.001, "ma"),
    "°C": _Unit("temperature", 1, "°?c|@c|degc|celsius"),
    "0.01°C": _Unit("temperature", 0.01, "cdegc"),
    "°F": _Unit("temperature", 5 / 9, "°?f|@f|degf|fahrenheit", zero=-160 / 9),
    "Pa": _Unit("pressure", 1, "pa"),
    "hPa": _Unit("pressure", 100, "hpa|mbar"),
    "kPa": _Unit("pressure", 1000, "kpa"),
    "bar": _Unit("pressure", 100_000, "bar"),
    "psi": _Unit("pressure", 6894.757, "psi"),
    "inHg": _Unit("pressure", 3386.389, "in(ch)?hg"),
    "l/h": _Unit("flow", 1, "l/hr?|lph"),
    "gal/h": _Unit("flow", 3.785411784, "gph|gal/(h|hr|hour)"),
    "gauss": _Unit("magnetic field", 1, "gauss"),
    "mgauss": _Unit("magnetic field", 0.001, "mgauss"),
    "%": _Unit("share", 1, "%|percent"),
    "0 to 1": _Unit("share", 100, "0to1"),
    "‰": _Unit("share", 0.1, "‰"),
    "µs": _Unit("time", 1, "[uµμ]s"),
    "ms": _Unit("time", 1000, "ms"),
    "s": _Unit("time", 1e6, "s|sec|seconds"),
    "rpm": _Unit("rotation", 1, "rpm"),
}
_SPELLINGS = re.compile("|".join(f"(?P<u{i}>{unit.spellings})" for i, unit in enumerate(_UNITS.values())))


def canonical(text: str) -> str | None:
    """Return the canonical spelling of a unit, such as `°F` for `deg F`, or None if the unit is unknown."""
    if text in _UNITS:
        return text
    found = _SPELLINGS.fullmatch(text.lower().replace(" ", "").strip("[]()#"))
    return list(_UNITS)[int(found.lastgroup[1:])] if found and found.lastgroup else None


def scaled(unit: str, factor: float) -> str | None:
    """Return the unit that is `factor` times `unit`, such as `cm/s` for `m/s` and 0.01, or else None."""
    quantity, size = _UNITS[unit].quantity, _UNITS[unit].size * factor
    return next((n for n, u in _UNITS.items() if u.quantity == quantity and math.isclose(u.size, size)), None)


def are_convertible(first: str | None, second: str | None) -> bool:
    return first in _UNITS and second in _UNITS and _UNITS[first].quantity == _UNITS[second].quantity


def scale_and_offset(source: str | None, target: str | None) -> tuple[float, float]:
    """Return the scale and offset that convert `source` to `target`, or (1, 0) if there is no conversion."""
    if source == target or not (source and target and are_convertible(source, target)):
        return 1.0, 0.0
    old, new = _UNITS[source], _UNITS[target]
    return old.size / new.size, (old.zero - new.zero) / new.size


def convert(values: NDArray[np.float64], source: str | None, target: str | None) -> NDArray[np.float64]:
    scale, offset = scale_and_offset(source, target)
    return values if (scale, offset) == (1, 0) else values * scale + offset
