"""One clock for all channels, its passes, and the same clock with the gaps closed."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Channel, Floats, Recording

GAP_STEPS = 50  # a longer wait parts two passes
_CLOSED_STEPS = 2.5  # what a longer wait shrinks to, on the closed clock


def row_times(channels: Iterable[Channel], step_s: float = 0.0) -> Floats:
    """Return the times of all samples. Those of different clocks that fall into one step share a row."""
    clocks = {(c.times_s.size, c.times_s[::97].sum()): c.times_s for c in channels if c.times_s.size}
    if len(clocks) == 1:
        return next(iter(clocks.values()))
    times_s = np.unique(np.concatenate([np.empty(0), *clocks.values()]))
    return times_s[np.diff(times_s // step_s, append=np.inf) > 0] if step_s else times_s


def heard_times(channels: Collection[Channel], step_s: float = 0.0) -> Floats:
    """Return the times of the rows that hold a valid reading. A packet that was not decoded holds none."""
    times_s = row_times(channels, step_s)
    is_heard = np.zeros(times_s.size, bool)
    for channel in channels:
        if not is_heard.all():
            is_heard[rows_of(channel, times_s)[0]] = True
    return times_s[is_heard]


def rows_of(channel: Channel, times_s: Floats) -> tuple[NDArray[np.intp], Floats]:
    """Return the rows in which a channel has a valid reading, and its last one in each."""
    is_valid = np.isfinite(channel.values)
    if np.array_equal(channel.times_s, times_s):
        return np.flatnonzero(is_valid), channel.values[is_valid]
    rows = times_s.searchsorted(channel.times_s[is_valid]).clip(max=times_s.size - 1)
    is_last = np.diff(rows, append=times_s.size) > 0
    return rows[is_last], channel.values[is_valid][is_last]


@dataclass(frozen=True)
class ClosedClock:
    """A clock on which the passes follow each other without gaps, for methods that know none."""

    true_s: Floats
    closed_s: Floats

    @classmethod
    def of(cls, recording: Recording, step_s: float) -> Self:
        true_s = row_times(recording.channels.values())
        waits_s = np.diff(true_s, prepend=true_s[:1]).clip(max=_CLOSED_STEPS * step_s)
        return cls(true_s, waits_s.cumsum())

    def closed(self, recording: Recording) -> Recording:
        channels = {
            name: replace(channel, times_s=self.closed_s[self.true_s.searchsorted(channel.times_s)])
            for name, channel in recording.channels.items()
        }
        return replace(recording, channels=channels, airborne_s=None, pauses_s=(), is_continuous=False)

    def reopened(self, times_s: Floats) -> Floats:
        """Return the true time of the newest row at each of the closed clock's times."""
        return np.asarray(self.true_s[(self.closed_s.searchsorted(times_s + 1e-6) - 1).clip(min=0)])
