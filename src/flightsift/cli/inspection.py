"""The command `inspect`, and what it prints."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from flightsift.cli import options, output
from flightsift.cli.output import say, table
from flightsift.core.calendar import DAY_S, Calendar, length_text, pace_text
from flightsift.core.errors import counted, listing
from flightsift.logs.about import LEVELS

Summary = dict[str, Any]
_MOST_LISTED = 8


def inspect_command(
    log: Annotated[Path, Argument(metavar="LOG", help="A log file, or a folder of logs.", readable=False)],
    json: options.Json = False,
    everything: Annotated[
        bool, Option("--all", help="List every channel that is left out, message and parameter.")
    ] = False,
    channels: options.Channels = None,
    exclude: options.Exclude = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    rate: options.Rate = None,
    vehicle: options.Vehicle = None,
    msg_folder: options.MsgFolder = None,
    continuous: options.Continuous = None,
    since: options.Since = None,
    until: options.Until = None,
) -> None:
    """Show what a log is about, and which channels would be used.

    For a folder, it shows a line for each log. It exits 2 if any could not be read.
    """
    from flightsift.api.inspect import summaries
    from flightsift.intake.loading import Reading
    from flightsift.intake.sources import is_folder_of_logs

    reading = Reading.of(
        **options.reading(
            channels, exclude, time_column, time_unit, rate, vehicle, msg_folder, continuous, since, until
        )
    )
    is_folder = is_folder_of_logs(log)
    rows = []
    failed = False
    for summary in summaries(log, reading):
        rows.append(row_of(summary))
        if json:
            output.say_json(summary)
        elif not is_folder:
            describe_log(summary, everything)
        for warning in summary["warnings"]:
            output.warn(f"{summary['log']}: {warning}" if is_folder else warning)
        if "error" in summary:
            output.note(f"error: {summary['log']}: {summary['error']}")
            failed = True
    if is_folder and not json:
        describe_folder(rows)
    if failed:
        raise typer.Exit(output.FAILED)


def describe_log(summary: Summary, everything: bool) -> None:
    duration_s, is_continuous = summary["duration_s"], summary["continuous"]
    length = length_text(duration_s) if is_continuous or duration_s > DAY_S else f"{duration_s:.5g} s"
    say(f"{summary['log']}: {summary['format']}, {length}")
    if is_continuous:
        say("Kind: continuous telemetry (--no-continuous overrides that)")
    began = summary["started_at"] and datetime.fromisoformat(summary["started_at"])
    when = Calendar(began).text if is_continuous else "{:.0f} s".format
    vehicle = ", ".join(filter(None, (summary["vehicle_type"], summary["vehicle"])))
    for heading, text in (
        ("Vehicle", vehicle),
        ("Firmware", summary["firmware"]),
        ("Began", summary["started_at"]),
        ("Ended", is_continuous and Calendar(began).iso(round(duration_s))),
    ):
        if text:
            say(f"{heading}: {text}")
    _airframe(summary["airframe"])
    say(f"Clock: {summary['clock']} ({summary['time_unit']})")
    if summary["airborne_s"] or len(summary["flights"]) > 1:
        spans = [f"from {start_s:.1f} s to {end_s:.1f} s" for start_s, end_s in summary["flights"]]
        say(f"In the air: {listing(spans, len(spans) if everything else _MOST_LISTED) or 'never'}")
    if summary.get("longest_gap_s"):
        say(f"Passes: {summary['passes']:,}, with gaps of up to {length_text(summary['longest_gap_s'])}")
    if modes := [f"{mode['name']} at {when(mode['time_s'])}" for mode in summary["modes"]]:
        say(f"Modes: {listing(modes, len(modes) if everything else _MOST_LISTED)}")
    for note in summary["notes"]:
        say(f"Note: {note}")
    _messages(summary["messages"], everything)
    if parameters := summary["parameters"]:
        say()
        say(f"Parameters: {len(parameters):,}{'' if everything else ' (--all lists each)'}")
        table(
            [
                [name, f"{value:g}" if isinstance(value, float) else str(value)]
                for name, value in parameters.items()
                if everything
            ]
        )
    _chosen(summary["details"])
    _left_out(summary["left_out"], everything)


def _airframe(airframe: Summary) -> None:
    batteries = (
        f"battery {battery['number']}" + (f" of {battery['cells']} cells" if battery["cells"] else "")
        for battery in airframe["batteries"]
    )
    estimator = airframe["estimator"] and f"estimator {airframe['estimator']}"
    kinds = (airframe["tailsitter"] and "tailsitter", airframe["engine"] and "petrol engine")
    facts = [*filter(None, (airframe["frame"], *kinds, *batteries, estimator))]
    turns = {"cw": "clockwise", "ccw": "anticlockwise"}
    rows = [
        (motor["output"], f"motor {motor['number']}", motor["position"], turns.get(motor["direction"]))
        for motor in airframe["motors"]
    ] + [(other["output"], other["name"], other["kind"], None) for other in airframe["other_outputs"]]
    if facts or rows:
        say(f"Airframe: {', '.join(facts) or 'frame not known'}")
        table([[name, f"output {pin or '?'}", where or "", turn or ""] for pin, name, where, turn in rows])


def _messages(messages: Sequence[Summary], everything: bool) -> None:
    """Print the autopilot's messages. If there are too many, print only the gravest, unless `everything`."""
    if not messages:
        return
    gravest = sorted(messages, key=lambda message: LEVELS.index(message["level"]))[:_MOST_LISTED]
    shown = messages if everything else sorted(gravest, key=lambda message: message["time_s"])
    say()
    say(f"Messages: {len(messages):,}{' (--all lists each)' if len(shown) < len(messages) else ''}")
    table([[f"{message['time_s']:.1f} s", message["level"], message["text"]] for message in shown], right=[0])


def _chosen(details: dict[str, Summary]) -> None:
    say()
    say(f"Chosen: {counted(len(details), 'channel')}")
    rows = []
    for name, about in details.items():
        remarks = [about["title"] or about["why"], about["unit"]]
        if "states" in about:
            remarks = [f"a state: {listing(about['states'])}"]
        if about["period"]:
            remarks.append("wraps around")
        if about["logged_as"] != name:
            remarks.append(f"from {about['logged_as']}")
        rows.append([name, pace_text(about["rate_hz"]), ", ".join(filter(None, remarks))])
    table(rows, right=[1])


def _left_out(reasons: dict[str, str], everything: bool) -> None:
    by_reason: dict[str, list[str]] = {}
    for name, why in reasons.items():
        by_reason.setdefault(why, []).append(name)
    shortened = not everything and any(len(names) > _MOST_LISTED for names in by_reason.values())
    say()
    say(f"Left out: {counted(len(reasons), 'channel')}{' (--all lists each)' if shortened else ''}")
    for why, names in by_reason.items():
        say(f"  {why}: {listing(names, len(names) if everything else _MOST_LISTED)}")


def row_of(summary: Summary) -> list[str]:
    """Return the cells of a log's row in the table that is printed for a folder."""
    if "error" in summary:
        return [summary["log"], "unreadable", *["-"] * 6]
    flown_s = sum(end_s - start_s for start_s, end_s in summary["flights"])
    flown = (
        ["-", "continuous"] if summary["continuous"] else [str(len(summary["flights"])), f"{flown_s:.0f} s"]
    )
    return [
        summary["log"],
        summary["format"],
        (summary["started_at"] or "-")[:16].replace("T", " "),
        *flown,
        *(summary[key] or "-" for key in ("vehicle_type", "firmware", "vehicle")),
    ]


def describe_folder(rows: Sequence[list[str]]) -> None:
    table(
        [["log", "format", "began", "flights", "flown", "type", "firmware", "vehicle"], *rows], right=[3, 4]
    )


def export_command(
    log: Annotated[Path, Argument(metavar="LOG", help="A log file.", readable=False)],
    out: Annotated[Path, Option(metavar="FILE", help="It ends in .csv or .parquet.", show_default=False)],
    rate: Annotated[
        float | None,
        Option(metavar="HZ", help="Rows per second. By default, a row for each time with a sample."),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the file if it exists.")] = False,
    channels: options.Channels = None,
    exclude: options.Exclude = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    vehicle: options.Vehicle = None,
    msg_folder: options.MsgFolder = None,
    continuous: options.Continuous = None,
    since: options.Since = None,
    until: options.Until = None,
) -> None:
    """Write a log's channels as one table, on its repaired clock."""
    from flightsift.api.export import export
    from flightsift.intake.loading import Reading

    reading = Reading.of(
        **options.reading(
            channels, exclude, time_column, time_unit, rate, vehicle, msg_folder, continuous, since, until
        )
    )
    rows, columns = export(log, out, reading, rate, overwrite)
    say(f"Wrote {counted(rows, 'row')} of {counted(columns, 'channel')} to {out}")
