"""The vehicle, the date, the modes and the messages of a telemetry log."""

import struct
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymavlink.dialects.v20 import all as mavlink

from flightsift.core.recording import Floats
from flightsift.logs import about
from flightsift.logs.about import About, Message, Mode
from flightsift.logs.formats import dataflash_about, ulog_about

# The times and the rows of the vehicle's messages with that id, or None if it sent none.
Sent = Callable[[int], tuple[Floats, NDArray[Any]] | None]


def about_tlog(sent: Sent, first_s: float) -> About:
    """Return a tlog's vehicle, firmware, parameters and date. `first_s` is a Unix time from the log."""
    parameters = _parameters(sent)
    banner = dataflash_about.from_banner([message.text for message in messages_of(sent)], parameters)
    mav_type, is_px4 = _kind(sent)
    firmware, vehicle = banner.firmware, banner.vehicle
    if version := sent(mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION):
        row = version[1][-1]
        if release := int(row["flight_sw_version"]):
            number = ".".join(map(str, ulog_about.version_of(release)))
            firmware = firmware or (ulog_about.firmware_of(release) if is_px4 else f"ArduPilot V{number}")
        uid = row["uid2"].tobytes().hex() if row["uid2"].any() else f"{int(row['uid']):016x}"
        vehicle = vehicle or (uid if uid.strip("0") else None)
    return replace(
        banner,
        vehicle=vehicle,
        vehicle_type=banner.vehicle_type
        if banner.vehicle_type == about.VTOL
        else about.MAV_TYPES.get(mav_type),
        firmware=firmware,
        autopilot=about.PX4 if is_px4 else about.ARDUPILOT,
        clock_zero=about.clock_zero(first_s, first_s),
        motors=banner.motors
        or (None if is_px4 and parameters.get("SYS_CTRL_ALLOC") else about.MOTORS_OF_MAV_TYPE.get(mav_type)),
    )


def modes_of(sent: Sent) -> tuple[Mode, ...]:
    """Return the changes of flight mode in the vehicle's heartbeats."""
    from pymavlink import mavutil  # slow to load, and only the modes need it

    if (beats := sent(mavlink.MAVLINK_MSG_ID_HEARTBEAT)) is None:
        return ()
    (times_s, rows), (mav_type, is_px4) = beats, _kind(sent)
    custom = rows["custom_mode"]
    changed = np.flatnonzero(np.append(True, custom[1:] != custom[:-1]))
    timed = zip(
        times_s[changed].tolist(), rows["base_mode"][changed].tolist(), custom[changed].tolist(), strict=True
    )
    if is_px4:
        return about.changes(
            Mode(time_s, mavutil.interpret_px4_mode(base, mode)) for time_s, base, mode in timed
        )
    return dataflash_about.modes_of(
        [(time_s, mode) for time_s, _, mode in timed], about.MAV_TYPES.get(mav_type)
    )


def messages_of(sent: Sent) -> tuple[Message, ...]:
    """Return the vehicle's STATUSTEXT messages, with the pieces of each long text joined."""
    if (texts := sent(mavlink.MAVLINK_MSG_ID_STATUSTEXT)) is None:
        return ()
    messages: list[Message] = []
    for time_s, row in zip(*texts, strict=True):
        text = _text(row["text"])
        if row["chunk_seq"] and messages:  # a long text comes in pieces
            messages[-1] = messages[-1]._replace(text=messages[-1].text + text)
        else:
            messages.append(Message(float(time_s), about.LEVELS[min(row["severity"], 7)], text))
    return tuple(message._replace(text=message.text.strip()) for message in messages)


def _kind(sent: Sent) -> tuple[int, bool]:
    """Return the vehicle's MAV_TYPE, and whether it runs PX4."""
    beats = sent(mavlink.MAVLINK_MSG_ID_HEARTBEAT)
    last = beats[1][-1] if beats else {"type": 0, "autopilot": 0}
    return int(last["type"]), bool(last["autopilot"] == mavlink.MAV_AUTOPILOT_PX4)


def _parameters(sent: Sent) -> dict[str, float]:
    if (values := sent(mavlink.MAVLINK_MSG_ID_PARAM_VALUE)) is None:
        return {}
    is_px4, parameters = _kind(sent)[1], dict[str, float]()
    for name, value, kind in values[1][["param_id", "param_value", "param_type"]].tolist():
        if is_px4 and kind == mavlink.MAV_PARAM_TYPE_INT32:  # PX4 sends a whole number's bytes as they are
            (value,) = struct.unpack("<i", struct.pack("<f", value))
        parameters.setdefault(_text(name), value)
    return parameters


def _text(raw: bytes) -> str:
    return raw.partition(b"\0")[0].decode("utf-8", "replace")
