"""A log's metadata: the vehicle, the date, the parameters, the flight modes and the text messages."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

MULTIROTOR, HELICOPTER, PLANE, VTOL = "multirotor", "helicopter", "plane", "vtol"
ARDUPILOT, PX4 = "ArduPilot", "PX4"
NOT_FLYING = ("rover", "boat", "submarine", "tracker")
# By MAV_TYPE, which PX4 also keeps as a parameter.
MAV_TYPES = {
    **dict.fromkeys((2, 13, 14, 15, 29, 35, 43), MULTIROTOR),
    **dict.fromkeys((3, 4), HELICOPTER),
    **dict.fromkeys(range(19, 26), VTOL),
    **{1: PLANE, 5: "tracker", 7: "airship", 9: "rocket", 10: "rover", 11: "boat", 12: "submarine"},
}
MOTORS_OF_MAV_TYPE = {2: 4, 13: 6, 14: 8, 15: 3}
LEVELS = ("emergency", "alert", "critical", "error", "warning", "notice", "info", "debug")  # as in syslog
_EARLIEST_S, _LATEST_S = 978_307_200, 4_102_444_800  # 2001 and 2100; a clock that was never set is earlier


class Mode(NamedTuple):
    """A change of flight mode: its time, and the name of the new mode."""

    time_s: float
    name: str


class Message(NamedTuple):
    """A text message in a log, with its time and severity."""

    time_s: float
    level: str  # one of LEVELS
    text: str


@dataclass(frozen=True)
class About:
    """A log's vehicle, firmware, date and parameters, any of which may be unknown.

    As a reader returns it, time 0 is the zero of the topics' clock. In `Log.about`, it is the log's start.
    """

    vehicle: str | None = None  # the same in every log of that vehicle
    vehicle_type: str | None = None
    firmware: str | None = None
    clock_zero: datetime | None = None  # the date at time 0. It is naive if the log gives only local time.
    parameters: Mapping[str, float | str] = field(default_factory=dict)  # each one's first value
    motors: int | None = None  # how many a multirotor has, if its frame says so
    autopilot: str | None = None  # ARDUPILOT or PX4
    frame: str | None = None  # as ArduPilot announces it, such as "QUAD/X"
    esc_functions: tuple[int, ...] = ()  # PX4's code for what each ESC drives


def date_of(unix_s: float) -> datetime | None:
    """Return the UTC date of a Unix time, or None outside 2001 to 2100, as from an unset clock."""
    if not _EARLIEST_S < unix_s < _LATEST_S:
        return None
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=unix_s)


def clock_zero(unix_s: float, time_s: float) -> datetime | None:
    """Return the date at time 0 of a clock that read `time_s` at `unix_s`, or None if it is implausible."""
    date = date_of(unix_s)
    return date - timedelta(seconds=time_s) if date and abs(time_s) < _LATEST_S else None


def changes(modes: Iterable[Mode]) -> tuple[Mode, ...]:
    """Return the modes that have a finite time and differ from the mode before them."""
    kept: list[Mode] = []
    for mode in modes:
        if math.isfinite(mode.time_s) and (not kept or mode.name != kept[-1].name):
            kept.append(mode)
    return tuple(kept)
