"""The one test of a failed sensor: it falls silent, freezes or drops to zero for longer than is its habit.

The checks, the verdict of a model and `watch` all ask this module. A model knows each channel's habit from
its healthy flights. Without one, only a sensor that changes with nearly every sample can be seen to freeze.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from flightsift.core import gaps
from flightsift.core.meaning import Meaning
from flightsift.core.recording import Channel, Floats, Recording

DEAD, FROZEN, ZERO = "dead sensor", "frozen sensor", "sensor at zero"

_SHORTEST_HOLD_S, _SHORTEST_HOLD_STEPS = 0.5, 5  # a shorter run of one value is ordinary for any sensor
_STILL_S = 5.0  # a sensor that often repeats a reading has not frozen in less than this
_RELAYED_SILENCE_S = 30.0  # a ground station may stop a stream of messages for a while
TIMES_HABIT = 3  # an outage lasts this many times longer than any in the healthy flights
# A restless sensor repeats under a tenth of its readings, and has frozen after this many equal ones.
_RESTLESS_REPEATS, _RESTLESS_SAMPLES = 0.1, 20
# A channel that held still for longer than `_LIVELY_S` in training is coarse or switched, and how long it
# does so varies widely between flights. It gets more room, unless that would be much of the flight.
_LIVELY_S, _TIMES_HABIT_IF_COARSE, _MUCH_OF_A_FLIGHT = 2.0, 10, 0.15


class FaultTimes(NamedTuple):
    """How long an outage must last, at the least, to be a fault. `limits.toml` sets both."""

    frozen_s: float = _STILL_S
    silent_s: float = _STILL_S


class Habit(NamedTuple):
    """How a channel behaved in a model's healthy flights. 99% of its readings lay from `low` to `high`."""

    low: float
    high: float
    is_constant: bool
    still_s: float  # the longest time without a change
    held_s: float | None  # the longest time at one value, other than 0 or a flight's lowest or highest
    silent_s: float  # the longest time without a reading
    missed_share: float | None  # the largest share of a flight in which single readings did not come


class Outage(NamedTuple):
    """A stretch in which one channel said nothing new, so that the flight was not wholly assessed."""

    kind: str  # DEAD, FROZEN or ZERO
    start_s: float
    end_s: float
    channel: str
    failed_s: float | None  # when it had lasted long enough to be a fault of the sensor; None if it never did

    def later_by(self, seconds: float) -> "Outage":
        """Return the same outage with `seconds` added to its times."""
        failed_s = None if self.failed_s is None else self.failed_s + seconds
        return self._replace(start_s=self.start_s + seconds, end_s=self.end_s + seconds, failed_s=failed_s)


class SensorTolerance(NamedTuple):
    """How long one channel may be silent or still: first until time is lost, then until it has failed."""

    habit: Habit | None
    meaning: Meaning
    times: FaultTimes
    step_s: float = 0.0  # its usual time between readings
    is_restless: bool = True  # whether it changes with nearly every reading
    flown_s: float = 0.0

    @property
    def gap_s(self) -> float:
        """The longest silence that still counts as assessed."""
        # With no habit to go by, a radio link may drop one kind of message while the others still arrive.
        by_link_s = _RELAYED_SILENCE_S if self.meaning.is_relayed else 0
        longest_s, usual_s = (
            gaps.longest_step_s(self.step_s),
            self.habit.silent_s if self.habit else by_link_s,
        )
        pauses_by_nature = self.meaning.is_of_the_estimator or (
            not self.meaning.is_measured and usual_s > longest_s
        )
        return np.inf if pauses_by_nature else max(longest_s, usual_s)

    @property
    def dead_s(self) -> float:
        """The silence after which the sensor is dead. A set-point or an estimate may pause for any time."""
        if not self.meaning.is_measured:
            return np.inf
        by_link_s = _RELAYED_SILENCE_S if self.meaning.is_relayed else 0
        by_habit_s = TIMES_HABIT * self.habit.silent_s if self.habit else 0
        return max(self.times.silent_s, by_link_s, by_habit_s, self.gap_s)

    def stuck_s(self, value: float, is_extreme: bool) -> float:
        """Return the longest hold at `value` that counts as assessed.

        `is_extreme` says that `value` is the channel's lowest or highest reading.
        """
        habit, meaning = self.habit, self.meaning
        if habit is None:
            restless_s = max(self.times.frozen_s, _RESTLESS_SAMPLES * self.step_s)
            return restless_s if self.is_restless else np.inf
        if self._is_wrong_zero(value):
            return max(_SHORTEST_HOLD_S, 3 * self.step_s)
        # A throttle may rest at its stop for long, and yet never hold any other value.
        is_ordinary = not is_extreme and value != 0 and habit.held_s is not None
        usual_s = (habit.held_s or 0) if is_ordinary else habit.still_s
        is_lively = usual_s <= max(_LIVELY_S, _SHORTEST_HOLD_STEPS * self.step_s)
        is_at_its_stop = is_extreme and (meaning.is_output or not meaning.is_measured)
        is_held_on_purpose = not meaning.is_measured and (value == 0 or not is_lively)
        if habit.is_constant or meaning.may_stand_still or is_at_its_stop or is_held_on_purpose:
            return np.inf
        room_s = 0 if is_lively else min(_TIMES_HABIT_IF_COARSE * usual_s, _MUCH_OF_A_FLIGHT * self.flown_s)
        return max(_SHORTEST_HOLD_S, _SHORTEST_HOLD_STEPS * self.step_s, TIMES_HABIT * usual_s, room_s)

    def frozen_s(self, value: float, is_extreme: bool) -> float:
        """Return the hold at `value` after which the sensor is frozen."""
        least_s = _STILL_S
        if self._is_wrong_zero(value):
            least_s = 0
        elif self.is_restless and self.meaning.is_measured and not self.meaning.is_output:
            least_s = min(_RESTLESS_SAMPLES * self.step_s, _STILL_S)
        return max(self.times.frozen_s, least_s, self.stuck_s(value, is_extreme))

    def _is_wrong_zero(self, value: float) -> bool:
        """Whether `value` is 0, from a sensor that never came near zero in the healthy flights."""
        if value != 0 or self.habit is None or not self.meaning.is_measured or self.meaning.is_output:
            return False
        nearest, furthest = sorted(map(abs, (self.habit.low, self.habit.high)))
        return self.habit.low * self.habit.high > 0 and nearest > furthest / 4


def find_outages(
    flight: Recording,
    duration_s: float,
    habits: Mapping[str, Habit],
    times: FaultTimes,
    is_whole: bool = True,
) -> list[Outage]:
    """Return every silence and every hold of the flight's channels, on the flight's own clock.

    A channel that `habits` lacks is judged by this flight alone. `is_whole` is False for the latest part of
    a stream, whose length is not known yet.
    """
    stops = logger_stops(flight.channels.values(), duration_s)
    outages = []
    for name, channel in flight.channels.items():
        readings = gaps.readings(channel)
        step_s = gaps.usual_step_s(readings.times_s)
        tolerance = SensorTolerance(
            habits.get(name),
            flight.meanings.get(name, Meaning()),
            times,
            step_s,
            flown_s=duration_s if is_whole else np.inf,
        )
        for kind, start_s, end_s, length_s, allowed_s in _stretches(readings, tolerance, duration_s):
            # No sensor is to blame while the logger stands still, nor is one that never had a reading.
            lasted_s = min(length_s, end_s - start_s - gaps.total_s(stops.clip(start_s, end_s)))
            has_failed = readings.values.size and lasted_s > allowed_s
            failed_s = end_s - length_s + allowed_s if has_failed else None
            outages.append(Outage(kind, start_s, end_s, name, failed_s))
    return outages


def logger_stops(channels: Iterable[Channel], duration_s: float) -> gaps.Spans:
    """Return the spans with no rows at all, in which the logger or the link failed, and no sensor."""
    # Channels that share a clock have the same cheap fingerprint, so each clock is merged only once.
    clocks = {(c.times_s.size, c.times_s.sum()): c.times_s for c in channels}.values()
    finest_s = min((step_s for times_s in clocks if (step_s := gaps.usual_step_s(times_s))), default=0)
    return gaps.waits(
        np.sort(np.concatenate([np.empty(0), *clocks])), duration_s, gaps.longest_step_s(finest_s)
    )


def _stretches(
    readings: Channel, tolerance: SensorTolerance, duration_s: float
) -> Iterator[tuple[str, float, float, float, float]]:
    """Yield each silence or hold: its kind, start, end and length, and the length at which it is a fault."""
    for start_s, end_s in gaps.waits(readings.times_s, duration_s, tolerance.gap_s).tolist():
        yield DEAD, start_s, end_s, end_s - start_s, tolerance.dead_s
    values, spans, lengths_s = gaps.holds(readings, 3 * tolerance.step_s)
    is_long = lengths_s > max(_SHORTEST_HOLD_S, 3 * tolerance.step_s)
    if not is_long.any():
        return
    tolerance = tolerance._replace(is_restless=_is_restless(lengths_s, tolerance))
    extremes = (values.min(), values.max()) if values.size > 1 else (0,)
    for value, (start_s, end_s), length_s in zip(
        values[is_long].tolist(), spans[is_long].tolist(), lengths_s[is_long].tolist(), strict=True
    ):
        if length_s > tolerance.stuck_s(value, value in extremes):
            kind = ZERO if value == 0 else FROZEN
            yield kind, start_s, end_s, length_s, tolerance.frozen_s(value, value in extremes)


def _is_restless(holds_s: Floats, tolerance: SensorTolerance) -> bool:
    """Whether a channel changes with nearly every reading, apart from the holds that may be its faults."""
    short_s = holds_s[holds_s <= max(tolerance.times.frozen_s, _RESTLESS_SAMPLES * tolerance.step_s)]
    return bool(short_s.size >= _RESTLESS_SAMPLES and short_s.mean() < _RESTLESS_REPEATS * tolerance.step_s)
