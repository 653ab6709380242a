"""A model on a stream: its alarms, its failed sensors, and how much of the flight it assessed."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flightsift.checks.common.limits import AllLimits
from flightsift.core.alarms.intervals import alarm_of
from flightsift.core.assessment import Alarm, Assessment, Scores
from flightsift.core.errors import listing
from flightsift.detectors.common.base import Detector
from flightsift.live.breaks import with_breaks
from flightsift.live.following import Follower, follower_of
from flightsift.live.landings import Landings
from flightsift.live.sensors import Sensors
from flightsift.live.stream import Row, StreamFacts
from flightsift.verdict.coverage import Coverage
from flightsift.verdict.observed import Observation, fault_times
from flightsift.verdict.sensors import SensorAlarm

_LONGEST_GAP = 30  # times the age at which a reading is stale; after that, the flight is taken up afresh


class LiveModel:
    """Scores the flights of a stream. Rows must come in order of time."""

    def __init__(self, detector: Detector[Any], facts: StreamFacts, limits: AllLimits) -> None:
        follower_of(detector)  # which refuses a method that looks ahead
        self._detector, self._facts, self._fault_times = detector, facts, fault_times(limits)
        self._settings = detector.settings
        self._landings = Landings(detector.channels, self._facts)
        self._coverage = Coverage()
        self._follower: Follower | None = None
        self._sensors: Sensors | None = None
        self._flight_s = 0.0  # when the present flight began
        self._scored_s = -math.inf
        self._above_s = -math.inf
        self._alarmed = False
        self._heard_s = np.zeros(len(detector.channels))
        self._silent = np.zeros(len(detector.channels), bool)
        self._resumed_channels = list[str]()
        self._resumed_s = 0.0
        self._was_flying = True
        self._breaks_s: list[tuple[float, float]] = []  # the gaps in flight after which it began afresh
        self._now_s = 0.0
        self._peak: tuple[float, float] | None = None  # the highest score so far, and its time
        self._first_alarms: dict[type[Alarm], Alarm] = {}  # the model's own, and a failed sensor's

    def push(self, rows: Sequence[Row]) -> Iterator[Alarm]:
        """Take the rows that have arrived, and yield the alarms that they raise."""
        rows = [row for row in rows if row.values.size]
        return self._noted(
            self._follow(self._landings.confirmed(rows) if self._settings.skip_ground else rows)
        )

    def finish(self) -> Iterator[Alarm]:
        """Yield the alarms that are left when the stream ends."""
        yield from self._noted(self._follow(self._landings.settle()))
        yield from self._noted(self._end_flight())

    def observation(self, unread_share: float) -> Observation:
        """Return what was seen of a stream that has ended, and lost that share of its rows."""
        coverage, assessment, refusal = with_breaks(self._coverage, self._breaks_s, unread_share), None, None
        faults = tuple(alarm for alarm in self._first_alarms.values() if isinstance(alarm, SensorAlarm))
        if self._peak:
            alarms = tuple(alarm for alarm in self._first_alarms.values() if alarm not in faults)
            scores, times_s = np.array([self._peak]).T
            assessment = Assessment(times_s, scores, self._detector.threshold, alarms, {})
        if not self._peak or coverage.flown_s < self._settings.shortest_s:
            refusal = f"it ended after {self._now_s:.1f} s, with too little flight to assess"
        return Observation(coverage, refusal, assessment, faults)

    def _noted(self, alarms: Iterable[Alarm]) -> Iterator[Alarm]:
        for alarm in alarms:
            self._first_alarms.setdefault(type(alarm), alarm)
            yield alarm

    def _follow(self, rows: Sequence[Row]) -> Iterator[Alarm]:
        ready: list[Row] = []
        for row in rows:
            time_s, flying = row.time_s, row.flying or not self._settings.skip_ground
            gap_s = time_s - self._now_s
            if broken := gap_s > _LONGEST_GAP * self._settings.max_age_s:
                _warn(f"the stream's clock jumps by {gap_s:.0f} s at {self._now_s:.1f} s: starting afresh")
                self._breaks_s += [(self._now_s, time_s)] if self._follower else []
            if broken or row.restarts or not flying:
                yield from self._assess(ready)
                yield from self._end_flight()
                ready = []
            if flying != self._was_flying:
                self._was_flying = flying
                _warn(f"{'in the air' if flying else 'on the ground, so not assessed,'} from {time_s:.1f} s")
            self._now_s = time_s
            if flying and self._follower is None:
                self._begin_flight()
            if flying and time_s >= self._flight_s:
                self._report_silent_channels(row)
                ready.append(row)
        yield from self._assess(ready)

    def _begin_flight(self) -> None:
        self._follower = follower_of(self._detector)
        self._flight_s = float(math.ceil(self._now_s))
        self._sensors = Sensors(
            self._detector, self._facts, self._coverage, self._flight_s, self._fault_times
        )
        self._heard_s[:] = self._now_s

    def _end_flight(self) -> Sequence[Alarm]:
        sensors, self._sensors, self._follower = self._sensors, None, None
        return sensors.finish() if sensors else []

    def _assess(self, rows: list[Row]) -> list[Alarm]:
        """Return the model's alarms and the failed sensors, in the order in which they are raised."""
        of_method = self._alarms([Row(row.time_s - self._flight_s, row.values) for row in rows])
        of_sensors = self._sensors.push(rows) if self._sensors else ()
        return sorted([*of_method, *of_sensors], key=lambda alarm: alarm.raised_s)

    def _report_silent_channels(self, row: Row) -> None:
        """Warn when a channel falls silent or comes back. The other channels are still scored meanwhile."""
        self._heard_s[np.isfinite(row.values)] = self._now_s
        silent = self._heard_s < self._now_s - 2 * self._settings.max_age_s
        if not (self._resumed_channels or (silent != self._silent).any()):
            return
        if (fallen := silent & ~self._silent).any():
            names = listing(repr(self._detector.channels[i]) for i in np.flatnonzero(fallen))
            what = "they are not assessed" if self._peak else "nothing is assessed until they report"
            _warn(f"no reading since {self._heard_s[fallen].max():.1f} s in {names}: {what}")
        if (resumed := self._silent & ~silent).any():
            self._resumed_channels += [repr(self._detector.channels[i]) for i in np.flatnonzero(resumed)]
            self._resumed_s = self._now_s
        # Channels come back one by one, and are reported together.
        if self._resumed_channels and self._now_s > self._resumed_s + self._settings.max_age_s:
            _warn(f"readings again, by {self._resumed_s:.1f} s, in {listing(self._resumed_channels)}")
            self._resumed_channels = []
        self._silent = silent

    def _alarms(self, rows: Sequence[Row]) -> Iterator[Alarm]:
        if not rows or self._follower is None or (scores := self._follower.push(rows)) is None:
            return
        times_s = scores.times_s + self._flight_s
        first = int(times_s.searchsorted(self._scored_s + 1e-6, side="right"))
        for step in range(
            max(first, int(scores.times_s.searchsorted(self._settings.warmup_s))), times_s.size
        ):
            time_s = float(times_s[step])
            above = bool(scores.values[step] > self._detector.threshold)
            if above and not self._alarmed and time_s - self._above_s > self._settings.clear_s:
                yield self._alarm(self._follower.explained(scores), step)
            self._scored_s = time_s
            if above:
                self._above_s = time_s
            self._alarmed = above
            self._peak = max(self._peak or (-math.inf, 0), (float(scores.values[step]), time_s))

    def _alarm(self, scores: Scores, step: int) -> Alarm:
        moved = scores.later_by(self._flight_s)
        alarm = alarm_of(moved, np.array([step]), self._detector.channels, self._settings.smoothing_s)
        return replace(alarm, end_s=alarm.raised_s)


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=3)
