"""Times, lengths and rates as a person would say them."""

import warnings
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import TypeAlias

from flightsift.core.errors import FlightsiftError

When: TypeAlias = str | date | None  # a date as a user gives it
MINUTE_S, HOUR_S, DAY_S = 60, 3600, 86_400
YEAR_S = 365.25 * DAY_S
MONTH_S = YEAR_S / 12
# Each unit with its seconds, and the length from which it is used.
_UNITS = (
    ("years", YEAR_S, 2 * YEAR_S),
    ("months", MONTH_S, 3 * MONTH_S),
    ("days", DAY_S, 2 * DAY_S),
    ("h", HOUR_S, 2 * HOUR_S),
    ("min", MINUTE_S, 2 * MINUTE_S),
)


def length_text(seconds: float) -> str:
    """Return a length of time in a unit that suits it, as in `40 s`, `3 h` or `11 years`."""
    unit, unit_s = next(((unit, unit_s) for unit, unit_s, least_s in _UNITS if seconds >= least_s), ("s", 1))
    count = seconds / unit_s
    return f"{count:,.0f} {unit}" if count >= 10 else f"{count:.2g} {unit}"


def pace_text(rate_hz: float) -> str:
    """Return a rate as in `50 Hz` or `every 3 h`."""
    return f"every {length_text(1 / rate_hz)}" if 0 < rate_hz <= 0.5 else f"{rate_hz:.4g} Hz"


def parsed_date(given: str | date, where: str) -> datetime:
    """Return a date that a user typed. One whose day and month could be swapped is refused."""
    import pandas as pd  # slow to load

    text = str(given).strip()
    orders = (False,) if text[:4].isdecimal() else (False, True)
    with warnings.catch_warnings(action="ignore"):  # of a date that fits the other order only
        readings = {pd.to_datetime(text, dayfirst=day_first, errors="coerce") for day_first in orders}
    has_year = any(
        part.isdecimal() and len(part) == 4 for part in (text[i : i + 4] for i in range(len(text)))
    )
    if len(readings) > 1 or pd.isna(found := readings.pop()) or not has_year:
        raise FlightsiftError(f"{where} must be a date such as 2024-03-31 or 2024-03-31 14:30, not '{text}'")
    return found.to_pydatetime(warn=False)


@dataclass(frozen=True)
class Calendar:
    """Turns seconds from the start of a log into dates, if the log has any."""

    started_at: datetime | None = None

    def at(self, time_s: float) -> datetime | None:
        return self.started_at and self.started_at + timedelta(seconds=float(time_s))

    def iso(self, time_s: float) -> str | None:
        """Return the date in ISO 8601, to a millisecond."""
        if (moment := self.at(time_s + 0.0005)) is None:
            return None
        return moment.isoformat(timespec="milliseconds" if moment.microsecond >= 1000 else "seconds")

    def text(self, time_s: float) -> str:
        """Return a time for a sentence: its date, or else how far into the log it is."""
        if moment := self.at(time_s + 0.5):
            return moment.strftime("%Y-%m-%d %H:%M:%S").removesuffix(":00") + f" {moment:%Z}".rstrip()
        minutes, seconds = divmod(round(time_s), MINUTE_S)
        hours, minutes = divmod(minutes, 60)
        days, hours = divmod(hours, 24)
        parts = ((days, "d"), (hours, "h"), (minutes, "min"), (0 if days else seconds, "s"))
        return " ".join(f"{count} {unit}" for count, unit in parts if count) or "0 s"

    def span_text(self, start_s: float, end_s: float) -> str:
        """Return `from A to B`, or `at A` if the two are written alike."""
        first, last = self.text(start_s), self.text(end_s)
        return f"at {first}" if first == last else f"from {first} to {last}"

    def seconds_to(self, moment: datetime) -> float:
        """Return the time of a date. One with no zone is in the log's, and a log with no zone is in UTC."""
        assert self.started_at is not None
        zone = self.started_at.tzinfo or UTC
        return (
            moment.replace(tzinfo=moment.tzinfo or zone) - self.started_at.replace(tzinfo=zone)
        ).total_seconds()
