"""A recording: named channels on one clock, a group, and at most one label."""

import hashlib
import json
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from flightsift.core.errors import FlightsiftError, UnassessableError, counted, listing, suggest
from flightsift.core.meaning import Meaning

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.float64]

HEALTHY = "healthy"
_WORDS_FOR_HEALTHY = (HEALTHY, "normal", "ok", "none", "0")
FORMAT_VERSION = 1
_TIME = "time_s"
METADATA_KEY = b"flightsift"


def _as_floats(values: object, rule: str) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "mM":  # NumPy would hand over the count of nanoseconds, or of some other unit
            raise TypeError(f"these are {array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise FlightsiftError(f"{rule}: {error}") from None


def means_healthy(label: str) -> bool:
    """Whether `label` is one of the words for healthy.

    Letter case, character width and the invisible characters that pasting brings are ignored.
    """
    visible = "".join(c for c in unicodedata.normalize("NFKC", label) if unicodedata.category(c) != "Cf")
    return visible.strip().lower() in _WORDS_FOR_HEALTHY


def match_names(wanted: Iterable[str], present: Collection[str], where: str) -> dict[str, str]:
    """Map each wanted name to a present one: itself, or else the only name that differs just in case."""
    found = {name: name if name in present else None for name in wanted}
    if None in found.values():
        spare = [name for name in present if name not in found]
        folded: dict[str, str | None] = {}
        for name in spare:
            folded[name.casefold()] = None if name.casefold() in folded else name
        found = {name: own or folded.get(name.casefold()) for name, own in found.items()}
        if missing := [name for name, own in found.items() if own is None]:
            spare = [name for name in spare if name not in found.values()]
            hinted = [f"'{name}'{suggest(name, spare)}" for name in missing[:5]] + missing[5:]
            raise UnassessableError(f"{where} has no channel {listing(hinted)}")
    return {name: own for name, own in found.items() if own}


@dataclass(frozen=True, eq=False)
class Channel:
    """One sensor's samples at its own, possibly irregular, times.

    Args:
        times_s: Seconds from the start of the recording, strictly increasing.
        values: A value for each time. NaN means that there was no valid reading.
        period: For an angle that wraps around, its period: 360 for a heading in degrees.

    Example:
        >>> flightsift.Channel([0, 0.5, 1], [358, 1, 4], period=360).rate_hz
        2.0
    """

    times_s: Floats
    values: Floats
    period: float | None = None

    def __post_init__(self) -> None:
        times = _as_floats(self.times_s, "a channel's times must be seconds from the start of the recording")
        values = _as_floats(self.values, "a channel's values must be numbers")
        if times.ndim != 1 or times.shape != values.shape:
            raise FlightsiftError(
                f"a channel needs one value per time, not shapes {values.shape} and {times.shape}"
            )
        if not np.isfinite(times).all() or (times[1:] <= times[:-1]).any():
            raise FlightsiftError("a channel's times must be finite and strictly increasing")
        if self.period is not None and not 0 < self.period < np.inf:
            raise FlightsiftError(f"an angle's period must be positive, not {self.period}")
        object.__setattr__(self, "times_s", times)
        object.__setattr__(self, "values", values)

    @property
    def rate_hz(self) -> float:
        """The rate of valid readings, ignoring bursts and pauses; 0 with fewer than two readings."""
        times_s = self.times_s[np.isfinite(self.values)]
        run = min(50, max(1, times_s.size // 10))
        return float(run / np.median(times_s[run:] - times_s[:-run])) if times_s.size > 1 else 0.0

    def __repr__(self) -> str:
        return f"<Channel: {counted(self.times_s.size, 'sample')} at {self.rate_hz:.3g} Hz>"


@dataclass(frozen=True, eq=False)
class Recording:
    """One flight, pass or series. Times are seconds from the start of its data.

    By default a recording does not say when its fault began, so a detector learns from the label alone. The
    exception is `fault_start_s`, which is for training only: scoring must never read it.

    Args:
        id: Its name, in messages and in a model's list of training flights.
        channels: Each `Channel`, by name.
        label: "healthy", the name of a fault, or None, which training takes as healthy. "normal", "ok",
            "none" and "0" also mean healthy, in any letter case.
        group: Recordings of one group stay on one side of every split. By default each is alone in its own.
        airborne_s: The times of the first take-off and of the last landing, if they are known.
        pauses_s: The start and the end of each pause between two flights, in order.
        unread_share: The share of the flight's rows or bytes that were missing, damaged or merged.
        meanings: The role, plain name and unit of each channel, by name, as far as they are known.
        started_at: When its log began, if that is known.
        fault_start_s: When its fault began, from `start_s` in the labels. It is set on a faulty recording
            only if the user asks training to use the times of faults. Training then uses it to choose the
            faulty flight of a log, and the `sift` method takes it as the known onset.
        warnings: What was wrong with its file.
        is_continuous: Whether it is continuous telemetry, as of a spacecraft, and not a flight.
        normal_s: Stretches of continuous telemetry that the labels mark as normal, however unusual they are.
            They are for training only, and are not saved.

    Example:
        >>> times_s = np.arange(600) / 10
        >>> flightsift.Recording("monday", {"roll": flightsift.Channel(times_s, np.sin(times_s))}, "healthy")
        <Recording 'monday': 1 channel, 59.9 s, healthy>
    """

    id: str
    channels: Mapping[str, Channel]
    label: str | None = None
    group: str = ""
    _: KW_ONLY
    airborne_s: tuple[float, float] | None = None
    warnings: tuple[str, ...] = ()
    pauses_s: tuple[tuple[float, float], ...] = ()
    unread_share: float = 0.0
    meanings: Mapping[str, Meaning] = field(default_factory=dict)
    started_at: datetime | None = None
    fault_start_s: float | None = None
    is_continuous: bool = False
    normal_s: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        for name in ("id", "group") if self.label is None else ("id", "group", "label"):
            if not isinstance(value := getattr(self, name), str):
                raise FlightsiftError(f"a recording's {name} must be text, not {value!r}")
        if not isinstance(self.channels, Mapping) or not all(
            isinstance(name, str) and isinstance(channel, Channel) for name, channel in self.channels.items()
        ):
            raise FlightsiftError(f"{self.id}: channels must map each name to a Channel(times_s, values)")
        if _TIME in self.channels:
            raise FlightsiftError(f"{self.id}: '{_TIME}' is the clock and cannot also name a channel")
        if self.label is not None and means_healthy(self.label):
            object.__setattr__(self, "label", HEALTHY)
        if self.label is not None and not self.label.strip():
            raise FlightsiftError(f"{self.id}: the label is empty; use '{HEALTHY}', a fault's name or None")
        object.__setattr__(self, "group", self.group or self.id)
        if self.airborne_s is not None:
            span = _as_floats(self.airborne_s, f"{self.id}: airborne_s must be two times")
            if span.shape != (2,) or not 0 <= span[0] <= span[1] < np.inf:
                raise FlightsiftError(
                    f"{self.id}: airborne_s must be a start and an end, not {self.airborne_s}"
                )
            object.__setattr__(self, "airborne_s", tuple(span.tolist()))
        if len(self.pauses_s):
            pauses_s = _as_floats(self.pauses_s, f"{self.id}: pauses_s must be pairs of times")
            if pauses_s.shape[1:] != (2,) or not (np.diff(pauses_s.ravel(), prepend=0) >= 0).all():
                raise FlightsiftError(
                    f"{self.id}: pauses_s must be starts and ends in order, not {self.pauses_s}"
                )
            object.__setattr__(self, "pauses_s", tuple(map(tuple, pauses_s.tolist())))

    @property
    def faulty(self) -> bool:
        """Whether the label names a fault."""
        return self.label not in (None, HEALTHY)

    @property
    def duration_s(self) -> float:
        """The time of the last sample."""
        return max((float(c.times_s[-1]) for c in self.channels.values() if c.times_s.size), default=0.0)

    @property
    def flights_s(self) -> tuple[tuple[float, float], ...]:
        """The start and the end of each flight. Without `airborne_s`, all but the pauses counts as flight."""
        first_s, last_s = self.airborne_s or (0.0, self.duration_s)
        starts_s = (first_s, *(max(end_s, first_s) for _, end_s in self.pauses_s))
        ends_s = (*(min(start_s, last_s) for start_s, _ in self.pauses_s), last_s)
        return tuple(
            (start_s, end_s) for start_s, end_s in zip(starts_s, ends_s, strict=True) if end_s > start_s
        )

    def __repr__(self) -> str:
        channels = counted(len(self.channels), "channel")
        return f"<Recording {self.id!r}: {channels}, {self.duration_s:.1f} s, {self.label or 'unlabelled'}>"

    def select(self, names: Iterable[str]) -> Self:
        """Return a copy with only the channels in `names`, in that order and under those names.

        Names match in any letter case.
        """
        found = match_names(names, self.channels, self.id)
        channels = {name: self.channels[own] for name, own in found.items()}
        meanings = {name: self.meanings[own] for name, own in found.items() if own in self.meanings}
        return replace(self, channels=channels, meanings=meanings)

    def between(self, start_s: float, end_s: float) -> Self:
        """Return the samples from `start_s` up to, but excluding, `end_s`, timed from `start_s`."""
        channels = {}
        for name, channel in self.channels.items():
            part = slice(*np.searchsorted(channel.times_s, [start_s, end_s]))
            channels[name] = Channel(channel.times_s[part] - start_s, channel.values[part], channel.period)
        airborne_s = self.airborne_s and tuple(np.clip(self.airborne_s, start_s, end_s) - start_s)
        pauses_s = np.clip(np.reshape(self.pauses_s, (-1, 2)), start_s, end_s) - start_s
        within = tuple((first, last) for first, last in pauses_s.tolist() if last > first)
        fault_start_s = None if self.fault_start_s is None else max(self.fault_start_s - start_s, 0.0)
        return replace(
            self,
            channels=channels,
            airborne_s=airborne_s,
            pauses_s=within,
            fault_start_s=fault_start_s,
            normal_s=tuple((first - start_s, last - start_s) for first, last in self.normal_s),
        )

    def to_frame(self, rate_hz: float | None = None) -> "pd.DataFrame":
        """Return a DataFrame with a column for each channel, indexed by `time_s`.

        If the recording has dates, its first column is `at`.

        Args:
            rate_hz: Rows per second. Each row then takes every channel's latest sample, or NaN in a gap. By
                default there is a row for each time with a sample, with NaN for the channels that have none.

        Example:
            >>> flightsift.read_log("fleet/sim-healthy-01.csv").to_frame(rate_hz=2).index[:3].tolist()
            [0.0, 0.5, 1.0]
        """
        from flightsift.core.frames import frame_of  # pandas is slow to load

        return frame_of(self, rate_hz)

    def save(self, path: str | Path) -> None:
        """Write Parquet to `path`: `time_s` and one column per channel, null where it has no sample."""
        import pyarrow as pa  # slow to load, and most logs do without it
        import pyarrow.parquet as pq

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
            "airborne_s": self.airborne_s,
            "warnings": self.warnings,
            "pauses_s": self.pauses_s,
            "unread_share": self.unread_share,
            "started_at": self.started_at and self.started_at.isoformat(),
            "fault_start_s": self.fault_start_s,
            "is_continuous": self.is_continuous,
            "meanings": {name: meaning._asdict() for name, meaning in self.meanings.items()},
            "periods": {name: c.period for name, c in self.channels.items() if c.period is not None},
        }
        try:
            table = pa.table(columns, metadata={METADATA_KEY: json.dumps(header)})
            # Splitting each number into its bytes lets a regular clock shrink to almost nothing.
            pq.write_table(table, path, compression="zstd", use_dictionary=False, use_byte_stream_split=True)
        except OSError as error:
            raise FlightsiftError(f"cannot write {path}: {error}") from error

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read what `save` wrote to `path`."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        try:
            table = pq.ParquetFile(path).read()
        except (OSError, pa.ArrowException) as error:
            raise FlightsiftError(f"cannot read {path} as Parquet: {error}") from error
        if METADATA_KEY not in (table.schema.metadata or {}):
            raise FlightsiftError(f"{path} is Parquet, but not a recording that flightsift saved")
        header = json.loads(table.schema.metadata[METADATA_KEY])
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
        return cls(
            header["id"],
            channels,
            header["label"],
            header["group"],
            airborne_s=header["airborne_s"],
            warnings=tuple(header["warnings"]),
            # Older files lack the fields below.
            pauses_s=tuple(header.get("pauses_s", ())),
            started_at=datetime.fromisoformat(date) if (date := header.get("started_at")) else None,
            fault_start_s=header.get("fault_start_s"),
            unread_share=header.get("unread_share", 0.0),
            meanings={
                name: Meaning(**parts | {"states": tuple(parts.get("states", ()))})
                for name, parts in header.get("meanings", {}).items()
            },
            is_continuous=header.get("is_continuous", False),
        )


def recording_digest(recording: Recording) -> str:
    """Return a SHA-256 digest of the recording's samples, id, label, group, and flight and fault times.

    It is meant to change with anything that a method could learn from, but omits `started_at` and `meanings`.

    Registered models and stored studies hold these digests, so the recipe must stay as it is.
    """
    about = (recording.id, recording.label, recording.group, recording.airborne_s)
    periods = [(name, channel.period) for name, channel in recording.channels.items()]
    total = hashlib.sha256(repr((about, periods)).encode())
    if recording.pauses_s:
        total.update(repr(recording.pauses_s).encode())
    if recording.is_continuous:
        total.update(f"continuous {recording.normal_s}".encode())
    if recording.fault_start_s is not None:
        total.update(repr(recording.fault_start_s).encode())
    for channel in recording.channels.values():
        total.update(channel.times_s.tobytes() + channel.values.tobytes())
    return total.hexdigest()
