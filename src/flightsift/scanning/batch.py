"""Many logs with one model: here in turn, or on a cluster."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from flightsift.checks.common.limits import GivenLimits, load_limits
from flightsift.core.errors import FlightsiftError
from flightsift.core.progress import is_shown, track
from flightsift.intake.label_files import LabelFiles, label_in
from flightsift.intake.loading import Reading
from flightsift.intake.sources import Entry, Logs, find_logs
from flightsift.parallel import SCHEDULER_VARIABLE
from flightsift.scanning.examining import Examined, Job, examine
from flightsift.verdict.finding import Finding

if TYPE_CHECKING:
    from flightsift.detectors.common.base import Detector

Model: TypeAlias = "Detector[Any] | str | os.PathLike[str]"


def job_of(
    model: "Model | None",
    reading: Reading,
    limits: GivenLimits = None,
    pages: bool = False,
    positions: bool = True,
) -> Job:
    """Load the model and the limits, and repeat the warnings from the model's training."""
    detector = None if model is None else detector_of(model)
    for warning in detector.manifest.warnings if detector else ():
        warnings.warn(warning, stacklevel=3)
    return Job(
        detector,
        reading.for_model(detector.manifest) if detector else reading,
        load_limits(limits),
        pages,
        positions,
    )


def findings(logs: Logs, job: Job, html: str | os.PathLike[str] | None) -> Iterator[Finding]:
    """Yield each log's finding and write its page, one at a time, so that a fleet needs one log's memory."""
    entries = find_logs(logs)
    with ExitStack() as stack:
        site, model = None, job.detector.manifest if job.detector else None
        if html is not None:
            from flightsift.pages.site import Site  # only pages need Jinja

            site = stack.enter_context(Site(Path(html), job.with_positions, job.reading.is_of_a_period))
            label_files = LabelFiles(None, Path())
        is_empty = True
        for entry, parts in zip(entries, examined(entries, job), strict=True):
            is_empty &= not parts
            for part in parts:
                if site:
                    label = _label_of(part.finding, entry, label_files)
                    site.add(part.finding, part.page, entry.path, model, label=label)
                yield part.finding
        if is_empty:
            job.reading.open(entries[0])  # its error says when its data lie


def _label_of(finding: Finding, entry: Entry, files: LabelFiles) -> str | None:
    """Return the label to show on a log's page. Labels that cannot be read do not stop a scan."""
    table = None if finding.log == entry.name else entry.name
    own = replace(entry, name=finding.log, table=table, log_id=finding.log_id or "")
    try:
        rows = files.of([own, *([replace(entry, log_id="")] if table else [])]) if entry.path else {}
    except FlightsiftError as error:
        warnings.warn(f"the pages show no labels: {error}", stacklevel=2)
        return None
    return label_in(row) if (row := rows.get(finding.log) or rows.get(entry.name)) else None


def examined(entries: Sequence[Entry], job: Job) -> Iterator[list[Examined]]:
    """Yield each log's results in order. On one machine, starting workers would cost more than most scans."""
    if not os.environ.get(SCHEDULER_VARIABLE):
        return (examine(job, entry) for entry in track(entries, "scanning", "log"))
    from flightsift.parallel.pool import run_tasks

    sent = [Entry(entry.name, entry.path or entry.source) for entry in entries]
    return iter(run_tasks(examine, job, sent, "scanning", quiet=not is_shown()))


def detector_of(model: Model) -> "Detector[Any]":
    """Return the detector itself, or load it from its folder or its address in MLflow."""
    from flightsift.detectors.common.base import Detector  # slow to load, and the checks do without
    from flightsift.detectors.registry import load_detector

    if not isinstance(model, Detector | str | os.PathLike):
        raise FlightsiftError(f"model must be a Detector or the folder of one, not a {type(model).__name__}")
    return model if isinstance(model, Detector) else load_detector(model)
