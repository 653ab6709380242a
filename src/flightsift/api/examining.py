"""All that `scan` and `fleet` do with one log. It may run on another machine."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from flightsift.api.loading import Reading
from flightsift.api.sources import Entry
from flightsift.checks.common.limits import AllLimits
from flightsift.checks.run import diagnose
from flightsift.core.alignment import extremes
from flightsift.core.errors import DEBUG_VARIABLE, FlightsiftError, UnassessableError
from flightsift.core.recording import Channel, Recording
from flightsift.finding import Finding, plain_titles, sensors_to_show
from flightsift.logs.log import Log
from flightsift.maintenance.indicators import measure
from flightsift.maintenance.inventory import Facts, facts_of
from flightsift.pages.flight import Page, page_of

if TYPE_CHECKING:
    from flightsift.detectors.common.base import Detector

_PLOTTED_BUCKETS = 1000  # about one for each pixel, so that the findings of a fleet stay small


@dataclass(frozen=True)
class Job:
    """What is the same for every log."""

    detector: "Detector[Any] | None"
    reading: Reading
    limits: AllLimits
    with_pages: bool = False
    with_positions: bool = True
    with_facts: bool = False


class Examined(NamedTuple):
    finding: Finding
    page: Page | None = None
    facts: Facts | None = None


def examine(job: Job, entry: Entry) -> list[Examined]:
    """One result, or one for each flight of a table that names its flights."""
    try:
        logs = job.reading.open(entry).parts()
    except UnassessableError as error:
        return [Examined(replace(_unassessed(entry.name, error), has_model=job.detector is not None))]
    return [_examine_part(job, log) for log in logs]


def _examine_part(job: Job, log: Log) -> Examined:
    try:
        return _examine_in_full(job, log)
    except FlightsiftError:
        raise
    except Exception as error:  # damaged data can take any form, and the other logs must go on
        if os.environ.get(DEBUG_VARIABLE):
            raise
        why = f"flightsift failed on it ({error!r}); run again with {DEBUG_VARIABLE}=1 to see where"
        if job.detector is None:
            return Examined(Finding(log.name, None, why, has_model=False))
        finding = by_model(job.detector, log)[0]  # which may not be what failed
        return Examined(replace(finding, warnings=(*finding.warnings, f"no check ran, since {why}")))


def _examine_in_full(job: Job, log: Log) -> Examined:
    diagnosis, flights = diagnose(log, job.limits, job.detector.channels if job.detector else ())
    recording = None
    if job.detector:
        finding, recording = by_model(job.detector, log)
        guesses = diagnosis.guesses if diagnosis.summary else ()
        finding = replace(finding, diagnosis=diagnosis, warnings=(*finding.warnings, *guesses))
        if finding.reason and finding.verdict == "anomalous":
            finding = replace(
                finding, warnings=(*finding.warnings, f"the model could not assess it: {finding.reason}")
            )
    else:
        repairs = log.repairs({name: None for flight in flights for name in flight.used}, ordinary=False)
        finding = Finding(
            log.name,
            None,
            diagnosis.shortfall,
            (*log.warnings, *repairs, *diagnosis.guesses),
            assessed_share=diagnosis.assessed_share,
            diagnosis=diagnosis,
            has_model=False,
        )
    page = None
    if job.with_pages:
        healthy = job.detector.manifest.healthy if job.detector else {}
        page = page_of(finding, log, recording, healthy, job.limits, job.with_positions)
    facts = None
    if job.with_facts:
        facts = facts_of(log, measure(flights, job.limits, lambda: log.recording(log.choose())))
    return Examined(finding, page, facts)


def by_model(detector: "Detector[Any]", log: Log) -> tuple[Finding, Recording | None]:
    from flightsift.integrity.verdict import review  # slow to load, and the checks do without
    from flightsift.parallel.isolation import single_threaded

    recording = None
    try:
        names, notes = detector.channels_among(log.names_for(detector.channels))
        recording = log.recording(names)
        recording = detector.matched(replace(recording, warnings=(*recording.warnings, *notes)))
        with single_threaded():  # so that a local scan gives the same scores as one on a cluster
            finding = review(detector, recording)
    except UnassessableError as error:
        return _unassessed(log.name, error, recording.warnings if recording else ()), None
    shown = sensors_to_show(finding.assessment, recording.channels) if finding.assessment else {}
    plotted = {name: _thinned(recording.channels[name]) for name in shown}
    return replace(finding, plotted_channels=plotted, titles=plain_titles(recording.meanings)), recording


def _unassessed(name: str, error: UnassessableError, notes: tuple[str, ...] = ()) -> Finding:
    return Finding(name, None, str(error).removeprefix(f"{name}: "), notes)


def _thinned(channel: Channel) -> Channel:
    valid = np.flatnonzero(np.isfinite(channel.values))
    kept = valid[extremes(channel.values[valid], _PLOTTED_BUCKETS)]
    return Channel(channel.times_s[kept], channel.values[kept], channel.period)
