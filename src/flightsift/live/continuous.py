"""Watching continuous telemetry. All that has arrived is judged as by `scan`, and the news is announced."""

import time
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from flightsift.checks.common.limits import AllLimits
from flightsift.checks.diagnosis import Occurrence
from flightsift.core.assessment import Alarm, Event
from flightsift.core.calendar import Calendar
from flightsift.core.errors import UnassessableError
from flightsift.live.announced import Announced, Mark
from flightsift.live.growing import Arrivals
from flightsift.verdict.checked import CheckAlarm
from flightsift.verdict.finding import Finding
from flightsift.verdict.rule import judge

if TYPE_CHECKING:
    from flightsift.detectors.common.base import Detector

_POLL_S = 0.5


class Raised(NamedTuple):
    """An alarm, with the finding that it is of, which knows its dates."""

    alarm: Alarm
    finding: Finding | None = None  # None on a flight
    announced: Announced | None = None


def follow(
    arrivals: Arrivals,
    detector: "Detector[Any] | None",
    limits: AllLimits,
    announced: Announced,
    has_ended: Callable[[], bool],
) -> Iterator[Raised]:
    """Yield each new event and violation. It is noted as announced once the caller asks for the next."""
    finding, told = None, set[str]()
    while True:
        is_last, began_s = has_ended(), time.monotonic()
        if arrivals.poll():
            log, origin_s = arrivals.as_one_log()
            finding = judge(log, detector, limits).finding
            for alarm, mark in _marks(finding, origin_s):
                if not announced.is_new(mark):
                    continue
                if isinstance(alarm, CheckAlarm) and alarm.check.severity == "note":
                    when = Calendar(finding.started_at).text(alarm.start_s)
                    warnings.warn(f"at {when}, {alarm.check.text}", stacklevel=2)
                else:
                    yield Raised(alarm, finding, announced)
                announced.save()
            announced.save()
            lacks = (
                [f"so far it cannot be assessed: {finding.reason}"] if finding.reason and not is_last else []
            )
            for warning in (*finding.warnings, *lacks):
                gist = "".join(filter(str.isalpha, warning))  # its counts grow with the data
                if gist not in told:
                    told.add(gist)
                    warnings.warn(warning, stacklevel=2)
        if is_last:
            break
        time.sleep(max(_POLL_S, time.monotonic() - began_s))  # so a long history takes at most half a core
    if finding is None:
        raise UnassessableError(arrivals.last_error)
    if finding.verdict == "unassessed":
        raise UnassessableError(f"it raised no alarm, but {finding.reason}")


def _marks(finding: Finding, origin_s: float) -> list[tuple[Alarm, Mark]]:
    """Return each event, violation and note as an alarm, in order, with the mark that it is known by."""
    marked: list[tuple[Alarm, Mark]] = [
        (event, Mark("event", origin_s + event.start_s, origin_s + event.end_s, event.raised_on))
        for event in finding.alarms
        if isinstance(event, Event)
    ]
    marked += [
        (CheckAlarm.of(c, c.start_s), Mark(c.what, origin_s + c.start_s, origin_s + c.end_s, c.channels[0]))
        for c in finding.checks
        if isinstance(c, Occurrence)
    ]
    return sorted(marked, key=lambda pair: pair[0].raised_s)
