"""Options that several commands share."""

import json
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from flightsift.core.errors import FlightsiftError


class Failing(StrEnum):
    ANOMALOUS = "anomalous"


Logs = Annotated[
    list[Path],
    Argument(metavar="LOGS...", help="Log files, or folders of logs.", show_default=False, readable=False),
]
Json = Annotated[bool, Option("--json", help="Print JSON, one object on each line.")]
Seed = Annotated[int, Option(metavar="N", help="Fixes everything that is random.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="A setting of the method. May be repeated.")
]
Model = Annotated[
    str | None,
    Option(
        "--model",
        metavar="MODEL",
        help="The folder that train wrote, or models:/NAME@champion. Without it, the checks alone.",
    ),
]
Limits = Annotated[
    Path | None, Option(metavar="TOML", help="Changes to the checks' limits, and each channel's own.")
]
Positions = Annotated[
    bool, Option(help="Show the track and coordinates on the pages, or leave them out for sharing.")
]
Method = Annotated[str | None, Option(metavar="NAME", help="sift by default. A wrong name lists them all.")]
Tuned = Annotated[
    Path | None, Option(metavar="JSON", help="Take the method and its settings from what tune wrote.")
]
AnyLabels = Annotated[
    Path | None, Option(metavar="CSV", help="Columns log and label. Without it, every log is healthy.")
]
FleetLabels = Annotated[
    Path | None,
    Option(
        metavar="CSV", help="Its column vehicle names vehicles. By default labels.csv, near the logs or here."
    ),
]
FailOn = Annotated[
    Failing | None,
    Option(help="Exit 1 for an anomalous log, and otherwise 0, even if some log is unassessed."),
]
Track = Annotated[bool, Option(help="Record the run in MLflow: in ./mlflow.db, or at MLFLOW_TRACKING_URI.")]
Channels = Annotated[
    list[str] | None,
    Option(
        metavar="NAMES",
        help="Channels or topics to use instead of the usual ones, between commas. * is a wildcard.",
    ),
]
Exclude = Annotated[list[str] | None, Option(metavar="NAMES", help="Leave these out.")]
TimeColumn = Annotated[str | None, Option(metavar="NAME", help="A table's time column, if it is not found.")]
TimeUnit = Annotated[
    str | None, Option(metavar="UNIT", help="That column's unit: d, h, min, s, ms, us or ns.")
]
Rate = Annotated[
    float | None,
    Option(metavar="HZ", help="Rows per second, for a table without a time column."),
]
Vehicle = Annotated[
    int | None, Option(metavar="ID", help="The MAVLink system id to read, if there are several vehicles.")
]
MsgFolder = Annotated[
    Path | None, Option(metavar="FOLDER", help="With .msg files, for a ROS bag that lacks its definitions.")
]
Continuous = Annotated[
    bool | None,
    Option(
        help="Read the logs as continuous telemetry, or as flights. By default it is guessed.",
        show_default=False,
    ),
]
Since = Annotated[str | None, Option("--from", metavar="DATE", help="Leave out the data before this date.")]
Until = Annotated[str | None, Option(metavar="DATE", help="Leave out the data from this date on.")]


def names(values: list[str] | None) -> list[str]:
    return [name.strip() for value in values or [] for name in value.split(",") if name.strip()]


def reading(
    channels: list[str] | None,
    exclude: list[str] | None,
    column: str | None,
    unit: str | None,
    rate: float | None,
    vehicle: int | None,
    msg_folder: Path | None,
    continuous: bool | None,
    since: str | None,
    until: str | None,
) -> dict[str, Any]:
    clock = {"time_column": column, "time_unit": unit, "rate_hz": rate}
    return {
        "channels": names(channels),
        "exclude": names(exclude),
        **clock,
        "vehicle": vehicle,
        "msg_folder": msg_folder,
        "continuous": continuous,
        "since": since,
        "until": until,
    }


def settings(pairs: list[str] | None) -> dict[str, Any]:
    return {name: _value(text) for name, text in _split(pairs, "--set takes NAME=VALUE")}


def recipe(method: str | None, pairs: list[str] | None, tuned: Path | None) -> tuple[str, dict[str, Any]]:
    """Return the method and its settings. Settings given on the command line override tuned ones."""
    from flightsift.detectors.registry import DEFAULT_METHOD
    from flightsift.training.tuned_settings import Tuned

    if tuned is None:
        return method or DEFAULT_METHOD, settings(pairs)
    stored = Tuned.load(tuned)
    if method not in (None, stored.method):
        raise FlightsiftError(f"{tuned} holds settings of {stored.method}, not of {method}")
    return stored.method, stored.settings | settings(pairs)


def search(pairs: list[str] | None) -> dict[str, Any]:
    rule = "--search takes NAME=LOW:HIGH, NAME=LOW:HIGH:log or NAME=A,B,C"
    parsed = dict[str, Any]()
    for name, text in _split(pairs, rule):
        match text.split(":"):
            case [choices] if "," in choices:
                parsed[name] = [_value(choice.strip()) for choice in choices.split(",")]
            case [low, high] | [low, high, "log"]:
                parsed[name] = {"low": _value(low), "high": _value(high), "log": text.endswith("log")}
            case _:
                raise FlightsiftError(f"{rule}, not '{name}={text}'")
    return parsed


def _split(pairs: list[str] | None, rule: str) -> Iterator[tuple[str, str]]:
    for pair in pairs or []:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise FlightsiftError(f"{rule}, not '{pair}'")
        yield name, text


def _value(text: str) -> Any:
    try:
        return json.loads(text.lower().replace("none", "null"))
    except ValueError:
        return float(text) if text.lstrip("+-").replace(".", "", 1).isdecimal() else text
