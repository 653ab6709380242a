"""From logs, and at most one label for each, to a model."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from flightsift.api.events import before_events
from flightsift.api.labels import Labels
from flightsift.api.loading import Fleet, Reading, load_fleet
from flightsift.api.sources import Logs
from flightsift.api.tracking import record_training
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.fitting import fit
from flightsift.detectors.common.storage import require_room
from flightsift.detectors.registry import DEFAULT_METHOD, detector_type, with_settings


def train(
    logs: Logs,
    *,
    labels: "Labels | None" = None,
    method: str | None = None,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    track: bool = False,
    channels: Sequence[str] = (),
    exclude: Sequence[str] = (),
    time_column: str | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
) -> Detector[Any]:
    """Train `method`, or the default one. Without `labels`, every log is taken as healthy.

    The model is saved if `out` names a folder, and with `track` it is recorded as an MLflow run.
    """
    method, settings = method or DEFAULT_METHOD, settings or {}
    reading = Reading.of(channels, exclude, time_column, time_unit, rate_hz)
    with_settings(method, seed, settings)  # what is wrong is said before the logs are read
    if out is not None:
        require_room(Path(out), overwrite)
    detector = train_fleet(load_fleet(logs, labels, reading), method, seed, settings)
    if out is not None:
        detector.save(Path(out), overwrite=overwrite)
    if track:
        record_training(detector)
    return detector


def train_fleet(fleet: Fleet, method: str, seed: int, settings: Mapping[str, Any]) -> Detector[Any]:
    return fit(detector_type(method), before_events(fleet, [method], settings).recordings, seed, settings)
