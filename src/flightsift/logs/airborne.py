"""Find the flights in a log by combining its sessions, its airborne flags and the vehicle's motion."""

from collections.abc import Iterable
from functools import cache
from itertools import islice, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from flightsift.core import gaps
from flightsift.core.recording import Channel, Floats, Recording
from flightsift.logs import flights
from flightsift.logs.about import NOT_FLYING
from flightsift.logs.ground import airborne_by_rest
from flightsift.logs.motion import Motion
from flightsift.logs.profile import AirborneSign
from flightsift.logs.signs import Span, flights_by_sign

if TYPE_CHECKING:
    from flightsift.logs.log import Log


class Airborne(NamedTuple):
    """When a log's vehicle flew."""

    spans_s: list[Span] | None  # None if nothing tells flight from ground, and the log is one session
    is_flagged: bool = False  # whether the spans come from a flag or a state of the autopilot
    warning: str | None = None  # set if the time on the ground was guessed from sensors at rest


def find_flights(log: "Log") -> Airborne:
    """Return the log's flights. No flight reaches from one session into the next."""
    if (stored := log.contents.recording) and not log.is_continuous:
        return _stored_flights(log, stored)
    has_no_ground = log.is_continuous or log.about.vehicle_type in NOT_FLYING
    airborne = Airborne(None) if has_no_ground else _by_flags_and_motion(log)
    if airborne.spans_s is None:
        return airborne._replace(spans_s=log.sessions_s if log.sessions_s[1:] else None)
    if not log.sessions_s[1:]:
        return airborne
    parts = (
        (max(start_s, first_s), min(end_s, last_s))
        for start_s, end_s in airborne.spans_s
        for first_s, last_s in log.sessions_s
    )
    return airborne._replace(spans_s=[(start_s, end_s) for start_s, end_s in parts if end_s > start_s])


def _stored_flights(log: "Log", stored: Recording) -> Airborne:
    if stored.airborne_s is None and not stored.pauses_s:
        return _by_flags_and_motion(log)
    return Airborne([(max(a - log.origin_s, 0), max(b - log.origin_s, 0)) for a, b in stored.flights_s])


def _by_flags_and_motion(log: "Log") -> Airborne:
    vehicle_type, duration_s = log.about.vehicle_type, log.duration_s

    @cache
    def best_channel(role: str) -> list[tuple[Channel, str | None]]:
        channels = ((log.channel(name), log.meaning(name).unit) for name in log.with_role(role))
        return list(islice((entry for entry in channels if np.isfinite(entry[0].values).any()), 1))

    motion = Motion.of(best_channel, log.airframe.hover_throttle)
    spans_s, is_flagged, _ = _claimed_flights(log)
    if spans_s is None and motion and not log.profile.by_words:
        spans_s = flights.by_motion(motion, vehicle_type, duration_s)
    is_table = log.profile.by_words or log.contents.recording is not None
    has_ground = spans_s is None or (is_table and spans_s not in ([], [(0, duration_s)]))
    usual = {name: log.channel(name) for name in log.choose()} if has_ground else {}
    if is_guess := spans_s is None:
        if (rest_s := airborne_by_rest(usual, duration_s)) is None:
            return Airborne(None)
        spans_s = [_across_gaps(rest_s, usual.values())]
    spans_s = flights.joined(spans_s or [])
    if is_table:
        spans_s = flights.with_false_ground(spans_s, usual, duration_s, is_flagged, motion is not None)
    if (
        motion
        and (spans_s := flights.reconciled_with_motion(spans_s, motion, vehicle_type, duration_s)) is None
    ):
        return Airborne(None)
    spans_s = flights.without_hops(spans_s, duration_s)
    if not is_guess or not spans_s:
        return Airborne(spans_s, is_flagged)
    rests = (("first", spans_s[0][0]), ("last", duration_s - spans_s[-1][1]))
    if not (ends := [f"the {end} {length_s:.0f} s" for end, length_s in rests if length_s > 0]):
        return Airborne(None)
    warning = f"{' and '.join(ends)} are taken for time on the ground, because the sensors are at rest"
    return Airborne(spans_s, warning=warning)


def _across_gaps(span_s: Span, channels: Iterable[Channel]) -> Span:
    """Extend a flight across a gap at either end. Silence does not show that a vehicle is at rest."""
    times_s = max((channel.times_s for channel in channels), key=len)
    start_s, end_s = span_s
    longest_s = gaps.longest_step_s(gaps.usual_step_s(times_s))
    for last_s, next_s in gaps.waits(times_s, float(times_s[-1]), longest_s).tolist():
        start_s = last_s if last_s - longest_s <= span_s[0] <= next_s + longest_s else start_s
        end_s = next_s if last_s - longest_s <= span_s[1] <= next_s + longest_s else end_s
    return min(start_s, span_s[0]), max(end_s, span_s[1])


def _claimed_flights(log: "Log") -> Airborne:
    """Return the flights according to the first of the profile's airborne signs that gives an answer."""
    for sign in log.profile.airborne:
        for name in (matching := log.profile.matching(sign.names, log.names)):
            topic, field = log.field_of(name)  # as stamped: a state from before the log still holds
            values = topic.values(field)
            if sign.are_motors:
                motors = (log.field_of(motor) for motor in matching)
                values = np.fmax.reduce([np.abs(topic.values(f)) for other, f in motors if other is topic])
            times_s, modes = (
                np.round(topic.times_s - log.origin_s, 6),
                topic.fields.get(sign.armed_field or ""),
            )
            spans_s = _by_sign(log, sign.in_unit(log.meaning(name).unit), times_s, values, modes)
            if spans_s is not None:
                return Airborne(spans_s, is_flagged=sign.above is None)
    return Airborne(None)


def _by_sign(
    log: "Log", sign: AirborneSign, times_s: Floats, values: Floats, modes: Floats | None
) -> list[Span] | None:
    """Return the flights that one channel claims. No state holds across a restart of the clock."""
    edges_s = [-np.inf, *(time_s - log.origin_s - 1e-6 for time_s in log.contents.restarts_s), np.inf]
    claims = []
    for first_s, next_s in pairwise(edges_s):
        rows, zero_s = (times_s >= first_s) & (times_s < next_s), max(first_s, 0)
        duration_s, own_modes = min(next_s, log.duration_s) - zero_s, None if modes is None else modes[rows]
        spans_s = (
            flights_by_sign(sign, times_s[rows] - zero_s, values[rows], duration_s, own_modes)
            if rows.any()
            else None
        )
        claims.append(spans_s and [(start_s + zero_s, end_s + zero_s) for start_s, end_s in spans_s])
    return (
        None if all(claim is None for claim in claims) else [span for claim in claims for span in claim or ()]
    )
