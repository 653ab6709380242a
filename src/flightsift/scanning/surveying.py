"""A whole fleet: its logs, their labels, its maintenance records, and its pages."""

import os
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from flightsift.core.errors import FlightsiftError, counted
from flightsift.core.files import real_path
from flightsift.core.progress import tell
from flightsift.intake.label_files import LabelFiles, files_in, label_in
from flightsift.intake.labels import Label, Labels
from flightsift.intake.sources import LABELS, PAGE_SIGNATURE, RECORDS, Entry, Logs, find_logs
from flightsift.maintenance.cache import Cache
from flightsift.maintenance.grouping import by_vehicle
from flightsift.maintenance.inventory import Member
from flightsift.maintenance.records import TRAINED, Record, read_records
from flightsift.maintenance.vehicles import Vehicle, compare, records_by_vehicle
from flightsift.pages.fleet import write_fleet_pages
from flightsift.pages.folder import FLEET, PAGES, head_of
from flightsift.pages.site import Site
from flightsift.scanning.batch import detector_of
from flightsift.scanning.examining import Job
from flightsift.scanning.gathering import Progress, gather, remembered


class Survey(NamedTuple):
    vehicles: list[Vehicle]
    members: list[Member]  # this run's logs, by vehicle and rank, and then copies and unreadable logs
    rows: Mapping[Member, Label]  # each log's row in labels.csv
    folders: list[Path]  # the given folders, and the folders of the given files
    has_logs: bool  # False if no path that was given exists


def survey(
    logs: Logs,
    job: Job,
    labels: "Labels | None" = None,
    html: Path | None = None,
    *,
    working_folder: Path = Path(),
    cache: Cache | None = None,
    on_progress: Progress | None = None,
    may_be_empty: bool = False,
) -> Survey:
    """Read what is new, compare each vehicle's logs, and write the pages. A mistyped path writes nothing."""
    named = Path(labels) if isinstance(labels, str | os.PathLike) else None
    entries = find_logs(logs, ignored=named)
    folders = _folders_of(entries)
    has_logs = any(not e.path or os.path.lexists(e.path) for e in entries)
    if may_be_empty:
        entries = [entry for entry in entries if entry.is_from_folder]
    label_files = LabelFiles(labels, working_folder, folders)
    roots = [real_path(folder) for folder in (*folders, working_folder)]
    records = read_records(_record_files(entries, folders, named, working_folder), roots)
    cache = cache or Cache()
    with ExitStack() as stack:
        site = (
            stack.enter_context(Site(html, job.with_positions, job.reading.is_of_a_period))
            if html and has_logs
            else None
        )
        if site:
            site.open()
        jobs = [(job, entries)]
        if job.detector is None and any(_model_of(record) for record in records):
            # Which vehicle a log is from, and so which model judges it, is known only once it has been read.
            found = gather(entries, job, cache, None, on_progress)[0]
            earlier = _gone(site, folders, found)
            _label(found, earlier, label_files)
            jobs = _jobs_by_vehicle(found, earlier, job, records, _names_by_id(label_files))
        found, read = {}, 0
        for own_job, own_entries in jobs:
            members, unread = gather(own_entries, own_job, cache, site, on_progress)
            found, read = found | members, read + len(unread)
        if has_logs:
            tell(f"Read {counted(read, 'log')}; {len(entries) - read:,} had not changed.")

        gone = [] if job.reading.is_of_a_period else _gone(site, folders, found)
        rows = _label(found, gone, label_files)
        every = [*(member for entry in entries for member in found[entry]), *gone]
        vehicles = compare(every, records, _names_by_id(label_files))
        every = list(dict.fromkeys([*(member for vehicle in vehicles for member in vehicle.members), *every]))
        if site:
            write_fleet_pages(site, vehicles, [member for member in every if member.page])
    return Survey(vehicles, [member for member in every if not member.is_gone], rows, folders, has_logs)


def records_file(folder: Path, labels: Path | None) -> Path:
    """Return the file that takes a new maintenance record for a folder of logs: beside the labels."""
    beside = labels or next(files_in(folder, LABELS), folder / LABELS)
    return next(files_in(folder, RECORDS), beside.with_name(RECORDS))


def _gone(
    site: Site | None, folders: Sequence[Path], found: Mapping[Entry, Sequence[Member]]
) -> list[Member]:
    """Return the logs that only their pages know of. Without a site, the app's pages are read."""
    present = {member.log_id for own in found.values() for member in own}
    if site:
        return remembered(site, but=present)
    kept = (folder / PAGES for folder in folders if PAGE_SIGNATURE in head_of(folder / PAGES / FLEET))
    earlier = (member for pages in kept for member in remembered(Site(pages), but=present))
    return [
        member for member in earlier if not member.is_telemetry
    ]  # telemetry has another id once it has grown


def _folders_of(entries: Sequence[Entry]) -> list[Path]:
    """Return the folder below which each log has its name, or else the log's own folder."""
    folders: dict[Path, None] = {}
    for entry in entries:
        if path := entry.path and entry.path.absolute():
            depth = entry.name.count("/")
            is_empty_folder = not entry.is_from_folder and path.is_dir()
            is_below = entry.is_from_folder and path.as_posix().endswith(f"/{entry.name}")
            folders[
                path if is_empty_folder else path.parents[min(depth, len(path.parents) - 1) * is_below]
            ] = None
    return list(folders)


def _record_files(
    entries: Sequence[Entry], folders: Iterable[Path], labels: Path | None, working_folder: Path
) -> list[Path]:
    holding = dict.fromkeys([*folders, *(entry.path.parent for entry in entries if entry.path)])
    files = [file for folder in holding for file in files_in(folder, RECORDS)]
    others = [working_folder / RECORDS, *([labels.with_name(RECORDS)] if labels else [])]
    return list(dict.fromkeys([*files, *map(real_path, others)]))


def _label(
    found: Mapping[Entry, Sequence[Member]], gone: Sequence[Member], files: LabelFiles
) -> dict[Member, Label]:
    """Give each log its label and its vehicle's name, and return its row. A gone log keeps what it had."""
    entries, tables = dict[Member, Entry](), dict[str, Entry]()
    for entry, members in found.items():
        for member in members:
            table = None if member.log == entry.name else entry.name
            entries[member] = replace(entry, name=member.log, table=table, log_id=member.log_id or "")
            tables |= {entry.name: replace(entry, log_id="")} if table else {}
    # A gone log is matched by its id alone, since a new flight may have its name.
    entries |= {
        member: Entry(f"\0{number}", Path(os.devnull), log_id=member.log_id)
        for number, member in enumerate(gone)
    }
    matched = files.of([*tables.values(), *entries.values()])
    rows = {}
    for member, entry in entries.items():
        if row := matched.get(entry.name) or matched.get(entry.table or ""):
            rows[member], member.label, member.given_name = row, label_in(row), row.vehicle or None
    return rows


def _names_by_id(files: LabelFiles) -> dict[str, str]:
    """Return the name of each autopilot or build that has only one."""
    named = {(row.vehicle_id, row.vehicle) for row in files.rows if row.vehicle_id and row.vehicle}
    counts = Counter(vehicle_id for vehicle_id, _ in named)
    return {vehicle_id: name for vehicle_id, name in named if counts[vehicle_id] == 1}


def _model_of(record: Record) -> Path | None:
    """Return the folder of the model whose training a record notes, if that is still there."""
    folder = record.file and record.action == TRAINED and record.note and record.file.parent / record.note
    return folder if isinstance(folder, Path) and folder.is_dir() else None


def _jobs_by_vehicle(
    found: Mapping[Entry, Sequence[Member]],
    earlier: Sequence[Member],
    job: Job,
    records: Sequence[Record],
    names_by_id: Mapping[str, str],
) -> list[tuple[Job, list[Entry]]]:
    """Return each vehicle's latest model with its logs, and then the checks alone with the other logs."""
    groups = by_vehicle([*(member for own in found.values() for member in own), *earlier], names_by_id)
    jobs, rest = [], dict.fromkeys(found)
    for name, own in records_by_vehicle([r for r in records if _model_of(r)], groups).items():
        try:
            detector = detector_of(str(_model_of(own[-1]))) if own else None
            reading = detector and job.reading.for_model(detector.manifest)
        except FlightsiftError as error:
            warnings.warn(f"{name} is judged without its model: {error}", stacklevel=2)
            continue
        if detector and reading:
            entries = [entry for entry in rest if any(member.vehicle == name for member in found[entry])]
            jobs.append((replace(job, detector=detector, reading=reading), entries))
            for entry in entries:
                del rest[entry]
    return [*jobs, (job, list(rest))]
