"""A log's channels by their roles, in the units that a check asks for, and without the damage to its file."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from flightsift.checks.common.damage import lone_wild_readings
from flightsift.checks.common.limits import AllLimits
from flightsift.checks.common.plausibility import implausibility
from flightsift.core import units
from flightsift.core.meaning import Meaning
from flightsift.core.recording import Channel, Floats
from flightsift.logs.about import About, Message, Mode
from flightsift.logs.airframe import airframe_of
from flightsift.logs.corrections import corrected

Span = tuple[float, float]
T = TypeVar("T")
_MOST_STEPS = 5000  # from which the usual step is measured
_LARGEST = 1e30  # beyond this, a number is damage and no reading


class ChannelSource(Protocol):
    """What the checks read: a `Log`, or the latest part of a stream."""

    @property
    def duration_s(self) -> float: ...
    @property
    def about(self) -> About: ...
    @property
    def modes(self) -> Sequence[Mode]: ...
    @property
    def messages(self) -> Sequence[Message]: ...
    @property
    def sessions_s(self) -> Sequence[Span]: ...
    @property
    def zeroed_s(self) -> Sequence[Span]: ...
    @property
    def has_flight_flag(self) -> bool: ...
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
        """The median time between readings."""
        every = (self.times_s.size // _MOST_STEPS) | 1
        steps_s = self.times_s[1::every] - self.times_s[:-1:every]
        return float(np.median(steps_s)) if steps_s.size else np.inf

    def around(self, start_s: float, end_s: float) -> "Signal":
        """Return the readings between those times, and the nearest on either side."""
        first, stop = self.times_s.searchsorted([start_s, end_s])
        rows = slice(max(first - 1, 0), stop + 1)
        return self._replace(times_s=self.times_s[rows], values=self.values[rows])

    def between(self, start_s: float, end_s: float) -> "Signal":
        rows = slice(self.times_s.searchsorted(start_s), self.times_s.searchsorted(end_s, "right"))
        return self._replace(times_s=self.times_s[rows], values=self.values[rows])

    def in_unit(self, unit: str | None) -> "Signal":
        """Return the signal in `unit`, or unchanged if its own unit is unknown or of another quantity."""
        if not units.are_convertible(self.meaning.unit, unit):
            return self
        values = units.convert(self.values, self.meaning.unit, unit)
        return self._replace(meaning=self.meaning._replace(unit=unit), values=values)

    def latest(self, times_s: Floats, max_age_s: float = np.inf) -> Floats:
        """Return the newest reading at each time, or NaN where that is older than `max_age_s`."""
        if not self.values.size:
            return np.full(times_s.size, np.nan)
        rows = self.times_s.searchsorted(times_s + 1e-9, "right") - 1
        return np.where((rows >= 0) & (times_s - self.times_s[rows] <= max_age_s), self.values[rows], np.nan)


class Telemetry:
    """A log's signals. Each channel is converted once, however many checks and flights ask for it.

    Attributes:
        as_logged: True to keep the readings that look like damage, as a plot should.
        assumed_units: For each channel that states no unit, the unit that was guessed.
        wild_readings_s: For each channel, the times of the readings that were taken for damage.
        implausible: The signals that read nonsense all through the log, and why. `signals` leaves them out.
    """

    def __init__(self, source: ChannelSource, limits: AllLimits, as_logged: bool = False) -> None:
        self.source, self.limits, self.as_logged = source, limits, as_logged
        self.about, self.airframe = source.about, airframe_of(source.about)
        self._worked_out: dict[Hashable, Any] = {}
        self.implausible: dict[str, tuple[Signal, str]] = {}
        self._signals: dict[str, list[Signal]] = {}
        self.assumed_units: dict[str, str] = {}
        self.wild_readings_s: dict[str, list[float]] = {}

    @property
    def names_read(self) -> list[str]:
        """The channels that some check has asked for."""
        return sorted({signal.name for signals in self._signals.values() for signal in signals})

    def signals(self, role: str, unit: str | None = None) -> list[Signal]:
        """Return the signals of that role that have any reading, the best first."""
        if role not in self._signals:
            logged = (self.named(name) for name in self.source.with_role(role))
            signals = (signal._replace(values=corrected(signal.name, signal.values)) for signal in logged)
            mended = (self._without_damage(signal) for signal in signals if self._is_plausible(signal))
            self._signals[role] = [signal for signal in mended if signal.values.size]
        return self.once((role, unit), lambda: [signal.in_unit(unit) for signal in self._signals[role]])

    def once(self, key: Hashable, work_out: Callable[[], T]) -> T:
        """Return a fact about the whole log. It is worked out for the first flight that asks for it."""
        if key not in self._worked_out:
            self._worked_out[key] = work_out()
        return cast(T, self._worked_out[key])

    def named(self, name: str) -> Signal:
        """Return a channel's readings as they were logged."""
        channel = self.source.channel(name)
        valid = np.abs(channel.values) < _LARGEST
        rows = slice(None) if valid.all() else valid
        return Signal(name, self.source.meaning(name), channel.times_s[rows], channel.values[rows])

    def parameter(self, *names: str) -> tuple[str, float] | None:
        """Return the name and value of the first of these parameters that is set to more than 0."""
        values = ((name, self.about.parameters.get(name)) for name in names)
        return next(((n, float(v)) for n, v in values if isinstance(v, int | float) and 0 < v < np.inf), None)

    def _is_plausible(self, signal: Signal) -> bool:
        if self.as_logged or not units.are_convertible(signal.meaning.unit, "V"):
            return True
        volts = signal.in_unit("V")
        cells = self.airframe.battery(signal.meaning.number or 1).cells
        if reason := implausibility(signal.meaning.role, volts.values, cells, self.limits["damage"]):
            self.implausible[signal.name] = volts, reason
        return not reason

    def _without_damage(self, signal: Signal) -> Signal:
        """Drop the rows that are all zeros, and replace each lone wild reading with the one before it."""
        if self.as_logged:
            return signal
        for start_s, end_s in self.source.zeroed_s:
            kept = (signal.times_s < start_s) | (signal.times_s > end_s)
            signal = signal._replace(times_s=signal.times_s[kept], values=signal.values[kept])
        wild = lone_wild_readings(signal.meaning.role, signal.times_s, signal.values, self.limits["damage"])
        if not wild.size:
            return signal
        self.wild_readings_s[signal.name] = signal.times_s[wild].tolist()
        values = signal.values.copy()
        values[wild] = values[wild - 1]
        return signal._replace(values=values)
