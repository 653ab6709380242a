"""What a source hands over."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple

from flightsift.core.meaning import Meaning
from flightsift.core.recording import Floats
from flightsift.logs.about import About, Message, Mode

STALL_S = 3.0  # the shortest wait for data, by the wall clock, that counts as a stall


class Row(NamedTuple):
    """The readings of one moment."""

    time_s: float  # from any origin
    values: Floats  # (channels,), NaN where the row has no reading; empty if the row is only for the checks
    flying: bool = True
    checked: Mapping[str, float] = MappingProxyType({})  # its readings of the channels that have a role
    said: Mode | Message | None = None  # the autopilot's mode or message, which takes the row's time
    restarts: bool = False  # True for the first row after the clock has started again
    nonzero_columns: int = 0  # in a table, how many of the columns that are read hold a number other than 0


@dataclass
class StreamFacts:
    """What a source learns of its stream while it reads."""

    is_sparse: bool = False  # each row holds a few channels, so that NaN is no missed reading
    meanings: dict[str, Meaning] = field(default_factory=dict)  # of the model's channels
    about: About = field(default_factory=About)
    # The meanings of the channels that rows have in `checked`, the best of each role first.
    roles: Callable[[tuple[str, ...]], dict[str, Meaning]] = lambda names: {}
    has_flight_flag: bool = False  # whether a flag or a state says when the vehicle flies
    damaged_rows: int = 0  # rows that could not be read, or had no time


class Silence:
    """A timer that warns once when a stream stalls, and again when the stream resumes."""

    def __init__(self, name: str, pause_s: float = 0) -> None:
        self.name = name
        self.pause_s = pause_s
        self._silent_s = 0.0
        self._reported = False
        self._begun = False

    def waited(self, seconds: float) -> None:
        """Count a wait without data. A stall lasts at least three times `pause_s`, the usual wait."""
        self._silent_s += seconds
        if not self._reported and self._silent_s >= max(STALL_S, 3 * self.pause_s):
            self._reported = True
            what = "has stalled" if self._begun else "has sent nothing yet"
            warnings.warn(
                f"{self.name} {what}: no data for {self._silent_s:.0f} s, so nothing is being assessed",
                stacklevel=2,
            )

    def heard(self) -> None:
        if self._reported:
            what = "has resumed" if self._begun else "has begun"
            warnings.warn(f"{self.name} {what}, after {self._silent_s:.0f} s", stacklevel=2)
        self._silent_s = 0.0
        self._reported = False
        self._begun = True
