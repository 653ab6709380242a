"""How much of a flight was in the file but could not be read, and left no gap in the times to show it."""

from collections.abc import Sequence

import numpy as np

from flightsift.core import gaps
from flightsift.core.recording import Floats
from flightsift.logs.clock import typical_step_s
from flightsift.logs.topics import Contents

_STUCK_ROWS = 5  # more rows than this at one time are a stuck clock; fewer are a coarse one


def unread_share(
    contents: Contents, start_s: float, end_s: float, flights_s: Sequence[tuple[float, float]]
) -> float:
    """Return the share of the flights that was in the file but could not be read.

    The log lasts from `start_s` to `end_s` on its topics' clock. `flights_s` count from `start_s`.
    """
    duration_s = end_s - start_s
    # Messages that are timed by their neighbours bunch up where neighbours are few, which is no loss.
    busiest = max(
        contents.topics, key=lambda t: (bool(t.fields) and not t.has_borrowed_times, t.times_s.size)
    )
    times_s = np.where(
        (busiest.times_s >= start_s) & (busiest.times_s <= end_s), busiest.times_s - start_s, np.nan
    )
    when_s, lost_s = np.empty(0), np.empty(0)
    if not busiest.has_borrowed_times:
        when_s, lost_s = _lost_rows(times_s, contents.skipped_before if len(contents.topics) == 1 else [])
    if share := contents.lost_end_share:
        when_s, lost_s = (
            np.append(when_s, duration_s),
            np.append(lost_s, duration_s * share / max(1 - share, 1e-9)),
        )

    # What is lost at the end may be a further flight, wherever the vehicle was by then.
    in_flight = when_s >= np.nanmax(times_s, initial=0)
    for take_off_s, landing_s in flights_s:
        in_flight |= (when_s >= take_off_s) & (when_s <= landing_s)
    is_beyond = (when_s <= np.nanmin(times_s, initial=np.inf)) | (when_s >= np.nanmax(times_s, initial=0))
    flown_s = (
        sum(landing_s - take_off_s for take_off_s, landing_s in flights_s)
        + lost_s[in_flight & is_beyond].sum()
    )
    in_rows = min(1.0, float(lost_s[in_flight].sum() / flown_s)) if flown_s else 0.0
    return 1 - (1 - in_rows) * (1 - contents.damaged_share)


def _lost_rows(times_s: Floats, skipped_before: Sequence[int]) -> tuple[Floats, Floats]:
    """Return when rows were lost, and the seconds that they would have filled.

    `times_s` are in the file's order.
    """
    has_time = np.isfinite(times_s)
    rows, known_s = np.flatnonzero(has_time), times_s[has_time]
    step_s = typical_step_s(np.sort(known_s[:20_000]))
    if not np.isfinite(step_s):
        return np.empty(0), np.empty(0)

    # Rows that share a time: as many as usual are one tick of a coarse clock, and far more are a stuck one.
    steps_s = np.diff(known_s)
    firsts = np.flatnonzero(np.append(True, np.abs(steps_s) > step_s / 20))
    if firsts.size == times_s.size and not skipped_before:
        return np.empty(0), np.empty(0)
    lengths = np.diff(firsts, append=known_s.size)
    row_s = step_s / float(np.median(lengths))
    stuck = lengths > max(_STUCK_ROWS, 3 * step_s / row_s)
    stuck_at_s = np.maximum(known_s[firsts[stuck]], known_s[(firsts[stuck] - 1).clip(min=0)])

    missing = np.concatenate([np.flatnonzero(~has_time), skipped_before]).astype(int)
    next_rows, rows_lost = np.unique(rows.searchsorted(missing), return_counts=True)
    waits_s = np.concatenate([[0], steps_s, [0]])[next_rows]
    shown_s = np.where(waits_s > gaps.longest_step_s(step_s), waits_s, 0)  # as a gap, which counts by itself
    when_s = np.concatenate([stuck_at_s, known_s[(next_rows - 1).clip(min=0)]])
    return when_s, np.concatenate([(lengths[stuck] - 1) * row_s, (rows_lost * row_s - shown_s).clip(min=0)])
