"""Which column of a table is its clock, and in which unit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from flightsift.core.errors import FlightsiftError, suggest
from flightsift.core.recording import Floats
from flightsift.logs.clock import typical_step_s
from flightsift.logs.continuous import counts_seconds
from flightsift.logs.profile import words
from flightsift.logs.tables import dates
from flightsift.logs.tables.numbers import as_text
from flightsift.logs.topics import ReadOptions

PER_SECOND = {"d": 1 / 86_400, "h": 1 / 3600, "min": 1 / 60, "s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_UNIT_WORDS = {
    "ns": "ns|nsecs?|nanos|nanosec|nanoseconds?",
    "us": "[uµμ]s|[uµμ]secs?|micros|microseconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
}
_ANY_UNIT = "|".join(_UNIT_WORDS.values())
_TIME_WORDS = (
    "time|timestamp|time stamp|stamp|datetime|elapsed|elapsed time|session time|epoch|mjd"
    "|zeit|temps|tiempo|tempo|tijd"
)
_SURELY = re.compile(
    rf"({_TIME_WORDS}|(clock )?offset time|^t(?= )|^ts)( in)? ?({_ANY_UNIT})?|seconds|millis|micros",
    re.IGNORECASE,
)
_PERHAPS = re.compile(rf".*\b({_TIME_WORDS}|utc|uptime|clock|met|tow)\b.*|t|{_ANY_UNIT}")
_PARTS = {
    "year": "year",
    "month": "month",
    "day": "day",
    "hour": "hours?|hrs?|hh",
    "minute": "minutes?|mins?|mm",
    "second": "seconds?|secs?|ss",
    "ms": "ms|msec|milliseconds?",
}
_YEARS_2000_TO_2100_S = (946_684_800, 4_102_444_800)
_YEARS_2000_TO_2100_DAYS = (36_526, 73_051)
_DAYS_TO_1970, _MJD_OF_1970 = 25_569, 40_587
_USUAL_MINUTES = (1, 2, 5, 10, 15)  # between the rows of a spreadsheet


class AmbiguousUnit(str):
    """The warning that a clock's unit was guessed. Of a table's warnings, `watch` shows this one alone."""


@dataclass(frozen=True, eq=False)
class Stamps:
    """A candidate for a table's clock: its columns, its times in seconds, and the unit it was read in."""

    columns: tuple[str, ...]
    times_s: Floats
    unit: str
    guessed_unit: bool = False
    warnings: list[str] = field(default_factory=list)
    is_local: bool = False  # whether they are dates without a time zone


def find_stamps(
    numbers: Mapping[str, Floats],
    others: Mapping[str, "pd.Series"],
    units: Mapping[str, str],
    rows: int,
    told: ReadOptions,
) -> tuple[Stamps, list[str]]:
    """Return the table's finest clock, and the names of the non-numeric columns with dates or times."""
    texts = {name: column for name, column in others.items() if _holds_stamps(column)}
    if told.time_column is not None:
        names = {name.casefold(): name for name in (*numbers, *others)}
        if (name := names.get(told.time_column.casefold())) is None:
            raise FlightsiftError(
                f"it has no column '{told.time_column}'{suggest(told.time_column, names.values())}"
            )
        if name not in numbers and name not in texts:
            raise FlightsiftError(f"its column '{name}' holds neither numbers nor dates")
        found = [_from_numbers(name, numbers, units, told) if name in numbers else _from_text(name, texts)]
    else:
        found = _from_parts(numbers)
        parts = {name for stamps in found for name in stamps.columns}
        sure = [name for name in numbers if _SURELY.fullmatch(words(name)) and name not in parts]
        found += [_from_numbers(name, numbers, units, told) for name in sure]
        found += [_from_text(name, texts) for name in texts]
        if not any(_distinct(stamps) > rows / 2 for stamps in found):
            likely = [
                name for name, v in numbers.items() if _PERHAPS.fullmatch(words(name)) and _advances(v, name)
            ]
            found += [_from_numbers(name, numbers, units, told) for name in likely]
    found = [stamps for stamps in found if _distinct(stamps) >= min(2, rows)]
    if found:
        finest = max(map(_distinct, found))
        return min((s for s in found if _distinct(s) >= 0.9 * finest), key=lambda s: s.guessed_unit), list(
            texts
        )
    if told.rate_hz is None:
        raise FlightsiftError(
            "it has no time column that advances: give the rows per second with --rate, "
            "or name the column with --time-column (rate_hz and time_column in Python)"
        )
    return Stamps((), np.arange(rows) / told.rate_hz, "s"), list(texts)


def time_columns(
    numbers: Mapping[str, Floats], units: Mapping[str, str], told: ReadOptions
) -> dict[str, Stamps]:
    """Return the stamps of each column named like a clock, such as `Time (2)` or `Time-Shock (g)`.

    The result is empty unless there are several such columns.
    """
    names = [name for name in numbers if re.match(rf"({_TIME_WORDS}|t)\b", words(name))]
    return {name: _from_numbers(name, numbers, units, told) for name in names} if len(names) > 1 else {}


def _from_parts(numbers: Mapping[str, Floats]) -> list[Stamps]:
    """Return a list of at most one clock, built from columns for hours, minutes and seconds.

    Columns for the date and for milliseconds are used too, if present.
    """
    names = {words(name): name for name in numbers}
    for prefix in (found[1] for each in names if (found := re.fullmatch(r"(.* |)(hours?|hrs?|hh)", each))):
        columns = {
            part: name
            for part, spellings in _PARTS.items()
            for each, name in names.items()
            if re.fullmatch(f"{prefix}({spellings})", each)
        }
        limits = {"hour": 24, "minute": 60, "second": 61}
        if all(
            part in columns and not (np.abs(numbers[columns[part]]) > most).any()
            for part, most in limits.items()
        ):
            parts = {part: numbers[name] for part, name in columns.items()}
            times_s = (
                3600 * parts["hour"] + 60 * parts["minute"] + parts["second"] + parts.get("ms", 0) / 1000
            )
            if {"year", "month", "day"} <= parts.keys():
                days = pd.DataFrame({part: parts[part] for part in ("year", "month", "day")})
                times_s = times_s + dates.from_datetimes(pd.to_datetime(days, errors="coerce"))
            return [Stamps(tuple(columns.values()), times_s, "s")]
    return []


def _distinct(stamps: Stamps) -> int:
    """Return how many distinct times a clock has. A time that recurs after a restart counts again."""
    known_s = stamps.times_s[np.isfinite(stamps.times_s)]
    return int(known_s.size and 1 + np.count_nonzero(known_s[1:] != known_s[:-1]))


def _advances(values: Floats, name: str) -> bool:
    """Whether a column nearly always rises, as a clock does.

    `loop_time` and a temperature `T` go up and down. A lower-case `t` is a time, even if out of order.
    """
    with np.errstate(all="ignore"):
        steps = np.diff(values[np.isfinite(values)])
    return name == "t" or bool(20 * (steps < 0).sum() < (steps > 0).sum())


def _holds_stamps(column: "pd.Series") -> bool:
    if column.dtype.kind in "mM":
        return True
    sample = as_text(column.iloc[:: max(1, len(column) // 50)]).drop_null().to_pylist()
    either = f"{dates.STAMP}|{dates.DAY_OF_YEAR}.*"
    return 2 * sum(bool(re.fullmatch(either, cell)) for cell in sample) > len(sample)


def _from_text(name: str, texts: Mapping[str, "pd.Series"]) -> Stamps:
    """Return the stamps in a column of dates or times. A time of day takes any date in another column."""
    if texts[name].dtype.kind in "mM":
        return Stamps(
            (name,), dates.from_datetimes(texts[name]), "datetime", is_local=dates.is_local(texts[name])
        )
    cells = as_text(texts[name]).to_pandas()
    is_local = dates.is_local(cells) and not re.search(r"\b(utc|gmt|zulu)\b", words(name))
    if not cells.dropna().head(20).str.match(rf"(?!{dates.DAY_OF_YEAR})\d+:").any():
        return Stamps((name,), dates.from_text(cells), "datetime", is_local=is_local)
    for other, column in texts.items():
        days = as_text(column).to_pandas()
        if other != name and days.dropna().head(20).str.fullmatch(dates.DATE_ONLY).mean() > 0.5:
            joined = days.str.replace(r"[T ]00:00.*", "", regex=True) + " " + cells
            return Stamps((other, name), dates.from_text(joined), "datetime", is_local=is_local)
    return Stamps((name,), dates.from_text(cells), "datetime", is_local=is_local)


def _from_numbers(
    name: str, numbers: Mapping[str, Floats], units: Mapping[str, str], told: ReadOptions
) -> Stamps:
    values = np.where(np.abs(numbers[name]) < 1e30, numbers[name], np.nan)
    unit: str | None = told.time_unit or ("ns" if name == "%time" else None)
    header = words(f"{name} {units.get(name, '')}")
    for candidate, spellings in _UNIT_WORDS.items():
        if unit is None and re.search(rf"(\b|time)({spellings})\b", header):
            unit = candidate
    if unit in (None, "d") and re.search(r"\bmjd\b", header):
        return Stamps((name,), np.round((values - _MJD_OF_1970) * 86_400, 4), "datetime")
    if unit is not None and unit != "d":
        return Stamps((name,), values / PER_SECOND[unit], unit)

    ordered = np.sort(values[np.isfinite(values)])
    step, middle = typical_step_s(ordered), ordered[ordered.size // 2] if ordered.size else 0
    # A spreadsheet counts days since 1900. As seconds, these steps would mean over 10 kHz, or an odd rate.
    if _YEARS_2000_TO_2100_DAYS[0] < middle < _YEARS_2000_TO_2100_DAYS[1] and (
        unit == "d" or step < 1e-4 or np.isclose(step * 1440, _USUAL_MINUTES, rtol=1e-3).any()
    ):
        return Stamps((name,), np.round((values - _DAYS_TO_1970) * 86_400, 4), "datetime", is_local=True)
    if unit == "d":
        return Stamps((name,), values / PER_SECOND[unit], unit)
    step_s = {unit: step / PER_SECOND[unit] for unit in ("s", "ms", "us", "ns")}
    for unit, seconds in step_s.items():
        is_date = _YEARS_2000_TO_2100_S[0] < middle / PER_SECOND[unit] < _YEARS_2000_TO_2100_S[1]
        # Microseconds since boot reach the same size within an hour, but in far larger steps.
        if is_date and (seconds < 200 or seconds in (300, 600, 900, 3600, 86_400, np.inf)):
            return Stamps((name,), values / PER_SECOND[unit], unit)
    unit = next((unit for unit, seconds in step_s.items() if seconds < 2), "ns") if step < np.inf else "s"
    if unit == "ms" and told.continuous is not False and counts_seconds(values, numbers):
        return Stamps((name,), values, "s", True)
    rivals = [other for other, seconds in step_s.items() if other != unit and 5e-4 <= seconds <= 120]
    warnings: list[str] = [
        AmbiguousUnit(
            f"the unit of '{name}' is ambiguous: it was read as {unit} ({1 / step_s[unit]:.4g} Hz), "
            f"but could be {rival} ({1 / step_s[rival]:.4g} Hz); set it with --time-unit"
        )
        for rival in rivals
    ]
    return Stamps((name,), values / PER_SECOND[unit], unit, True, warnings)
