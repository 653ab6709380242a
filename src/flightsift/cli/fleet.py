"""The commands that look at many flights: `fleet` in a terminal, and `app` in a browser."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from flightsift.cli import options, output
from flightsift.core.errors import counted

if TYPE_CHECKING:
    from flightsift.maintenance.inventory import Member
    from flightsift.maintenance.vehicles import Vehicle

_LISTED = 10  # how many logs of each vehicle are listed, unless more are anomalous


def fleet_command(
    logs: options.Logs,
    model: options.Model = None,
    labels: options.FleetLabels = None,
    json: options.Json = False,
    html: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write fleet.html and a page for each log.")
    ] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write a table with a row for each log.")] = None,
    new: Annotated[bool, Option("--new", help="Print only the logs that earlier runs had not seen.")] = False,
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
    """List each vehicle's open findings, rank its flights, and say what is wearing out. It needs no labels.

    Exits as scan does: 2 if any log could not be assessed, otherwise 1 if any is anomalous, and otherwise 0.
    With --new, only the new logs count.
    """
    from flightsift.api.fleet import fleet_survey
    from flightsift.core import progress
    from flightsift.intake.loading import Reading
    from flightsift.maintenance.cache import Cache
    from flightsift.scanning.batch import job_of

    reading = Reading.of((), (), time_column, time_unit, rate, vehicle, msg_folder, continuous, since, until)
    with progress.shown():
        job = job_of(model, reading, limits, positions=positions)
        result = fleet_survey(logs, job, labels, html, csv)
    cache = Cache()
    # A file that cannot be read has no id, and is known by its bytes. A missing one is always reported.
    ids = {m: m.log_id or (m.path and cache.digest_of(m.path)) for m in result.members}
    seen = cache.seen_in(result.folders) if new else set()
    members = [member for member in result.members if ids[member] not in seen]
    if json:
        for member in members:
            output.say_json(member.to_dict())
    else:
        describe_fleet(result.vehicles, members, is_whole=not new)
    for member in members:
        for warning in member.scanned["warnings"]:
            output.warn(f"{member.log}: {warning}")
    cache.add_seen(result.folders, {log_id for log_id in ids.values() if log_id}, new)
    verdicts = [member.scanned["verdict"] for member in members if not member.copy_of]
    output.count_verdicts(verdicts, html / "fleet.html" if html and result.has_logs else None)
    output.exit_by(verdicts, fail_on, logs)


def describe_fleet(vehicles: Sequence["Vehicle"], members: Sequence["Member"], is_whole: bool = True) -> None:
    from flightsift.maintenance.status import CLOSED

    wanted = set(members)
    for vehicle in vehicles:
        own = [member for member in vehicle.members if member in wanted]
        if not own and not is_whole:
            continue
        output.say(f"{vehicle.name}: {vehicle.inventory}")
        for item in vehicle.items:
            if item.state != CLOSED and (is_whole or wanted.intersection(item.seen_in)):
                output.say(f"  {item.state.capitalize()}: {item.title}. {item.history_text()}")
        listed = [m for place, m in enumerate(own) if place < _LISTED or m.scanned["verdict"] != "healthy"]
        for member in listed:
            output.say(f"  {member.rank:3}. {member.log} ({member.scanned['verdict']}): {member.why}")
        if rest := len(own) - len(listed):
            output.say(f"       and {counted(rest, 'more healthy log')}")
        notes = vehicle.trends.notes or ["No indicator steps or drifts by more than chance would give."]
        has_trends = len(vehicle.members) > 1 or len(vehicles) == 1
        for note in (notes if has_trends else ()) if is_whole else own[0].trends:
            output.say(f"  {note}")
        output.say()
    for member in members:
        if member.rank is None:
            output.say(f"{member.log}: {member.why}")


def app_command(
    folder: Annotated[
        Path, Argument(metavar="FOLDER", help="It holds the logs, and takes all that is written.")
    ],
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="By default, any port that is free.")
    ] = 0,
    browser: Annotated[bool, Option(help="Open the fleet in your browser.")] = True,
    model: options.Model = None,
    limits: options.Limits = None,
    largest_upload: Annotated[
        float, Option(metavar="MB", min=0, help="A larger log must be copied into the folder.")
    ] = 1000,
) -> None:
    """Run a fleet from your browser: drop logs, label flights, record repairs and train models.

    It serves this computer alone, until you press Ctrl-C.
    """
    from flightsift.app.serving import serve

    serve(folder, port, browser, model, limits, round(largest_upload * 1e6), output.say)
