"""The one measure of how much of a flight was assessed. A log is healthy only if nearly all of it was."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from flightsift.core import gaps
from flightsift.core.errors import listing
from flightsift.core.meaning import Meaning
from flightsift.core.outages import FaultTimes, Habit, Outage, find_outages, logger_stops
from flightsift.core.recording import Channel, Recording

LEAST_SHARE = 0.9  # of the time in flight, which must be assessed before a log is called healthy
_WORTH_NAMING = 0.02  # a channel that loses more of the flight is named as a cause
_MOSTLY_BLANK = 0.45  # a column with more empty cells may be a slower sensor's


class Losses(NamedTuple):
    """The time that one flight lost to missing or stuck readings. Times are on the log's clock."""

    spans: gaps.Spans  # in which some channel was silent or stuck; they may overlap
    missed_share: float  # of the flight, in single readings that did not come
    causes: list[str]  # for the user
    outages: list[Outage]


def losses_of(
    flight: Recording,
    span_s: tuple[float, float],
    habits: Mapping[str, Habit],
    times: FaultTimes,
    is_whole: bool = True,
) -> Losses:
    """Return the time that a flight lost to missing or stuck readings, on the log's clock.

    `flight` starts at 0, and covers `span_s` of the log. `habits` has each channel's behaviour in training,
    and `times` the shortest outages that are faults. `is_whole` is False for a window of a stream.
    """
    start_s, duration_s = span_s[0], span_s[1] - span_s[0]
    outages = find_outages(flight, duration_s, habits, times, is_whole)
    stops = logger_stops(flight.channels.values(), duration_s)
    lost, missed, worst = [stops], [0.0], []
    for name, channel in flight.channels.items():
        lost.append(np.array([(o.start_s, o.end_s) for o in outages if o.channel == name]).reshape(-1, 2))
        is_measured = flight.meanings.get(name, Meaning()).is_measured
        missed.append(_unusually_missed(channel, habits.get(name), duration_s) if is_measured else 0.0)
        lost_alone_s = gaps.total_s(stops, lost[-1]) - gaps.total_s(stops)
        if missed[-1] > _WORTH_NAMING or lost_alone_s > _WORTH_NAMING * duration_s:
            worst.append(repr(name))
    causes = [no_data(*stop) for stop in stops + start_s]
    if worst:
        causes.append(f"readings are missing or stuck in {listing(worst, 3)}")
    return Losses(np.concatenate(lost) + start_s, max(missed), causes, [o.later_by(start_s) for o in outages])


def no_data(start_s: float, end_s: float) -> str:
    """Return the cause that a gap in every channel is reported as."""
    return f"there are no data from {start_s:.0f} s to {end_s:.0f} s"


def _unusually_missed(channel: Channel, habit: Habit | None, duration_s: float) -> float:
    """Return the share of readings that did not come, beyond the share in the healthy flights."""
    if habit and habit.missed_share is not None:
        return max(0.0, gaps.missed_share(channel, duration_s) - habit.missed_share)
    # Where the usual share is not known, only blank cells count.
    if not 0 < np.isnan(channel.values).sum() <= _MOSTLY_BLANK * channel.values.size:
        return 0.0
    return gaps.missed_share(channel, duration_s, absent_rows=False)


@dataclass
class Coverage:
    """How much of the time in flight was assessed, and why the rest was not."""

    flown_s: float = 0.0
    lost_spans_s: list[tuple[float, float]] = field(default_factory=list)  # gaps, outages, unscored flights
    missed_s: float = 0.0  # in single readings that did not come
    unread_share: float = 0.0  # of the file's rows or bytes
    causes: list[str] = field(default_factory=list)
    noun: str = "flight"  # what was to be assessed

    def add(self, losses: Losses, start_s: float, end_s: float) -> None:
        """Count that part of a flight as assessed, apart from its losses."""
        self.flown_s += end_s - start_s
        spans_s = losses.spans.clip(start_s, end_s).tolist()
        self.lost_spans_s += sorted({(first_s, last_s) for first_s, last_s in spans_s if last_s > first_s})
        self.missed_s += losses.missed_share * (end_s - start_s)
        self.causes = list(dict.fromkeys([*self.causes, *losses.causes]))

    def add_lost(self, start_s: float, end_s: float, cause: str) -> None:
        """Count that part of a flight as not assessed at all."""
        self.flown_s += end_s - start_s
        self.lost_spans_s.append((start_s, end_s))
        self.causes.append(cause)

    @property
    def share(self) -> float:
        """The share of the time in flight that was assessed."""
        if not self.flown_s:  # a method may judge a log of one moment, which has no time to lose
            return float(not self.causes)
        # A row that could not be read also shows as a missed reading, and must not count twice.
        scattered = max(self.missed_s / self.flown_s, self.unread_share)
        return max(0.0, 1 - gaps.total_s(np.reshape(self.lost_spans_s, (-1, 2))) / self.flown_s - scattered)

    def shortfall(self) -> str | None:
        """Return why too little was assessed to call the flight healthy, or None if enough was."""
        if self.share >= LEAST_SHARE:
            return None
        unread = f"{self.unread_share:.0%} of its rows or bytes are missing or could not be read"
        causes = [unread, *self.causes] if self.unread_share >= 0.01 else self.causes
        return f"only {percent(self.share)}% of the {self.noun} was assessed: {listing(causes, 3)}"


def percent(share: float) -> int:
    """Return a share in per cent, rounded down, so that one just under a limit is not shown as at it."""
    return int(100 * share + 1e-6)
