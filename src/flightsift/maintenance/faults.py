"""What makes two flights' findings the same fault."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from flightsift.checks.catalogue import every_check, title_of

ALARM = "alarm"  # the kind of a model's finding
_NUMBERED = re.compile(r"\D+ \d+")  # one part. A group of motors shifts with the wind and the load.


class Fault(NamedTuple):
    """A kind of finding, and the part if the vehicle has several such."""

    kind: str
    part: str | None = None

    @property
    def title(self) -> str:
        name = "model's alarm" if self.kind == ALARM else title_of(self.kind)
        return f"{name} ({self.part})" if self.part else name


def faults_in(scanned: Mapping[str, Any], with_consequences: bool = False) -> dict[Fault, dict[str, Any]]:
    """Return each fault in a log's JSON with its `severity`, `text` and `advice`, the root cause first."""
    faults: dict[Fault, dict[str, Any]] = {}
    for check in scanned["checks"]:
        if check["severity"] != "note" and (with_consequences or not check["consequence"]):
            part = check["part"] or ""
            is_one_of_several = check["kind"] not in every_check() or bool(_NUMBERED.fullmatch(part))
            faults.setdefault(Fault(check["kind"], check["part"] if is_one_of_several else None), check)
    # A model raises an alarm at any incident, and so adds nothing to one that the checks have found.
    has_incident = any(check["severity"] == "incident" for check in scanned["checks"])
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
        faults.setdefault(fault, {"severity": ALARM, "text": text, "advice": ""})
    return faults


def has_crashed(scanned: Mapping[str, Any]) -> bool:
    return any(check["kind"] == "impact" and check["severity"] == "incident" for check in scanned["checks"])
