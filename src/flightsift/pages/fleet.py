"""The fleet's page: every log in one table, and each vehicle's trends."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from flightsift.maintenance.indicators import indicator
from flightsift.maintenance.inventory import Member
from flightsift.maintenance.ranking import STANDS_OUT
from flightsift.maintenance.trends import Trend
from flightsift.maintenance.vehicles import Vehicle
from flightsift.pages.site import FLEET, Site

_DAY_S = 86_400


def write_fleet_page(site: Site, vehicles: Sequence[Vehicle], members: Sequence[Member]) -> None:
    numbers = {member: number for number, member in enumerate(members)}
    data = {
        "logs": list(map(_row, members)),
        "vehicles": [
            {
                "name": vehicle.name,
                "inventory": vehicle.inventory,
                "notes": vehicle.trends.notes,
                "isByDate": vehicle.trends.is_by_date,
                "trends": [_plot(trend, numbers, vehicle.trends.is_by_date) for trend in vehicle.trends.each],
            }
            for vehicle in vehicles
        ],
    }
    counts = {
        "anomalous": sum(member.scanned["verdict"] == "anomalous" for member in members if member.rank),
        "logs": sum(member.copy_of is None for member in members),
    }
    site.write(FLEET, FLEET, data=data, vehicles=vehicles, counts=counts, stands_out=STANDS_OUT)


def _row(member: Member) -> dict[str, Any]:
    record = member.to_dict()
    kept = {key: record[key] for key in ("log", "vehicle", "rank", "verdict", "deviation", "why", "label")}
    return kept | {"link": member.link, "date": (member.started_at or "")[:16].replace("T", " ")}


def _plot(trend: Trend, numbers: dict[Member, int], is_by_date: bool) -> dict[str, Any]:
    """Return the data for a trend's plot. `x` is in days since 1970, or counts the logs if not by date."""

    def days(member: Member) -> float:
        return round(
            datetime.fromisoformat(str(member.started_at)).replace(tzinfo=UTC).timestamp() / _DAY_S, 4
        )

    title, unit = indicator(trend.name)[:2]
    return {
        "title": title[0].upper() + title[1:],
        "unit": unit,
        "band": [float(f"{edge:.5g}") for edge in trend.band],
        "note": trend.note,
        "x": [days(member) if is_by_date else place for place, member in enumerate(trend.members, start=1)],
        "y": [member.indicators[trend.name] for member in trend.members],
        "logs": [numbers[member] for member in trend.members],
    }
