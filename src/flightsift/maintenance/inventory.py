"""What the fleet knows of each log."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypedDict

from flightsift.core.files import digest_of_values
from flightsift.logs.log import Log
from flightsift.maintenance import parameters
from flightsift.maintenance.faults import ALARM, Fault, has_crashed

_SENSORS = {
    "gyroscope": "gyro_x",
    "accelerometer": "accel_x",
    "compass": "mag_x",
    "GPS": "satellites",
    "airspeed sensor": "airspeed",
    "range finder": "range",
    "battery monitor": "battery_voltage",
    "motor's speed": "motor_rpm",
}
_BUILD_PARAMETERS = ("FRAME", "FRAME_CLASS", "FRAME_TYPE", "SYS_AUTOSTART")


class Facts(TypedDict):
    """What the fleet needs to know of one log, beside its finding. It is stored as JSON, in pages too."""

    id: str | None  # the vehicle's id, as its autopilot logged it
    build: str  # the format, the type of vehicle and its frame, which logs of one vehicle share
    channels: list[str]
    vehicle_type: str | None
    firmware: str | None
    started_at: str | None
    flights: int
    flown_s: float  # the time in flight. For continuous telemetry, the logged duration.
    parameters: str  # as `parameters.packed` gives them
    sensors: dict[str, int]  # how many of each kind are logged
    indicators: dict[str, float]


@dataclass(eq=False)
class Member:
    """One log of the fleet. The fields from `vehicle` on are worked out from the other logs."""

    scanned: dict[str, Any]  # what `scan --json` prints
    facts: Facts | None  # None if the log could not be read
    page: str | None = None  # the name of its page's file
    path: Path | None = None
    is_gone: bool = False  # True if it is known only from its page, since its file was not given this time
    saved_at: str | None = None  # the date of its file
    label: str | None = None
    given_name: str | None = None  # of its vehicle, in its own row of the labels
    vehicle: str | None = None
    copy_of: str | None = None
    rank: int | None = None
    deviation: float | None = None  # of its most unusual indicator, in units of the usual scatter
    why: str = ""
    trends: list[str] = field(default_factory=list)  # notes on the trends of the log's vehicle
    is_settled: bool = False  # True if it has findings, and all of them are closed or muted
    status: list[dict[str, Any]] = field(default_factory=list)  # the open and muted findings of its vehicle

    @property
    def log(self) -> str:
        return str(self.scanned["log"])

    @property
    def log_id(self) -> str | None:
        return self.scanned.get("log_id")

    @property
    def day(self) -> str:
        """The day on which it began, or "" if it has no date."""
        return (self.started_at or "")[:10]

    @property
    def is_telemetry(self) -> bool:
        """Whether it is continuous telemetry, whose file may grow."""
        return bool(self.facts and self.facts.get("flown_s") and not self.facts.get("flights"))

    @property
    def vehicle_id(self) -> str:
        """The autopilot's id, or else a digest of the vehicle's build and channels."""
        facts = self.facts
        return (
            (facts["id"] or f"build-{digest_of_values(facts['build'], facts['channels'])[:8]}")
            if facts
            else ""
        )

    def could_show(self, fault: Fault) -> bool:
        """Whether the vehicle flew, and the check or the model that finds this fault ran."""
        if not self.facts or not self.facts["flown_s"] or fault.kind in self.scanned["skipped_checks"]:
            return False
        return fault.kind != ALARM or self.scanned["score"] is not None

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
            "crashed": has_crashed(self.scanned),
            "vehicle_findings": self.status,
        }


def facts_of(log: Log, indicators: dict[str, float]) -> Facts:
    about, channels = log.about, sorted(log.choose())
    numbers = {s: {log.meaning(name).number or 1 for name in log.with_role(r)} for s, r in _SENSORS.items()}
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
        parameters=parameters.packed(about.parameters),
        sensors={sensor: len(own) for sensor, own in numbers.items() if own},
        indicators=indicators,
    )


def in_order_of_time(members: Iterable[Member]) -> list[Member]:
    """Return the logs by date. Those without one come first, by name, with `flight2` before `flight10`."""

    def key(member: Member) -> tuple[str, list[str]]:
        parts = re.split(r"(\d+)", member.log)
        return member.started_at or "", [part.zfill(20) if part.isdecimal() else part for part in parts]

    return sorted(members, key=key)
