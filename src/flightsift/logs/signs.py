"""The flights that one channel claims: a flag, an autopilot's state, or a speed or height above a level."""

import numpy as np

from flightsift.core.recording import Floats
from flightsift.logs.motion import Flags
from flightsift.logs.profile import AirborneSign

Span = tuple[float, float]
MAV_ARMED, _MAV_ACTIVE = 128, 4


def flights_by_sign(
    sign: AirborneSign,
    times_s: Floats,
    values: Floats,
    duration_s: float,
    modes: Floats | None = None,
) -> list[Span] | None:
    """Return the flights that one channel claims: empty if there were none, None if it cannot tell.

    `modes` holds the values of the sign's `armed_field`.
    """
    order = times_s.argsort(kind="stable")
    times_s, values = times_s[order], values[order]
    if sign.are_motors:
        flying, landed = values > 0, values == 0
    elif (level := sign.above) is None:
        flying, landed = np.isin(values, sign.flying), np.isin(values, sign.landed)
    else:
        flying, landed = values > level, (values <= level) & ~_failed(values, level)
    if modes is not None:
        disarmed = modes[order].astype(int) & MAV_ARMED == 0
        # A sender that is active all along, and never armed, does not report arming.
        if not disarmed.all() or (values == _MAV_ACTIVE).mean() < 0.5:
            flying, landed = flying & ~disarmed, landed | disarmed

    known = (flying | landed) & (times_s <= duration_s)
    times_s, flying = times_s[known].clip(min=0), flying[known]
    if not flying.any():
        if sign.above is None:
            return [] if flying.size and not sign.events else None
        # A speed or a height may stay low because its sensor failed.
        return [] if sign.low_means_never and np.unique(values[known]).size > 1 else None
    if sign.is_height and flying.all():
        return None
    edges = np.flatnonzero(np.diff(flying, prepend=False, append=False))
    edges_s = np.append(times_s, duration_s)[edges]
    if edges[0] == 0 and not sign.events and times_s[0] < 2:
        edges_s[0] = 0
    return [(start_s, end_s) for start_s, end_s in edges_s.reshape(-1, 2).tolist()]


def _failed(values: Floats, level: float) -> Flags:
    """Return a mask of where a reading fell in one step from far above `level`, and then stood still.

    No landing does that, so the sensor has failed.
    """
    firsts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    lengths = np.diff(firsts, append=values.size)
    fell = np.append(False, values[firsts[1:] - 1] > 1.5 * level) & (lengths >= 5)
    return np.repeat(fell, lengths)
