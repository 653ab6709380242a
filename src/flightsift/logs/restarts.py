"""Handle a clock that starts again within one file, as after a reboot. Each run of it is a session.

The sessions are laid end to end, since sorting their samples by time would shuffle two flights into one.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats
from flightsift.logs.about import Message, Mode
from flightsift.logs.topics import Contents, Topic

PAUSE_S = 1.0  # the pause that is left between two sessions
_LEAST_FALL_S = 2.0  # a smaller fall of the clock is only samples out of order
_FEWEST_SAMPLES = 10  # on either side of a restart; fewer are stray or damaged stamps


def restart_rows(times_s: Floats) -> list[int]:
    """Return the rows, in the file's order, at which one topic's clock falls back and runs on from there."""
    rows = []
    for row in (np.flatnonzero(times_s[1:] < times_s[:-1] - _LEAST_FALL_S) + 1).tolist():
        before_s, after_s = times_s[max(row - _FEWEST_SAMPLES, 0) : row], times_s[row : row + _FEWEST_SAMPLES]
        is_back = before_s.size == after_s.size == _FEWEST_SAMPLES and after_s.max() < before_s.min()
        if (
            is_back and after_s.any() and after_s[-1] > after_s[0] - _LEAST_FALL_S
        ):  # the later stamps are neither all zero nor running backwards
            rows.append(row)
    return rows


def sessions_by_place(
    places: NDArray[np.intp], times_s: Floats
) -> tuple[NDArray[np.intp], Floats, list[float]]:
    """Find the restarts from the stamps of all of a file's records, with each record's place in the file.

    Return the place at which each later session begins, the seconds to add to each session's stamps, and the
    times at which the later sessions then begin.
    """
    order = places.argsort(kind="stable")
    places, times_s = places[order], times_s[order]
    rows, shifts_s, restarts_s = restart_rows(times_s), [0.0], []
    for row in rows:
        restarts_s.append(float(times_s[row - _FEWEST_SAMPLES : row].max()) + shifts_s[-1] + PAUSE_S)
        shifts_s.append(restarts_s[-1] - float(times_s[row : row + _FEWEST_SAMPLES].min()))
    # Records with no stamp, such as a log's opening definitions, belong to the session that follows them.
    return places[np.array(rows, int) - 1] + 1, np.array(shifts_s), restarts_s


def end_to_end(sessions: Sequence[Contents]) -> Contents:
    """Join sessions that were read one by one. The file's metadata is taken from the first."""
    whole, *later = sessions
    shifts_s, end_s = [0.0], _span_s(whole.topics)[1]
    for session in later:
        first_s, last_s = _span_s(session.topics)
        whole.restarts_s.append(end_s + PAUSE_S)
        shifts_s.append(end_s + PAUSE_S - first_s)
        end_s = last_s + shifts_s[-1]
    by_title: dict[str, list[Topic]] = {}
    for session, shift_s in zip(sessions, shifts_s, strict=True):
        opened_s = _span_s(session.topics)[0] if shift_s else -np.inf
        for topic in session.topics:  # a logger opens with each topic's latest message, however old
            moved = replace(topic, times_s=topic.times_s.clip(min=opened_s) + shift_s)
            by_title.setdefault(topic.title, []).append(moved)
    told = [
        (session.modes, session.messages, shift_s)
        for session, shift_s in zip(sessions, shifts_s, strict=True)
    ]

    def modes() -> tuple[Mode, ...]:
        return tuple(m._replace(time_s=m.time_s + shift_s) for read, _, shift_s in told for m in read())

    def messages() -> tuple[Message, ...]:
        return tuple(m._replace(time_s=m.time_s + shift_s) for _, read, shift_s in told for m in read())

    return replace(
        whole,
        topics=[concatenated(parts) for parts in by_title.values()],
        warnings=list(dict.fromkeys(warning for session in sessions for warning in session.warnings)),
        lost_end_share=sum(session.lost_end_share for session in sessions) / len(sessions),
        modes=modes,
        messages=messages,
    )


def with_sessions_in_turn(contents: Contents) -> Contents:
    """Lay the sessions end to end where only each topic's own order is known, and not the whole file's.

    The busiest topic shows the restarts. Every other topic begins its next session where its own clock falls.
    """
    busiest = max(contents.topics, key=lambda topic: topic.times_s.size, default=None)
    if busiest is None or not (count := len(restart_rows(busiest.times_s))):
        return contents
    sessions = [
        replace(contents, topics=[], restarts_s=[], modes=tuple, messages=tuple) for _ in range(count + 1)
    ]
    for topic in contents.topics:
        falls = restart_rows(topic.times_s) or (np.flatnonzero(np.diff(topic.times_s) < 0) + 1).tolist()
        for session, (first, stop) in zip(sessions, pairwise([0, *falls[:count], None]), strict=False):
            fields = {name: values[first:stop] for name, values in topic.fields.items()}
            session.topics.append(replace(topic, times_s=topic.times_s[first:stop], fields=fields))
    return end_to_end(sessions)


def _span_s(topics: Sequence[Topic]) -> tuple[float, float]:
    """Return the first and the last stamp of the busiest topic, less any that are stray."""
    times_s = max((topic.times_s for topic in topics), key=len)
    return float(np.nanmedian(times_s[:3])), float(np.nanmedian(times_s[-3:]))


def concatenated(parts: Sequence[Topic]) -> Topic:
    """Join a topic's sessions. A field that a session lacks has no reading there."""
    names = dict.fromkeys(name for part in parts for name in part.fields)
    fields = {
        name: np.concatenate([part.fields.get(name, np.full(part.times_s.size, np.nan)) for part in parts])
        for name in names
    }
    return replace(parts[0], times_s=np.concatenate([part.times_s for part in parts]), fields=fields)
