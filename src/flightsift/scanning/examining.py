"""All that `scan` and `fleet` do with one log. It may run on another machine."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from flightsift.checks.common.limits import AllLimits
from flightsift.core.errors import DEBUG_VARIABLE, FlightsiftError, UnassessableError
from flightsift.intake.loading import Reading
from flightsift.intake.sources import Entry
from flightsift.logs.log import Log
from flightsift.logs.periods import OutsidePeriodError
from flightsift.maintenance.indicators import measure
from flightsift.maintenance.inventory import Facts, facts_of
from flightsift.pages.flight import Page, page_of
from flightsift.pages.telemetry import TelemetryPage, telemetry_page
from flightsift.verdict.checked import CheckedLog
from flightsift.verdict.finding import Finding
from flightsift.verdict.observed import Observation
from flightsift.verdict.rule import finding_of, judge, observe_log

if TYPE_CHECKING:
    from flightsift.detectors.common.base import Detector


@dataclass(frozen=True)
class Job:
    """The model, the options and the outputs, which are the same for every log."""

    detector: "Detector[Any] | None"
    reading: Reading
    limits: AllLimits
    with_pages: bool = False
    with_positions: bool = True
    with_facts: bool = False


class Examined(NamedTuple):
    """A log's finding and, if the job asks for them, its page and its facts for the fleet."""

    finding: Finding
    page: Page | TelemetryPage | None = None
    facts: Facts | None = None


def examine(job: Job, entry: Entry) -> list[Examined]:
    """Read and judge one log. A table that names its flights gives a result for each flight.

    A log that has nothing in the chosen period gives none.
    """
    try:
        logs = job.reading.open(entry).parts()
    except OutsidePeriodError:
        return []
    except UnassessableError as error:
        unread = Observation.of_nothing(str(error))
        return [Examined(finding_of(entry.name, CheckedLog(), unread, job.detector, job.limits))]
    return [_examine_safely(job, log) for log in logs]


def _examine_safely(job: Job, log: Log) -> Examined:
    try:
        return _examine_log(job, log)
    except FlightsiftError:
        raise
    except Exception as error:  # damaged data can take any form, and the other logs must go on
        if os.environ.get(DEBUG_VARIABLE):
            raise
        why = f"flightsift failed on it ({error!r}); run again with {DEBUG_VARIABLE}=1 to see where"
        observation = Observation.of_nothing(why)
        if job.detector:  # its alarms still stand, if the model is not what failed
            with suppress(Exception):
                scored = observe_log(log, job.detector, job.limits)
                warnings = (*scored.warnings, f"no check ran, since {why}")
                observation = replace(scored, refusal=why, warnings=warnings)
        finding = finding_of(log.name, CheckedLog(), observation, job.detector, job.limits)
        return Examined(replace(finding, log_id=log.log_id))


def _examine_log(job: Job, log: Log) -> Examined:
    finding, observation, flights = judge(log, job.detector, job.limits)
    page: Page | TelemetryPage | None = None
    facts = None
    if job.with_pages and finding.is_continuous:
        page = telemetry_page(finding, log, observation, job.detector, job.limits, job.with_positions)
    elif job.with_pages:
        healthy = job.detector.manifest.healthy if job.detector else {}
        page = page_of(finding, log, observation, flights, healthy, job.limits, job.with_positions)
    if job.with_facts:
        facts = facts_of(log, measure(flights, job.limits, lambda: log.recording(log.choose())))
    return Examined(finding, page, facts)
