"""What makes two flights' findings the same fault."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from flightsift.checks.catalogue import every_check, title_of

ALARM = "alarm"  # the kind of a model's finding
CRASH = "impact"  # the kind of finding that makes a flight a crash
# One numbered part, such as "motor 3". A group of motors is none, since its members vary with wind and load.
_NUMBERED = re.compile(r"\D+ \d+")


class Fault(NamedTuple):
    """A kind of finding, and the part if the vehicle has several such."""

    kind: str
    part: str | None = None

    @property
    def title(self) -> str:
        name = "model's alarm" if self.kind == ALARM else title_of(self.kind)
        return f"{name} ({self.part})" if self.part else name


def faults_in(scanned: Mapping[str, Any], with_consequences: bool = False) -> dict[Fault, dict[str, Any]]:
    """Return each fault in a log's JSON with its `severity`, `text` and `advice`, the root cause first.

    `last_at` is the date at which it last began in that log, or "" if the log has no dates.
    """
    faults: dict[Fault, dict[str, Any]] = {}

    def add(fault: Fault, found: Mapping[str, Any], start_at: str | None) -> None:
        known = faults.setdefault(fault, {**found, "last_at": ""})
        known["last_at"] = max(known["last_at"], (start_at or "")[:19])

    for check in scanned["checks"]:
        if check["severity"] != "note" and (with_consequences or not check["consequence"]):
            is_one_of_several = check["kind"] not in every_check() or _NUMBERED.fullmatch(check["part"] or "")
            add(Fault(check["kind"], check["part"] if is_one_of_several else None), check, check["start_at"])
    # A model raises an alarm at any incident, and so adds nothing to one that the checks have found.
    has_incident = any(
        check["severity"] == "incident" and check["kind"] in every_check() for check in scanned["checks"]
    )
    for alarm in () if has_incident and not with_consequences else scanned["alarms"]:
        names = ", ".join(sensor.get("title", sensor["name"]) for sensor in alarm["sensors"][:3])
        if alarm["raised_by"] == "sensor":
            fault, text = (
                Fault("sensor", alarm["sensors"][0]["name"]),
                f"There was a {alarm['fault']}: {names}.",
            )
        else:
            fault, text = (
                Fault(ALARM),
                f"The model raised an alarm{f', which rests on {names}' * bool(names)}.",
            )
        add(fault, {"severity": ALARM, "text": text, "advice": ""}, alarm["start_at"])
    return faults


def has_crashed(scanned: Mapping[str, Any]) -> bool:
    return any(check["kind"] == CRASH and check["severity"] == "incident" for check in scanned["checks"])
