"""States that training never had, and the measurements that such a state explains."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.alarms.runs import lasting_runs, runs
from flightsift.core.recording import Floats, Recording
from flightsift.detectors.common.continuous.habits import Habits
from flightsift.detectors.common.continuous.rows import rows_of

_SWITCH = re.compile("on|enabled?|cmd|command|switch|sw|state|powered|active|relay")
_MOST_CODES = 3  # a channel with more new values, such as a current that was always 0, is noted by its first


class NewState(NamedTuple):
    """One occasion on which a channel had a state that it never had in training."""

    channel: str
    code: float
    spans_s: Floats  # (spans, 2): from the first reading of that state to the last
    switched: tuple[str, ...]  # the measurements of the part that it switches, if it is a switch

    def covers(self, times_s: Floats) -> NDArray[np.bool_]:
        latest = self.spans_s[:, 0].searchsorted(times_s, "right") - 1
        return np.asarray((latest >= 0) & (times_s <= self.spans_s[latest, 1]))


def find_new_states(recording: Recording, habits: Habits) -> Iterator[NewState]:
    for name in (name for name in habits.states if name in recording.channels):
        channel = recording.channels[name]
        rows, values = rows_of(channel, channel.times_s)
        is_new = ~np.isin(values, habits.states[name])
        codes = list(dict.fromkeys(values[is_new].tolist()))
        for code in codes if len(codes) <= _MOST_CODES else codes[:1]:
            has_it = values == code if len(codes) <= _MOST_CODES else is_new
            switched = _switched_by(name, [n for n in habits.related if n in recording.channels])
            for occasion in lasting_runs(has_it):
                edges = [(run.start, run.stop - 1) for run in runs(has_it[occasion])]
                yield NewState(
                    name, code, channel.times_s[rows[occasion][edges]], switched * (code in (0, 1))
                )


def _switched_by(state: str, measurements: Sequence[str]) -> tuple[str, ...]:
    """Return the measurements of the part that a state is named after: `camera_current` for `camera_on`."""

    def words(name: str) -> list[str]:
        return re.findall(r"[^\W_]+", name.casefold())

    part = [word for word in words(state) if not _SWITCH.fullmatch(word)]
    return tuple(name for name in measurements if part and words(name)[: len(part)] == part)


def without_the_switched(
    recording: Recording, new_states: Sequence[NewState], stand_ins: Mapping[str, float]
) -> Recording:
    """Blank what a part reads while its switch is in a new position, or put its `stand_ins` there."""
    channels = dict(recording.channels)
    for state in new_states:
        for name in state.switched:
            own = channels[name]
            values = np.where(state.covers(own.times_s), stand_ins.get(name, np.nan), own.values)
            channels[name] = replace(own, values=values)
    return replace(recording, channels=channels)
