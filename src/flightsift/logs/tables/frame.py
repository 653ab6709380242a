"""Read a DataFrame as a log. CSV and Parquet files are read through this module too."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from flightsift.core.calendar import YEAR_S
from flightsift.core.errors import FlightsiftError, counted, listing
from flightsift.core.recording import Floats
from flightsift.core.units import canonical
from flightsift.logs.about import About
from flightsift.logs.clock import typical_step_s
from flightsift.logs.continuous import looks_continuous
from flightsift.logs.profile import profile_of_table
from flightsift.logs.restarts import with_sessions_in_turn
from flightsift.logs.tables import about, jumps, shapes, zeros
from flightsift.logs.tables.numbers import as_numbers, without_unit
from flightsift.logs.tables.stamps import Stamps, find_stamps, time_columns
from flightsift.logs.tables.states import as_states
from flightsift.logs.topics import Contents, ReadOptions, Topic

MAX_COLUMNS, MAX_CELLS = 5_000, 250_000_000
_FIRST_DATE_S = 5 * YEAR_S  # a written date may be before 2001, but a clock that was never set says 1970


class _Renamed(str):
    """The warning that a column was given a new `name`, since an earlier column had the same name."""

    name: str


def require_size(rows: int, columns: int) -> None:
    """Raise an error if a table has too many columns or cells."""
    if columns > MAX_COLUMNS:
        raise FlightsiftError(f"it has {columns:,} columns, over the limit of {MAX_COLUMNS:,}: save fewer")
    if rows * columns > MAX_CELLS:
        raise FlightsiftError(
            f"it has {rows * columns:,} cells, over the limit of {MAX_CELLS:,}: split it into several files"
        )


def read_frame(
    frame: pd.DataFrame,
    options: ReadOptions,
    units: Sequence[str] = (),
    decimal_comma: bool = False,
    titles: Mapping[str, str] | None = None,
) -> Contents:
    """Return a table's contents: its clock, and its numeric columns as topics.

    `units` has one entry for each column, from the file's row of units. `titles` are the keys and values in
    the lines above the header.
    """
    if not isinstance(frame, pd.DataFrame):
        raise FlightsiftError(f"a log is a path or a pandas DataFrame, not a {type(frame).__name__}")
    require_size(*frame.shape)
    if frame.empty:
        raise FlightsiftError("it has no rows")
    contents = Contents("dataframe", "table", [], "", "s")
    renamed: list[str] = []
    columns = _columns(frame, renamed)
    contents.columns, contents.profile = list(columns), profile_of_table(columns)
    # Garmin and the transmitters give two sensors of a kind the same name.
    (contents.notes if contents.profile in ("garmin", "radio") else contents.warnings).extend(renamed)
    stated = dict(zip(columns, units, strict=False))
    if contents.profile == "blackbox":
        stated.setdefault("time", "us")
    elif contents.profile == "datcon":
        stated = {"Clock:offsetTime": "s", "offsetTime": "s"} | stated
    numbers, texts, unread = _numbers_and_texts(columns, decimal_comma, stated)
    first_warning = len(contents.warnings)
    known = {name: unit for name, text in stated.items() if (unit := canonical(text))}
    contents.unusable = dict.fromkeys(texts, "text")

    clocks = {} if options.time_column else time_columns(numbers, stated, options)
    if series := shapes.series_with_own_clocks(
        list(columns), {n: stamps.times_s for n, stamps in clocks.items()}
    ):
        _add_series(contents, series, clocks, numbers, known)
        _decide_kind(contents, options)
        contents.warnings += _unread_cells(unread)
        return contents

    stamps, dated = find_stamps(numbers, texts, stated, len(frame), options)
    contents.clock = " + ".join(stamps.columns) or f"{options.rate_hz:g} rows a second"
    contents.time_unit, contents.guessed_unit = stamps.unit, stamps.guessed_unit
    contents.warnings += stamps.warnings
    contents.unusable |= dict.fromkeys(dated, "a clock or the date") | dict.fromkeys(
        stamps.columns, "the clock"
    )
    if "time_s" in numbers:
        contents.unusable.setdefault("time_s", "a clock or the date")
    times_s, rolled_over = jumps.unwrapped(stamps.times_s)
    contents.notes += rolled_over
    fields = {name: values for name, values in numbers.items() if name not in contents.unusable}
    times_s, is_dated = _add_topics(contents, Topic("", times_s, fields, units=known), texts, stamps.is_local)
    if len(contents.topics) == 1:
        _mark_zeroed_rows(contents)
    _decide_kind(contents, options)
    if contents.is_continuous:
        _add_states(contents, columns, unread)
    contents.warnings[first_warning:first_warning] = _unread_cells(unread)

    def describe() -> About:
        zero = about.clock_zero(times_s, stamps.columns, is_dated, stamps.is_local, texts)
        is_written = contents.is_continuous and is_dated and stamps.unit == "datetime"
        if zero is None and is_written and np.nanmedian(times_s) > _FIRST_DATE_S:
            zero = datetime(1970, 1, 1, tzinfo=None if stamps.is_local else UTC)
        if zero and zero.tzinfo and is_written:  # so that a date which the user types is in the log's zone
            zero = zero.astimezone(about.zone_of(texts.get(stamps.columns[-1])))
        return about.about_table(titles or {}, texts, zero)

    contents.about = describe
    contents.modes = partial(about.modes_of, times_s, texts)
    contents.messages = partial(about.messages_of, times_s, texts)
    return contents


def _numbers_and_texts(
    columns: Mapping[str, "pd.Series"], decimal_comma: bool, stated: dict[str, str]
) -> tuple[dict[str, Floats], dict[str, "pd.Series"], dict[str, int]]:
    """Return the numeric columns, the other columns, and how many cells of each numeric one are not numbers.

    Any unit that is written in the cells is added to `stated`.
    """
    numbers, texts, unread = {}, {}, {}
    for name, column in columns.items():
        values, count = as_numbers(column, decimal_comma)
        if values is None and count and (bare := without_unit(column)):
            values, count = as_numbers(bare[0], decimal_comma)
            stated[name] = bare[1]
        if values is None:
            texts[name] = column
            continue
        numbers[name] = values
        if count:
            unread[name] = count
    return numbers, texts, unread


def _unread_cells(counts: Mapping[str, int]) -> list[str]:
    columns = listing(f"'{name}' ({count:,})" for name, count in counts.items())
    return [f"cells that are not numbers were read as gaps, in {columns}"] if counts else []


def _decide_kind(contents: Contents, options: ReadOptions) -> None:
    """Mark the table as continuous telemetry, if the user says so or it looks like it."""
    is_anyones = contents.profile == "table"
    if options.continuous is None:
        contents.is_continuous = is_anyones and not contents.sections and looks_continuous(contents.topics)
    else:
        contents.is_continuous = options.continuous
    if contents.is_continuous and is_anyones:
        contents.profile = "continuous"


def _add_states(contents: Contents, columns: Mapping[str, "pd.Series"], unread: dict[str, int]) -> None:
    """Add the columns of text and of hexadecimal numbers to a table that has a row for each time."""
    topic, *others = contents.topics
    if others or contents.sections:
        return
    fields = dict(topic.fields)
    for name, column in columns.items():
        is_candidate = contents.unusable.get(name) == "text" or (name in fields and name in unread)
        if is_candidate and (states := as_states(column, is_numeric=name in fields)):
            fields[name], contents.states[name] = states
            contents.unusable.pop(name, None)
            unread.pop(name, None)
    contents.topics = [replace(topic, fields={name: fields[name] for name in columns if name in fields})]


def _add_series(
    contents: Contents,
    series: Mapping[str, list[str]],
    clocks: Mapping[str, Stamps],
    numbers: Mapping[str, Floats],
    units: Mapping[str, str],
) -> None:
    """Add a topic to `contents` for each series that has a time column of its own.

    A shorter series leaves its cells empty below its end, and those rows are dropped.
    """
    for clock, names in series.items():
        rows = np.isfinite(clocks[clock].times_s)
        fields = {name: numbers[name][rows] for name in names if name in numbers}
        contents.topics.append(Topic("", clocks[clock].times_s[rows], fields, units=units))
        contents.unusable[clock] = "the clock"
        contents.warnings += clocks[clock].warnings
    # It is usual for the clocks of several series to share a name.
    contents.warnings[:] = [
        w for w in contents.warnings if not (isinstance(w, _Renamed) and w.name in series)
    ]
    contents.clock = f"one for each series: {', '.join(series)}"
    contents.time_unit = clocks[next(iter(series))].unit


def _add_topics(contents: Contents, whole: Topic, texts: shapes.Texts, is_local: bool) -> tuple[Floats, bool]:
    """Split the table into topics by its shape, repair their clocks, and store them in `contents`.

    Return the time that each row ends up with, and whether those times can still be read as dates.
    """
    is_dated = True
    if flights := shapes.flight_rows(whole.fields, texts):
        column, rows_of = flights
        times_s, is_dated = _end_to_end(whole.times_s, rows_of, contents)
        whole = replace(whole, times_s=times_s, fields={n: v for n, v in whole.fields.items() if n != column})
        texts = {name: cells for name, cells in texts.items() if name != column}
        contents.unusable[column] = "it tells the flights apart"

    if long := shapes.by_series(whole, texts):
        contents.topics, contents.aliases, used = long
        contents.unusable |= dict.fromkeys(used, "part of a long table, which is split into its series")
    elif instances := shapes.by_instance(whole, texts):
        contents.topics, column = instances
        contents.unusable[column] = "it tells the instances apart"
    elif flights:
        order = np.concatenate(list(flights[1].values()))
        fields = {name: values[order] for name, values in whole.fields.items()}
        contents.topics = [
            replace(
                whole,
                times_s=_spread_within_ticks(whole.times_s[order], fields, contents.warnings),
                fields=fields,
            )
        ]
    else:
        mended = jumps.mended(whole.times_s, whole.fields, is_local)
        contents.warnings += mended.warnings
        contents.restarts_s = mended.restarts_s
        contents.topics = [
            replace(whole, times_s=_spread_within_ticks(mended.times_s, whole.fields, contents.warnings))
        ]
        return mended.times_s, mended.is_dated
    for topic in contents.topics:
        if rows := jumps.restart_rows(topic.times_s, topic.fields):
            if not flights and (in_turn := with_sessions_in_turn(contents)).restarts_s:
                contents.topics, contents.restarts_s = in_turn.topics, in_turn.restarts_s
                return whole.times_s, False
            back_s = np.nanmax(topic.times_s[: rows[0]]) - topic.times_s[rows[0]]
            raise FlightsiftError(
                f"the clock of {listing(topic.channel_names(), 1)} goes back by {back_s:.6g} s "
                "and runs again: split the table there, or add a column `flight`"
            )
    return whole.times_s, is_dated


def _mark_zeroed_rows(contents: Contents) -> None:
    """Blank each brief run of rows that are all zeros, and note the lasting runs for the checks."""
    (topic,) = contents.topics
    brief, lasting = zeros.zeroed_runs(topic.times_s, topic.fields)
    contents.zeroed_s = [(topic.times_s[run.start], topic.times_s[run.stop - 1]) for run in lasting]
    if brief:
        is_zeroed = np.zeros(topic.times_s.size, bool)
        for run in brief:
            is_zeroed[run] = True
        fields = {name: np.where(is_zeroed, np.nan, values) for name, values in topic.fields.items()}
        contents.topics = [replace(topic, fields=fields)]
        rows = counted(int(is_zeroed.sum()), "row")
        contents.warnings.append(
            f"{rows} with 0 in every column taken for damage, from row {brief[0].start + 1:,}"
        )


def _end_to_end(
    times_s: Floats, rows_of: Mapping[str, NDArray[np.intp]], contents: Contents
) -> tuple[Floats, bool]:
    """Return the times with each flight moved to after the previous one, and whether none had to move.

    The flights' spans and starts are stored in `contents`.
    """
    moved_s, end_s = times_s.copy(), -np.inf
    for flight, rows in rows_of.items():
        if not np.isfinite(times_s[rows]).any():
            raise FlightsiftError(f"its flight {flight} has no times")
        moved_s[rows] += max(0, np.ceil(end_s + 1 - np.nanmin(times_s[rows])))
        start_s, end_s = float(np.nanmin(moved_s[rows])), float(np.nanmax(moved_s[rows]))
        contents.sections[flight] = start_s, end_s + 0.99  # rows that share a tick are spread beyond it
    contents.restarts_s = [start_s for start_s, _ in contents.sections.values()][1:]
    return moved_s, np.array_equal(moved_s, times_s, equal_nan=True)


def _columns(frame: pd.DataFrame, warnings: list[str]) -> dict[str, "pd.Series"]:
    """Return the columns by tidy, distinct names. An index is a column unless it only numbers the rows."""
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
            warning = _Renamed(
                f"more than one column is named '{first}'; column {position} is read as '{name}'"
            )
            warning.name = name
            warnings.append(warning)
        columns[name] = column.reset_index(drop=True)
    return columns


def _spread_within_ticks(times_s: Floats, fields: Mapping[str, Floats], warnings: list[str]) -> Floats:
    """Return the times, with rows that share a tick of a coarse clock spread evenly over that tick.

    With ten full rows to each tick, keeping only one would lose nine tenths of the data.
    """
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
