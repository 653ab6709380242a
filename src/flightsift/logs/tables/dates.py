"""Convert dates and times of day, written as text, to seconds."""

import warnings

import numpy as np
import pandas as pd

from flightsift.core.recording import Floats

_DAY_S = 86_400
_DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[- ][A-Za-z]{3,9}[- ]\d{2,4}|[A-Za-z]{3,9} \d{1,2},? \d{4}"
DATE_ONLY = rf"(?:{_DATE})(?:[T ]00:00(?::00)?)?"
DATE_AND_TIME = rf"(?:{_DATE}),?[T _]+\d+:\d\d.*"
DAY_OF_YEAR = r"((?:19|20)\d\d)[-:/]([0-3]\d\d)[-:/T ](?=\d\d:\d\d)"  # as in 2024-091T14:30, before the time
STAMP = (
    rf"(?:(?P<date>{_DATE}),?[T _]*)?"
    r"(?:(?P<first>\d+):(?P<second>\d\d?)(?::(?P<third>\d\d?))?(?:[.,:](?P<fraction>\d+))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_min>\d\d)?)?)?"
)


def is_local(column: "pd.Series") -> bool:
    """Whether a column's dates name no time zone."""
    if column.dtype.kind in "mM":
        return (
            getattr(column.dtype, "tz", None) is None
            and getattr(getattr(column.dtype, "pyarrow_dtype", None), "tz", None) is None
        )
    first = column.dropna().head(5).astype("string").str.strip()
    return not first.str.contains(r"(?:Z|UTC|GMT|:\d\d(?:[.,]\d+)? ?[-+]\d\d(?::?\d\d)?)$").any()


def from_datetimes(column: "pd.Series") -> Floats:
    """Return a column of datetimes as seconds since 1970, or a column of durations as seconds."""
    if column.dtype.kind == "m":
        return np.asarray(pd.to_timedelta(column).dt.total_seconds(), np.float64)
    micro = pd.to_datetime(column, utc=True).dt.tz_localize(None).dt.round("us").to_numpy("datetime64[us]")
    return np.where(np.isnat(micro), np.nan, micro.astype(np.int64) / 1e6)


def from_text(cells: "pd.Series") -> Floats:
    """Return text cells as seconds; NaN where a cell is neither a date nor a time of day.

    Dates count from 1970. Times without a date count from the first midnight, or from the hour if they are
    only minutes and seconds.
    """
    if cells.dropna().head(5).astype(object).str.match(DAY_OF_YEAR).any():
        year, day, time = (
            part for _, part in cells.astype(object).str.extract(f"^{DAY_OF_YEAR}(.*)").items()
        )
        into_year_s: Floats = (pd.to_numeric(day).to_numpy(float) - 1) * _DAY_S
        return from_text(year + "-01-01 " + time) + into_year_s
    if cells.dropna().head(5).str.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d").all():
        parsed = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        if parsed.count() >= 0.99 * cells.count():
            return from_datetimes(parsed)
    parts = cells.astype("string").str.extract(f"^{STAMP}$")

    def number(name: str, prefix: str = "") -> Floats:
        return pd.to_numeric(prefix + parts[name]).to_numpy(np.float64, na_value=np.nan)

    first, second, third, fraction = (
        number("first"),
        number("second"),
        number("third"),
        number("fraction", "0."),
    )
    # A spreadsheet shows a time with a fraction as minutes and seconds: 59:59.9.
    in_minutes = np.isnan(third).all() and not np.isnan(fraction).all()
    if in_minutes:
        seconds = 60 * first + second
    else:
        half = parts["half"].str.lower().fillna("").to_numpy(str)
        hours = np.where(half == "", first, first % 12 + 12 * (half == "pm"))
        seconds = 3600 * hours + 60 * second + np.nan_to_num(third)
    zone_s = 3600 * np.nan_to_num(number("zone_h")) + 60 * np.nan_to_num(number("zone_min"))
    seconds += np.nan_to_num(fraction) - np.where(
        parts["sign"].fillna("").to_numpy(str) == "-", -zone_s, zone_s
    )
    if parts["date"].count():
        only_dates = 2 * np.isnan(seconds).sum() > seconds.size
        return _days(parts["date"]) + (np.nan_to_num(seconds) if only_dates else seconds)
    known, turn_s = np.isfinite(seconds), 3600 if in_minutes else _DAY_S
    seconds[known] += turn_s * np.cumsum(np.diff(seconds[known], prepend=seconds[known][:1]) < -0.9 * turn_s)
    return seconds


def _days(dates: "pd.Series") -> Floats:
    """Return dates as seconds since 1970, choosing between day-first and month-first order.

    The order that parses more dates wins, and then the one that spans less time: from 01/02 to 02/02 is a
    day, not a month.
    """
    codes, distinct = pd.factorize(dates)
    readings = []
    for day_first in (False, True) if not distinct.str.match(r"\d{4}").any() else (False,):
        with warnings.catch_warnings(action="ignore"):  # of a date that fits the other order only
            parsed = pd.to_datetime(pd.Series(distinct), format="mixed", dayfirst=day_first, errors="coerce")
        readings.append(from_datetimes(parsed))
    best = min(readings, key=lambda days: (np.isnan(days).sum(), np.abs(np.nan_to_num(np.diff(days))).sum()))
    return np.append(best, np.nan)[codes]
