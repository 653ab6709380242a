"""Continuous telemetry: of a spacecraft, a test rig or an engine's trend. It has no take-off or ground."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from flightsift.core.calendar import HOUR_S, YEAR_S
from flightsift.core.errors import UnassessableError
from flightsift.core.recording import Floats
from flightsift.logs.clock import typical_step_s
from flightsift.logs.meanings import split_unit
from flightsift.logs.profile import load_profile, words
from flightsift.logs.topics import Topic

# Roles, as `profiles/table.toml` spells them. A spacecraft has an attitude too, but no airspeed.
_OF_FLYING = {"airspeed", "true_airspeed", "ground_speed", "climb_rate", "throttle", "motor_output"}
_OF_MOVING = {"{turn}", "yaw", "{turn}_rate", "gyro_{axis}", "accel_{axis}", "height"}
_SLOW_S, _TOO_SLOW_FOR_FLIGHT_S = 2.0, 60.0  # between two rows
_LONG_S, _TOO_LONG_FOR_FLIGHT_S = HOUR_S, 24 * HOUR_S
_LONGEST_GAP_S = 5 * YEAR_S  # a stamp further from the rest is from a clock that was not set
_QUICKEST_DEGREES = 2.0  # a structure's temperature usually changes by far less in a second
_TEMPERATURE_WORDS = {"temp", "temperature", "c", "degc", "k"}


def looks_continuous(topics: Sequence[Topic]) -> bool:
    """Whether a table is slow or long, and has nothing that marks a flight."""
    names = [name for topic in topics for name in topic.fields]
    profile = load_profile("table")
    if not names or any(profile.matching(sign.names, names) for sign in profile.airborne):
        return False
    times_s = max((topic.times_s for topic in topics), key=len)
    times_s = np.sort(times_s[np.isfinite(times_s)])
    if not np.isfinite(step_s := typical_step_s(times_s)):
        return False
    if step_s >= _TOO_SLOW_FOR_FLIGHT_S:
        return True
    if (roles := _roles(names)) & _OF_FLYING:
        return False
    if step_s >= _SLOW_S or step_s * times_s.size >= _TOO_LONG_FOR_FLIGHT_S:
        return True
    # Only a slow table's gaps are passes. A fast one's lie between its flights.
    first_s, last_s, _ = whole_span(topics)
    length_s = last_s - first_s if step_s >= _SLOW_S / 2 else step_s * times_s.size
    return not roles & _OF_MOVING and length_s >= _LONG_S


def counts_seconds(stamps: Floats, columns: Mapping[str, Floats]) -> bool:
    """Whether a table's temperatures would change absurdly fast if its `stamps` were milliseconds."""
    if _roles(columns) & _OF_FLYING or not np.isfinite(stamps).any():
        return False
    later = stamps.searchsorted(stamps + 1000)
    rows = np.flatnonzero(later < stamps.size)
    changes = [
        np.median(steps)
        for name, values in columns.items()
        if _TEMPERATURE_WORDS & set(words(name).split())
        and (steps := np.abs(values[later[rows]] - values[rows])[np.isfinite(values[rows])]).size
    ]
    return bool(changes and np.median(np.nan_to_num(changes)) > _QUICKEST_DEGREES)


def whole_span(topics: Sequence[Topic]) -> tuple[float, float, int]:
    """Return the first and the last stamp, and the number of samples that are stamped years from the rest."""
    times_s = np.sort(np.concatenate([topic.times_s[np.isfinite(topic.times_s)] for topic in topics]))
    if not times_s.size:
        raise UnassessableError("it holds no sample with a time")
    kept_s = max(np.split(times_s, np.flatnonzero(np.diff(times_s) > _LONGEST_GAP_S) + 1), key=len)
    return float(kept_s[0]), float(kept_s[-1]), times_s.size - kept_s.size


def _roles(names: Collection[str]) -> set[str]:
    rules = load_profile("table").meaning_rules({split_unit(name)[0] for name in names})
    return {rule.role for rule in rules.values()}
