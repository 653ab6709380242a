"""Writing down a repair or a decision for a vehicle."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from flightsift.core.errors import FlightsiftError, listing, suggest
from flightsift.maintenance.records import MUTED, TRAINED, UNMUTED, Record, parsed_record
from flightsift.maintenance.status import CLOSED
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


def new_record(vehicle: Vehicle, action: str, finding: str, part: str, note: str, date: str | None) -> Record:
    """Return the record of what was done, with the flights that it covers. The date is today's by default."""
    today, note = datetime.now().strftime("%Y-%m-%d"), " ".join(note.split())
    cells = {"vehicle": vehicle.name, "action": action, "finding": finding, "part": part, "note": note}
    record = parsed_record(cells | {"date": date or today}, "the new record")
    record = replace(
        record, vehicle_id=vehicle.autopilot_id or "", log_ids=(str(vehicle.history[-1].log_id),)
    )
    if not note and record.action != UNMUTED:
        raise FlightsiftError("a record needs a note that says what was done, or why")
    if record.action == TRAINED:
        return record
    unclosed = [item for item in vehicle.items if item.state != CLOSED]
    if not (items := [item for item in unclosed if record.is_about(item.fault)]):
        others = f"; it has {listing(item.fault.kind for item in unclosed)}" if unclosed else ""
        raise FlightsiftError(
            f"{vehicle.name} has no open finding{f' of {record.subject}' * bool(finding)}{others}"
        )
    if record.action == MUTED and any(item.is_crash for item in items):
        raise FlightsiftError("a crash cannot be muted: record its repair, or accept it")
    if record.action in (MUTED, UNMUTED):
        return record
    until = "9999" if record.date[:10] >= today else record.date  # a vehicle's clock may be ahead
    covered = [m for item in items for m in item.seen_in if (m.started_at or "")[: len(until)] <= until]
    if not covered:
        raise FlightsiftError(
            f"{record.date} is before every flight with that finding, so it would stay open"
        )
    latest = max(member.started_at or "" for member in covered)
    listed = (str(member.log_id) for member in covered if (member.started_at or latest) == latest)
    return replace(record, log_ids=tuple(dict.fromkeys(listed)))
