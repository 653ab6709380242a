"""Repair a table's clock that rolls over, restarts, is set, or changes with summer time."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from flightsift.core.errors import counted
from flightsift.core.recording import Floats
from flightsift.logs.about import date_of
from flightsift.logs.clock import typical_step_s

# Counters of microseconds and of milliseconds, then a day, and a week of GPS time.
_PERIODS_S = (*(2**bits / per_s for bits in (16, 24, 31, 32) for per_s in (1e6, 1e3)), 86_400, 604_800)
_HOUR_S = 3600
_SUMMER_TIME_MONTHS = (3, 4, 9, 10, 11)
_CLOCK_SET_S = 30 * 86_400
_FEWEST_ROWS = 10  # on either side of a jump; fewer are strays


@dataclass
class Mended:
    """A table's times after its clock's jumps were closed, with the restarts and the warnings."""

    times_s: Floats
    restarts_s: list[float] = field(default_factory=list)  # where a new session begins
    warnings: list[str] = field(default_factory=list)
    is_dated: bool = True  # whether the times can still be read as dates


def unwrapped(times_s: Floats) -> tuple[Floats, list[str]]:
    """Return the times continued past each overflow of their counter, and a note if there was any."""
    rows = np.flatnonzero(np.isfinite(times_s))
    steps_s = np.diff(times_s[rows])
    falls = np.flatnonzero(steps_s < -0.05)
    if not falls.size or not np.isfinite(step_s := typical_step_s(times_s[rows])):
        return times_s, []
    for period_s in _PERIODS_S:
        wraps = falls[(steps_s[falls] + period_s >= 0) & (steps_s[falls] + period_s <= 5 * step_s)]
        if wraps.size and period_s > 50 * step_s and np.abs(times_s[rows[wraps]]).max() <= period_s:
            turns = rows[wraps + 1].searchsorted(np.arange(times_s.size), "right")
            note = (
                f"the clock rolls over at {period_s:,.6g} s, and was continued {counted(wraps.size, 'time')}"
            )
            return times_s + turns * period_s, [note]
    return times_s, []


def restart_rows(times_s: Floats, fields: Mapping[str, Floats]) -> list[int]:
    """Return the rows at which the clock goes back and covers the same times again, with other values.

    Sorting two such runs would shuffle two flights into one.
    """
    rows = np.flatnonzero(np.isfinite(times_s))
    known_s = times_s[rows]
    falls = np.flatnonzero(np.diff(known_s) < 0) + 1
    if not 0 < falls.size <= known_s.size / 50:
        return []
    restarts = []
    for before, after in itertools.pairwise(np.split(np.arange(known_s.size), falls)):
        earlier_s, later_s = known_s[before], known_s[after]
        again = after[(later_s >= earlier_s[0]) & (later_s <= earlier_s[-1])]
        twins = before[earlier_s.searchsorted(known_s[again])]
        # A short session may be all there is before the restart.
        enough = 25 if before[0] else min(25, max(_FEWEST_ROWS, before.size // 2))
        if np.unique(twins).size >= enough and not all(
            np.array_equal(values[rows[again]], values[rows[twins]], equal_nan=True)
            for values in fields.values()
        ):
            restarts.append(int(rows[after[0]]))
    return restarts


def mended(times_s: Floats, fields: Mapping[str, Floats], is_local_time: bool) -> Mended:
    """Return the times with each jump of the clock itself, in which no time passed, closed to one step."""
    rows = np.flatnonzero(np.isfinite(times_s))
    steps_s, result = np.diff(times_s[rows]), Mended(times_s)
    restarts = set(rows.searchsorted(restart_rows(times_s, fields)).tolist())
    places = sorted({*restarts, *(np.flatnonzero(steps_s >= _HOUR_S) + 1).tolist()})
    if (
        not places
        or not np.isfinite(step_s := typical_step_s(times_s[rows]))
        or len(places) > rows.size / _FEWEST_ROWS
    ):
        return result
    result.times_s, session_s = times_s.copy(), times_s[rows[0]]
    for previous, place, following in zip([0, *places], places, [*places[1:], rows.size], strict=False):
        before_s, after_s, row = times_s[rows[place - 1]], times_s[rows[place]], rows[place]
        shift_s = before_s + step_s - after_s
        if is_local_time and _is_summer_time(before_s, after_s, step_s):
            shift_s = np.sign(shift_s) * _HOUR_S
            way = "back" if shift_s > 0 else "forward"
            result.warnings.append(
                f"the clock goes {way} by an hour at row {row + 1:,}, as for summer time; that was undone"
            )
        elif place in restarts and after_s - session_s < 0.1 * (before_s - session_s) + 10 * step_s:
            result.restarts_s.append(float(result.times_s[row] + shift_s))
            session_s, result.is_dated = after_s, False
        elif place in restarts or _was_set(times_s[rows[previous:place]], times_s[rows[place:following]]):
            result.warnings.append(
                f"the clock jumps by {after_s - before_s:.6g} s at row {row + 1:,}; it was continued there"
            )
            if place not in restarts:  # the later times are the true ones
                result.times_s[:row] -= shift_s
                session_s = after_s
                continue
        else:
            continue
        result.times_s[row:] += shift_s
    return result


def _is_summer_time(before_s: float, after_s: float, step_s: float) -> bool:
    """Whether the clock jumps by an hour, on the hour, in the small hours of a month when clocks change."""
    date = date_of(before_s + step_s)
    is_on_the_hour = (before_s + 2 * step_s) % _HOUR_S <= 2 * step_s and step_s < _HOUR_S / 4
    is_an_hour = abs(abs(after_s - before_s - step_s) - _HOUR_S) <= step_s
    return bool(
        date and date.hour <= 4 and date.month in _SUMMER_TIME_MONTHS and is_on_the_hour and is_an_hour
    )


def _was_set(earlier_s: Floats, later_s: Floats) -> bool:
    """Whether a running clock that had no date leapt ahead, as it does at the first GPS fix."""
    both_run = all(np.unique(part[:100]).size >= _FEWEST_ROWS for part in (earlier_s, later_s))
    goes_on = later_s[-1] >= later_s[0]
    return (
        both_run and goes_on and later_s[0] - earlier_s[-1] > _CLOCK_SET_S and date_of(earlier_s[-1]) is None
    )
