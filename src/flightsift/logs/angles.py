"""Euler angles from quaternions, whose sign means nothing, and the period at which an angle wraps."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from flightsift.core.recording import Floats
from flightsift.logs.topics import Topic

_HINT = re.compile(r"(?:^|[._ ])(?:q|orient|rot|att)|quat|^.$", re.IGNORECASE)
_PART = re.compile(r"(.*?)[._ ]?\[?([wxyz]|\d+)\]?", re.IGNORECASE)
_SCALAR_FIRST = ("wxyz", "0123", "1234")


def with_euler_angles(topic: Topic) -> tuple[Topic, list[str]]:
    """Return the topic with roll, pitch and yaw in degrees added for each unit quaternion.

    Also return the names of the quaternions' channels, which the angles stand in for.
    """
    groups: defaultdict[str, dict[str, str]] = defaultdict(dict)
    for name in filter(_HINT.search, topic.fields):
        if part := _PART.fullmatch(name):
            groups[part[1]][part[2].lower()] = name
    added: dict[str, Floats] = {}
    replaced: list[str] = []
    for stem, parts in groups.items():
        if "reset" in stem:  # PX4 logs each jump of its estimate as a quaternion
            continue
        for order in _SCALAR_FIRST:
            if parts.keys() == set(order) and (angles := _euler(*(topic.values(parts[p]) for p in order))):
                added |= {f"{stem or 'q'}.{axis}": values for axis, values in angles.items()}
                replaced += parts.values()
    if not added:
        return topic, []
    names = dict(zip(topic.fields, topic.channel_names(), strict=True))
    return replace(topic, fields=topic.fields | added), [names[field] for field in replaced]


def _euler(w: Floats, x: Floats, y: Floats, z: Floats) -> dict[str, Floats]:
    """Return roll, pitch and yaw in degrees, for rotations about z, then y, then x.

    The result is empty unless most of the non-zero samples are unit quaternions.
    """
    with np.errstate(all="ignore"):
        squared = w * w + x * x + y * y + z * z
        unit = np.abs(squared - 1) < 0.05
        if 2 * unit.sum() <= (squared > 0).sum():
            return {}
        radians = {
            "roll": np.arctan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z),
            "pitch": np.arcsin(np.clip(2 * (w * y - x * z) / squared, -1, 1)),
            "yaw": np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z),
        }
    # Rounded, so that an angle which never moves is constant rather than a trace of arithmetic.
    return {axis: np.where(unit, np.degrees(v).round(9), np.nan) for axis, v in radians.items()}


def guess_period(values: Floats, is_heading: bool) -> float | None:
    """Return a full turn in the unit that the values suggest: radians, degrees or centidegrees.

    Return None unless the channel is a heading within one turn, or is seen to wrap.
    """
    values = values[np.isfinite(values)]
    if values.size < 2:
        return None
    low, high = np.percentile(values, [0.5, 99.5]) if is_heading else (values.min(), values.max())
    for turn in (2 * np.pi, 360.0, 36000.0):
        slack = 1.02 * turn
        if is_heading and max(-low, high) <= slack:
            return turn
        if 0.95 * turn < high - low <= slack and min(abs(low), abs(low + turn / 2)) < 0.03 * turn:
            steps = np.abs(np.diff(values)) / turn
            # A switch between two levels jumps too, but does not move in between.
            if (steps > 0.9).any() and not ((steps > 0.1) & (steps <= 0.9)).any() and np.median(steps) > 0:
                return turn
    return None
