"""The vehicle's track, and the channels and text to leave out of a page that must not reveal positions."""

import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from flightsift.checks.common.flight import METRES_PER_DEGREE, Flight
from flightsift.checks.common.telemetry import Signal
from flightsift.logs.profile import words

_MOST_POINTS = 2000
_POSITION_WORDS = re.compile(
    r"\b(lat|lon|lng|long|latitude|longitude|northing|easting|utm|ecef|coord\w*|gps|gnss)\b"
)
_NUMBER = re.compile(r"-?\d[\d.,]*\d|\d(?=[°º])")
_COORDINATE = re.compile(r"-?\d{1,3}\.\d{4,}|-?\d{8,}")


class Track(NamedTuple):
    """The vehicle's ground track, in metres from the first fix."""

    times_s: list[float]
    east_m: list[float]
    north_m: list[float]
    origin_deg: tuple[float, float]  # latitude and longitude


def track_of(whole: Flight) -> Track | None:
    latitude, longitude = (whole.values(role, "°") for role in ("latitude", "longitude"))
    has_fix = (
        (np.abs(latitude) <= 90)
        & (np.abs(longitude) <= 360)
        & (latitude != 0)
        & ~(whole.values("gps_fix") < 3)
    )
    if (steps := np.flatnonzero(has_fix)).size < 2:
        return None
    steps = np.append(steps[:: 1 + steps.size // _MOST_POINTS], steps[-1])
    north_deg, east_deg = (angle[steps] - angle[steps[0]] for angle in (latitude, longitude))
    east_deg = ((east_deg + 180) % 360 - 180) * np.cos(np.radians(latitude[steps[0]]))
    east_m, north_m = ((METRES_PER_DEGREE * angle).round(2).tolist() for angle in (east_deg, north_deg))
    origin = float(latitude[steps[0]]), float(longitude[steps[0]])
    return Track(whole.times_s[steps].round(2).tolist(), east_m, north_m, origin)


def may_tell_position(signal: Signal) -> bool:
    """Whether a signal may reveal the vehicle's position.

    Its role decides, if it has one. Otherwise it may if its name suggests a position, or if it moves very
    little about a level, as a coordinate does.
    """
    if signal.meaning.role:
        return signal.meaning.role in ("latitude", "longitude")
    values = signal.values[signal.values != 0]
    is_pinned = values.size and np.subtract(*np.percentile(values, [75, 25])) < 0.05 * abs(np.median(values))
    return bool(is_pinned or _POSITION_WORDS.search(words(signal.name)))


def without_numbers(text: str) -> str:
    """Return free text, such as an autopilot's message, with no number but lone digits.

    Coordinates are written in too many ways to be told from other numbers.
    """
    return _NUMBER.sub("…", text)


def without_coordinates(sentence: str) -> str:
    """Return one of flightsift's sentences without the numbers in the messages that it quotes."""
    return _COORDINATE.sub("…", re.sub("“.*”", lambda quoted: without_numbers(quoted[0]), sentence))


def hider(logs: Iterable[str]) -> Callable[[str], str]:
    """Return a function that takes the logs' folders out of a text, and coordinates out of a sentence."""
    names = set(logs)
    folders = sorted({log.rpartition("/")[0] + "/" for log in names if "/" in log}, key=len, reverse=True)
    pattern = re.compile("|".join(map(re.escape, folders)) or "(?!)")
    return lambda text: pattern.sub("", text if text in names else without_coordinates(text))


def without_places(scanned: dict[str, Any], log: str) -> dict[str, Any]:
    """Return a log's JSON without its folder, and without coordinates in its sentences."""
    hidden = hider([log])
    return {
        **scanned,
        **{key: hidden(scanned[key]) for key in ("log", "summary", "reason") if key in scanned},
        "warnings": list(map(hidden, scanned["warnings"])),
        "checks": [check | {"text": hidden(check["text"])} for check in scanned["checks"]],
    }
