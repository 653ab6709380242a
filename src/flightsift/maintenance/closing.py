"""Writing down a repair or a decision for a vehicle."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from flightsift.core.errors import FlightsiftError, listing, suggest
from flightsift.maintenance.faults import CRASH, faults_in
from flightsift.maintenance.records import MUTED, TRAINED, UNMUTED, Record, parsed_record
from flightsift.maintenance.status import CLOSED, OPEN, Item
from flightsift.maintenance.vehicles import Vehicle


def vehicle_named(name: str | None, vehicles: Sequence[Vehicle]) -> Vehicle:
    """Return the vehicle with that name or id. A fleet's only vehicle needs none."""
    names = [vehicle.name for vehicle in vehicles]
    found = [v for v in vehicles if name in (None, v.name)] or [v for v in vehicles if name == v.autopilot_id]
    if len(found) == 1:
        return found[0]
    what = (
        f"there is no vehicle '{name}'{suggest(name, names)}" if name else "name one vehicle with --vehicle"
    )
    raise FlightsiftError(f"{what}; the fleet has {listing(names, 10) or 'none'}")


def new_records(
    vehicle: Vehicle, action: str, finding: str, part: str | None, note: str, date: str | None
) -> list[Record]:
    """Return a record for each of the vehicle's findings that the action is for, so that it closes no other.

    An empty `finding`, or a `part` of None, stands for every one. The date is today's by default.
    """
    today, latest = datetime.now().strftime("%Y-%m-%d"), vehicle.history[-1]
    cells = {"vehicle": vehicle.name, "action": action, "finding": finding, "note": " ".join(note.split())}
    record = parsed_record(cells | {"date": date or today}, "the new record")
    record = replace(record, vehicle_id=latest.vehicle_id, log_ids=(str(latest.log_id),))
    if not record.note and record.action != UNMUTED:
        raise FlightsiftError("a record needs a note that says what was done, or why")
    if record.action == TRAINED:
        return [record]
    unclosed = [item for item in vehicle.items if item.state != CLOSED]
    items = [
        item
        for item in unclosed
        if (
            record.finding in (item.fault.kind, item.is_crash and CRASH)
            or (not record.finding and item.state == OPEN)
        )
        and (part is None or part.casefold() == (item.fault.part or "").casefold())
    ]
    if not items:
        wanted = " of ".join(filter(None, ("finding", record.subject, part)))
        others = f"; it has {listing(' '.join(filter(None, i.fault)) for i in unclosed)}" if unclosed else ""
        raise FlightsiftError(f"{vehicle.name} has no open {wanted}{others}")
    if record.action == MUTED and any(item.is_crash for item in items):
        raise FlightsiftError("a crash cannot be muted: record its repair, or accept it")
    records = [replace(record, finding=item.fault.kind, part=item.fault.part or "") for item in items]
    if record.action in (MUTED, UNMUTED):
        return records
    until = "9999" if record.date[:10] >= today else record.date  # a vehicle's clock may be ahead
    if not (
        records := [found for pair in zip(records, items, strict=True) if (found := _covering(*pair, until))]
    ):
        raise FlightsiftError(
            f"{record.date} is before every flight with that finding, so it would stay open"
        )
    return records


def _covering(record: Record, item: Item, until: str) -> Record | None:
    """Return the record with the flights up to `until` that had the finding, or None if none had."""
    times = {member: faults_in(member.scanned)[item.fault]["last_at"] for member in item.seen_in}
    covered = {m: at for m, at in times.items() if (at or m.saved_at or "")[: len(until)] <= until}
    # A date in the future comes from a wrong clock, and must not cover the flights that are yet to come.
    last_seen = max((at for at in covered.values() if at[:10] <= record.date[:10]), default="")
    listed = dict.fromkeys(str(member.log_id) for member, at in covered.items() if not at or at >= last_seen)
    return replace(record, log_ids=tuple(listed), last_seen=last_seen) if covered else None
