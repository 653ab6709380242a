"""Each log's results for the fleet: from the cache, by reading it, or from its page if its file is gone."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from flightsift.core.files import digest_of_values, library_digest
from flightsift.intake.sources import Entry
from flightsift.maintenance.cache import Cache
from flightsift.maintenance.inventory import Member
from flightsift.pages.site import Site
from flightsift.scanning.batch import examined
from flightsift.scanning.examining import Job

Progress = Callable[
    [int, int, str], None
]  # how many logs have been read, of how many, and the next one's name


def gather(
    entries: Sequence[Entry], job: Job, cache: Cache, site: Site | None, on_progress: Progress | None
) -> tuple[dict[Entry, list[Member]], list[Entry]]:
    """Return each entry's logs, and the entries that had to be read. Their pages are written."""
    job = replace(job, with_facts=True, with_pages=site is not None)
    model = job.detector.manifest if job.detector else None
    settings = digest_of_values(model and model.model_dump_json(), job.reading, job.limits)

    def stamp(log: str) -> str:
        return digest_of_values(library_digest(), settings, log, job.with_positions)

    digests = {entry: entry.path and cache.digest_of(entry.path) for entry in entries}
    members: dict[Entry, list[Member]] = {}
    for entry, contents in digests.items():
        if stored := contents and cache.results(contents, settings):
            own = [Member(**result, path=entry.path) for result in _renamed(stored, entry.name)]
            for member in own:
                member.page = site.current_page(member.log_id, stamp(member.log)) if site else None
            if not site or all(member.page for member in own):
                members[entry] = own

    unread = [entry for entry in entries if entry not in members]
    results = examined(unread, job) if unread else iter(())
    for done, entry in enumerate(unread):
        if on_progress:
            on_progress(done, len(unread), entry.name)
        parts = next(results)
        members[entry] = [Member(part.finding.to_dict(), part.facts, path=entry.path) for part in parts]
        for (finding, page, facts), member in zip(parts, members[entry], strict=True):
            if site:
                member.page = site.add(finding, page, entry.path, model, stamp=stamp(member.log), facts=facts)
        # A file that changed while it was being read has results that belong to neither of its states.
        contents = digests[entry]
        if (
            entry.path
            and contents
            and parts
            and all(p.facts for p in parts)
            and cache.digest_of(entry.path) == contents
        ):
            found = [{"scanned": member.scanned, "facts": member.facts} for member in members[entry]]
            cache.keep(contents, settings, {"name": entry.name, "results": found})
    next(results, None)  # which ends the progress bar
    for entry, own in members.items():
        for member in own:
            if not member.started_at and entry.path and entry.path.exists():
                member.saved_at = datetime.fromtimestamp(entry.path.stat().st_mtime).isoformat()
    return {entry: members[entry] for entry in entries}, unread


def _renamed(stored: dict[str, Any], name: str) -> list[dict[str, Any]]:
    """Return cached results under the name that their file has now. A `reason` may hold it too."""
    results: list[dict[str, Any]] = stored["results"]
    for scanned in (result["scanned"] for result in results if stored["name"] != name):
        old, scanned["log"] = scanned["log"], name + scanned["log"].removeprefix(stored["name"])
        if "reason" in scanned:
            scanned |= {
                key: scanned[key].replace(f"{old} ", f"{scanned['log']} ") for key in ("reason", "summary")
            }
    return results


def remembered(site: Site, but: Collection[str | None]) -> list[Member]:
    """Return the logs that an earlier run gave a page in this folder, less those with the ids in `but`."""
    members = []
    for name, row in site.folder.rows.items():
        if name not in site.used and row.get("log_id") not in but and (record := site.folder.record_in(name)):
            member = Member(record["scanned"], record["facts"], name, is_gone=True)
            member.label, member.given_name = row.get("label"), row.get("given_name")
            members.append(member)
    return members
