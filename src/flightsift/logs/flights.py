"""The flights of a log: what its flags claim, weighed against how the vehicle moved.

A flag usually has the times right, and they are kept as it gives them. The motion overrules it only where
the two disagree for several seconds.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from flightsift.core import gaps
from flightsift.core.alarms.runs import runs
from flightsift.core.recording import Channel, Floats
from flightsift.logs.about import HELICOPTER, MULTIROTOR, PLANE
from flightsift.logs.ground_runs import stayed_on_the_ground
from flightsift.logs.motion import Flags, Motion
from flightsift.logs.signs import Span

_DISAGREEMENT_S = 5.0
_SHORTEST_PAUSE_S = 4.0  # a shorter pause is a bounce, or a flag that flickers
_SHORTEST_FLIGHT_S = 2.0
_CLIMB_M_S, _FALL_M_S = 1.5, 3.0
_WALKING_M_S, _FLYING_M_S = 3.0, 5.0  # `_FLYING_M_S` is slow for any plane
_PARKED_S = 20.0
_SETTLING_S = 3.0  # as an autopilot's own detector does, wait this long before calling a stop a landing
_IDLE = 0.1  # as a share of full throttle
_HOVERING = 0.8  # as a share of the usual throttle in flight
# A gap lies between two sessions if it exceeds both this length and this multiple of their total length.
_SESSION_GAP_S, _SESSION_GAP_TIMES = 600.0, 4


def by_motion(motion: Motion, vehicle_type: str | None, duration_s: float) -> list[Span] | None:
    """Return the flights of an autopilot's log without an airborne flag, or None if motion cannot tell.

    A rotorcraft's flights are found from its throttle, and a plane's from its speed.
    """
    if vehicle_type in (MULTIROTOR, HELICOPTER) and np.isfinite(motion.throttle).any():
        return _spans(motion.times_s, motion.throttle > _IDLE)
    if vehicle_type == PLANE and motion.has_units:
        # The take-off run and the landing roll belong to the flight.
        moving = joined(_spans(motion.times_s, motion.speed > _WALKING_M_S))
        fast = motion.speed > _FLYING_M_S
        flown = [
            (start_s, min(end_s + _SETTLING_S, duration_s))
            for start_s, end_s in moving
            if _seconds(motion.times_s, fast & motion.within([(start_s, end_s)])) >= _DISAGREEMENT_S
        ]
        return flown or None
    return None


def reconciled_with_motion(
    spans: Sequence[Span], motion: Motion, vehicle_type: str | None, duration_s: float
) -> list[Span] | None:
    """Return `spans`, adding flight that the motion shows and removing time spent on the ground.

    Return None if the flag is broken: it claims no flight, although the vehicle climbed.
    """
    is_rotorcraft = vehicle_type in (MULTIROTOR, HELICOPTER) and bool(np.isfinite(motion.throttle).any())
    climbing = np.abs(motion.climb_m_s) > _CLIMB_M_S
    if not spans:
        rises = _spans(motion.times_s, (motion.climb_m_s > _CLIMB_M_S) & ~(motion.throttle < _IDLE))
        return None if any(end_s - start_s >= _DISAGREEMENT_S for start_s, end_s in rises) else []

    claimed = motion.within(spans)
    usual_speed = _median(motion.speed[claimed])
    usual_throttle = _median(motion.throttle[claimed & ~(is_rotorcraft & (motion.throttle <= _IDLE))])
    fast = motion.speed > max(0.6 * usual_speed, _FLYING_M_S * motion.has_units)
    if not motion.has_units and not usual_speed > 3 * _spread(motion.speed[claimed]):
        fast[:] = False  # without a unit, a speed tells only if flight keeps it well above zero
    powered = (motion.throttle >= _HOVERING * usual_throttle) & (usual_throttle > _IDLE)
    moving = fast | climbing
    if is_rotorcraft:  # with its motors idle, it is being carried
        moving &= motion.throttle > _IDLE
    flying = (moving if vehicle_type == PLANE else moving | powered) & ~claimed

    further = []
    landings_s = np.array([end_s for _, end_s in spans])
    for start_s, end_s in joined(_spans(motion.times_s, flying), 1.0):
        follows_flight = np.abs(landings_s - start_s).min() <= 1
        moves = _seconds(motion.times_s, moving & motion.within([(start_s, end_s)])) >= _DISAGREEMENT_S / 2
        if (
            (
                end_s - start_s >= _DISAGREEMENT_S
                or (follows_flight and moves and end_s >= motion.times_s[-1] - 1)
            )
            and (follows_flight or moves)
            and _is_live(motion, start_s, end_s)
        ):
            further.append((start_s, end_s))
    for start_s, end_s in _spans(motion.times_s, motion.climb_m_s < -_FALL_M_S):  # after a false landing
        if ((landings_s >= start_s - _SHORTEST_PAUSE_S / 2) & (landings_s < end_s)).any():
            further.append((start_s, end_s + _SHORTEST_PAUSE_S / 2))

    flights = []
    for start_s, end_s in joined([*spans, *further]):
        # The motion's coarse clock stops short of both ends of the log.
        is_extended = (start_s, end_s) not in spans
        span = (
            start_s,
            duration_s if is_extended and end_s > min(duration_s, motion.times_s[-1]) - 1 else end_s,
        )
        if not (is_rotorcraft and stayed_on_the_ground(span, motion)):
            flights.append(_without_parking(span, motion) if vehicle_type == PLANE else span)
    return [(start_s, min(end_s, duration_s)) for start_s, end_s in flights if end_s > start_s]


def _is_live(motion: Motion, start_s: float, end_s: float) -> bool:
    """Whether speed, height or throttle varies in a span. Frozen readings are no evidence against a flag."""
    inside = motion.within([(start_s + 1, end_s)])
    return any(_spread(values[inside]) > 1e-9 for values in (motion.speed, motion.height_m, motion.throttle))


def _without_parking(span: Span, motion: Motion) -> Span:
    """Return a plane's flight without any long standstill at its start or its end.

    A plane that stands still has landed, or has not yet taken off. A frozen speed is no proof of standing.
    """
    still = (motion.speed < _WALKING_M_S) & (np.abs(motion.climb_m_s) < 1) & motion.within([span])
    start_s, end_s = span
    for first_s, last_s in joined(_spans(motion.times_s, still), 2.0) if motion.has_units else ():
        if last_s - first_s >= _PARKED_S and _spread(motion.speed[motion.within([(first_s, last_s)])]) > 0:
            start_s = last_s if first_s <= span[0] + 1 else start_s
            end_s = first_s if last_s >= span[1] - 1 else end_s
    return start_s, end_s


def with_false_ground(
    spans: Sequence[Span],
    channels: Mapping[str, Channel],
    duration_s: float,
    is_flagged: bool,
    has_motion: bool,
) -> list[Span]:
    """Return a table's `spans`, plus the stretches outside them that cannot have been on the ground.

    Sensors that all stop at once have failed, unless the log both begins and ends so. And if nothing tells
    of motion, a stretch after take-off in which the sensors are as lively as in flight is flight.
    """
    edges_s = [0.0, *(edge_s for span in spans for edge_s in span), duration_s] if spans else []
    stopped, lively = [], []
    for number, (start_s, end_s) in enumerate(zip(edges_s[::2], edges_s[1::2], strict=True)):
        is_head = number == 0
        if end_s - start_s < _SHORTEST_FLIGHT_S or (is_head and is_flagged):
            continue
        margin_s = min(1.0, (end_s - start_s) / 4)
        pairs = [
            (
                _between(channel, *spans[max(number - 1, 0)]),
                _between(channel, start_s + margin_s, end_s - margin_s),
            )
            for channel in channels.values()
        ]
        if not (pairs := [(flight, rest) for flight, rest in pairs if rest.size > 1 and _varies(flight)]):
            continue
        # Against a flag, only readings of exactly 0 count. Any other value may be that of a parked vehicle.
        still = np.mean([not _varies(rest) and not (is_flagged and rest[0]) for _, rest in pairs])
        if still >= (1 if is_flagged else 0.75):
            if any(_jumps_to(flight[::-1] if is_head else flight, rest[0]) for flight, rest in pairs):
                stopped.append((start_s, end_s))
        elif not has_motion and not is_head and end_s - start_s >= _DISAGREEMENT_S:
            are_lively = [rest.std() > _least_spread(flight, rest.size) / 2 for flight, rest in pairs]
            lively += [(start_s, end_s)] if np.mean(are_lively) >= 0.8 else []
    if len(stopped) > 1 and stopped[0][0] == 0 and stopped[-1][1] == duration_s:
        stopped = stopped[1:-1]
    return joined([*spans, *stopped, *lively])


def _jumps_to(values: Floats, level: float) -> bool:
    """Whether a reading that was steadily far from `level` gets there in one step, as no landing does."""
    away = np.abs(values - level)
    moving = away[away > 0]
    if moving.size <= 5:
        return False
    far = np.median(moving) / 2
    return bool(np.percentile(moving, 10) > far and moving[-1] > far)


def parts_sessions(gap_s: float, both_sides_s: float) -> bool:
    """Whether a gap is long enough to separate two sessions, so that it is not time lost from either."""
    return bool(gap_s > max(_SESSION_GAP_S, _SESSION_GAP_TIMES * both_sides_s))


def without_breaks(spans: Sequence[Span], times_s: Floats, restarts_s: Sequence[float]) -> list[Span]:
    """Return `spans`, cut at each restart of the clock and each long gap between two sessions.

    `times_s` are the times of the busiest topic. A shorter gap stays within its flight, as time that could
    not be assessed.
    """
    if times_s.size < 2:
        return list(spans)
    steps_s = np.diff(times_s)
    before = np.flatnonzero(steps_s > _SESSION_GAP_S)
    if before.size:
        before = before[steps_s[before] > 10 * gaps.longest_step_s(gaps.usual_step_s(times_s))]
    lengths_s = times_s[np.append(before, -1)] - times_s[np.append(0, before + 1)]
    sides_s = lengths_s[:-1] + lengths_s[1:]
    before = before[[parts_sessions(*pair) for pair in zip(steps_s[before], sides_s, strict=True)]]
    at_restarts = (times_s.searchsorted(np.array(restarts_s) - 1e-6) - 1).clip(0, max(times_s.size - 2, 0))
    for row in sorted({*before.tolist(), *at_restarts.tolist()}):
        last_s, first_s = times_s[row : row + 2].tolist()
        parts = [
            part
            for start_s, end_s in spans
            for part in ((start_s, min(end_s, last_s)), (max(start_s, first_s), end_s))
        ]
        spans = [(start_s, end_s) for start_s, end_s in parts if end_s > start_s]
    return list(spans)


def without_hops(spans: Sequence[Span], duration_s: float) -> list[Span]:
    """Return `spans` without the very short ones, unless the log begins or ends with them.

    A flag that is set for only a moment is a check of the sticks.
    """
    return [
        (start_s, end_s)
        for start_s, end_s in spans
        if end_s - start_s >= _SHORTEST_FLIGHT_S or start_s == 0 or end_s >= duration_s
    ]


def joined(spans: Sequence[Span], bridged_s: float = _SHORTEST_PAUSE_S) -> list[Span]:
    """Return the spans in order, merging any that overlap or lie at most `bridged_s` apart."""
    whole: list[Span] = []
    for start_s, end_s in sorted(spans):
        if whole and start_s - whole[-1][1] < bridged_s + 1e-9:
            whole[-1] = (whole[-1][0], max(end_s, whole[-1][1]))
        else:
            whole.append((start_s, end_s))
    return whole


def pauses_between(spans: Sequence[Span]) -> tuple[Span, ...]:
    return tuple((earlier[1], later[0]) for earlier, later in pairwise(spans))


def _spans(times_s: Floats, flags: Flags) -> list[Span]:
    return [(float(times_s[run.start]), float(times_s[run.stop - 1])) for run in runs(flags)]


def _seconds(times_s: Floats, flags: Flags) -> float:
    return sum(end_s - start_s for start_s, end_s in _spans(times_s, flags))


def _between(channel: Channel, start_s: float, end_s: float) -> Floats:
    values = channel.values[slice(*channel.times_s.searchsorted([start_s, end_s]))]
    return values[np.abs(values) < 1e100]


def _varies(values: Floats) -> bool:
    return bool(values.size and (values != values[0]).any())


def _least_spread(values: Floats, size: int) -> float:
    """Return the 10th percentile of the standard deviation over stretches of `size` samples.

    The percentile, unlike the minimum, ignores the very calmest stretches.
    """
    starts = np.linspace(0, max(values.size - size, 0), 20).astype(int)
    return float(np.percentile([values[start : start + size].std() for start in np.unique(starts)], 10))


def _median(values: Floats) -> float:
    return float(np.nanmedian(values)) if np.isfinite(values).any() else np.nan


def _spread(values: Floats) -> float:
    return float(np.nanstd(values)) if np.isfinite(values).any() else 0.0
