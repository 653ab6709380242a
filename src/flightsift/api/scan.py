"""A verdict for each log. One that cannot be assessed says why, and the rest go on."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from flightsift.api.loading import Reading
from flightsift.api.sources import Entry, Logs, find_logs
from flightsift.core.errors import FlightsiftError, UnassessableError
from flightsift.core.progress import is_shown, track
from flightsift.core.recording import Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.registry import load_detector
from flightsift.finding import Finding
from flightsift.parallel import SCHEDULER_VARIABLE
from flightsift.parallel.isolation import single_threaded


def scan(
    logs: Logs,
    model: Detector[Any] | str | os.PathLike[str],
    *,
    html: str | os.PathLike[str] | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
) -> list[Finding]:
    """A finding for each log, in their order. With `html`, also write an index and their pages there."""
    reading = Reading.of(time_column=time_column, time_unit=time_unit, rate_hz=rate_hz)
    return list(findings(logs, model, html, reading))


def findings(
    logs: Logs,
    model: Detector[Any] | str | os.PathLike[str],
    html: str | os.PathLike[str] | None,
    reading: Reading,
) -> Iterator[Finding]:
    """One at a time, so that a fleet needs the memory of one log."""
    detector = detector_of(model)
    manifest, entries, site = detector.manifest, find_logs(logs), None
    if html is not None:
        from flightsift.pages.site import Site  # only pages need Jinja

        site = Site(Path(html), manifest, [entry.name for entry in entries])
    shared = (detector, reading, site is not None)
    examined = (_examine(shared, entry) for entry in track(entries, "scanning", "log"))
    if os.environ.get(SCHEDULER_VARIABLE):  # on one machine, starting workers would cost more than most scans
        from flightsift.parallel.pool import run_tasks

        sent = [Entry(entry.name, entry.path or entry.source) for entry in entries]
        examined = (found for found in run_tasks(_examine, shared, sent, "scanning", quiet=not is_shown()))
    for finding, recording in examined:
        if site:
            site.add(finding, recording)
        yield finding
    if site:
        site.finish()


def detector_of(model: Detector[Any] | str | os.PathLike[str]) -> Detector[Any]:
    if not isinstance(model, Detector | str | os.PathLike):
        raise FlightsiftError(f"model must be a Detector or the folder of one, not a {type(model).__name__}")
    return model if isinstance(model, Detector) else load_detector(model)


def _examine(shared: tuple[Detector[Any], Reading, bool], entry: Entry) -> tuple[Finding, Recording | None]:
    (detector, reading, to_draw), recording = shared, None
    try:
        recording = reading.open(entry).recording(detector.channels)
        with single_threaded():  # so that a local scan gives the same scores as one on a cluster
            assessment = detector.assess(recording)
    except UnassessableError as error:
        reason = str(error).removeprefix(f"{entry.name}: ")
        return Finding(entry.name, None, reason, recording.warnings if recording else ()), None
    finding = Finding(entry.name, assessment, None, assessment.warnings, precursor=detector.warns_ahead)
    return finding, recording if to_draw else None
