"""Watching continuous telemetry. All that has arrived is judged as by `scan`, and the news is announced."""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from flightsift.checks.common.limits import AllLimits
from flightsift.core.assessment import Alarm, Event
from flightsift.core.calendar import Calendar
from flightsift.core.errors import UnassessableError
from flightsift.core.recording import Recording
from flightsift.detectors.common.continuous.habits import usual_step_s
from flightsift.detectors.common.continuous.stretches import end_to_end
from flightsift.live.announced import Announced, Mark
from flightsift.live.growing import Arrivals
from flightsift.logs.log import Log
from flightsift.logs.topics import Contents
from flightsift.verdict.checked import CheckAlarm
from flightsift.verdict.finding import Finding
from flightsift.verdict.rule import judge

if TYPE_CHECKING:
    from flightsift.detectors.common.base import Detector

_POLL_S = 0.5
_EPOCH = Calendar(datetime(1970, 1, 1, tzinfo=UTC))


class Raised(NamedTuple):
    """An alarm, with the finding that it is of, which knows its dates."""

    alarm: Alarm
    finding: Finding | None = None  # None on a flight


def follow(
    arrivals: Arrivals,
    detector: "Detector[Any] | None",
    limits: AllLimits,
    announced: Announced,
    has_ended: Callable[[], bool],
) -> Iterator[Raised]:
    """Yield each new event and violation. It counts as announced once the caller has asked for the next."""
    finding, told = None, set[str]()
    while True:
        is_last, began_s = has_ended(), time.monotonic()
        if arrivals.poll():
            finding = judge(_as_one_log(arrivals.recordings), detector, limits).finding
            origin_s = _EPOCH.seconds_to(finding.started_at) if finding.started_at else 0.0
            for kind, alarm, end_s in _alarms(finding):
                if announced.is_new(
                    Mark(kind, origin_s + alarm.start_s, origin_s + end_s, _raised_on(alarm))
                ):
                    if isinstance(alarm, CheckAlarm) and alarm.check.severity == "note":
                        when = Calendar(finding.started_at).text(alarm.start_s)
                        warnings.warn(f"at {when}, {alarm.check.text}", stacklevel=2)
                    else:
                        try:
                            yield Raised(alarm, finding)
                        except GeneratorExit:  # the caller has taken it, and wants no more
                            announced.save()
                            raise
                    announced.save()
            announced.save()
            lacks = (
                [f"so far it cannot be assessed: {finding.reason}"] if finding.reason and not is_last else []
            )
            for warning in (*finding.warnings, *lacks):
                if (
                    gist := "".join(filter(str.isalpha, warning))
                ) not in told:  # its counts grow with the data
                    told.add(gist)
                    warnings.warn(warning, stacklevel=2)
        if is_last:
            break
        time.sleep(max(_POLL_S, time.monotonic() - began_s))  # so a long history takes at most half a core
    if finding is None:
        raise UnassessableError(arrivals.last_error)
    if finding.verdict == "unassessed":
        raise UnassessableError(f"it raised no alarm, but {finding.reason}")


def _raised_on(alarm: Alarm) -> str:
    return alarm.raised_on if isinstance(alarm, Event) else next(iter(alarm.sensors))


def _as_one_log(recordings: list[Recording]) -> Log:
    whole = replace(end_to_end(recordings, usual_step_s(recordings)), pauses_s=(), is_continuous=True)
    return Log("the telemetry", Contents.of(whole, "recording"))


def _alarms(finding: Finding) -> list[tuple[str, Alarm, float]]:
    """Return the kind, the alarm and the end so far of each event, violation and note, in their order."""
    of_checks = [(c.severity, CheckAlarm.of(c, c.start_s), c.end_s) for c in finding.checks]
    return sorted(
        [*(("event", a, a.end_s) for a in finding.alarms), *of_checks], key=lambda each: each[1].raised_s
    )
