"""Tables that are not one row for each time and one column for each sensor."""

import re
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from flightsift.core import units
from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Floats
from flightsift.logs.profile import words
from flightsift.logs.tables.numbers import as_text
from flightsift.logs.topics import Topic

Texts = Mapping[str, "pd.Series"]

_MOST_INSTANCES, _MOST_SERIES, _ROWS_PER_FLIGHT = 200, 5_000, 10
_INSTANCE = re.compile(
    r"i|(.* )?(id|instance|index|imu|sensor|device|core|name|channel|parameter|source"
    r"|sysid|vehicle|aircraft|uav|drone)"
)
_VALUE = re.compile(
    r"(eng(ineering)? |calibrated |converted |double |float |num(eric)? )?(value|val|reading)"
)
_SERIES = re.compile(
    r"(.* )?(field|parameter|param|signal|channel|sensor|variable|metric|mnemonic"
    r"|tag|key|topic|measurement|item|name)"
    r"( name| id)?"
)
_FLIGHT = re.compile(r"(flight|sortie)( (id|no|nr|num|number|name))?")


def _keys(name: str, numbers: Mapping[str, Floats], texts: Texts) -> "np.typing.NDArray[np.generic]":
    keys: np.typing.NDArray[np.generic] = (
        numbers[name] if name in numbers else as_text(texts[name]).fill_null("").to_numpy()
    )
    return keys


def by_series(whole: Topic, texts: Texts) -> tuple[list[Topic], dict[str, str], list[str]] | None:
    """Split a long table, which has one column of values and others that name each row's series.

    Return a topic for each series, the aliases `VALUE[SERIES]` that the series would have as instances, and
    the columns used up. Return None for a table of another shape.
    """
    named = [name for name in whole.fields if _VALUE.fullmatch(words(name))]
    if not (value := next(iter(named or (whole.fields if len(whole.fields) == 1 else ())), None)):
        return None
    columns = {name: _keys(name, {}, texts) for name in texts if not re.fullmatch("units?", words(name))}
    naming = sorted(
        (name for name in columns if _SERIES.fullmatch(words(name))), key=lambda n: "field" not in n
    )
    varying = [name for name in naming if pd.unique(columns[name]).size > 1]
    if not (keys := varying[:1] or (naming[:1] if named else [])):
        return None
    # Further columns, such as a host or a subsystem, join the name if the first alone leaves rows alike.
    table = pd.DataFrame(columns).assign(**{"\0time": whole.times_s})
    for name in (name for name in (*varying, *columns) if name not in keys):
        repeats = table.duplicated(["\0time", *keys]).mean()
        tells_apart = table.duplicated(["\0time", *keys, name]).mean() < repeats - 0.05
        if tells_apart or (name in varying and table.groupby(keys)[name].nunique().max() > 1):
            keys.insert(0, name)
    groups = table.groupby(keys, sort=False).indices
    if len(groups) > _MOST_SERIES:
        raise FlightsiftError(
            f"its column '{keys[-1]}' names {len(groups):,} series, over the limit of {_MOST_SERIES:,}"
        )

    stated = next((_keys(name, {}, texts) for name in texts if re.fullmatch("units?", words(name))), None)
    topics, aliases = [], {}
    for key, rows in groups.items():
        name = ".".join(filter(None, map(str, key if isinstance(key, tuple) else [key]))) or value
        unit = units.canonical(str(stated[rows[0]])) if stated is not None else whole.units.get(value)
        topics.append(
            Topic(
                "", whole.times_s[rows], {name: whole.fields[value][rows]}, units={name: unit} if unit else {}
            )
        )
        aliases[f"{value}[{name}]"] = name
    return topics, aliases, [*keys, *whole.fields]


def by_instance(whole: Topic, texts: Texts) -> tuple[list[Topic], str] | None:
    """Return a topic for each sensor that shares the table, and the column that names each row's sensor.

    The sensors' rows must share their times or take turns. Return None for a table of another shape.
    """
    if not (candidates := [name for name in (*whole.fields, *texts) if _INSTANCE.fullmatch(words(name))]):
        return None
    times = pd.Series(whole.times_s)
    share_times = times.duplicated().mean() >= 0.3
    for name in candidates:
        keys = _keys(name, whole.fields, texts)
        pairs = pd.DataFrame({"time": times, "key": keys})
        count = pairs["key"].nunique()
        take_turns = (keys[1:] != keys[:-1]).sum() > 0.5 * keys.size and count <= min(16, keys.size / 20)
        if (share_times or take_turns) and 1 < count <= _MOST_INSTANCES and pairs.duplicated().mean() < 0.05:
            return list(
                Topic("", whole.times_s, whole.fields | {name: keys}, units=whole.units).split(name)
            ), name
    return None


def flight_rows(
    numbers: Mapping[str, Floats], texts: Texts
) -> tuple[str, dict[str, "np.typing.NDArray[np.intp]"]] | None:
    """Return the column that names each row's flight, and each flight's rows; None unless it has several."""
    for name in (name for name in (*numbers, *texts) if _FLIGHT.fullmatch(words(name))):
        keys = pd.Series(_keys(name, numbers, texts)).replace("", None).ffill().bfill()  # as in merged cells
        groups = keys.groupby(keys, sort=False).indices
        if 1 < len(groups) <= keys.size / _ROWS_PER_FLIGHT:
            return name, {
                f"{key:.15g}" if isinstance(key, float) else str(key): np.asarray(rows)
                for key, rows in groups.items()
            }
    return None


def series_with_own_clocks(names: list[str], clocks: Mapping[str, Floats]) -> dict[str, list[str]] | None:
    """Return the columns of each clock, for a table of series that each follow their own time column.

    Return None for a table of another shape. `clocks` holds the time columns, in seconds. Two that keep step
    with each other are the same clock.
    """
    places = [place for place, name in enumerate(names) if name in clocks]
    edges = [*places, len(names)]
    if len(places) < 2 or places[0] != 0 or any(last - first < 2 for first, last in pairwise(edges)):
        return None
    first_s = clocks[names[0]]

    def keeps_step(other_s: Floats) -> bool:
        both = np.isfinite(first_s) & np.isfinite(other_s)
        if both.sum() < 0.9 * max(np.isfinite(first_s).sum(), np.isfinite(other_s).sum()):
            return False
        ratio = np.ptp(other_s[both]) / (np.ptp(first_s[both]) or np.inf)
        return any(abs(ratio / factor - 1) < 0.02 for factor in (1, 1e3, 1e6, 1e-3, 1e-6))

    def only_rises(times_s: Floats) -> bool:
        steps_s = np.diff(times_s[np.isfinite(times_s)])
        return bool(steps_s.size and (steps_s > 0).mean() > 0.99)

    if not all(map(only_rises, clocks.values())) or all(map(keeps_step, clocks.values())):
        return None
    return {names[first]: names[first + 1 : last] for first, last in pairwise(edges)}
