"""What the MAVLink definitions say of a message's fields: their units, and the values that mean "unknown"."""

import re
from functools import cache
from importlib.resources import files

from pymavlink.dialects.v20 import all as mavlink

from flightsift.core import units

_LIMITS = {f"{sign}INT{bits}_MAX": 2 ** (bits - (not sign)) - 1 for sign in ("U", "") for bits in (8, 16, 32)}
_MESSAGE = re.compile(r'<message id="\d+" name="(\w+)"(.*?)</message>', re.DOTALL)
_FIELD = re.compile(r'<field [^>]*?name="(\w+)"[^>]*?invalid="\[?([^"\]:]*)')


@cache
def units_of(message_id: int) -> dict[str, str]:
    """Return the unit of each field of a message for which MAVLink states one."""
    stated = mavlink.mavlink_map[message_id].fieldunits_by_name
    return {field: units.canonical(unit) or unit for field, unit in stated.items()}


@cache
def unknown_values(message: str) -> dict[str, float]:
    """Return the value that means "unknown" for each field of a message that has one.

    An array's value is listed under the array's name, and holds for each of its elements.
    """
    values = {}
    for field, text in _FIELD.findall(_definitions().get(message, "")):
        if text in _LIMITS:
            values[field] = float(_LIMITS[text])
        elif re.fullmatch(r"-?[\d.]+|0x[\dA-F]+", text):
            values[field] = float(int(text, 16) if "x" in text else text)
    return values


@cache
def _definitions() -> dict[str, str]:
    """Return the XML definition of each message, by name.

    pymavlink's classes lack the "unknown" values, but it ships the XML from which they were made.
    """
    folder = files("pymavlink.dialects.v20")
    present = (file for name in ("common", "ardupilotmega") if (file := folder / f"{name}.xml").is_file())
    return dict(_MESSAGE.findall("".join(file.read_text(encoding="utf-8") for file in present)))
