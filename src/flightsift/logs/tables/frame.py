"""A DataFrame as a log. CSV and Parquet files come through here too."""

import itertools
import re
import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from flightsift.core.errors import FlightsiftError, listing
from flightsift.core.recording import Floats
from flightsift.logs.clock import typical_step_s
from flightsift.logs.profile import words
from flightsift.logs.tables.numbers import as_numbers, as_text
from flightsift.logs.tables.stamps import find_stamps
from flightsift.logs.topics import Contents, TableClock, Topic

MAX_COLUMNS, MAX_CELLS = 5_000, 250_000_000
_MOST_INSTANCES = 200
_INSTANCE = re.compile(
    r"i|(.* )?(id|instance|index|imu|sensor|device|core|name|channel|parameter|source"
    r"|sysid|vehicle|aircraft|uav|drone|flight)"
)


def require_size(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise FlightsiftError(f"it has {columns:,} columns, over the limit of {MAX_COLUMNS:,}")
    if rows * columns > MAX_CELLS:
        raise FlightsiftError(f"it has {rows * columns:,} cells, over the limit of {MAX_CELLS:,}")


def read_frame(
    frame: pd.DataFrame, clock: TableClock, units: Sequence[str] = (), decimal_comma: bool = False
) -> Contents:
    if not isinstance(frame, pd.DataFrame):
        raise FlightsiftError(f"a log is a path or a pandas DataFrame, not a {type(frame).__name__}")
    require_size(*frame.shape)
    if frame.empty:
        raise FlightsiftError("it has no rows")
    warnings: list[str] = []
    columns = _columns(frame, warnings)
    numbers, others, unread = {}, {}, {}
    for name, column in columns.items():
        values, count = as_numbers(column, decimal_comma)
        if values is None:
            others[name] = column
            continue
        numbers[name] = values
        if count:
            unread[name] = f"'{name}' ({count:,})"
    if unread:
        warnings.append(f"cells that are not numbers were read as gaps, in {listing(unread.values())}")

    stamps, dated = find_stamps(numbers, others, dict(zip(columns, units, strict=False)), len(frame), clock)
    warnings += stamps.warnings
    unusable = dict.fromkeys(others, "text") | dict.fromkeys(dated, "a clock or the date")
    unusable |= dict.fromkeys(stamps.columns, "the clock")
    unusable |= {"time_s": "a clock or the date"} if "time_s" in numbers and "time_s" not in unusable else {}
    whole = Topic(
        "", stamps.times_s, {name: values for name, values in numbers.items() if name not in unusable}
    )
    topics, by = _by_instance(whole, others)
    if by:
        unusable[by] = "it tells the instances apart"
    else:
        topics = [Topic("", _spread_within_ticks(whole.times_s, whole.fields, warnings), whole.fields)]
    for topic in topics:
        _refuse_restart(topic)
    described = " + ".join(stamps.columns) or f"{clock.rate_hz:g} rows a second"
    contents = Contents("dataframe", "table", topics, described, stamps.unit, warnings, unusable)
    contents.guessed_unit, contents.columns = stamps.guessed_unit, list(columns)
    return contents


def _columns(frame: pd.DataFrame, warnings: list[str]) -> dict[str, "pd.Series"]:
    """By tidy and distinct names. An index counts as a column unless it only numbers the rows."""
    pairs: list[tuple[object, pd.Series]] = [(name, frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if (name is not None and name not in frame.columns) or (name is None and index.dtype.kind in "fmM"):
            pairs.append((name or ("time" if "time" not in frame.columns else "index"), index.to_series()))
    columns = {}
    for position, (label, column) in enumerate(pairs, start=1):
        text = ".".join(map(str, label)) if isinstance(label, tuple) else str(label)
        name = first = " ".join(unicodedata.normalize("NFC", text).split()) or f"unnamed_{position}"
        copies = 1
        while name in columns:
            copies += 1
            name = f"{first} ({copies})"
        if copies > 1:
            warnings.append(f"more than one column is named '{first}'; column {position} is read as '{name}'")
        columns[name] = column.reset_index(drop=True)
    return columns


def _by_instance(whole: Topic, texts: Mapping[str, "pd.Series"]) -> tuple[list[Topic], str | None]:
    """Rows of several sensors share their times, and a column says which sensor each row is from."""
    times = pd.Series(whole.times_s)
    if times.duplicated().mean() < 0.3:
        return [whole], None
    for name in (*whole.fields, *texts):
        if _INSTANCE.fullmatch(words(name)):
            keys = (
                whole.fields[name] if name in whole.fields else as_text(texts[name]).fill_null("").to_numpy()
            )
            pairs = pd.DataFrame({"time": times, "key": keys})
            if pairs["key"].nunique() <= _MOST_INSTANCES and pairs.duplicated().mean() < 0.05:
                return list(Topic("", whole.times_s, whole.fields | {name: keys}).split(name)), name
    return [whole], None


def _spread_within_ticks(times_s: Floats, fields: Mapping[str, Floats], warnings: list[str]) -> Floats:
    """With ten full rows to each tick of a coarse clock, keeping one would lose nine tenths of the data."""
    firsts = np.flatnonzero(np.append(True, times_s[1:] != times_s[:-1]))
    counts = np.diff(firsts, append=times_s.size)
    if firsts.size < 3 or np.median(counts) < 2 or not (np.diff(times_s) >= 0).all():
        return times_s
    if any(np.isnan(values).mean() > 0.4 and not np.isnan(values).all() for values in fields.values()):
        return times_s  # each row has other columns, and merging them loses nothing
    tick_s = typical_step_s(times_s)
    warnings.append(
        f"{times_s.size - firsts.size:,} rows repeat a time, and were spread over its {tick_s:g} s"
    )
    lengths_s = np.minimum(np.diff(times_s[firsts], append=np.inf), tick_s)
    return times_s + (np.arange(times_s.size) - np.repeat(firsts, counts)) * np.repeat(
        lengths_s / counts, counts
    )


def _refuse_restart(topic: Topic) -> None:
    """Sorting two runs over the same times would shuffle two flights into one."""
    rows = np.flatnonzero(np.isfinite(topic.times_s))
    times_s = topic.times_s[rows]
    falls = np.flatnonzero(np.diff(times_s) < 0) + 1
    if not 0 < falls.size <= times_s.size / 50:
        return
    runs = np.split(np.arange(times_s.size), falls)
    for before, after in itertools.pairwise(runs):
        earlier, later = times_s[before], times_s[after]
        again = after[(later >= earlier[0]) & (later <= earlier[-1])]
        twins = before[earlier.searchsorted(times_s[again])]
        if np.unique(twins).size >= 25 and not all(
            np.array_equal(values[rows[again]], values[rows[twins]], equal_nan=True)
            for values in topic.fields.values()
        ):
            raise FlightsiftError(
                f"its clock goes back by {earlier[-1] - later[0]:.6g} s at row {rows[after[0]] + 1:,} "
                "and runs again: split the table there"
            )
