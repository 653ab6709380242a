"""A log's channels by their roles, in the units that a check asks for."""

from collections.abc import Collection, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from flightsift.core import units
from flightsift.core.meaning import Meaning
from flightsift.core.recording import Channel, Floats
from flightsift.logs.about import About, Message, Mode

_LARGEST = 1e30  # beyond this, a number is damage and no reading


class Source(Protocol):
    """A `Log`, or the latest part of a stream."""

    @property
    def duration_s(self) -> float: ...
    @property
    def about(self) -> About: ...
    @property
    def modes(self) -> Sequence[Mode]: ...
    @property
    def messages(self) -> Sequence[Message]: ...
    def with_role(self, role: str) -> list[str]: ...
    def channel(self, name: str) -> Channel: ...
    def meaning(self, name: str) -> Meaning: ...


class Signal(NamedTuple):
    """The valid readings of one channel."""

    name: str
    meaning: Meaning
    times_s: Floats
    values: Floats

    @property
    def step_s(self) -> float:
        return float(np.median(np.diff(self.times_s))) if self.times_s.size > 1 else np.inf

    def between(self, start_s: float, end_s: float) -> "Signal":
        rows = slice(self.times_s.searchsorted(start_s), self.times_s.searchsorted(end_s, "right"))
        return self._replace(times_s=self.times_s[rows], values=self.values[rows])

    def in_unit(self, unit: str | None) -> "Signal":
        """Unchanged if its own unit is not known, or is of another quantity."""
        if not units.are_convertible(self.meaning.unit, unit):
            return self
        values = units.convert(self.values, self.meaning.unit, unit)
        return self._replace(meaning=self.meaning._replace(unit=unit), values=values)

    def latest(self, times_s: Floats, max_age_s: float = np.inf) -> Floats:
        """The newest reading at each time, or NaN if there is none that young."""
        own_s, values = np.append(-np.inf, self.times_s), np.append(np.nan, self.values)
        rows = own_s.searchsorted(times_s + 1e-9, "right") - 1
        return np.where(times_s - own_s[rows] <= max_age_s, values[rows], np.nan)


class Telemetry:
    """Each channel is converted once, however many checks and flights ask for it."""

    def __init__(self, source: Source, learnt: Collection[str] = ()) -> None:
        """`learnt` are the channels of a model, which knows how long each may pause or stand still."""
        self.source, self.learnt = source, learnt
        self.about = source.about
        self._signals: dict[str, list[Signal]] = {}

    def signals(self, role: str, unit: str | None = None) -> list[Signal]:
        """Those of that role that have any reading, the best first."""
        if role not in self._signals:
            every = map(self.named, self.source.with_role(role))
            self._signals[role] = [signal for signal in every if signal.values.size]
        return [signal.in_unit(unit) for signal in self._signals[role]]

    def named(self, name: str) -> Signal:
        channel = self.source.channel(name)
        valid = np.abs(channel.values) < _LARGEST
        rows = slice(None) if valid.all() else valid
        return Signal(name, self.source.meaning(name), channel.times_s[rows], channel.values[rows])

    def parameter(self, *names: str) -> tuple[str, float] | None:
        """The first of these that is set to more than 0, and its value."""
        values = ((name, self.about.parameters.get(name)) for name in names)
        return next(((n, float(v)) for n, v in values if isinstance(v, int | float) and 0 < v < np.inf), None)
