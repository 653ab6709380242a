"""One channel at its own sampling times, as the networks see it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Channel, Floats
from flightsift.detectors.common.continuous.period import earlier, find_period_s

_GAP = 50  # in usual sampling intervals; nothing is forecast across a longer gap
_LARGEST = 1e6  # half-ranges; the gates and kernels saturate long before, and float32 stays finite


@dataclass(frozen=True)
class Form:
    """A channel's range and sampling interval in training."""

    centre: float
    reach: float  # half of its range; 0 if it was constant
    interval_s: float
    period_s: float = 0.0  # of its orbit or other cycle; 0 if it has none, or none was sought

    @classmethod
    def learn(cls, channels: Sequence[Channel], periodic: bool = False) -> Self:
        """Measure one sensor in each training flight. `channels` are results of `readings`."""
        values = np.concatenate([channel.values for channel in channels])
        rate_hz = np.median([channel.rate_hz for channel in channels if channel.values.size > 1])
        low, high = values.min() / 2, values.max() / 2
        longest = max(channels, key=lambda channel: channel.values.size)
        period_s = (
            find_period_s(longest.times_s, longest.values.clip(-1e100, 1e100), 1 / rate_hz)
            if periodic
            else 0.0
        )
        return cls(float(high + low), float(high - low), float(1 / rate_hz), float(period_s))

    @property
    def gap_s(self) -> float:
        return _GAP * self.interval_s

    def stretches(self, channel: Channel) -> list[Channel]:
        cuts = np.flatnonzero(np.diff(channel.times_s) > self.gap_s) + 1
        return list(map(Channel, np.split(channel.times_s, cuts), np.split(channel.values, cuts)))

    def scaled(self, values: Floats) -> Floats:
        """Return the values scaled so that their training range is −1 to 1."""
        return ((values - self.centre) / self.reach).clip(-_LARGEST, _LARGEST)

    def rows(self, stretch: Channel) -> NDArray[np.float32]:
        """Return S of section III-C, (samples, 2): each value, and the log of the time to the next one.

        With a period, a third column has the value one period before the next one, or else this value.
        """
        intervals = np.append(np.diff(stretch.times_s) / self.interval_s, 1)
        columns = [values := self.scaled(stretch.values), np.log(intervals).clip(-4, 4)]
        if self.period_s:
            before = np.append(earlier(stretch.times_s, values, self.period_s, self.interval_s)[1:], np.nan)
            columns.append(np.where(np.isnan(before), values, before))
        return np.column_stack(columns).astype(np.float32)


def readings(channel: Channel) -> Channel:
    """Return the valid samples. An angle gives its rate of turn, which does not wrap."""
    valid = np.isfinite(channel.values)
    times_s, values = channel.times_s[valid], channel.values[valid]
    if channel.period is None:
        return Channel(times_s, values)
    turns = (np.diff(values) + channel.period / 2) % channel.period - channel.period / 2
    # Two samples that were logged in one burst would turn a small step into a huge rate.
    shortest_s = 0.5 / channel.rate_hz if values.size > 1 else 0
    return Channel(times_s[1:], turns / np.diff(times_s).clip(min=shortest_s))
