"""A verdict for each log. One that cannot be assessed says why, and the rest go on."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from flightsift.detectors.base import Detector
from flightsift.detectors.registry import load_detector
from flightsift.errors import FlightsiftError, UnassessableError
from flightsift.finding import Finding
from flightsift.fleet.events import foretells
from flightsift.fleet.loading import Reading
from flightsift.fleet.sources import Entry, Logs, find_logs
from flightsift.progress import track
from flightsift.recording import Recording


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
    manifest, entries, site = detector._fitted(), find_logs(logs), None
    if html is not None:
        from flightsift.pages.site import Site  # only pages need Jinja

        site = Site(Path(html), manifest, [entry.name for entry in entries])
    for entry in track(entries, "scanning", "log"):
        finding, recording = _examine(entry, detector, reading)
        if site:
            site.add(finding, recording)
        yield finding
    if site:
        site.finish()


def detector_of(model: Detector[Any] | str | os.PathLike[str]) -> Detector[Any]:
    if not isinstance(model, Detector | str | os.PathLike):
        raise FlightsiftError(f"model must be a Detector or the folder of one, not a {type(model).__name__}")
    return model if isinstance(model, Detector) else load_detector(Path(model))


def _examine(entry: Entry, detector: Detector[Any], reading: Reading) -> tuple[Finding, Recording | None]:
    recording = None
    try:
        recording = reading.open(entry).recording(detector.channels)
        assessment = detector.assess(recording)
    except UnassessableError as error:
        reason = str(error).removeprefix(f"{entry.name}: ")
        return Finding(entry.name, None, reason, recording.warnings if recording else ()), None
    return Finding(
        entry.name, assessment, None, assessment.warnings, precursor=foretells(detector.name)
    ), recording
