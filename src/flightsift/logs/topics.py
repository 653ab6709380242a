"""A reader's options and its result: the topics as stamped, before any repair or choice of channels."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from flightsift.core.errors import counted
from flightsift.core.recording import Floats, Recording
from flightsift.core.settings import Settings
from flightsift.logs.about import About, Message, Mode

CUT_LINE = "the file is cut short: its last line was lost"

_SCATTERED_BYTES = 4096  # a longer damaged stretch leaves a gap in the times, and is counted as a gap


class ReadOptions(Settings):
    """The user's options for reading a log. Each applies to some formats only."""

    time_column: str | None = None
    time_unit: Literal["d", "h", "min", "s", "ms", "us", "ns"] | None = None
    rate_hz: float | None = Field(None, ge=1e-6, le=1e6, description="For a table without a time column")
    vehicle: int | None = Field(None, ge=0, le=255, description="The MAVLink system id to read from a tlog")
    msg_folder: str | None = Field(None, description="With .msg files, for a bag that lacks its definitions")
    continuous: bool | None = Field(None, description="Whether it is continuous telemetry. None guesses")
    since: datetime | None = Field(None, description="Earlier samples are left out")
    until: datetime | None = Field(None, description="Samples from then on are left out")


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
    units: Mapping[str, str] = field(default_factory=dict)  # of those fields for which the file states one
    unknown: Mapping[str, float] = field(default_factory=dict)  # the value by which a field says "no reading"
    has_borrowed_times: bool = False  # its messages carry none, and are timed by their neighbours

    @property
    def title(self) -> str:
        """The topic's name, with its instance in brackets if it has one."""
        return self.name if self.instance is None else f"{self.name}[{self.instance}]"

    def channel_names(self) -> list[str]:
        """Return the channel name of each field, in the order of the fields."""
        title = self.title
        return [f"{title}.{name}" if self.name else f"{name}{title}" for name in self.fields]

    def values(self, name: str) -> Floats:
        """Return a field as floats, divided by its divisor if it has one."""
        with np.errstate(invalid="ignore"):  # a signalling NaN
            values = self.fields[name].astype(np.float64, copy=False)
        return values / self.divisors[name] if name in self.divisors else values

    def between(self, start_s: float, end_s: float) -> "Topic":
        rows = (self.times_s >= start_s) & (self.times_s <= end_s)
        return replace(
            self, times_s=self.times_s[rows], fields={name: v[rows] for name, v in self.fields.items()}
        )

    def split(self, by: str) -> Iterator["Topic"]:
        """Yield one topic for each value of the field `by`, which tells apart the sensors in this topic."""
        numbers = self.fields[by]
        distinct = np.unique(numbers)
        for number in distinct.tolist():
            rows = slice(None) if distinct.size == 1 else np.flatnonzero(numbers == number)
            fields = {name: values[rows] for name, values in self.fields.items() if name != by}
            instance = f"{number:g}" if isinstance(number, float) else str(number)
            yield replace(self, times_s=self.times_s[rows], fields=fields, instance=instance)


@dataclass(eq=False)
class Contents:
    """Everything that a reader found in a log: its topics, clock, metadata and damage."""

    format: str
    profile: str  # the file in profiles/ that knows its names
    topics: list[Topic]
    clock: str  # where the times came from, for people
    time_unit: str
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list, kw_only=True)  # repairs that ordinary logs need too
    unusable: dict[str, str] = field(default_factory=dict)  # column → why it cannot be a channel
    guessed_unit: bool = False  # whether `time_unit` rests on the size of the steps alone
    opened_s: float | None = None  # when logging began, if the file says
    periods: dict[str, float] = field(default_factory=dict)  # of angles, if the file says
    columns: list[str] = field(default_factory=list)  # of a table, in order and as they are named here
    aliases: dict[str, str] = field(default_factory=dict)  # another name that a model may know → the channel
    on_request: set[str] = field(default_factory=set)  # channels that the reader adds, which are never usual
    # These three are worked out only when they are asked for. Their times are on the topics' clock.
    about: Callable[[], About] = About
    modes: Callable[[], tuple[Mode, ...]] = tuple
    messages: Callable[[], tuple[Message, ...]] = tuple
    recording: Recording | None = None  # set if the log is a recording, with its flights and meanings
    restarts_s: list[float] = field(default_factory=list)  # where a clock that began anew was joined on
    zeroed_s: list[tuple[float, float]] = field(default_factory=list)  # lasting runs of all-zero rows
    sections: dict[str, tuple[float, float]] = field(
        default_factory=dict
    )  # the flights or sheets that it names
    skipped_before: list[int] = field(default_factory=list)  # for each damaged line of a table, the next row
    damaged_share: float = 0  # the share of the file that is damaged in small stretches
    lost_end_share: float = 0  # the share of the file that could not be read at its end
    is_continuous: bool = False
    states: dict[str, tuple[str, ...]] = field(default_factory=dict)  # the names in each column of states
    log_id: str | None = None  # None if it is to be worked out from the topics

    @classmethod
    def of(cls, recording: Recording, format_name: str) -> "Contents":
        """Return a recording as contents, with one topic for each channel."""
        channels = recording.channels
        topics = [Topic("", channel.times_s, {name: channel.values}) for name, channel in channels.items()]
        contents = cls(format_name, "recording", topics, "time_s", "s", list(recording.warnings))
        contents.periods = {name: channel.period for name, channel in channels.items() if channel.period}
        contents.recording, contents.is_continuous = recording, recording.is_continuous
        contents.about = partial(About, clock_zero=recording.started_at)
        return contents

    def count_lost_bytes(self, stretches: list[tuple[int, int]], size: int, longest_record: int = 0) -> None:
        """Warn of the stretches of a binary file that could not be read, and note their share of it.

        Each stretch is a pair of byte offsets. A logger stops when its power does, so an ordinary log ends
        within a record: a lost end shorter than `longest_record` is only a note.
        """
        if inside := [(start, stop) for start, stop in stretches if stop < size]:
            places = "" if len(inside) == 1 else f"{len(inside)} places, the first "
            lengths = [stop - start for start, stop in inside]
            where = f"{places}byte {inside[0][0]:,} of {size:,}"
            self.warnings.append(f"{sum(lengths):,} damaged bytes were skipped, at {where}")
            self.damaged_share = sum(length for length in lengths if length < _SCATTERED_BYTES) / size
        if stretches and stretches[-1][1] >= size:
            length = size - stretches[-1][0]
            remarks = self.notes if length < longest_record else self.warnings
            remarks.append(f"the file is cut short: its last {length:,} bytes were lost")
            self.lost_end_share = length / size


def lost_lines(numbers: list[int]) -> str:
    """Return the warning that the lines with these numbers were damaged and skipped."""
    return f"skipped {counted(len(numbers), 'damaged line')}, from line {numbers[0]:,}"
