"""The vehicle, the date, the modes and the messages of a PX4 log."""

import io
from collections.abc import Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from flightsift.logs import about
from flightsift.logs.about import About, Message, Mode
from flightsift.logs.topics import Topic

# vehicle_status.nav_state
_MODES = {
    0: "MANUAL", 1: "ALTITUDE", 2: "POSITION", 3: "MISSION", 4: "HOLD", 5: "RETURN", 6: "POSITION_SLOW",
    10: "ACRO", 12: "DESCEND", 13: "TERMINATION", 14: "OFFBOARD", 15: "STABILIZED", 16: "RATTITUDE",
    17: "TAKEOFF", 18: "LAND", 19: "FOLLOW", 20: "PRECISION_LAND", 21: "ORBIT", 22: "VTOL_TAKEOFF",
}  # fmt: skip
_RELEASE_KINDS = ((255, ""), (192, " (RC)"), (128, " (beta)"), (64, " (alpha)"), (0, " (dev)"))
_FILTERS_RATIOS_SINCE = (1, 16)


def version_of(release: int) -> tuple[int, int, int]:
    """Return the major, minor and patch numbers packed in a release number."""
    return release >> 24 & 255, release >> 16 & 255, release >> 8 & 255


def firmware_of(release: int) -> str:
    """Return a PX4 release number as text, such as `PX4 v1.14.0 (beta)`."""
    kind = next(text for least, text in _RELEASE_KINDS if release & 255 >= least)
    return f"PX4 v{'.'.join(map(str, version_of(release)))}{kind}"


def about_ulog(log: Any, topics: Sequence[Topic]) -> About:
    """Return a ULog's vehicle, firmware, parameters and date."""
    info, parameters = log.msg_info_dict, log.initial_parameters
    release, uuid = info.get("ver_sw_release"), str(info.get("sys_uuid", ""))
    zero = about_topics(topics).clock_zero or about.clock_zero(info.get("boot_time_utc_us", 0) / 1e6, 0)
    return About(
        vehicle=uuid if uuid.strip("0") else None,
        vehicle_type=about.MAV_TYPES.get(parameters.get("MAV_TYPE")) or about_topics(topics).vehicle_type,
        firmware=firmware_of(release)
        if release
        else info.get("ver_sw") and f"PX4 {str(info['ver_sw'])[:10]}",
        clock_zero=zero,
        parameters=parameters,
        motors=about.MOTORS_OF_MAV_TYPE.get(parameters.get("MAV_TYPE")),
        autopilot=about.PX4,
        esc_functions=about_topics(topics).esc_functions,
    )


def about_topics(topics: Sequence[Topic]) -> About:
    """Return what the topics alone tell of the vehicle and the date. `ulog2csv` keeps nothing else."""
    status = _first(topics, "vehicle_status", "system_type")
    vehicle_type = about.MAV_TYPES.get(int(status.fields["system_type"][-1])) if status else None
    escs = _first(topics, "esc_status", "esc[0].actuator_function")
    functions = [codes for name, codes in escs.fields.items() if name.endswith("_function")] if escs else []
    return About(
        vehicle_type=vehicle_type,
        clock_zero=_gps_clock_zero(topics),
        autopilot=about.PX4,
        esc_functions=tuple(int(np.nan_to_num(np.median(codes))) for codes in functions),
    )


def _gps_clock_zero(topics: Sequence[Topic]) -> datetime | None:
    for name in ("vehicle_gps_position", "sensor_gps"):
        if gps := _first(topics, name, "time_utc_usec"):
            row = int((gps.fields["time_utc_usec"] > 0).argmax())
            return about.clock_zero(float(gps.fields["time_utc_usec"][row]) / 1e6, float(gps.times_s[row]))
    return None


def modes_of(topics: Sequence[Topic]) -> tuple[Mode, ...]:
    """Return the changes of flight mode in `vehicle_status.nav_state`."""
    if (status := _first(topics, "vehicle_status", "nav_state")) is None:
        return ()
    states = status.fields["nav_state"]
    rows = np.flatnonzero(np.append(True, states[1:] != states[:-1]))
    timed = zip(status.times_s[rows].tolist(), states[rows].tolist(), strict=True)
    return about.changes(Mode(time_s, _MODES.get(state, f"mode {state:g}")) for time_s, state in timed)


def messages_of(log: Any) -> tuple[Message, ...]:
    """Return a ULog's text messages and events, in order of time.

    Since PX4 1.13, many messages are events, whose texts are in a dictionary that the log may hold.
    """
    from pyulog.px4_events import PX4Events

    events = []
    if "metadata_events" in log.msg_info_multiple_dict:
        parser = PX4Events()
        parser.set_default_json_definitions_cb(lambda has_its_own: None)  # by default it downloads one
        # A damaged dictionary fails in any way, and prints its complaint. The texts below remain.
        with suppress(Exception), redirect_stdout(io.StringIO()):
            events = [
                Message(stamp_us / 1e6, level.lower() if level.lower() in about.LEVELS else "info", text)
                for stamp_us, level, text in parser.get_logged_events(log)
            ]
    texts = [
        Message(
            each.timestamp / 1e6,
            about.LEVELS[min(max(each.log_level - ord("0"), 0), 7)],
            each.message.strip(),
        )
        for each in log.logged_messages
        if not (events and each.message.endswith("\t"))  # a tab marks a text that is also sent as an event
    ]
    return tuple(sorted([*texts, *events]))


def with_kinds_of_ratio(topics: Sequence[Topic], release: int | None) -> list[Topic]:
    """Return the topics, with the estimator's test ratios given the unit `ratio` or `filtered ratio`.

    Since PX4 1.16 the test ratios pass a low-pass filter, which makes them a different signal.
    """

    def marked(topic: Topic) -> Topic:
        # The compass's ratio was renamed in the same release, which identifies a log without a version.
        is_filtered = "hdg_test_ratio" in topic.fields or bool(
            release and version_of(release) >= _FILTERS_RATIOS_SINCE
        )
        unit = "filtered ratio" if is_filtered else "ratio"
        return replace(topic, units={name: unit for name in topic.fields if name.endswith("_test_ratio")})

    return [marked(topic) if topic.name == "estimator_status" else topic for topic in topics]


def _first(topics: Sequence[Topic], name: str, field: str) -> Topic | None:
    return next((t for t in topics if t.name == name and field in t.fields and t.times_s.size), None)
