"""A recording: named channels on one clock, a group, and at most one label."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from flightsift.errors import FlightsiftError, UnassessableError, suggest

Floats = NDArray[np.float64]

HEALTHY = "healthy"
FORMAT_VERSION = 1
_TIME = "time_s"
_METADATA_KEY = b"flightsift"


@dataclass(frozen=True, eq=False)
class Channel:
    """One sensor's samples at its own, possibly irregular, times. NaN means "no valid reading".

    `period` marks an angle that wraps around: 360 for a heading in degrees.
    """

    times_s: Floats
    values: Floats
    period: float | None = None

    def __post_init__(self) -> None:
        times = np.asarray(self.times_s, dtype=np.float64)
        values = np.asarray(self.values, dtype=np.float64)
        if times.ndim != 1 or times.shape != values.shape:
            raise FlightsiftError(
                f"a channel needs one value per time, not shapes {values.shape} and {times.shape}"
            )
        if not np.isfinite(times).all() or (np.diff(times) <= 0).any():
            raise FlightsiftError("a channel's times must be finite and strictly increasing")
        if self.period is not None and not 0 < self.period < np.inf:
            raise FlightsiftError(f"an angle's period must be positive, not {self.period}")
        object.__setattr__(self, "times_s", times)
        object.__setattr__(self, "values", values)


@dataclass(frozen=True, eq=False)
class Recording:
    """One flight, pass or series. Times are seconds from the start of its data.

    `label` is "healthy", the name of a fault, or None, which training takes as healthy. Recordings
    with the same `group` stay on one side of every split; by default each is alone in its group.
    There is no place for the time of a fault, so no detector can be trained on it.
    """

    id: str
    channels: Mapping[str, Channel]
    label: str | None = None
    group: str = ""

    def __post_init__(self) -> None:
        if _TIME in self.channels:
            raise FlightsiftError(f"{self.id}: '{_TIME}' is the clock and cannot also name a channel")
        if self.label == "":
            raise FlightsiftError(f"{self.id}: the label is empty; use '{HEALTHY}', a fault's name or None")
        object.__setattr__(self, "group", self.group or self.id)

    @property
    def faulty(self) -> bool:
        return self.label not in (None, HEALTHY)

    @property
    def duration_s(self) -> float:
        """The time of the last sample."""
        return max((float(c.times_s[-1]) for c in self.channels.values() if c.times_s.size), default=0.0)

    def select(self, names: Iterable[str]) -> Self:
        """Only these channels, in this order."""
        names = list(names)
        spare = [name for name in self.channels if name not in names]
        missing = [f"'{name}'{suggest(name, spare)}" for name in names if name not in self.channels]
        if missing:
            raise UnassessableError(f"{self.id} has no channel {', '.join(missing)}")
        return replace(self, channels={name: self.channels[name] for name in names})

    def between(self, start_s: float, end_s: float) -> Self:
        """The samples from `start_s` up to, but without, `end_s`, on a clock that starts at `start_s`."""
        channels = {}
        for name, channel in self.channels.items():
            part = slice(*np.searchsorted(channel.times_s, [start_s, end_s]))
            channels[name] = Channel(channel.times_s[part] - start_s, channel.values[part], channel.period)
        return replace(self, channels=channels)

    def save(self, path: str | Path) -> None:
        """Write Parquet: `time_s` and one column per channel, null where a channel has no sample."""
        clock = np.unique(np.concatenate([np.empty(0), *(c.times_s for c in self.channels.values())]))
        columns = {_TIME: pa.array(clock)}
        for name, channel in self.channels.items():
            rows = np.searchsorted(clock, channel.times_s)
            values, absent = np.zeros(clock.size), np.ones(clock.size, dtype=bool)
            values[rows], absent[rows] = channel.values, False
            columns[name] = pa.array(values, mask=absent)
        header = {
            "format_version": FORMAT_VERSION,
            "id": self.id,
            "label": self.label,
            "group": self.group,
            "periods": {name: c.period for name, c in self.channels.items() if c.period is not None},
        }
        pq.write_table(pa.table(columns, metadata={_METADATA_KEY: json.dumps(header)}), path)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read what `save` wrote."""
        try:
            table = pq.ParquetFile(path).read()
        except (OSError, pa.ArrowException) as error:
            raise FlightsiftError(f"cannot read {path} as Parquet: {error}") from error
        if _METADATA_KEY not in (table.schema.metadata or {}):
            raise FlightsiftError(f"{path} is Parquet, but not a recording that flightsift saved")
        header = json.loads(table.schema.metadata[_METADATA_KEY])
        if header["format_version"] > FORMAT_VERSION:
            raise FlightsiftError(f"{path} has format version {header['format_version']}: upgrade flightsift")
        clock = table[_TIME].to_numpy()
        channels = {
            name: Channel(
                clock[table[name].is_valid().to_numpy()] if table[name].null_count else clock,
                table[name].drop_null().to_numpy(),
                header["periods"].get(name),
            )
            for name in table.column_names
            if name != _TIME
        }
        return cls(header["id"], channels, header["label"], header["group"])
