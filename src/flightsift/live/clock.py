"""A stream's clock, repaired as its rows come. Times become seconds from the first row, and never fall."""

import math
import warnings
from collections.abc import Iterator, Sequence

from flightsift.live.stream import Row

_MAX_CONSECUTIVE_LATE_ROWS = 20  # more late rows in a row mean that the clock itself has changed
_NEAR_THE_START = 0.1  # a clock has restarted if it goes back to within this share of its running time
# A clock is stuck if over 20 rows share one time, and over 3 times the most that did before.
_STUCK_ROWS, _STUCK_TIMES = 20, 3
_STUCK_ROWS_AT_FIRST, _FIRST_TICKS = 1000, 3  # nothing is known yet of how coarse the clock is


class Clock:
    """A stream's clock, which repairs the times of rows as they come.

    A row that comes over `leap_s` after the last is held back, until the next row confirms its time.
    """

    def __init__(self, leap_s: float) -> None:
        self._leap_s = leap_s
        self._origin_s = math.nan  # the first row's time, on the stream's clock
        self._leaping: Row | None = None
        self._late_run = 0
        self._first_ticks: list[int] = []  # the number of rows in each of the first ticks
        self._rows_in_tick = 0
        self._most_in_tick = 0
        self._session_s = 0.0  # when the clock last restarted
        self.now_s = 0.0
        self.rows = 0
        self.late = 0
        self.stuck = 0

    def repaired(self, rows: Sequence[Row]) -> list[Row]:
        self.rows += len(rows)
        return [kept for row in rows for kept in self._take(row)]

    def _take(self, row: Row) -> Iterator[Row]:
        if math.isnan(self._origin_s):
            self._origin_s = row.time_s
        time_s = round(row.time_s - self._origin_s, 6)
        if (leaping := self._leaping) is not None:
            self._leaping = None
            if time_s - self.now_s > (leaping.time_s - self.now_s) / 2 and leaping.time_s < 1e15:
                yield from self._in_order(leaping)
            else:
                _warn(f"dropped a row with a wild time, {leaping.time_s:.6g} s, at {self.now_s:.1f} s")
        if time_s - self.now_s > self._leap_s:
            self._leaping = row._replace(time_s=time_s)
            return
        self._late_run = self._late_run + 1 if time_s < self.now_s else 0
        if self._late_run > _MAX_CONSECUTIVE_LATE_ROWS:
            _warn(f"the stream's clock goes back by {self.now_s - time_s:.6g} s at {self.now_s:.1f} s")
            # A clock that goes back to about where it began has restarted, and any other was set.
            since_start_s = self.now_s - self._session_s
            if restarts := time_s - self._session_s < _NEAR_THE_START * since_start_s + self._leap_s:
                self._session_s = self.now_s
            row = row._replace(restarts=restarts)
            self._origin_s = row.time_s - self.now_s
            self._late_run, time_s = 0, self.now_s
        if self._late_run:
            self.late += 1
        else:
            yield from self._in_order(row._replace(time_s=time_s))

    def _in_order(self, row: Row) -> Iterator[Row]:
        known = len(self._first_ticks) >= _FIRST_TICKS
        most = max(_STUCK_ROWS if known else _STUCK_ROWS_AT_FIRST, _STUCK_TIMES * self._most_in_tick)
        if row.time_s > self.now_s:
            if self._rows_in_tick <= most and known:
                self._most_in_tick = max(self._most_in_tick, self._rows_in_tick)
            elif self._rows_in_tick <= most:
                self._learn_pace(self._rows_in_tick)
            self.now_s, self._rows_in_tick = row.time_s, 0
        self._rows_in_tick += 1
        if self._rows_in_tick <= most:
            yield row
        elif self._rows_in_tick == most + 1:
            _warn(f"the stream's clock sticks at {self.now_s:.1f} s, so nothing is being assessed")
            self.stuck += most
        else:
            self.stuck += 1

    def _learn_pace(self, rows_in_tick: int) -> None:
        """Learn how many rows share a tick. It takes several ticks, since the clock may stick in one."""
        self._first_ticks.append(rows_in_tick)
        if len(self._first_ticks) == _FIRST_TICKS:
            self._most_in_tick = sorted(self._first_ticks)[_FIRST_TICKS // 2]
            most = max(_STUCK_ROWS, _STUCK_TIMES * self._most_in_tick)
            self.stuck += sum(rows for rows in self._first_ticks if rows > most)


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=3)
