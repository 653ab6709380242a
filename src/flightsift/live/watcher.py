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
from flightsift.live.following import Follower, follower_of
from flightsift.live.stream import Row

_LONGEST_GAP = 30  # times the age at which a reading is stale; after that, the flight is taken up afresh
_MOST_LATE = 20  # rows running; after that, it is the clock that has changed


class Watcher:
    """Times are seconds from the first row."""

    def __init__(self, detector: Detector[Any]) -> None:
        follower_of(detector)  # which refuses a method that looks ahead
        self._detector = detector
        self._settings = detector.settings
        self._follower: Follower | None = None
        self._origin_s = math.nan  # the first row's time, on the stream's clock
        self._flight_s = 0.0  # when the present flight began
        self._scored_s = -math.inf
        self._above_s = -math.inf
        self._alarmed = False
        self._heard_s = np.zeros(len(detector.channels))
        self._silent = np.zeros(len(detector.channels), bool)
        self._resumed_channels = list[str]()
        self._resumed_s = 0.0
        self._late_run = 0
        self._landed = False
        self.now_s = 0.0
        self.steps = 0
        self.late = 0

    def push(self, rows: Sequence[Row]) -> Iterator[Alarm]:
        ready: list[Row] = []
        for row in rows:
            if (time_s := self._time_of(row)) is None:
                continue
            flying = row.flying or not self._settings.skip_ground
            gap_s = time_s - self.now_s
            if broken := gap_s > _LONGEST_GAP * self._settings.max_age_s:
                _warn(f"the stream's clock jumps by {gap_s:.0f} s at {self.now_s:.1f} s: starting afresh")
            if broken or not flying:
                yield from self._alarms(ready)
                ready = []
                self._follower = None
            if self._landed == flying:
                self._landed = not flying
                _warn(f"{'in the air' if flying else 'on the ground, so not assessed,'} from {time_s:.1f} s")
            self.now_s = time_s
            if flying and self._follower is None:
                self._follower = follower_of(self._detector)
                self._flight_s = float(math.ceil(time_s))
                self._heard_s[:] = time_s
            if flying and time_s >= self._flight_s:
                self._report_silent_channels(row)
                ready.append(Row(time_s - self._flight_s, row.values))
        yield from self._alarms(ready)

    def _time_of(self, row: Row) -> float | None:
        """None for a row that comes too late."""
        if math.isnan(self._origin_s):
            self._origin_s = row.time_s
        time_s = round(row.time_s - self._origin_s, 6)
        self._late_run = self._late_run + 1 if time_s < self.now_s else 0
        if self._late_run > _MOST_LATE:
            _warn(f"the stream's clock goes back by {self.now_s - time_s:.1f} s at {self.now_s:.1f} s")
            self._origin_s = row.time_s - self.now_s
            self._late_run = 0
            return self.now_s
        self.late += bool(self._late_run)
        return None if self._late_run else time_s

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
