"""A verdict for each log. One that cannot be assessed says why, and the rest go on."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from flightsift.api.examining import Examined, Job, examine
from flightsift.api.loading import Reading
from flightsift.api.sources import Entry, Logs, find_logs
from flightsift.checks.common.limits import GivenLimits, load_limits
from flightsift.core.errors import FlightsiftError
from flightsift.core.progress import is_shown, track
from flightsift.finding import Finding
from flightsift.parallel import SCHEDULER_VARIABLE

if TYPE_CHECKING:
    from flightsift.detectors.common.base import Detector

Model: TypeAlias = "Detector[Any] | str | os.PathLike[str]"


def scan(
    logs: Logs,
    model: "Model | None" = None,
    *,
    html: str | os.PathLike[str] | None = None,
    positions: bool = True,
    limits: GivenLimits = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
    vehicle: int | None = None,
    msg_folder: str | os.PathLike[str] | None = None,
) -> list[Finding]:
    """Say whether each log is healthy, and if not, when and on which part.

    Args:
        logs: A log, a list of logs, or a dict from name to log. A log is a path, a DataFrame or a
            `Recording`. A folder stands for the logs in it.
        model: A trained `Detector`, the folder of a saved one, or an MLflow address such as
            `models:/NAME@champion`. Without one, the checks alone judge each log.
        html: A folder in which to write a page for each log, and an index of all the pages that are there.
        positions: False leaves the track and all coordinates out of the pages, so that they can be shared.
        limits: Changes to the checks' limits: a TOML file, or a dict such as `{"vibration": {"clips": 500}}`.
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
    return list(findings(logs, job_of(model, reading, limits, html is not None, positions), html))


def job_of(
    model: "Model | None",
    reading: Reading,
    limits: GivenLimits = None,
    pages: bool = False,
    positions: bool = True,
) -> Job:
    detector = None if model is None else detector_of(model)
    for warning in detector.manifest.warnings if detector else ():
        warnings.warn(warning, stacklevel=3)
    return Job(detector, reading, load_limits(limits), pages, positions)


def findings(logs: Logs, job: Job, html: str | os.PathLike[str] | None) -> Iterator[Finding]:
    """One at a time, so that a fleet needs the memory of one log."""
    entries = find_logs(logs)
    with ExitStack() as stack:
        site = None
        if html is not None:
            from flightsift.pages.site import Site  # only pages need Jinja

            site = stack.enter_context(Site(Path(html), job.detector.manifest if job.detector else None))
        for entry, parts in zip(entries, examined(entries, job), strict=True):
            for part in parts:
                if site:
                    site.add(part.finding, part.page, entry.path)
                yield part.finding


def examined(entries: Sequence[Entry], job: Job) -> Iterator[list[Examined]]:
    """For each log, in order. On one machine, starting workers would cost more than most scans."""
    if not os.environ.get(SCHEDULER_VARIABLE):
        return (examine(job, entry) for entry in track(entries, "scanning", "log"))
    from flightsift.parallel.pool import run_tasks

    sent = [Entry(entry.name, entry.path or entry.source) for entry in entries]
    return iter(run_tasks(examine, job, sent, "scanning", quiet=not is_shown()))


def detector_of(model: Model) -> "Detector[Any]":
    from flightsift.detectors.common.base import Detector  # slow to load, and the checks do without
    from flightsift.detectors.registry import load_detector

    if not isinstance(model, Detector | str | os.PathLike):
        raise FlightsiftError(f"model must be a Detector or the folder of one, not a {type(model).__name__}")
    return model if isinstance(model, Detector) else load_detector(model)
