"""The vehicle, the date, the modes and the messages of an ArduPilot log."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np

from flightsift.logs import about
from flightsift.logs.about import About, Message, Mode
from flightsift.logs.topics import Topic

# A maker that renames the firmware keeps ArduPilot's name for it in square brackets.
_FIRMWARE = re.compile(
    r"(?:.*\[)?((?:(?:Ardu|APM:)(Copter|Plane|Rover|Sub)|(AntennaTracker|Blimp)) V\d[^]]*)]?"
)
_BUILDS = {
    1: "Rover",
    2: "Copter",
    3: "Plane",
    4: "AntennaTracker",
    7: "Sub",
    12: "Blimp",
    13: "Copter",
}  # VER.BU
_HELICOPTER_BUILD = 13
_RATES_IN_HUNDREDTHS = re.compile(r"Copter V3\.([0-3]\b|4-dev)")
_BOARD = re.compile(r"\S+ +([0-9A-F]{8}) ([0-9A-F]{8}) ([0-9A-F]{8})")  # its name and its processor's id
_TYPES = {
    "Plane": about.PLANE,
    "Rover": "rover",
    "Sub": "submarine",
    "AntennaTracker": "tracker",
    "Blimp": "airship",
}
_MOTORS_OF_FRAME = {"QUAD": 4, "HEXA": 6, "Y6": 6, "OCTA": 8, "OCTA_QUAD": 8, "OCTAQUAD": 8, "DECA": 10}
_MOTORS_OF_FRAME_CLASS = {1: 4, 2: 6, 3: 8, 4: 8, 5: 6, 12: 12, 14: 10}
_HELICOPTER_CLASSES = (6, 11, 13)
_GPS_EPOCH_S, _WEEK_S = 315_964_800, 604_800
_LEAP_SECONDS = ((1930, 18), (1851, 17), (0, 16))  # from that GPS week on
# ERR.Subsys
_SUBSYSTEMS = {
    1: "main", 2: "radio", 3: "compass", 4: "optical flow", 5: "radio failsafe", 6: "battery failsafe",
    7: "GPS failsafe", 8: "ground station failsafe", 9: "fence failsafe", 10: "flight mode", 11: "GPS",
    12: "crash check", 13: "flip", 14: "autotune", 15: "parachute", 16: "EKF check", 17: "EKF failsafe",
    18: "barometer", 19: "CPU load", 20: "ADS-B failsafe", 21: "terrain data", 22: "navigation",
    23: "terrain failsafe", 24: "primary EKF", 25: "thrust loss check", 26: "sensor failsafe",
    27: "leak failsafe", 28: "pilot input", 29: "vibration failsafe", 30: "internal error",
    31: "dead reckoning failsafe",
}  # fmt: skip


class Texts(NamedTuple):
    """The records that hold text. Each has its place in the file, as a byte or a line."""

    parameters: Mapping[str, float]
    messages: Sequence[tuple[int, float | None, str]]  # with its own time, if it has one
    modes: Sequence[tuple[int, float | None, int | str]]


def from_banner(lines: Sequence[str], parameters: Mapping[str, float], build: int | None = None) -> About:
    """Return the vehicle and firmware from ArduPilot's parameters and its start-up messages.

    The messages may come from a log or over MAVLink. `build` is the kind of firmware, as VER.BU gives it.
    """
    firmware = next(filter(None, map(_FIRMWARE.fullmatch, lines)), None)
    board = next(filter(None, map(_BOARD.fullmatch, lines)), None)
    serial = parameters.get("BRD_SERIAL_NUM")
    frame = next((line.split()[1] for line in lines if re.match(r"Frame: \S", line)), "")

    product = firmware[2] or firmware[3] if firmware else _BUILDS.get(build or 0)
    if not product and "FRAME_CLASS" in parameters and "ANGLE_MAX" in parameters:
        product = "Copter"
    vehicle_type = _TYPES.get(product or "")
    if product == "Copter":
        is_helicopter = frame.startswith("HELI") or parameters.get("FRAME_CLASS") in _HELICOPTER_CLASSES
        is_helicopter |= build == _HELICOPTER_BUILD or "H_COL_MIN" in parameters
        vehicle_type = about.HELICOPTER if is_helicopter else about.MULTIROTOR
    elif product == "Plane" and parameters.get("Q_ENABLE"):
        vehicle_type = about.VTOL
    return About(
        vehicle="".join(board.groups()) if board else f"serial number {serial:.0f}" if serial else None,
        vehicle_type=vehicle_type,
        firmware=firmware[1] if firmware else None,
        parameters=parameters,
        motors=_MOTORS_OF_FRAME.get(frame.partition("/")[0])
        or _MOTORS_OF_FRAME_CLASS.get(int(parameters.get("FRAME_CLASS", 0))),
        autopilot=about.ARDUPILOT,
        frame=frame or None,
    )


def build_of(topics: Sequence[Topic]) -> int | None:
    """Return the kind of firmware by the log's VER record, which holds whatever a maker has named it."""
    builds = (topic.fields["BU"] for topic in topics if topic.name == "VER" and "BU" in topic.fields)
    return next((int(np.nan_to_num(values[0])) for values in builds if values.size), None)


def rate_units(firmware: str | None) -> dict[str, str]:
    """Return the units of RATE's rates of turn if they are not today's. They changed with Copter 3.4."""
    names = (f"{turn}{kind}" for turn in "RPY" for kind in ("", "Des"))
    return dict.fromkeys(names, "0.01°/s") if _RATES_IN_HUNDREDTHS.search(firmware or "") else {}


def whole_messages(
    pieces: Iterable[tuple[int, float | None, str]], sequence: Iterable[float]
) -> list[tuple[int, float | None, str]]:
    """Join each message that came in pieces, as long ones do since 4.7. `sequence` counts them from 0."""
    messages: list[tuple[int, float | None, str]] = []
    for (place, time_s, text), number in zip(pieces, chain(sequence, repeat(0)), strict=False):
        if number and messages:
            messages[-1] = (*messages[-1][:2], messages[-1][2] + text)
        else:
            messages.append((place, time_s, text))
    return [(place, time_s, text.strip()) for place, time_s, text in messages]


def gps_clock_zero(topics: Sequence[Topic]) -> datetime | None:
    """Return the date at time 0 from the first 3D GPS fix, or None without a fix."""
    for gps in (topic for topic in topics if topic.name == "GPS" and "Status" in topic.fields):
        for week, millisecond in (("GWk", "GMS"), ("Week", "TimeMS")):
            if week in gps.fields and millisecond in gps.fields:
                fixes = np.flatnonzero((gps.fields["Status"] >= 3) & (gps.fields[week] > 0))
                if fixes.size:
                    weeks, ms = (float(gps.fields[name][fixes[0]]) for name in (week, millisecond))
                    leap_s = next(seconds for since, seconds in _LEAP_SECONDS if weeks >= since)
                    unix_s = _GPS_EPOCH_S + weeks * _WEEK_S + ms / 1000 - leap_s
                    return about.clock_zero(unix_s, float(gps.times_s[fixes[0]]))
    return None


def mode_name(mode: int | str, vehicle_type: str | None) -> str:
    from pymavlink import mavutil  # slow to load, and only the modes need it

    if isinstance(mode, str):
        return mode.upper()
    tables: dict[str | None, Any] = {
        about.PLANE: mavutil.mode_mapping_apm,
        about.VTOL: mavutil.mode_mapping_apm,
        about.MULTIROTOR: mavutil.mode_mapping_acm,
        about.HELICOPTER: mavutil.mode_mapping_acm,
        "rover": mavutil.mode_mapping_rover,
        "boat": mavutil.mode_mapping_rover,
        "submarine": mavutil.mode_mapping_sub,
    }
    return str(tables.get(vehicle_type, {}).get(mode, f"mode {mode}"))


def modes_of(timed: Sequence[tuple[float, int | str]], vehicle_type: str | None) -> tuple[Mode, ...]:
    """Return the changes of flight mode, by name, from pairs of a time and a mode's number or name."""
    return about.changes(Mode(time_s, mode_name(mode, vehicle_type)) for time_s, mode in timed)


def errors_of(topics: Sequence[Topic]) -> Iterator[Message]:
    """Yield each ERR record as a text message. An error code of 0 means that the error is resolved."""
    for topic in (
        topic for topic in topics if topic.name == "ERR" and {"Subsys", "ECode"} <= topic.fields.keys()
    ):
        columns = (topic.times_s, topic.fields["Subsys"], topic.fields["ECode"])
        for time_s, subsystem, code in zip(*(column.tolist() for column in columns), strict=True):
            name = _SUBSYSTEMS.get(subsystem, f"subsystem {subsystem:g}")
            yield (
                Message(time_s, "error", f"{name}: error {code:g}")
                if code
                else Message(time_s, "info", f"{name}: resolved")
            )
