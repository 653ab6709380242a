"""The fleet, vehicle by vehicle."""

from collections.abc import Sequence
from typing import NamedTuple

from flightsift.core.calendar import length_text
from flightsift.core.errors import counted, listing
from flightsift.maintenance.inventory import Member, by_vehicle
from flightsift.maintenance.ranking import rank
from flightsift.maintenance.trends import Trends, trends_of


class Vehicle(NamedTuple):
    name: str
    members: list[Member]  # by rank, and without copies
    trends: Trends

    @property
    def inventory(self) -> str:
        """A one-line summary of the vehicle's logs.

        For example: "multirotor, 3 logs, 4 flights, 0.2 h, 2022-03-09 to 2022-03-21, ArduCopter V4.1.3".
        """
        facts = [member.facts for member in self.members if member.facts]
        days = sorted({each["started_at"][:10] for each in facts if each["started_at"]})
        flown_s = sum(each["flown_s"] for each in facts)
        flights = sum(each["flights"] for each in facts)
        flown = [
            counted(flights, "flight"),
            f"{flown_s / 3600:.1f} h" if flown_s >= 3600 else f"{flown_s / 60:.1f} min",
        ]
        parts = [
            listing(dict.fromkeys(each["vehicle_type"] for each in facts if each["vehicle_type"])),
            counted(len(facts), "log"),
            *([f"{length_text(flown_s)} of telemetry"] if flown_s and not flights else flown),
            " to ".join(dict.fromkeys(days[:1] + days[-1:])),
            listing(dict.fromkeys(each["firmware"] for each in facts if each["firmware"]), 3),
        ]
        return ", ".join(filter(None, parts))


def compare(members: Sequence[Member]) -> list[Vehicle]:
    """Return the vehicles, the one with the most logs first, and fill in each log's rank and reason."""
    vehicles = []
    for name, own in by_vehicle(members).items():
        rank(own)
        trends = trends_of(own)
        for member in own:
            member.trends = [trend.note for trend in trends.each if trend.note]
        vehicles.append(Vehicle(name, sorted(own, key=lambda member: member.rank or 0), trends))
    for member in members:
        if member.facts is None:
            member.why = member.scanned["summary"]
    return sorted(vehicles, key=lambda vehicle: -len(vehicle.members))
