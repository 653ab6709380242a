"""What a table says of its vehicle, its date, its modes and its messages, in title lines and text columns."""

import csv
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from flightsift.core.recording import Floats
from flightsift.logs import about
from flightsift.logs.about import About, Message, Mode
from flightsift.logs.profile import words
from flightsift.logs.tables import dates
from flightsift.logs.tables.numbers import as_text

Texts = Mapping[str, "pd.Series"]

# Each is matched against the words of a key in the title lines, or of a column's name. The first wins.
_VEHICLE = (
    "system id",
    "aircraft ident",
    "(.* )?aircraft (serial|sn)( number| bytes)?",
    "tail( number)?",
    "craft name",
)
_FIRMWARE = ("(unit )?software version", "firmware( revision)?", "firmware version")
_MODE = re.compile(r"(osd )?fly ?c state|(.* )?flight ?mode( flags flags| flags)?|fm|mode")
_MESSAGE = re.compile(r"(app (tip |warn |ser warn )?)?(message|tip|warn|warning)s?|cas alert")
_PAIR = re.compile(r'(\w+)="?([^",]*)')


def title_values(lines: Sequence[str]) -> dict[str, str]:
    """Return the keys and values in lines like `#airframe_info, system_id="24B6"` or `"Craft name","A"`."""
    values: dict[str, str] = {}
    for line in lines:
        values |= dict(_PAIR.findall(line))
        with suppress(csv.Error):
            if len(cells := next(csv.reader([line.strip()]), [])) == 2 and "=" not in line and cells[0]:
                values[cells[0]] = cells[1]
    return values


def about_table(titles: Mapping[str, str], texts: Texts, clock_zero: datetime | None) -> About:
    """Return a table's metadata, with the vehicle and firmware from its title lines or text columns."""

    def stated(patterns: Sequence[str]) -> str | None:
        for pattern in patterns:
            for name in (name for name in (*titles, *texts) if re.fullmatch(pattern, words(name))):
                cells = [titles[name]] if name in titles else as_text(texts[name]).drop_null()[:1].to_pylist()
                if cells and cells[0].strip():
                    return str(cells[0].strip())
        return None

    firmware = stated(_FIRMWARE)
    if firmware and "log_version" in titles:
        firmware = f"Garmin {firmware}"
    return About(stated(_VEHICLE), None, firmware, clock_zero, titles)


def clock_zero(
    times_s: Floats, clock: Sequence[str], is_dated: bool, is_local: bool, texts: Texts
) -> datetime | None:
    """Return the date at time 0, from the clock if it has dates, or else from a column's first date."""
    rows = np.flatnonzero(np.isfinite(times_s))
    if not rows.size:
        return None
    middle_s = float(times_s[rows[rows.size // 2]])
    zero = about.clock_zero(middle_s, middle_s) if is_dated else None
    for name in (name for name in texts if zero is None and name not in clock):
        cells = as_text(texts[name]).take(rows[:2000]).to_pandas()
        dated = cells[cells.str.fullmatch(dates.DATE_AND_TIME, na=False)].head(1)
        if len(dated):
            zero = about.clock_zero(float(dates.from_text(dated)[0]), float(times_s[rows[dated.index[0]]]))
            is_local = dates.is_local(dated) and not re.search("utc|gps|zulu", name, re.IGNORECASE)
    if zero is None or not is_local:
        return zero
    for name in (name for name in texts if re.match("utc (ofst|offset)", words(name))):
        first = as_text(texts[name]).drop_null()[:1].to_pylist()
        if first and (found := re.fullmatch(r"([-+]?)([01]?\d):(\d\d)", first[0])):
            offset = timedelta(hours=int(found[2]), minutes=int(found[3]))
            return zero.replace(tzinfo=timezone(-offset if found[1] == "-" else offset))
    return zero.replace(tzinfo=None)


def zone_of(clock: "pd.Series | None") -> tzinfo:
    """Return the offset from UTC that a column of dates begins with."""
    first = "" if clock is None else str(clock.dropna().iloc[0]).strip()
    found = re.search(r":\d\d(?:[.,]\d+)? ?([-+])([01]\d):?([0-5]\d)?$", first)
    offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0)) if found else timedelta()
    return timezone(-offset if found and found[1] == "-" else offset)


def modes_of(times_s: Floats, texts: Texts) -> tuple[Mode, ...]:
    """Return the changes of flight mode in the first text column that is named like a mode."""
    name = next((name for name in texts if _MODE.fullmatch(words(name))), None)
    return about.changes(Mode(*change) for change in _changes(times_s, texts[name])) if name else ()


def messages_of(times_s: Floats, texts: Texts) -> tuple[Message, ...]:
    """Return a message for each new text in the columns that are named like messages or warnings."""
    return tuple(
        sorted(
            Message(time_s, "warning" if re.search("warn|alert", words(name)) else "info", text)
            for name in texts
            if _MESSAGE.fullmatch(words(name))
            for time_s, text in _changes(times_s, texts[name])
        )
    )


def _changes(times_s: Floats, column: "pd.Series") -> list[tuple[float, str]]:
    cells = as_text(column).fill_null("").to_numpy()
    rows = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]) & (cells != "") & np.isfinite(times_s))
    return list(zip(times_s[rows].tolist(), cells[rows].tolist(), strict=True))
