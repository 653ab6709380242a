"""The commands for reviewing flights: `diff` compares two, and `label` and `record` note what was found."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flightsift.cli import options, output
from flightsift.core.errors import FlightsiftError


def diff_command(
    before: Annotated[Path, Argument(metavar="LOG_A", help="The earlier log.", readable=False)],
    after: Annotated[Path, Argument(metavar="LOG_B", help="The later log.", readable=False)],
    json: options.Json = False,
    model: options.Model = None,
    limits: options.Limits = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    rate: options.Rate = None,
    vehicle: options.Vehicle = None,
    msg_folder: options.MsgFolder = None,
    continuous: options.Continuous = None,
) -> None:
    """Say what changed between two flights: parameters, firmware, sensors, indicators and findings."""
    from dataclasses import replace

    from flightsift.intake.loading import Reading
    from flightsift.intake.sources import Entry
    from flightsift.maintenance.changes import changes_between
    from flightsift.maintenance.inventory import Member
    from flightsift.scanning.batch import job_of
    from flightsift.scanning.examining import examine

    reading = Reading.of((), (), time_column, time_unit, rate, vehicle, msg_folder, continuous)
    job, members, ids = replace(job_of(model, reading, limits), with_facts=True), [], set()
    for path in (before, after):
        (finding, _, facts), *others = examine(job, Entry(path.name, path))
        if others or not facts:
            raise FlightsiftError(f"{path}: {'it holds several flights' if others else finding.reason}")
        members.append(Member(finding.to_dict(), facts))
        ids.add(facts["id"])
    if len(ids - {None}) > 1:
        output.warn("the logs come from different vehicles")
    if all(member.started_at for member in members) and str(members[0].started_at) > str(
        members[1].started_at
    ):
        output.warn(f"{before} is the later flight, so what came and what went are reversed")
    changes = changes_between(*members)
    if json:
        output.say_json(changes.to_dict())
        return
    output.say(changes.headline)
    for heading, lines in changes.sections():
        output.say_lines(f"\n{heading}:")
        output.table([[text] for _, text in lines] if not lines[0][0] else lines)


def label_command(
    log: Annotated[str, Argument(metavar="LOG", help="The log's path, or its name in the file.")],
    name: Annotated[
        str, Argument(metavar="NAME", help="healthy, the name of the fault, or normal for a stretch.")
    ],
    labels: Annotated[
        Path | None,
        Option(
            metavar="CSV", help="By default the nearest labels.csv at or above the log, or else one here."
        ),
    ] = None,
    start: Annotated[
        str | None, Option(metavar="TIME", help="When the fault began: in seconds, or as a date.")
    ] = None,
    end: Annotated[str | None, Option(metavar="TIME", help="When it ended.")] = None,
) -> None:
    """Add or change one log's row in labels.csv, and keep the rest."""
    from flightsift.api.label import default_file, label

    file = labels or default_file(log)
    before = label(log, name, labels=file, start_s=start, end_s=end)
    output.say(
        f"{log} is labelled '{name.strip()}' in {_short(file)}" + (f"; it was '{before}'." if before else ".")
    )


def record_command(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="The fleet's logs.", readable=False)],
    action: Annotated[str, Argument(metavar="ACTION", help="repaired, accepted, muted or unmuted.")],
    note: Annotated[str, Option(metavar="TEXT", help="What was done, or why. Only unmuted needs none.")] = "",
    vehicle: Annotated[
        str | None, Option(metavar="NAME", help="Its name or id, if there are several.")
    ] = None,
    finding: Annotated[str, Option(metavar="KIND", help="Such as compass. By default, every open one.")] = "",
    part: Annotated[
        str | None, Option(metavar="NAME", help="Such as 'motor 3'. By default, every part.")
    ] = None,
    date: Annotated[str | None, Option("--date", metavar="DATE", help="By default, today.")] = None,
    html: Annotated[
        Path | None, Option(metavar="FOLDER", help="The fleet's pages. Give them if a log's file is gone.")
    ] = None,
    labels: options.FleetLabels = None,
    model: options.Model = None,
    limits: options.Limits = None,
    positions: options.Positions = True,
) -> None:
    """Close or mute a vehicle's finding, with a row in maintenance.csv."""
    from flightsift.core import progress
    from flightsift.intake.loading import Reading
    from flightsift.maintenance.closing import new_records, vehicle_named
    from flightsift.maintenance.records import add_records
    from flightsift.scanning.batch import job_of
    from flightsift.scanning.surveying import records_file, survey

    if not folder.is_dir():
        raise FlightsiftError(f"there is no folder {folder}")
    job = job_of(model, Reading.of(), limits, positions=positions)
    with progress.shown():
        chosen = vehicle_named(vehicle, survey(folder, job, labels, html).vehicles)
    add_records(file := records_file(folder, labels), new_records(chosen, action, finding, part, note, date))
    still_open = vehicle_named(chosen.name, survey(folder, job, labels, html).vehicles).open_items
    titles = ", ".join(item.title for item in still_open) or "nothing"
    output.say(f"Recorded in {_short(file)}. Still open on {chosen.name}: {titles}.")


def _short(file: Path) -> Path:
    return file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file
