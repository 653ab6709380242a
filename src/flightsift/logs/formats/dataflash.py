"""What ArduPilot's binary and text logs share: message formats, instances and clocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Floats
from flightsift.logs.topics import Contents, Topic

TEXT_CODES = "nNZa"  # `a` is an array of raw samples, which no channel stands for
NOT_TELEMETRY = ("FMT", "FMTU", "UNIT", "MULT", "PARM", "MSG", "FILE")
_INSTANCE_NAMES = ("I", "Instance", "Inst", "IMU", "C")


@dataclass(frozen=True)
class Format:
    """An FMT record: a message's name, and a type code and a name for each column."""

    name: str
    codes: str
    columns: tuple[str, ...]

    @property
    def is_whole(self) -> bool:
        return self.name.isidentifier() and len(self.codes) == len(self.columns) == len(set(self.columns))


@dataclass(frozen=True, eq=False)
class Messages:
    """Every message of one type."""

    format: Format
    places: NDArray[Any]  # in the file, as bytes or as lines
    fields: dict[str, NDArray[Any]]
    divisors: dict[str, float]


def assemble(
    format_name: str, every: Sequence[Messages], units: Mapping[str, str], warnings: list[str]
) -> Contents:
    """`units` has a message's unit codes from FMTU, in which `#` marks the instance."""
    clocks = [_own_clock(messages) for messages in every]
    timed = [(m.places, clock[1]) for m, clock in zip(every, clocks, strict=True) if clock]
    if every and not timed:
        timed = [(m.places, m.fields[n] / 1e3) for m in every for n in ("TimeMS", "Time") if n in m.fields]
        if not timed:
            raise FlightsiftError("none of its messages carries a time")
    topics, untimed = list[Topic](), False
    for messages, clock in zip(every, clocks, strict=True):
        form = messages.format
        if clock:
            times_s, fields = clock[1], {n: v for n, v in messages.fields.items() if n != clock[0]}
        else:
            times_s, fields = (
                _by_place(messages.places, *max(timed, key=lambda t: t[0].size)),
                messages.fields,
            )
            untimed |= form.name == "ATT"
        divisors = dict(messages.divisors)
        if form.name == "CURR":  # hundredths, until these became floats
            divisors |= {
                n: 100
                for n, c in zip(form.columns, form.codes, strict=True)
                if c == "h" and n in ("Volt", "Curr")
            }
        topic = Topic(form.name, times_s, fields, divisors)
        instance = _instance_column(form, units.get(form.name))
        topics += topic.split(instance) if instance and instance in fields else [topic]
    if untimed:
        warnings.append("few messages carry a time; the others are timed by their place between those")
    in_us = any(clock and clock[0] == "TimeUS" for clock in clocks)
    return Contents(
        format_name, "ardupilot", topics, *(("TimeUS", "us") if in_us else ("TimeMS", "ms")), warnings
    )


def _own_clock(messages: Messages) -> tuple[str, Floats] | None:
    """The column with the time since boot. In old GPS messages that is T, and TimeMS is the time of week."""
    is_gps = messages.format.name in ("GPS", "GPS2")
    for column, per_second in (("TimeUS", 1e6), ("T" if is_gps else "TimeMS", 1e3)):
        if column in messages.fields:
            return column, messages.fields[column] / per_second
    return None


def _by_place(places: NDArray[Any], timed_places: NDArray[Any], times_s: Floats) -> Floats:
    in_line = np.isfinite(times_s)
    if times_s.size > 2:  # one wild stamp must not drag its neighbours along
        usual = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(times_s, 1, "reflect"), 3), axis=1)
        in_line &= np.abs(times_s - usual) < 5
    if not in_line.any():
        return np.full(places.size, np.nan)
    return np.asarray(np.interp(places, timed_places[in_line], times_s[in_line]))


def _instance_column(form: Format, units: str | None) -> str | None:
    if units and "#" in units[: len(form.columns)]:
        return form.columns[units.index("#")]
    by_name = len(form.columns) > 2 and form.columns[1] in _INSTANCE_NAMES and form.codes[1] == "B"
    return form.columns[1] if by_name else None
