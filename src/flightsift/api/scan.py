"""A verdict for each log. One that cannot be assessed says why, and the rest go on."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from flightsift.api.loading import Reading
from flightsift.api.sources import Entry, Logs, find_logs
from flightsift.core.alignment import extremes
from flightsift.core.errors import FlightsiftError, UnassessableError
from flightsift.core.progress import is_shown, track
from flightsift.core.recording import Channel, Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.registry import load_detector
from flightsift.finding import Finding, sensors_to_show
from flightsift.integrity.verdict import review
from flightsift.logs.log import Log
from flightsift.parallel import SCHEDULER_VARIABLE
from flightsift.parallel.isolation import single_threaded

_PLOTTED_BUCKETS = 1000  # about one for each pixel, so that the findings of a fleet stay small


def scan(
    logs: Logs,
    model: Detector[Any] | str | os.PathLike[str],
    *,
    html: str | os.PathLike[str] | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
    vehicle: int | None = None,
    msg_folder: str | os.PathLike[str] | None = None,
) -> list[Finding]:
    """Say whether each log is healthy, and if not, when and on which sensors.

    Args:
        logs: A log, a list of logs, or a dict from name to log. A log is a path, a DataFrame or a
            `Recording`. A folder stands for the logs in it.
        model: A trained `Detector`, the folder of a saved one, or an MLflow address such as
            `models:/NAME@champion`.
        html: A folder in which to write an index and a page for each log.
        time_column: The name of a table's time column, if it is not found automatically.
        time_unit: That column's unit: h, min, s, ms, us or ns. By default it is inferred.
        rate_hz: Rows per second, for a table without a time column.
        vehicle: The MAVLink system id to read, if there are several vehicles.
        msg_folder: A folder of `.msg` files, for a ROS bag that lacks its message definitions.

    Returns:
        A `Finding` for each log, in their order, and for each flight of a table that has a `flight` column.
        A log that cannot be assessed raises no error: it gets the verdict "unassessed" and a reason.

    Example:
        >>> findings = flightsift.scan(["fleet/sim-healthy-01.csv", "fleet/sim-engine-01.csv"], "model")
        >>> [finding.verdict for finding in findings]
        ['healthy', 'anomalous']
    """
    reading = Reading.of((), (), time_column, time_unit, rate_hz, vehicle, msg_folder)
    return list(findings(logs, model, html, reading))


def findings(
    logs: Logs,
    model: Detector[Any] | str | os.PathLike[str],
    html: str | os.PathLike[str] | None,
    reading: Reading,
) -> Iterator[Finding]:
    """One at a time, so that a fleet needs the memory of one log."""
    detector = detector_of(model)
    manifest = detector.manifest
    entries = find_logs(logs)
    for warning in manifest.warnings:
        warnings.warn(warning, stacklevel=3)
    site = None
    if html is not None:
        from flightsift.pages.site import Site  # only pages need Jinja

        site = Site(Path(html), manifest, [entry.name for entry in entries])
    shared = (detector, reading, site is not None)
    results = (_scan_log(shared, entry) for entry in track(entries, "scanning", "log"))
    if os.environ.get(SCHEDULER_VARIABLE):  # on one machine, starting workers would cost more than most scans
        from flightsift.parallel.pool import run_tasks

        sent = [Entry(entry.name, entry.path or entry.source) for entry in entries]
        results = (result for result in run_tasks(_scan_log, shared, sent, "scanning", quiet=not is_shown()))
    for finding, recording in chain.from_iterable(results):
        if site:
            site.add(finding, recording)
        yield finding
    if site:
        site.finish()


def detector_of(model: Detector[Any] | str | os.PathLike[str]) -> Detector[Any]:
    if not isinstance(model, Detector | str | os.PathLike):
        raise FlightsiftError(f"model must be a Detector or the folder of one, not a {type(model).__name__}")
    return model if isinstance(model, Detector) else load_detector(model)


def _scan_log(
    shared: tuple[Detector[Any], Reading, bool], entry: Entry
) -> list[tuple[Finding, Recording | None]]:
    detector, reading, keep_recording = shared
    try:
        logs = reading.open(entry).parts()
    except UnassessableError as error:
        return [(_unassessed(entry.name, error), None)]
    results = (_scan_part(detector, log) for log in logs)
    return [(finding, recording if keep_recording else None) for finding, recording in results]


def _scan_part(detector: Detector[Any], log: Log) -> tuple[Finding, Recording | None]:
    recording = None
    try:
        names, notes = detector.channels_among(log.names_for(detector.channels))
        recording = log.recording(names)
        recording = detector.matched(replace(recording, warnings=(*recording.warnings, *notes)))
        with single_threaded():  # so that a local scan gives the same scores as one on a cluster
            finding = review(detector, recording)
    except UnassessableError as error:
        return _unassessed(log.name, error, recording.warnings if recording else ()), None
    if finding.assessment is None:
        return finding, None
    plotted = {
        name: _thinned(recording.channels[name])
        for name in sensors_to_show(finding.assessment, recording.channels)
    }
    return replace(finding, plotted_channels=plotted), recording


def _unassessed(name: str, error: UnassessableError, notes: tuple[str, ...] = ()) -> Finding:
    return Finding(name, None, str(error).removeprefix(f"{name}: "), notes)


def _thinned(channel: Channel) -> Channel:
    valid = np.flatnonzero(np.isfinite(channel.values))
    kept = valid[extremes(channel.values[valid], _PLOTTED_BUCKETS)]
    return Channel(channel.times_s[kept], channel.values[kept], channel.period)
