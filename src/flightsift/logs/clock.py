"""Find which time stamps belong to the flight, and put them in order."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flightsift.core.errors import UnassessableError, counted
from flightsift.core.recording import Floats
from flightsift.logs.topics import Topic

_PAUSE_S, _PAUSE_STEPS = 5.0, 20  # a stretch ends when all topics are silent for longer than both
_JUST_S = 1.0
_FEW = 10  # a stretch of fewer samples is a stray
_FURTHEST = 100  # a small stretch more than this many flight lengths away is a stray too
_LONGEST_PAUSE_S = 5 * 365 * 86_400  # between the sessions of one file


@dataclass(frozen=True, eq=False)
class Order:
    """A topic's rows within the flight, sorted by time, with counts of the stamps that needed repair."""

    rows: NDArray[np.intp] | slice
    times_s: Floats  # of those rows, from the start of the flight; never falling, but they may repeat
    blank: int = 0
    backwards: int = 0
    repeated: int = 0

    @property
    def is_ordinary(self) -> bool:
        """Whether the topic needed no repair beyond merging a few rows, as with any ordinary logger."""
        if self.blank or self.backwards or not self.repeated:
            return not (self.blank or self.backwards)
        is_coarse = bool((self.times_s % 1 == 0).all())
        return self.repeated < (0.25 if is_coarse else 0.0005) * self.times_s.size and self.times_s.size > 100

    def merges_without_loss(self, topic: Topic) -> bool:
        """Whether rows that share a time fill different columns, as when each row is one message."""
        if self.blank or self.backwards or not self.repeated:
            return False
        has_value = (np.isfinite(values[self.rows]) for values in topic.fields.values())
        return not any((np.diff(self.times_s[rows]) == 0).any() for rows in has_value)

    def repairs(self) -> str:
        """Return a description of the rows that were dropped, sorted or merged; empty if none were."""
        counts = (
            (self.blank, "without a time (dropped)"),
            (self.backwards, "out of order (sorted)"),
            (self.repeated, "with a repeated time (merged)"),
        )
        return ", ".join(f"{counted(count, 'row')} {what}" for count, what in counts if count)


def typical_step_s(times_s: Floats) -> float:
    """Return the median step between distinct times, or infinity if there is none.

    `times_s` must be sorted. Only its first 20,000 entries are used.
    """
    steps = np.diff(times_s[:20_000])
    steps = steps[steps > 0]
    middle = (steps.size - 1) // 2
    return float(np.partition(steps, middle)[middle]) if steps.size else np.inf


def find_span(topics: Sequence[Topic], opened_s: float | None) -> tuple[float, float, dict[str, int]]:
    """Return the flight's first and last stamp, and how many samples of each topic lie outside them.

    The flight is the stretch that most topics share. Logging may pause, so nearby stretches with largely the
    same topics belong to it too.
    """
    # Keyed by topic, not by title, since the series of one table are topics without a title.
    every = {topic: np.sort(topic.times_s[np.isfinite(topic.times_s)], kind="stable") for topic in topics}
    stamps = {topic: times for topic, times in every.items() if times.size}
    if not stamps:
        raise UnassessableError("it holds no sample with a time")
    if opened_s is not None:  # what a logger finds waiting when it opens is older than the log
        fresh = {topic: times[times.searchsorted(opened_s) :] for topic, times in stamps.items()}
        if sum(times.size for times in fresh.values()) > 0.9 * sum(times.size for times in stamps.values()):
            stamps = {topic: times for topic, times in fresh.items() if times.size}

    starts, ends = _stretches(list(stamps.values()))
    first = last = 0
    if starts.size > 1:
        counts = np.array([t.searchsorted(ends, "right") - t.searchsorted(starts) for t in stamps.values()])
        samples, present = counts.sum(axis=0), (counts > 1).sum(axis=0)
        main = np.lexsort((samples, present * (samples >= min(_FEW, samples.max()))))[-1]
        reach_s = _FURTHEST * max(ends[main] - starts[main], _PAUSE_S)
        near = (starts < ends[main] + reach_s) & (ends > starts[main] - reach_s)
        shared = ((counts > 1) & (counts[:, [main]] > 1)).sum(axis=0)
        alike = (2 * shared >= present[main]) & (samples >= _FEW)
        # What follows a jump may be the fault. A little that precedes one is the wait for a GPS fix.
        matters = np.where(starts > ends[main], ends - starts > _JUST_S, 10 * samples > samples[main])
        is_later_session = np.abs(starts - starts[main]) < _LONGEST_PAUSE_S
        if (alike & matters & ~near & ~is_later_session & (starts > ends[main])).any() or (
            samples[alike & ~near & ~is_later_session].sum() > samples[alike & near].sum() / 2
        ):
            raise UnassessableError(
                f"its clock jumps by {(starts[1:] - ends[:-1]).max():.6g} s, with data on either side: "
                "split the file there"
            )
        kept = alike & (near | (matters & is_later_session))
        first, last = np.flatnonzero(kept | (np.arange(starts.size) == main))[[0, -1]]
        # A few last samples are no strays if the logger has paused for as long before.
        pauses_s = starts[1:] - ends[:-1]
        usual_s = pauses_s[first:last].max(initial=0)
        while last < pauses_s.size and pauses_s[last] <= usual_s and 2 * shared[last + 1] >= present[main]:
            last += 1
    start_s, end_s = float(starts[first]), float(ends[last])
    # A logger opens with each topic's latest message, so a slightly older stamp is not counted.
    outside = Counter[str]()
    for topic, times in every.items():
        before, after = times.searchsorted(start_s - _JUST_S), times.size - times.searchsorted(end_s, "right")
        outside[topic.title] += int(before + after)
    return start_s, end_s, {name: count for name, count in outside.items() if count}


def _stretches(stamps: list[Floats]) -> tuple[Floats, Floats]:
    """Return the starts and the ends of the stretches in which some topic keeps reporting."""
    pause_s = max(_PAUSE_S, _PAUSE_STEPS * typical_step_s(max(stamps, key=len)))
    firsts, lasts = [], []
    for times in stamps:
        breaks = np.flatnonzero(times[1:] - times[:-1] > pause_s)
        firsts += [times[:1], times[breaks + 1]]
        lasts += [times[breaks], times[-1:]]
    starts = np.concatenate(firsts)
    order = starts.argsort()
    starts, ends = starts[order], np.maximum.accumulate(np.concatenate(lasts)[order])
    apart = starts[1:] - ends[:-1] > pause_s
    return starts[np.append(True, apart)], ends[np.append(apart, True)]


def put_in_order(times_s: Floats, start_s: float, end_s: float) -> Order:
    """Return the rows stamped from `start_s` to `end_s`, sorted, with times counted from `start_s`.

    Times are rounded to a microsecond, which is about the precision of a float of seconds since 1970.
    """
    inside = (times_s >= start_s) & (times_s <= end_s)
    times = np.round(times_s[inside] - start_s, 6)
    backwards = int((times[1:] < times[:-1]).sum())
    rows: NDArray[np.intp] | slice = slice(None)
    if backwards or times.size < times_s.size:
        order = times.argsort(kind="stable")
        rows, times = np.flatnonzero(inside)[order], times[order]
    return Order(rows, times, int(np.isnan(times_s).sum()), backwards, int((times[1:] == times[:-1]).sum()))


def merge_repeats(times_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return one sample for each distinct time: the last with a finite value, if there is one."""
    new = np.append(True, times_s[1:] > times_s[:-1])
    marks = np.where(np.isfinite(values) | new, np.arange(values.size), 0)
    return times_s[new], values[np.maximum.reduceat(marks, np.flatnonzero(new))]
