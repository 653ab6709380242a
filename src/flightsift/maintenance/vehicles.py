"""The fleet, vehicle by vehicle."""

import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flightsift.core.calendar import length_text
from flightsift.core.errors import counted, listing, suggest
from flightsift.maintenance.grouping import UNIDENTIFIED, by_vehicle
from flightsift.maintenance.inventory import Member, in_order_of_time
from flightsift.maintenance.ranking import rank
from flightsift.maintenance.records import Record
from flightsift.maintenance.status import CLOSED, OPEN, Item, items_of
from flightsift.maintenance.trends import Trends, trends_of


class Vehicle(NamedTuple):
    name: str
    members: list[Member]  # by rank, and without copies
    trends: Trends
    history: list[Member]  # the same logs in order of time
    items: list[Item]  # the gravest first
    records: list[Record]

    @property
    def open_items(self) -> list[Item]:
        return [item for item in self.items if item.state == OPEN]

    @property
    def autopilot_id(self) -> str | None:
        """The id in its latest log."""
        return facts["id"] if (facts := self.history[-1].facts) else None

    @property
    def last_flight(self) -> Member:
        """Its latest log with a flight, or else its latest log."""
        return next((m for m in reversed(self.history) if m.facts and m.facts["flown_s"]), self.history[-1])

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


def compare(
    members: Sequence[Member], records: Sequence[Record] = (), names_by_id: Mapping[str, str] | None = None
) -> list[Vehicle]:
    """Return the vehicles, the one with the gravest open finding first, and fill in each log's rank."""
    groups = by_vehicle(members, names_by_id or {})
    vehicles = []
    for name, own_records in records_by_vehicle(records, groups).items():
        history = in_order_of_time(groups[name])
        items = items_of(history, own_records)
        unsettled = {member for item in items if item.state == OPEN for member in item.seen_in}
        trends, status = trends_of(history), [item.to_dict() for item in items if item.state != CLOSED]
        for member in history:
            member.is_settled = member.scanned["verdict"] == "anomalous" and member not in unsettled
            member.trends, member.status = [trend.note for trend in trends.each if trend.note], status
        vehicles.append(Vehicle(name, rank(groups[name]), trends, history, items, own_records))
    for member in members:
        if member.facts is None:
            member.why = member.scanned["summary"]
    return sorted(vehicles, key=lambda v: (v.open_items[0].order if v.open_items else (1,), -len(v.members)))


def records_by_vehicle(
    records: Sequence[Record], groups: Mapping[str, Sequence[Member]]
) -> dict[str, list[Record]]:
    """Return each vehicle's records. A record finds its vehicle by its logs, its name, or its autopilot."""
    by_log = {member.log_id: name for name, own in groups.items() for member in own}
    by_name = {name.casefold(): name for name in groups}
    found: dict[str, list[Record]] = {name: [] for name in groups}
    for record in records:
        name = next(filter(None, map(by_log.get, record.log_ids)), None)
        # The number of a vehicle that has neither a name nor an id changes as logs come and go.
        is_numbered = record.vehicle.casefold().startswith(UNIDENTIFIED)
        if not is_numbered or (len(groups) == 1 and not record.log_ids):
            name = name or by_name.get(record.vehicle.casefold())
        # A named vehicle's autopilot may since have moved to another airframe.
        if not name and (is_numbered or record.vehicle_id in ("", record.vehicle) or not record.vehicle):
            wanted = record.vehicle_id or record.vehicle
            having = [name for name, own in groups.items() if any(m.vehicle_id == wanted for m in own)]
            name = having[0] if len(having) == 1 else None
        if name:
            found[name].append(record)
        elif not record.log_ids:
            why = "whose number may change: give it a name" if is_numbered else "which has no log here"
            hint = "" if is_numbered else suggest(record.vehicle, groups)
            warnings.warn(f"a maintenance record is for '{record.vehicle}'{hint}, {why}", stacklevel=2)
    return found
