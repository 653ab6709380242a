"""Which vehicle each log is from, and which logs are copies."""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict

from flightsift.logs.log import Log

_ALIKE = 0.8  # the share of channels that two logs without an id must have in common to be one vehicle's
_BUILD_PARAMETERS = ("FRAME", "FRAME_CLASS", "FRAME_TYPE", "SYS_AUTOSTART")


class Facts(TypedDict):
    """What the fleet needs to know of one log, beside its finding. It is stored as JSON."""

    id: str | None  # the vehicle's id, as its autopilot logged it
    build: str  # the format, the type of vehicle and its frame, which logs of one vehicle share
    channels: list[str]
    vehicle_type: str | None
    firmware: str | None
    started_at: str | None
    flights: int
    flown_s: float  # of continuous telemetry, which has no flights, the time that it was logged
    fingerprint: str  # a digest of the log's data, whatever the file's name or packing
    indicators: dict[str, float]


@dataclass(eq=False)
class Member:
    """One log of the fleet. All but its first two fields are worked out from the other logs."""

    scanned: dict[str, Any]  # what `scan --json` prints
    facts: Facts | None  # None if the log could not be read
    link: str | None = None  # the address of the log's page
    label: str | None = None
    vehicle: str | None = None
    copy_of: str | None = None
    rank: int | None = None
    deviation: float | None = None  # of its most unusual indicator, in units of the usual scatter
    why: str = ""
    trends: list[str] = field(default_factory=list)  # notes on the trends of the log's vehicle

    @property
    def log(self) -> str:
        return str(self.scanned["log"])

    @property
    def indicators(self) -> dict[str, float]:
        return self.facts["indicators"] if self.facts else {}

    @property
    def started_at(self) -> str | None:
        return self.facts["started_at"] if self.facts else None

    def to_dict(self) -> dict[str, Any]:
        """Return the record that `flightsift fleet --json` prints for this log."""
        facts: Mapping[str, Any] = self.facts or {}
        return self.scanned | {
            "vehicle": self.vehicle,
            **{
                key: facts.get(key)
                for key in ("vehicle_type", "firmware", "started_at", "flights", "flown_s")
            },
            "label": self.label,
            "copy_of": self.copy_of,
            "indicators": self.indicators,
            "rank": self.rank,
            "deviation": self.deviation and round(self.deviation, 2),
            "why": self.why,
            "trends": self.trends,
        }


def facts_of(log: Log, indicators: dict[str, float]) -> Facts:
    about, channels = log.about, sorted(log.choose())
    total = hashlib.sha256(repr((log.duration_s, channels)).encode())
    for name in channels or log.names:
        total.update(log.channel(name).values.tobytes())
    frame = [f"{name}={about.parameters[name]:g}" for name in _BUILD_PARAMETERS if name in about.parameters]
    return Facts(
        id=about.vehicle,
        build=" ".join([log.contents.profile, about.vehicle_type or "", str(about.motors or ""), *frame]),
        channels=channels,
        vehicle_type=about.vehicle_type,
        firmware=about.firmware,
        started_at=about.clock_zero.isoformat(timespec="seconds") if about.clock_zero else None,
        flights=0 if log.is_continuous else len(log.flights_s),
        flown_s=round(sum(end_s - start_s for start_s, end_s in log.flights_s), 1),
        fingerprint=total.hexdigest()[:20],
        indicators=indicators,
    )


def by_vehicle(members: Sequence[Member]) -> dict[str, list[Member]]:
    """Return the logs grouped by vehicle, without copies.

    Each member's `vehicle` is filled in, unless the labels have named it, and each copy is marked.
    """
    named = {m.facts["fingerprint"]: m.vehicle for m in members if m.facts and m.vehicle}
    unnamed: list[tuple[str, set[str], str]] = []  # the build, the channels and the name of each such vehicle
    kinds = Counter[str]()
    originals: dict[str, Member] = {}
    vehicles: dict[str, list[Member]] = {}
    for member in members:
        if (facts := member.facts) is None:
            continue
        name = named.get(facts["fingerprint"]) or facts["id"]
        channels = set(facts["channels"])
        for build, others, other_name in () if name else unnamed:
            if build == facts["build"] and len(channels & others) >= _ALIKE * len(channels | others):
                name = other_name
                break
        if not name:
            kinds[kind := facts["vehicle_type"] or "vehicle"] += 1
            name = f"unidentified {kind} {kinds[kind]}"
            unnamed.append((facts["build"], channels, name))
        member.vehicle = name
        if (original := originals.setdefault(facts["fingerprint"], member)) is member:
            vehicles.setdefault(name, []).append(member)
        else:
            member.copy_of, member.why = original.log, f"It is a copy of {original.log}."
    return vehicles
