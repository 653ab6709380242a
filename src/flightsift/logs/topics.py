"""What a reader is told, and what it hands over: the topics as stamped, before any repair or choice."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from flightsift.core.errors import counted
from flightsift.core.recording import Floats, Recording
from flightsift.core.settings import Settings

CUT_LINE = "the file is cut short: its last line was lost"


class TableClock(Settings):
    """What can be said about a table's times. Other formats know their own."""

    time_column: str | None = None
    time_unit: Literal["h", "min", "s", "ms", "us", "ns"] | None = None
    rate_hz: float | None = Field(None, ge=1e-6, le=1e6, description="For a table without a time column")


@dataclass(frozen=True, eq=False)
class Topic:
    """Fields that share their time stamps. A plain table is one topic without a name.

    Fields keep the type that the file gave them, since most of a log is never looked at.
    """

    name: str
    times_s: Floats  # from any origin and in any order; NaN where a stamp is blank
    fields: dict[str, NDArray[Any]]
    divisors: dict[str, float] = field(default_factory=dict)  # of fields stored as whole numbers
    instance: str | None = None

    @property
    def title(self) -> str:
        return self.name if self.instance is None else f"{self.name}[{self.instance}]"

    def channel_names(self) -> list[str]:
        """One for each field, in order."""
        title = self.title
        return [f"{title}.{name}" if self.name else f"{name}{title}" for name in self.fields]

    def values(self, name: str) -> Floats:
        with np.errstate(invalid="ignore"):  # a signalling NaN
            values = self.fields[name].astype(np.float64, copy=False)
        return values / self.divisors[name] if name in self.divisors else values

    def split(self, by: str) -> Iterator["Topic"]:
        """One topic for each value of the field `by`, which tells apart the sensors that share this one."""
        numbers = self.fields[by]
        distinct = np.unique(numbers)
        for number in distinct.tolist():
            rows = slice(None) if distinct.size == 1 else np.flatnonzero(numbers == number)
            fields = {name: values[rows] for name, values in self.fields.items() if name != by}
            instance = f"{number:g}" if isinstance(number, float) else str(number)
            yield replace(self, times_s=self.times_s[rows], fields=fields, instance=instance)


@dataclass(eq=False)
class Contents:
    """All that a reader found."""

    format: str
    profile: str  # the file in profiles/ that knows its names
    topics: list[Topic]
    clock: str  # where the times came from, for people
    time_unit: str
    warnings: list[str] = field(default_factory=list)
    unusable: dict[str, str] = field(default_factory=dict)  # column → why it cannot be a channel
    guessed_unit: bool = False  # whether `time_unit` rests on the size of the steps alone
    opened_s: float | None = None  # when logging began, if the file says
    periods: dict[str, float] = field(default_factory=dict)  # of angles, if the file says
    columns: list[str] = field(default_factory=list)  # of a table, in order and as they are named here
    airborne_s: tuple[float, float] | None = None  # on the topics' clock, if the file says

    @classmethod
    def of(cls, recording: Recording, format_name: str) -> "Contents":
        channels = recording.channels
        topics = [Topic("", channel.times_s, {name: channel.values}) for name, channel in channels.items()]
        contents = cls(format_name, "recording", topics, "time_s", "s", list(recording.warnings))
        contents.periods = {name: channel.period for name, channel in channels.items() if channel.period}
        contents.airborne_s = recording.airborne_s
        return contents


def lost_bytes(stretches: list[tuple[int, int]], size: int) -> list[str]:
    """Warnings for the stretches of a binary file, each from one offset to another, that held no record."""
    warnings = []
    if inside := [(start, stop) for start, stop in stretches if stop < size]:
        places = "" if len(inside) == 1 else f"{len(inside)} places, the first "
        total = sum(stop - start for start, stop in inside)
        warnings.append(f"{total:,} damaged bytes were skipped, at {places}byte {inside[0][0]:,} of {size:,}")
    if stretches and stretches[-1][1] >= size:
        warnings.append(f"the file is cut short: its last {size - stretches[-1][0]:,} bytes were lost")
    return warnings


def lost_lines(numbers: list[int]) -> str:
    return f"skipped {counted(len(numbers), 'damaged line')}, from line {numbers[0]:,}"
