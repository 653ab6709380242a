"""The commands for a fleet with no labels: `fleet` ranks its logs, and `label` notes what a review found."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from flightsift.cli import options, output
from flightsift.core.errors import counted

if TYPE_CHECKING:
    from flightsift.api.fleet import Survey

_LISTED = 10  # how many logs of each vehicle are listed, unless more are anomalous


def fleet_command(
    logs: options.Logs,
    model: options.Model = None,
    labels: Annotated[
        Path | None,
        Option(
            metavar="CSV",
            help="Its column vehicle overrides the grouping. By default labels.csv, beside the logs or here.",
        ),
    ] = None,
    json: options.Json = False,
    html: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write fleet.html and a page for each log.")
    ] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write a table with a row for each log.")] = None,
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
    """Rank each vehicle's flights, and say what is wearing out. It needs no labels.

    Exits as scan does: 2 if any log could not be assessed, otherwise 1 if any is anomalous, and otherwise 0.
    """
    from flightsift.api.fleet import survey
    from flightsift.core import progress
    from flightsift.intake.loading import Reading
    from flightsift.scanning.batch import job_of

    reading = Reading.of((), (), time_column, time_unit, rate, vehicle, msg_folder, continuous, since, until)
    with progress.shown():
        result = survey(logs, job_of(model, reading, limits, html is not None, positions), labels, html, csv)
    if json:
        for member in result.members:
            output.say_json(member.to_dict())
    else:
        describe_fleet(result)
    for member in result.members:
        for warning in member.scanned["warnings"]:
            output.warn(f"{member.log}: {warning}")
    verdicts = [member.scanned["verdict"] for member in result.members if not member.copy_of]
    output.count_verdicts(verdicts, html and html / "fleet.html")
    output.exit_by(verdicts)


def describe_fleet(result: "Survey") -> None:
    for vehicle in result.vehicles:
        output.say(f"{vehicle.name}: {vehicle.inventory}")
        listed = [
            m
            for place, m in enumerate(vehicle.members)
            if place < _LISTED or m.scanned["verdict"] != "healthy"
        ]
        for member in listed:
            output.say(f"  {member.rank:3}. {member.log} ({member.scanned['verdict']}): {member.why}")
        if rest := len(vehicle.members) - len(listed):
            output.say(f"       and {counted(rest, 'more healthy log')}")
        notes = vehicle.trends.notes or ["No indicator steps or drifts by more than chance would give."]
        for note in notes if len(vehicle.members) > 1 or len(result.vehicles) == 1 else ():
            output.say(f"  {note}")
        output.say()
    for member in result.members:
        if member.rank is None:
            output.say(f"{member.log}: {member.why}")


def label_command(
    log: Annotated[str, Argument(metavar="LOG", help="The log's path, or its name in the file.")],
    name: Annotated[
        str, Argument(metavar="NAME", help="healthy, the name of the fault, or normal for a stretch.")
    ],
    labels: Annotated[Path, Option(metavar="CSV", help="It is made if it is not there.")] = Path(
        "labels.csv"
    ),
    start: Annotated[
        str | None, Option(metavar="TIME", help="When the fault began: in seconds, or as a date.")
    ] = None,
    end: Annotated[str | None, Option(metavar="TIME", help="When it ended.")] = None,
) -> None:
    """Add or change one log's row in labels.csv, and keep the rest."""
    from flightsift.api.label import label

    before = label(log, name, labels=labels, start_s=start, end_s=end)
    output.say(
        f"{log} is labelled '{name.strip()}' in {labels}" + (f"; it was '{before}'." if before else ".")
    )
