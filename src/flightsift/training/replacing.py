"""What a new model changes. A few more labels can lose faults that the old one found."""

import warnings
from pathlib import Path
from typing import Any

from flightsift.checks.common.limits import default_limits
from flightsift.core.errors import FlightsiftError, UnassessableError, counted, listing
from flightsift.core.progress import tell, track
from flightsift.detectors.common.base import Detector
from flightsift.detectors.registry import load_detector
from flightsift.intake.loading import Fleet, Reading
from flightsift.verdict.checked import check_log
from flightsift.verdict.rule import finding_of, observe_log

_MOST_LISTED = 100


def model_in(folder: Path) -> Detector[Any] | None:
    """Return the folder's model, or None if it has none or a damaged one, which may be why it is replaced."""
    try:
        return load_detector(folder) if folder.is_dir() else None
    except FlightsiftError:
        return None


def report_changed_verdicts(old: Detector[Any], new: Detector[Any], fleet: Fleet, reading: Reading) -> None:
    """Warn of each log, labelled or not, that the new model gives another verdict than the old one."""
    changes: dict[tuple[str, str], list[str]] = {}
    limits = default_limits()
    for entry in track(fleet.entries, "comparing with the old model", "log"):
        try:
            logs = reading.open(entry).parts()
        except UnassessableError:  # training has already reported this log
            continue
        for log in logs:
            checked = fleet.checked.get(log.name) or check_log(log, limits)[0]
            before, after = (
                finding_of(log.name, checked, observe_log(log, model, limits), model, limits).verdict
                for model in (old, new)
            )
            if before != after:
                changes.setdefault((before, after), []).append(log.name)
    for (old_verdict, new_verdict), names in sorted(changes.items()):
        warnings.warn(
            f"the new model calls {counted(len(names), 'log')} {new_verdict} "
            f"that the old one called {old_verdict}: {listing(names, _MOST_LISTED)}",
            stacklevel=3,
        )
    if not changes:
        tell("The new model gives every log the verdict that the old one gave.")
