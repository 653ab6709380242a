"""What a new model changes. A few more labels can lose faults that the old one found."""

import warnings
from pathlib import Path
from typing import Any

from flightsift.api.examining import by_model
from flightsift.api.loading import Fleet, Reading
from flightsift.core.errors import FlightsiftError, UnassessableError, counted, listing
from flightsift.core.progress import tell, track
from flightsift.detectors.common.base import Detector
from flightsift.detectors.registry import load_detector

_MOST_LISTED = 100


def model_in(folder: Path) -> Detector[Any] | None:
    """None if there is none, or it is damaged, which may be why it is being replaced."""
    try:
        return load_detector(folder) if folder.is_dir() else None
    except FlightsiftError:
        return None


def report_changed_verdicts(old: Detector[Any], new: Detector[Any], fleet: Fleet, reading: Reading) -> None:
    """On every log that was given, with a label or without."""
    changes: dict[tuple[str, str], list[str]] = {}
    for entry in track(fleet.entries, "comparing with the old model", "log"):
        try:
            logs = reading.open(entry).parts()
        except UnassessableError:  # training has said so
            continue
        for log in logs:
            before, after = (by_model(detector, log)[0].verdict for detector in (old, new))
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
