"""What a model remembers of continuous telemetry, whatever its method."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from flightsift.core import gaps
from flightsift.core.calendar import Calendar
from flightsift.core.recording import Floats, Recording
from flightsift.core.settings import Settings
from flightsift.core.states import MOST_STATES, STATE
from flightsift.detectors.common.continuous.rows import heard_times, rows_of

_CORRELATION, _PARTIAL_CORRELATION = 0.7, 0.2  # channels are related beyond either
_MOST_RELATED = 20
_MOST_ROWS = 5000  # for the correlations


class Habits(Settings):
    """How the telemetry behaved in training."""

    step_s: float  # the usual time between two rows
    longest_gap_s: float
    length_s: float  # of all the logs, gaps included
    stretch_s: float = 0.0  # the mean length of what was held out at a time
    states: dict[str, list[float]]  # the codes that each state channel had
    longest_hold: dict[str, int]  # of each measurement, in readings of one value
    longest_silence: dict[str, int]  # of each measurement, in rows without a reading
    related: dict[str, list[str]]  # for each measurement, those that move with it


def usual_step_s(logs: Sequence[Recording]) -> float:
    """Return the usual time between two readings of the channel that has the most."""
    busiest = (max((c.times_s for c in log.channels.values()), key=len) for log in logs)
    steps_s = np.concatenate([np.diff(times_s) for times_s in busiest])
    if not steps_s.size:  # each log is a pass of one row
        steps_s = np.diff(np.unique([log.started_at.timestamp() for log in logs if log.started_at]))
    return float(np.median(steps_s)) if steps_s.size else 0.0


def states_of(log: Recording) -> dict[str, list[float]]:
    """Return the codes of each channel that is a state: text, a mode, a status word, or on and off."""
    states = {}
    for name, channel in log.channels.items():
        values = channel.values[np.isfinite(channel.values)]
        is_named = name in log.meanings and log.meanings[name].role == STATE and not (values % 1).any()
        is_switch = ((values == 0) | (values == 1)).all()
        if (is_named or is_switch) and (codes := np.unique(values)).size <= MOST_STATES:
            states[name] = codes.tolist()
    return states


def learn_habits(logs: Sequence[Recording], whole: Recording) -> Habits:
    """Learn from the healthy `logs`. `whole` is all of them, laid end to end."""
    step_s, states = usual_step_s(logs), states_of(whole)
    times_s = heard_times(whole.channels.values(), step_s)
    sampled = np.arange(0, times_s.size, 1 + times_s.size // _MOST_ROWS)
    holds, silences, samples = {}, {}, []
    for name in (name for name in whole.channels if name not in states):
        rows, values = rows_of(whole.channels[name], times_s)
        holds[name] = int(np.diff(changes_of(values), append=values.size).max())
        silences[name] = int(np.diff(rows, prepend=-1, append=times_s.size).max()) - 1
        samples.append(values[(rows.searchsorted(sampled, "right") - 1).clip(min=0)].clip(-1e100, 1e100))
    return Habits(
        step_s=step_s,
        longest_gap_s=_longest_gap_s(logs),
        length_s=whole.duration_s
        if all(log.started_at for log in logs)
        else sum(log.duration_s for log in logs),
        states=states,
        longest_hold=holds,
        longest_silence=silences,
        related=_related(list(holds), np.reshape(samples, (len(holds), sampled.size))),
    )


def _related(names: Sequence[str], samples: Floats) -> dict[str, list[str]]:
    """Return the channels that correlate with each: plainly, or once all the others are allowed for."""
    centred = samples - samples.mean(axis=1, keepdims=True)
    scaled = centred / np.linalg.norm(centred, axis=1, keepdims=True).clip(min=1e-300)
    precision = np.linalg.inv((plain := scaled @ scaled.T) + 0.01 * np.eye(len(names)))
    partial = precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    closeness = np.maximum(np.abs(plain) / _CORRELATION, np.abs(partial) / _PARTIAL_CORRELATION)
    return {
        name: [
            names[j]
            for j in np.argsort(-own, kind="stable")[:_MOST_RELATED]
            if own[j] > 1 and names[j] != name
        ]
        for name, own in zip(names, closeness, strict=True)
    }


def changes_of(values: Floats) -> "np.typing.NDArray[np.intp]":
    """Return the index at which each run of equal values begins."""
    return np.flatnonzero(np.diff(values, prepend=np.nan) != 0)


def _longest_gap_s(logs: Sequence[Recording]) -> float:
    """Return the longest wait for a row: within a log, or from one dated log to the next."""
    within_s = [gaps.waits(heard_times(log.channels.values()), log.duration_s, 0) for log in logs]
    dated = [log for log in logs if log.started_at]
    spans_s = sorted(
        (start_s := Calendar(dated[0].started_at).seconds_to(log.started_at), start_s + log.duration_s)
        for log in dated
        if log.started_at
    )
    between_s = [later[0] - earlier[1] for earlier, later in pairwise(spans_s)]
    return float(max(np.diff(np.concatenate(within_s)).max(initial=0), *between_s, 0))
