"""The fleet's page, each vehicle's history, and what a flight's page says of the flight before it."""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any
from urllib.parse import quote

from flightsift.core.calendar import DAY_S
from flightsift.core.files import digest_of_values
from flightsift.intake.sources import PAGE_SIGNATURE
from flightsift.maintenance.changes import Changes, changes_between
from flightsift.maintenance.faults import has_crashed
from flightsift.maintenance.indicators import indicator
from flightsift.maintenance.inventory import Member
from flightsift.maintenance.ranking import STANDS_OUT
from flightsift.maintenance.trends import Trend
from flightsift.maintenance.vehicles import Vehicle
from flightsift.pages.folder import FLEET, VEHICLES, head_of
from flightsift.pages.positions import hider, without_numbers
from flightsift.pages.rendering import render
from flightsift.pages.site import Site

Compared = Mapping[Member, tuple[Member, Changes]]  # for a log, the one before it and what changed


def write_fleet_pages(site: Site, vehicles: Sequence[Vehicle], members: Sequence[Member]) -> None:
    """Write the pages about many logs, and bring the notes on each log's page up to date."""
    shown: Callable[[str], str] = str if site.with_positions else hider([member.log for member in members])
    compared = {member: pair for vehicle in vehicles for member, pair in _compared(vehicle).items()}
    reports = {vehicle.name: f"{VEHICLES}/{digest_of_values(vehicle.name)[:12]}.html" for vehicle in vehicles}
    shared = {
        "shown": shown,
        "typed": str if site.with_positions else without_numbers,
        "compared": compared,
        "reports": reports,
        "has_crashed": has_crashed,
        "has_model": any(member.scanned["score"] is not None for member in members),
    }
    for member in members:
        if member.page and member.facts and not member.copy_of:
            command = site.label_command(member.log, member.path)
            notes = render(
                "notes.html",
                member=member,
                scanned=member.scanned,
                label=member.label,
                label_command=command,
                **shared,
            )
            site.set_notes(member.page, notes, label=member.label, given_name=member.given_name)
    for vehicle in vehicles:
        site.write(reports[vehicle.name], "vehicle.html", vehicle=vehicle, **shared)
    for page in site.folder.path.glob(f"{VEHICLES}/*.html"):
        if f"{VEHICLES}/{page.name}" not in reports.values() and PAGE_SIGNATURE in head_of(page):
            page.unlink(missing_ok=True)

    numbers = {member: number for number, member in enumerate(members)}
    places = {member: place for vehicle in vehicles for place, member in enumerate(vehicle.members)}
    data = {
        "logs": [_row(member, places.get(member), shown) for member in members],
        "vehicles": [
            {
                "name": vehicle.name,
                "inventory": vehicle.inventory,
                "notes": list(map(shown, vehicle.trends.notes)),
                "isByDate": vehicle.trends.is_by_date,
                "trends": [_plot(trend, numbers, vehicle.trends.is_by_date) for trend in vehicle.trends.each],
                "changes": [
                    {"at": place, "text": compared[member][1].in_brief}
                    for place, member in enumerate(vehicle.history)
                    if member in compared and compared[member][1].reconfigured
                ],
                "history": [numbers[member] for member in vehicle.history],
            }
            for vehicle in vehicles
        ],
    }
    counts = {
        "anomalous": sum(member.scanned["verdict"] == "anomalous" for member in places),
        "logs": sum(member.copy_of is None for member in members),
        "open": sum(bool(vehicle.open_items) for vehicle in vehicles),
    }
    site.write(FLEET, FLEET, data=data, vehicles=vehicles, counts=counts, stands_out=STANDS_OUT, **shared)


def _compared(vehicle: Vehicle) -> Compared:
    """Compare each log with the vehicle's previous flight, passing over any logs without a flight."""
    compared, previous = {}, None
    for earlier, member in pairwise(vehicle.history):
        if previous is None or (earlier.facts and earlier.facts["flown_s"]):
            previous = earlier
        compared[member] = previous, changes_between(previous, member)
    return compared


def _row(member: Member, place: int | None, shown: Callable[[str], str]) -> dict[str, Any]:
    record = member.to_dict()
    kept = {key: record[key] for key in ("vehicle", "rank", "verdict", "deviation", "label")}
    return kept | {
        "log": shown(member.log),
        "why": shown(member.why) + " Its file is gone, but its page is kept." * member.is_gone,
        "link": member.page and quote(member.page),
        "date": (member.started_at or "")[:16].replace("T", " "),
        "crashed": record["crashed"],
        # An open crash comes before every other vehicle's first log.
        "order": -1 if record["crashed"] and not member.is_settled and place is not None else place,
    }


def _plot(trend: Trend, numbers: dict[Member, int], is_by_date: bool) -> dict[str, Any]:
    """Return the data for a trend's plot. `x` is in days since 1970, or counts the logs if not by date."""

    def days(member: Member) -> float:
        return round(
            datetime.fromisoformat(str(member.started_at)).replace(tzinfo=UTC).timestamp() / DAY_S, 4
        )

    title, unit = indicator(trend.name)[:2]
    return {
        "title": title[0].upper() + title[1:],
        "unit": unit,
        "band": [float(f"{edge:.5g}") for edge in trend.band],
        "hasChanged": bool(trend.note),
        "x": [days(member) if is_by_date else place for place, member in enumerate(trend.members, start=1)],
        "y": [member.indicators[trend.name] for member in trend.members],
        "logs": [numbers[member] for member in trend.members],
    }
