"""What ArduPilot's binary and text logs share: message formats, instances and clocks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsift.core import units
from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Floats
from flightsift.logs.about import About, Message, Mode
from flightsift.logs.formats import dataflash_about
from flightsift.logs.formats.dataflash_about import Texts
from flightsift.logs.restarts import restart_rows, sessions_by_place
from flightsift.logs.topics import Contents, Topic

TEXT_CODES = "nNZa"  # `a` is an array of raw samples, which no channel stands for
NOT_TELEMETRY = ("FMT", "FMTU", "UNIT", "MULT", "PARM", "MSG", "FILE")
_INSTANCE_NAMES = ("I", "Instance", "Inst", "IMU", "C")
_SCALED_CODES, _FLOAT_CODES = (
    "cCeEL",
    "fdg",
)  # scaled codes are whole numbers that the reader has divided already
# The codes of an FMTU record, as the log's UNIT and MULT records define them.
_UNITS = {
    "m": "m",
    "n": "m/s",
    "o": "m/s²",
    "d": "°",
    "h": "°",
    "r": "rad",
    "k": "°/s",
    "E": "rad/s",
    "v": "V",
    "A": "A",
    "O": "°C",
    "P": "Pa",
    "Y": "µs",
    "q": "rpm",
    "%": "%",
    "G": "gauss",
}
_MULTIPLIERS = {"0": 1, "-": 1, "B": 0.01, "C": 0.001}


@dataclass(frozen=True)
class Format:
    """An FMT record: a message's name, and a type code and a name for each column."""

    name: str
    codes: str
    columns: tuple[str, ...]

    @property
    def is_whole(self) -> bool:
        """Whether the format has a valid name, and one type code for each of its distinct columns."""
        return self.name.isidentifier() and len(self.codes) == len(self.columns) == len(set(self.columns))


@dataclass(frozen=True, eq=False)
class Messages:
    """Every message of one type."""

    format: Format
    places: NDArray[Any]  # in the file, as bytes or as lines
    fields: dict[str, NDArray[Any]]
    divisors: dict[str, float]


def assemble(
    format_name: str,
    every: Sequence[Messages],
    unit_codes: Mapping[str, tuple[str, str]],
    texts: Callable[[], Texts],
    rate_hz: float | None,
) -> Contents:
    """Return a log's contents from its decoded messages, timed on one clock and split by instance.

    `unit_codes` holds each message's unit codes and multiplier codes from FMTU. The unit code `#` marks the
    instance column.
    """
    clocks = [_own_clock(messages) for messages in every]
    timed = [(m.places, clock[1]) for m, clock in zip(every, clocks, strict=True) if clock]
    session_places, shifts_s, restarts_s = _sessions(timed)

    def in_turn(places: NDArray[Any], times_s: Floats) -> Floats:
        """Return the stamps of the records at `places` in the file, on one clock that never restarts."""
        return times_s + shifts_s[session_places.searchsorted(places, "right")] if restarts_s else times_s

    clocks = [
        clock and (clock[0], in_turn(m.places, clock[1])) for m, clock in zip(every, clocks, strict=True)
    ]
    timed = [(m.places, clock[1]) for m, clock in zip(every, clocks, strict=True) if clock]
    in_us = any(clock and clock[0] == "TimeUS" for clock in clocks)
    contents = Contents(format_name, "ardupilot", [], *(("TimeUS", "us") if in_us else ("TimeMS", "ms")))
    contents.restarts_s = restarts_s
    timed = timed or [
        (m.places, m.fields[n] / 1e3) for m in every for n in ("TimeMS", "Time") if n in m.fields
    ]
    if every and not timed:
        busiest = max(every, key=lambda messages: messages.places.size)
        tuning = next((m for m in every if m.format.name == "CTUN" and "ThrIn" in m.fields), None)
        if rate_hz is None and tuning:  # only Copter has that field, and it logged it at this rate
            busiest, rate_hz = tuning, 10.0
            contents.warnings.append(
                "none of its messages carries a time, so its CTUN messages are taken to come 10 times "
                "a second, as in ArduCopter's usual logging; --rate sets another figure"
            )
        if rate_hz is None:
            raise FlightsiftError(
                "none of its messages carries a time: "
                f"give the {busiest.format.name} messages per second with "
                "--rate (rate_hz in Python), which for ArduCopter's usual logging is 10"
            )
        timed = [(busiest.places, np.arange(busiest.places.size) / rate_hz)]
        contents.clock, contents.time_unit = f"{rate_hz:g} {busiest.format.name} messages a second", "s"
    reference = max(timed, key=lambda each: each[0].size, default=(np.empty(0), np.empty(0)))

    for messages, clock in zip(every, clocks, strict=True):
        form, codes = messages.format, unit_codes.get(messages.format.name, ("", ""))
        divisors = dict(messages.divisors)
        if form.name == "CURR":  # hundredths, until these became floats
            divisors |= {
                n: 100
                for n, c in zip(form.columns, form.codes, strict=True)
                if c == "h" and n in ("Volt", "Curr")
            }
        topic = Topic(
            form.name,
            clock[1] if clock else _by_place(messages.places, *reference),
            {name: values for name, values in messages.fields.items() if not clock or name != clock[0]},
            divisors,
            units=_units_of(form, *codes),
            has_borrowed_times=not clock,
        )
        instance = _instance_column(form, codes[0])
        contents.topics += topic.split(instance) if instance and instance in topic.fields else [topic]
        if form.name == "ATT" and not clock:
            contents.notes.append(
                "few messages carry a time; the others are timed by their place between those"
            )
    _describe(contents, cache(texts), reference, in_turn)
    for row, topic in enumerate(contents.topics):
        if topic.name == "RATE" and not topic.units:
            contents.topics[row] = replace(topic, units=dataflash_about.rate_units(contents.about().firmware))
    return contents


def _sessions(timed: Sequence[tuple[NDArray[Any], Floats]]) -> tuple[NDArray[np.intp], Floats, list[float]]:
    """Return the sessions as `sessions_by_place` does, after a quick check of the busiest message.

    If that message's clock never restarts, the log is taken to be one session.
    """
    if not restart_rows(max((times_s for _, times_s in timed), key=len, default=np.empty(0))):
        return np.empty(0, np.intp), np.zeros(1), []
    return sessions_by_place(*(np.concatenate(column) for column in zip(*timed, strict=True)))


def _describe(
    contents: Contents,
    texts: Callable[[], Texts],
    reference: tuple[NDArray[Any], Floats],
    in_turn: Callable[[NDArray[Any], Floats], Floats],
) -> None:
    """Give `contents` the functions that work out its vehicle, its modes and its messages."""
    topics = contents.topics

    def timed(records: Sequence[tuple[int, float | None, Any]]) -> list[tuple[float, Any]]:
        places = np.array([place for place, _, _ in records])
        stamped_s = in_turn(places, np.array([stamp_s for _, stamp_s, _ in records], float))
        times_s = np.where(np.isnan(stamped_s), _by_place(places, *reference), stamped_s).tolist()
        return [(time_s, value) for time_s, (_, _, value) in zip(times_s, records, strict=True)]

    @cache
    def about() -> About:
        banner = dataflash_about.from_banner(
            [text for _, _, text in texts().messages[:60]],
            texts().parameters,
            dataflash_about.build_of(topics),
        )
        old_motors = next((len(topic.fields) for topic in topics if topic.name == "MOT"), None)
        return replace(
            banner, clock_zero=dataflash_about.gps_clock_zero(topics), motors=banner.motors or old_motors
        )

    def modes() -> tuple[Mode, ...]:
        return dataflash_about.modes_of(timed(texts().modes), about().vehicle_type)

    def messages() -> tuple[Message, ...]:
        said = (Message(time_s, "info", text) for time_s, text in timed(texts().messages))
        return tuple(sorted([*said, *dataflash_about.errors_of(topics)], key=lambda message: message.time_s))

    contents.about, contents.modes, contents.messages = about, modes, messages


def _units_of(form: Format, unit_codes: str, multiplier_codes: str) -> dict[str, str]:
    """Return the unit of each column that has a known one, for the values as the reader returns them."""
    stated = {}
    for name, code, unit, multiplier in zip(
        form.columns, form.codes, unit_codes, multiplier_codes, strict=False
    ):
        if unit in _UNITS:
            factor = 1 if code in _SCALED_CODES else _MULTIPLIERS.get(multiplier)
            # Some releases kept a whole number's multiplier when its field became a float.
            is_trusted = factor == 1 or (factor and code not in _FLOAT_CODES)
            if (
                factor
                and is_trusted
                and (scaled := _UNITS[unit] if factor == 1 else units.scaled(_UNITS[unit], factor))
            ):
                stated[name] = scaled
    if form.name == "CTUN":  # Copter's units have changed over the years, and the type tells which
        codes = dict(zip(form.columns, form.codes, strict=True))
        stated |= {
            name: "cm/s" if codes[name] == "h" else "m/s" for name in ("CRt", "CRate") if name in codes
        }
        stated |= {"ThrOut": "‰"} if "ThrOut" in codes and ("ThrIn" in codes or "ThrCrs" in codes) else {}
    return stated


def _own_clock(messages: Messages) -> tuple[str, Floats] | None:
    """Return the name of the column with the time since boot and its values in seconds, or None.

    In old GPS messages that column is T, and TimeMS is the time of week.
    """
    is_gps = messages.format.name in ("GPS", "GPS2")
    for column, per_second in (("TimeUS", 1e6), ("T" if is_gps else "TimeMS", 1e3)):
        if column in messages.fields:
            return column, messages.fields[column] / per_second
    return None


def _by_place(places: NDArray[Any], timed_places: NDArray[Any], times_s: Floats) -> Floats:
    in_line = np.isfinite(times_s)
    if times_s.size > 2:  # one wild stamp must not drag its neighbours along
        before_s, after_s = np.append(times_s[1], times_s[:-1]), np.append(times_s[1:], times_s[-2])
        usual = times_s.clip(
            np.minimum(before_s, after_s), np.maximum(before_s, after_s)
        )  # the median of three
        in_line &= np.abs(times_s - usual) < 5
    if not in_line.any():
        return np.full(places.size, np.nan)
    return np.asarray(np.interp(places, timed_places[in_line], times_s[in_line]))


def _instance_column(form: Format, unit_codes: str) -> str | None:
    if "#" in unit_codes[: len(form.columns)]:
        return form.columns[unit_codes.index("#")]
    by_name = len(form.columns) > 2 and form.columns[1] in _INSTANCE_NAMES and form.codes[1] == "B"
    return form.columns[1] if by_name else None
