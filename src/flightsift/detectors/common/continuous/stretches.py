"""Training logs, laid end to end and cut into stretches of time that can be held out."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from flightsift.core.calendar import DAY_S, Calendar
from flightsift.core.recording import Channel, Floats, Recording
from flightsift.detectors.common.continuous.rows import GAP_STEPS, row_times

MOST_STRETCHES, _FEWEST_OF_A_LONE_LOG = 10, 5


def end_to_end(logs: Sequence[Recording], step_s: float) -> Recording:
    """Return the logs as one, whose `pauses_s` mark where each later log begins.

    Dated logs keep their true distance, unless they overlap. A channel that a log lacks has no reading there.
    """
    if len(logs) == 1:
        return replace(logs[0], airborne_s=None, pauses_s=())
    calendar = Calendar(logs[0].started_at)
    dates_s = [
        calendar.seconds_to(log.started_at) if log.started_at and logs[0].started_at else 0 for log in logs
    ]
    order = np.argsort(dates_s, kind="stable")
    logs, starts_s = [logs[i] for i in order], [0.0]
    for log, true_s in zip(logs, np.diff(np.take(dates_s, order)).tolist(), strict=False):
        starts_s.append(
            starts_s[-1] + (true_s if true_s > log.duration_s else log.duration_s + 2 * GAP_STEPS * step_s)
        )
    return placed(logs, starts_s)


def placed(logs: Sequence[Recording], starts_s: Sequence[float]) -> Recording:
    """Return the logs as one, each from its start. Of two readings at one time, the first log's counts."""
    if len(logs) == 1:
        return logs[0]
    channels = {}
    for name in dict.fromkeys(name for log in logs for name in log.channels):
        parts = [
            (log.channels[name], at_s)
            for log, at_s in zip(logs, starts_s, strict=True)
            if name in log.channels
        ]
        stamps_s = np.concatenate([channel.times_s + at_s for channel, at_s in parts])
        times_s, rows = np.unique(stamps_s.round(6), return_index=True)
        channels[name] = Channel(
            times_s, np.concatenate([c.values for c, _ in parts])[rows], parts[0][0].period
        )
    meanings = {name: meaning for log in logs for name, meaning in log.meanings.items()}
    for name, meaning in meanings.items():
        states = (state for log in logs if name in log.meanings for state in log.meanings[name].states)
        meanings[name] = meaning._replace(states=tuple(dict.fromkeys(states)))
    marks_s = tuple((start_s, start_s) for start_s in sorted(starts_s)[1:])
    normal_s = tuple(
        (a + at_s, b + at_s) for log, at_s in zip(logs, starts_s, strict=True) for a, b in log.normal_s
    )
    return replace(
        logs[int(np.argmin(starts_s))],
        channels=channels,
        meanings=meanings,
        airborne_s=None,
        pauses_s=marks_s,
        normal_s=normal_s,
    )


def stretch_starts_s(whole: Recording) -> Floats:
    """Return the start of each stretch of what `end_to_end` returned. Stretches have about as many rows.

    Where it can, a stretch holds whole logs or at least a day, since the rows of one orbit are much alike.
    """
    times_s = row_times(whole.channels.values())
    logs_s = np.array([0, *(start_s for start_s, _ in whole.pauses_s)])
    days = int(np.unique(times_s // DAY_S).size - 1)
    count = min(MOST_STRETCHES, max(days, logs_s.size if whole.pauses_s else _FEWEST_OF_A_LONE_LOG))
    even_s = times_s[np.arange(count) * times_s.size // count]
    if logs_s.size < count:
        return np.unique(even_s)
    return (
        logs_s if logs_s.size == count else np.unique(logs_s[np.abs(logs_s - even_s[:, None]).argmin(axis=1)])
    )


def in_stretches(log: Recording) -> list[Recording]:
    """Cut a lone log into its stretches, each in a group of its own."""
    edges_s = [*stretch_starts_s(replace(log, pauses_s=())), np.inf]
    return [
        replace(log.between(*span_s), id=f"{log.id} (part {number})", group=f"part {number}")
        for number, span_s in enumerate(pairwise(edges_s), start=1)
    ]
