"""The commands that give verdicts: `scan` on logs, and `watch` on a live stream."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flightsift.cli import options, output
from flightsift.core.errors import counted


def scan_command(
    logs: options.Logs,
    model: options.Model = None,
    json: options.Json = False,
    html: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write an index and a page for each log.")
    ] = None,
    fail_on: options.FailOn = None,
    positions: options.Positions = True,
    limits: options.Limits = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    rate: options.Rate = None,
    vehicle: options.Vehicle = None,
    msg_folder: options.MsgFolder = None,
    continuous: options.Continuous = None,
    since: options.Since = None,
    until: options.Until = None,
) -> None:
    """Say whether each log is healthy, and if not, when and where. It needs no model.

    Exits 2 if any log could not be assessed, otherwise 1 if any is anomalous, and otherwise 0.
    """
    from flightsift.core import progress
    from flightsift.intake.loading import Reading
    from flightsift.scanning.batch import findings, job_of

    verdicts, told = [], dict[str, str]()
    reading = Reading.of((), (), time_column, time_unit, rate, vehicle, msg_folder, continuous, since, until)
    with progress.shown():
        for finding in findings(logs, job_of(model, reading, limits, html is not None, positions), html):
            verdicts.append(finding.verdict)
            if json:
                output.say_json(finding.to_dict())
            else:
                output.describe_finding(finding, told)
            for warning in finding.warnings:
                output.warn(f"{finding.log}: {warning}")
    output.count_verdicts(verdicts, html / "index.html" if html and (html / "index.html").exists() else None)
    output.exit_by(verdicts, fail_on, logs)


def watch_command(
    source: Annotated[
        str,
        Argument(
            metavar="SOURCE",
            help="- for CSV rows on standard input, udpin:HOST:PORT for MAVLink, or a path to telemetry.",
        ),
    ],
    model: options.Model = None,
    json: options.Json = False,
    limits: options.Limits = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    rate: options.Rate = None,
    vehicle: options.Vehicle = None,
    continuous: options.Continuous = None,
    state: Annotated[
        Path | None,
        Option(
            metavar="JSON", help="Keeps what was announced of telemetry. By default it lies beside SOURCE."
        ),
    ] = None,
    once: Annotated[bool, Option("--once", help="Stop once the file or the folder has been read.")] = False,
) -> None:
    """Score a live stream, and print each alarm as it is raised.

    It runs until the stream ends or you press Ctrl-C, and exits 0 with or without alarms. It exits 2 if the
    stream ends with no alarm, but with too little of its flight assessed.
    """
    from flightsift.api.watch import raised_alarms
    from flightsift.core import progress
    from flightsift.core.calendar import Calendar
    from flightsift.intake.loading import Reading
    from flightsift.verdict import continuous_text
    from flightsift.verdict.finding import alarm_to_dict
    from flightsift.verdict.text import announcement

    warnings.filterwarnings("always", category=UserWarning)  # a second stall is news too
    count, reading = 0, Reading.of((), (), time_column, time_unit, rate, vehicle, continuous=continuous)
    with suppress(KeyboardInterrupt), progress.shown():
        for alarm, finding, _ in raised_alarms(source, model, limits, reading, state, once):
            started_at = finding.started_at if finding else None
            if json:
                output.say_json(alarm_to_dict(alarm, started_at=started_at))
            elif finding:
                output.say(continuous_text.announcement(alarm, Calendar(started_at)))
            else:
                output.say(announcement(alarm))
            count += 1
    output.note(counted(count, "alarm"))
