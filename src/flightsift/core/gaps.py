"""Where a channel has no readings, or no new ones. Training and scanning measure these alike."""

from typing import TypeAlias

import numpy as np

from flightsift.core.recording import Channel, Floats

Spans: TypeAlias = Floats  # (spans, 2): the start and the end of each, in order
_GAP_S, _GAP_STEPS = 2.0, 10
_FEWEST_BURSTS = 0.1  # as a share of the readings; rarer long waits are dropouts


def longest_step_s(step_s: float) -> float:
    """Return the longest wait between samples that is not a gap, for a channel sampled every `step_s`.

    During a gap, nothing is known of the flight.
    """
    return max(_GAP_S, _GAP_STEPS * step_s)


def usual_step_s(times_s: Floats) -> float:
    """Return the median time between samples, or 0 with fewer than two samples."""
    return float(np.median(np.diff(times_s))) if times_s.size > 1 else 0.0


def waits(times_s: Floats, duration_s: float, longer_than_s: float) -> Spans:
    """Return the waits of over `longer_than_s` between the times, before the first, and after the last."""
    edges_s = np.concatenate([[0], times_s, [duration_s]])
    starts = np.flatnonzero(np.diff(edges_s) > longer_than_s)
    return np.column_stack([edges_s[starts], edges_s[starts + 1]])


def holds(channel: Channel, gap_s: float = np.inf) -> tuple[Floats, Spans, Floats]:
    """Return the value, span and length of each run of equal readings. A wait counts for at most `gap_s`."""
    times_s, values = channel.times_s, channel.values
    firsts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))[: values.size]
    lasts = np.append(firsts[1:], values.size)[: values.size] - 1
    running_s = np.append(0, np.diff(times_s).clip(max=gap_s).cumsum())
    return (
        values[firsts],
        np.column_stack([times_s[firsts], times_s[lasts]]),
        running_s[lasts] - running_s[firsts],
    )


def readings(channel: Channel) -> Channel:
    """Return the channel without its samples that are missing or not finite."""
    valid = np.isfinite(channel.values)
    return channel if valid.all() else Channel(channel.times_s[valid], channel.values[valid])


def missed_share(channel: Channel, duration_s: float, absent_rows: bool = True) -> float:
    """Return the share of the time in which readings were due but missing, for too short a time to be a gap.

    A reading is due at the channel's own pace, so a slow sensor whose cell is empty in most rows misses none.
    With `absent_rows`, a row that a regular clock lacks counts like one with a blank cell.
    """
    rows = np.flatnonzero(np.isfinite(channel.values))
    if rows.size < 3 or duration_s <= 0:
        return 0.0
    steps_s = np.diff(channel.times_s[rows])
    # The median step grows with the misses. On a regular clock, even the rarest short steps show its pace.
    shortest_s, short_s = np.percentile(steps_s[:: 1 + steps_s.size // 5000], [2, 25]).tolist()
    step_s = shortest_s if _are_multiples(steps_s, shortest_s) and short_s < 4.5 * shortest_s else short_s
    step_s = _time_between_bursts_s(steps_s, step_s) or step_s
    is_late = (steps_s > 1.5 * step_s) & (steps_s <= longest_step_s(step_s))
    # A clock of whole seconds skips one whenever the logger runs a little slower than it.
    is_regular = step_s != 1 and _are_multiples(steps_s, step_s)
    counts = is_late if absent_rows and is_regular else is_late & (np.diff(rows) > 1)
    return float((steps_s[counts] - step_s).sum() / duration_s)


def _time_between_bursts_s(steps_s: Floats, short_s: float) -> float | None:
    """Return the usual wait of a channel that reports in bursts, as ESC telemetry does; otherwise None.

    Readings that are lost by chance mostly go singly, and leave waits of two short steps. Between bursts the
    waits are longer than that, or they take turns with the short steps as no chance would have it.
    """
    is_long = steps_s > 1.5 * short_s
    if is_long.mean() < _FEWEST_BURSTS:
        return None
    has_few_single_losses = np.mean(steps_s[is_long] < 2.5 * short_s) < 0.05
    takes_turns = np.mean(is_long[1:] != is_long[:-1]) > 0.9
    return float(np.median(steps_s[is_long])) if has_few_single_losses or takes_turns else None


def _are_multiples(steps_s: Floats, step_s: float) -> bool:
    steps = steps_s[:: 1 + steps_s.size // 5000] / step_s
    return bool(np.mean(np.abs(steps - steps.round()) < 0.1) > 0.95)


def total_s(*sets_of_spans: Spans) -> float:
    """Return the total time that the spans cover, counting overlaps once."""
    spans = np.concatenate([np.empty((0, 2)), *sets_of_spans])
    starts_s, ends_s = spans[spans[:, 0].argsort()].T
    covered_until_s = np.maximum.accumulate(np.concatenate([[-np.inf], ends_s]))[:-1]
    return float((ends_s - np.maximum(starts_s, covered_until_s)).clip(min=0).sum())
