"""Which vehicle each log is from, and which logs are copies."""

from collections import Counter
from collections.abc import Mapping, Sequence

from flightsift.maintenance.inventory import Member, in_order_of_time

UNIDENTIFIED = "unidentified "
_ALIKE = 0.8  # the share of channels that two logs without an id must have in common to be one vehicle's


def by_vehicle(members: Sequence[Member], names_by_id: Mapping[str, str]) -> dict[str, list[Member]]:
    """Return the logs grouped by vehicle, without copies. Each one's `vehicle` is filled in.

    `names_by_id` has the names that the labels give to autopilots, in rows whose logs may be gone.
    """
    originals: dict[str | None, Member] = {}
    for member in (member for member in members if member.facts):
        if (original := originals.setdefault(member.log_id, member)) is not member:
            member.copy_of, member.why = original.log, f"It is a copy of {original.log}."
            original.given_name = original.given_name or member.given_name
    kinds, spellings = Counter[str](), dict[str, str]()
    for member in (member for member in originals.values() if member.given_name):
        member.given_name = spellings.setdefault(str(member.given_name).casefold(), str(member.given_name))
    for autopilot_id, group in _groups(list(originals.values())):
        names = [member.given_name for member in group if member.given_name]
        # Among logs without an id, two names mean two vehicles of one build, so neither is passed on.
        carries_on = bool(autopilot_id) or len(set(names)) == 1
        name = names[0] if names and carries_on else autopilot_id
        name = name if names else names_by_id.get(group[-1].vehicle_id, name)
        if not name and len(names) < len(group):
            kinds[kind := (group[0].facts and group[0].facts["vehicle_type"]) or "vehicle"] += 1
            name = f"{UNIDENTIFIED}{kind} {kinds[kind]}"
        for member in group:
            member.vehicle = member.given_name or name
            name = member.vehicle if carries_on else name
    vehicles: dict[str, list[Member]] = {}
    for member in (member for member in members if member.facts):
        member.vehicle = originals[member.log_id].vehicle
        if not member.copy_of:
            vehicles.setdefault(str(member.vehicle), []).append(member)
    return vehicles


def _groups(members: Sequence[Member]) -> list[tuple[str | None, list[Member]]]:
    """Return each autopilot's id with its logs in order of time. Logs without an id go by their build."""
    identified: dict[str, list[Member]] = {}
    alike: list[tuple[str, set[str], list[Member]]] = []
    for member in members:
        assert member.facts
        if autopilot_id := member.facts["id"]:
            identified.setdefault(autopilot_id, []).append(member)
            continue
        channels = set(member.facts["channels"])
        for build, others, group in alike:
            if build == member.facts["build"] and len(channels & others) >= _ALIKE * len(channels | others):
                group.append(member)
                break
        else:
            alike.append((member.facts["build"], channels, [member]))
    groups = [*identified.items(), *((None, group) for _, _, group in alike)]
    return [(autopilot_id, in_order_of_time(group)) for autopilot_id, group in groups]
