"""States, such as a mode or a switch, as the values of a channel."""

import re
import unicodedata
import zlib
from collections.abc import Iterable

STATE = "state"  # the role of such a channel
MOST_STATES = 32  # a channel with more values is a measurement, or free text
_SWITCHED = {"on": 1, "off": 0, "enabled": 1, "disabled": 0, "true": 1, "false": 0, "yes": 1, "no": 0}


def code_of(state: str) -> float:
    """Return the number that stands for a state. It is the same in every log, whatever else the log holds."""
    word = unicodedata.normalize("NFKC", state).casefold()
    if word.isdecimal():
        return float(word)
    if re.fullmatch(r"0x[0-9a-f]{1,12}", word):
        return float(int(word, 16))
    return float(_SWITCHED.get(word, -1 - zlib.crc32(word.encode())))


def name_of(code: float, names: Iterable[str]) -> str:
    """Return the state among `names` that has this code, or else the number itself."""
    return next((name for name in names if code_of(name) == code), f"{code + 0.0:.10g}")
