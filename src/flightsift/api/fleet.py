"""A folder of mixed logs with no labels: which flight to look at, and what is wearing out."""

import os
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from flightsift.checks.common.limits import GivenLimits
from flightsift.core.calendar import When
from flightsift.core.errors import counted
from flightsift.core.files import real_path, write_atomically
from flightsift.core.progress import tell
from flightsift.core.recording import means_healthy
from flightsift.core.spreadsheets import as_csv
from flightsift.intake.labels import Label, Labels, match_labels, read_labels
from flightsift.intake.loading import Reading
from flightsift.intake.sources import Entry, Logs, find_logs
from flightsift.maintenance.cache import Cache
from flightsift.maintenance.inventory import Member
from flightsift.maintenance.table import require_own, rows_of
from flightsift.maintenance.vehicles import Vehicle, compare
from flightsift.pages.fleet import write_fleet_page
from flightsift.pages.site import Site
from flightsift.scanning.batch import Model, examined, job_of
from flightsift.scanning.examining import Job

if TYPE_CHECKING:
    import pandas as pd

Place = str | os.PathLike[str] | None


class Survey(NamedTuple):
    vehicles: list[Vehicle]
    members: list[Member]  # by vehicle and rank, and then the copies and the logs that could not be read


def fleet(
    logs: Logs,
    model: "Model | None" = None,
    *,
    labels: "Labels | None" = None,
    html: Place = None,
    csv: Place = None,
    positions: bool = True,
    limits: GivenLimits = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
    vehicle: int | None = None,
    msg_folder: Place = None,
    continuous: bool | None = None,
    since: When = None,
    until: When = None,
) -> "pd.DataFrame":
    """Group logs by vehicle, and rank each vehicle's flights by how much they call for a look.

    It needs neither labels nor a model. A second call reads only the files that are new or have changed.

    Args:
        logs: As for `scan`. They may be of any vehicles and formats.
        model: As for `scan`. Its alarms rank a log after those with an incident.
        labels: A `labels.csv`, or a DataFrame like it. Its column `vehicle` overrides the grouping. By
            default it is the one in the logs' folder or in the working folder, if there is one.
        html: A folder in which to write `fleet.html`, and a page for each log.
        csv: A file to write the table to.
        positions: False leaves the track and all coordinates out of the pages.
        limits: Changes to the checks' limits, as for `scan`.
        time_column: The name of a table's time column, if it is not found automatically.
        time_unit: That column's unit: d, h, min, s, ms, us or ns. By default it is inferred.
        rate_hz: Rows per second, for a table without a time column.
        vehicle: The MAVLink system id to read, if there are several vehicles.
        msg_folder: A folder of `.msg` files, for a ROS bag that lacks its message definitions.
        continuous: Whether the logs are continuous telemetry, and not flights. By default it is guessed.
        since: A date. Earlier data are left out.
        until: A date. Data from then on are left out.

    Returns:
        A row for each log, by vehicle and rank: its `vehicle`, `rank`, `verdict` and `why`, its vehicle's
        `trends`, and a column for each indicator. A copy, or a log that cannot be read, has no rank.

    Example:
        >>> logs = [f"fleet/sim-healthy-0{number}.csv" for number in range(1, 5)]
        >>> flightsift.fleet(logs)["rank"].tolist()
        [1, 2, 3, 4]
    """
    import pandas as pd  # slow to load, and the command does without it

    reading = Reading.of(
        (), (), time_column, time_unit, rate_hz, vehicle, msg_folder, continuous, since, until
    )
    job = job_of(model, reading, limits, html is not None, positions)
    frame = pd.DataFrame(rows_of(survey(logs, job, labels, html, csv).members))
    return frame.astype({"rank": "Int64", "flights": "Int64", "deviation": float, "score": float})


def survey(logs: Logs, job: Job, labels: "Labels | None", html: Place, csv: Place) -> Survey:
    if csv:
        require_own(Path(csv))
    entries = find_logs(logs, ignored=Path(labels) if isinstance(labels, str | os.PathLike) else None)
    table = real_path(Path(csv)) if csv else None  # the table may lie among the logs
    entries = [entry for entry in entries if not entry.path or real_path(entry.path) != table]
    rows = _rows_of_labels(labels, entries)
    with ExitStack() as stack:
        site = (
            stack.enter_context(Site(Path(html), job.detector.manifest if job.detector else None))
            if html
            else None
        )
        origins = _members(entries, replace(job, with_facts=True), site)
        members = list(origins)
        _apply(rows, origins)
        vehicles = compare(members)
        ranked = [member for vehicle in vehicles for member in vehicle.members]
        members = [*ranked, *(member for member in members if member.rank is None)]
        if site:
            write_fleet_page(site, vehicles, members)
    if csv:
        write_atomically(Path(csv), as_csv(rows_of(members)))
    return Survey(vehicles, members)


def _members(entries: Sequence[Entry], job: Job, site: Site | None) -> dict[Member, Entry]:
    cache = Cache(job.detector and job.detector.manifest.model_dump_json(), job.reading, job.limits)
    stamps = {entry: cache.stamp_of(entry.name, entry.path) for entry in entries}
    page_stamps = {entry: f"{stamp} {job.with_positions}" for entry, stamp in stamps.items()}
    results: dict[Entry, list[dict[str, Any]]] = {}
    for entry, stamp in stamps.items():
        stored = cache.load(entry.path, stamp) if entry.path and stamp else None
        if stored and (
            not site
            or all(site.stamp_of(r["scanned"]["log"], entry.path) == page_stamps[entry] for r in stored)
        ):
            results[entry] = stored

    unread = [entry for entry in entries if entry not in results]
    for entry, parts in zip(unread, examined(unread, job) if unread else (), strict=True):
        results[entry] = [{"scanned": part.finding.to_dict(), "facts": part.facts} for part in parts]
        for part in parts:
            if site:
                site.add(part.finding, part.page, entry.path, page_stamps[entry])
        if entry.path and (stamp := stamps[entry]) and parts and all(part.facts for part in parts):
            cache.store(entry.path, stamp, results[entry])
    tell(f"Read {counted(len(unread), 'log')}; {len(entries) - len(unread):,} had not changed.")
    return {
        Member(**result, link=site.link_to(result["scanned"]["log"], entry.path) if site else None): entry
        for entry in entries
        for result in results[entry]
    }


def _rows_of_labels(labels: "Labels | None", entries: Sequence[Entry]) -> list[Label]:
    if labels is None:
        folders = [_folder_of(entry.name, entry.path) for entry in entries[:1] if entry.path]
        labels = next(
            (file for folder in (*folders, Path()) if (file := folder / "labels.csv").is_file()), None
        )
    notes = list[str]()
    rows = [] if labels is None else read_labels(labels, notes)
    for note in notes:
        warnings.warn(note, stacklevel=4)
    return rows


def _folder_of(name: str, path: Path) -> Path:
    """Return the folder below which the log at `path` has the name `name`, or else the log's own folder."""
    above = path.absolute().parents
    return next((folder for folder in above if folder / name == path.absolute()), path.parent)


def _apply(rows: Sequence[Label], origins: dict[Member, Entry]) -> None:
    """Set each member's label and vehicle from its row in the labels.

    A row for a log that was not given is no error here, since one file may label many folders.
    """
    entries = list(dict.fromkeys(origins.values()))
    flights = [
        Entry(m.log, entry.source, table=entry.name) for m, entry in origins.items() if m.log != entry.name
    ]
    matched, _ = match_labels(rows, [*entries, *flights], None, may_be_absent=True)
    for member, entry in origins.items():
        if row := matched.get(member.log) or matched.get(entry.name):
            faults = (stretch.label for stretch in row.stretches if not means_healthy(stretch.label))
            member.label, member.vehicle = next(faults, row.label or None), row.vehicle or None
