"""From a stream's rows, in whatever order and with whatever gaps, to alarms."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flightsift.core.alarms.intervals import alarm_of
from flightsift.core.assessment import Alarm, Scores
from flightsift.core.errors import listing
from flightsift.detectors.common.base import Detector
from flightsift.integrity.verdict import Coverage
from flightsift.live.checking import Checker
from flightsift.live.clock import Clock
from flightsift.live.following import Follower, follower_of
from flightsift.live.landings import Landings
from flightsift.live.sensors import Sensors
from flightsift.live.stream import Row, Source
from flightsift.logs.flights import parts_sessions

_LONGEST_GAP = 30  # times the age at which a reading is stale; after that, the flight is taken up afresh


class Watcher:
    """Times are seconds from the first row."""

    def __init__(
        self, detector: Detector[Any], source: Source | None = None, checker: Checker | None = None
    ) -> None:
        follower_of(detector)  # which refuses a method that looks ahead
        self._detector, self._checker = detector, checker
        self._settings = detector.settings
        self._source = source or Source()
        self._clock = Clock(leap_s=2 * self._settings.max_age_s)
        self._landings = Landings(detector.channels, self._source)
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
        self._rows_on_ground = 0
        self._breaks_s: list[tuple[float, float]] = []  # the gaps in flight after which it began afresh
        self.now_s = 0.0
        self.steps = 0

    @property
    def late(self) -> int:
        """How many rows came out of order."""
        return self._clock.late

    @property
    def coverage(self) -> Coverage:
        """It is whole only after `finish`."""
        unread = self._source.damaged_rows + self._clock.late + self._clock.stuck
        rows = self._source.damaged_rows + self._clock.rows - self._rows_on_ground
        coverage = replace(
            self._coverage, unread_share=min(1.0, unread / max(rows, 1)), causes=[*self._coverage.causes]
        )
        for start_s, end_s in self._breaks_s:
            if not parts_sessions(end_s - start_s, self._coverage.flown_s):
                coverage.add_unscored(
                    end_s - start_s, f"there are no data from {start_s:.0f} s to {end_s:.0f} s"
                )
        return coverage

    def push(self, rows: Sequence[Row]) -> Iterator[Alarm]:
        repaired = self._clock.repaired(rows)
        rows = [row for row in repaired if row.values.size]
        yield from self._follow(self._landings.confirmed(rows) if self._settings.skip_ground else rows)
        yield from self._checker.push(repaired) if self._checker else ()

    def finish(self) -> Iterator[Alarm]:
        """The stream has ended."""
        yield from self._follow(self._landings.settle())
        yield from self._end_flight()
        yield from self._checker.finish() if self._checker else ()

    def _follow(self, rows: Sequence[Row]) -> Iterator[Alarm]:
        ready: list[Row] = []
        for row in rows:
            time_s, flying = row.time_s, row.flying or not self._settings.skip_ground
            gap_s = time_s - self.now_s
            if broken := gap_s > _LONGEST_GAP * self._settings.max_age_s:
                _warn(f"the stream's clock jumps by {gap_s:.0f} s at {self.now_s:.1f} s: starting afresh")
                self._breaks_s += [(self.now_s, time_s)] if self._follower else []
            if broken or not flying:
                yield from self._assess(ready)
                yield from self._end_flight()
                ready = []
            if flying != self._was_flying:
                self._was_flying = flying
                _warn(f"{'in the air' if flying else 'on the ground, so not assessed,'} from {time_s:.1f} s")
            self.now_s = time_s
            self._rows_on_ground += not flying
            if flying and self._follower is None:
                self._begin_flight()
            if flying and time_s >= self._flight_s:
                self._report_silent_channels(row)
                ready.append(row)
        yield from self._assess(ready)

    def _begin_flight(self) -> None:
        self._follower = follower_of(self._detector)
        self._flight_s = float(math.ceil(self.now_s))
        self._sensors = Sensors(self._detector, self._source, self._coverage, self._flight_s)
        self._heard_s[:] = self.now_s

    def _end_flight(self) -> list[Alarm]:
        sensors, self._sensors, self._follower = self._sensors, None, None
        return sensors.finish() if sensors else []

    def _assess(self, rows: list[Row]) -> list[Alarm]:
        """The method's alarms and those for failed sensors, in the order in which they are raised."""
        of_method = self._alarms([Row(row.time_s - self._flight_s, row.values) for row in rows])
        of_sensors = self._sensors.push(rows) if self._sensors else ()
        return sorted([*of_method, *of_sensors], key=lambda alarm: alarm.raised_s)

    def _report_silent_channels(self, row: Row) -> None:
        """The others are still scored, but a dead sensor must not pass for a healthy one."""
        self._heard_s[np.isfinite(row.values)] = self.now_s
        silent = self._heard_s < self.now_s - 2 * self._settings.max_age_s
        if not (self._resumed_channels or (silent != self._silent).any()):
            return
        if (fallen := silent & ~self._silent).any():
            names = listing(repr(self._detector.channels[i]) for i in np.flatnonzero(fallen))
            what = "they are not assessed" if self.steps else "nothing is assessed until they report"
            _warn(f"no reading since {self._heard_s[fallen].max():.1f} s in {names}: {what}")
        if (resumed := self._silent & ~silent).any():
            self._resumed_channels += [repr(self._detector.channels[i]) for i in np.flatnonzero(resumed)]
            self._resumed_s = self.now_s
        if (
            self._resumed_channels and self.now_s > self._resumed_s + self._settings.max_age_s
        ):  # they come one by one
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
            self.steps += 1

    def _alarm(self, scores: Scores, step: int) -> Alarm:
        moved = scores.later_by(self._flight_s)
        alarm = alarm_of(moved, np.array([step]), self._detector.channels, self._settings.smoothing_s)
        return replace(alarm, end_s=alarm.raised_s)


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=3)
