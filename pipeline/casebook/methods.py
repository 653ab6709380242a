"""The two methods that diagnose a log: the checks, and the autopilot's first error message."""

import re
from pathlib import Path
from typing import NamedTuple

from flightsift.checks.common.limits import default_limits
from flightsift.intake.loading import Reading
from flightsift.intake.sources import Entry
from flightsift.logs.about import LEVELS
from flightsift.logs.log import Log
from flightsift.verdict.rule import judge

# The kind of fault that a message speaks of. The first that matches holds.
_KINDS = {
    "battery": "batt",
    "thrust_loss": "thrust|motor|esc",
    "impact": "crash",
    "gps": "gps",
    "compass": r"compass|\bmag",
    "sensor": "baro|accel|gyro|airspeed",
    "estimator": "ekf|position",
    "radio": r"radio|\brc\b|manual control|link",
    "vibration": "vibration|clipping",
}


class Answer(NamedTuple):
    """What a method says of a log, and its first finding."""

    is_flagged: bool
    has_flown: bool | None = None  # None if the method does not say
    kind: str | None = None
    start_s: float | None = None
    part: str | None = None


def answers(_: None, path: Path) -> dict[str, Answer]:
    """Return each method's answer on one log."""
    log = Reading.of((), (), None, None, None, None, None, None, None, None).open(Entry(path.name, path))
    return {"checks": _by_the_checks(log), "first-error": _by_the_first_error(log)}


def _by_the_checks(log: Log) -> Answer:
    finding = judge(log, None, default_limits()).finding
    if finding.verdict != "anomalous":
        return Answer(False, bool(log.flights_s))
    first = finding.checks[0]
    return Answer(True, bool(log.flights_s), first.kind, round(first.start_s, 1), first.part)


def _by_the_first_error(log: Log) -> Answer:
    """Take the first error in flight for the cause. Those before take-off are mostly refusals to arm."""
    for time_s, level, text in log.messages:
        if LEVELS.index(level) <= LEVELS.index("error") and any(a <= time_s <= b for a, b in log.flights_s):
            kind = next((kind for kind, words in _KINDS.items() if re.search(words, text.lower())), "other")
            return Answer(True, None, kind, round(float(time_s), 1))
    return Answer(False)
