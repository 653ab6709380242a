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
    """Train a detector on logs, with at most one label for each.

    A log that cannot be read is left out with a warning.

    Args:
        logs: A log, a list of logs, or a dict from name to log. A log is a path, a DataFrame or a
            `Recording`. A folder stands for the logs in it.
        labels: The path of a `labels.csv`, a DataFrame like it, or a dict from a log's name to its label. A
            label is "healthy" or the name of a fault. Without labels, every log is taken as healthy, unless
            it is a labelled `Recording`.
        method: One of `flightsift.methods()`. The default is sift.
        seed: Fixes everything that is random.
        settings: The method's settings, by name. They override both its defaults and those worked out from
            the logs.
        out: A folder to save the model as. Without it, the model is not saved.
        overwrite: Whether to replace a model that is already in `out`.
        track: Whether to record the run in MLflow: in ./mlflow.db, or at MLFLOW_TRACKING_URI.
        channels: Channels or topics to use instead of the usual choice. `*` and `?` are wildcards.
        exclude: Channels or topics to leave out, with the same wildcards.
        time_column: The name of a table's time column, if it is not found automatically.
        time_unit: That column's unit: h, min, s, ms, us or ns. By default it is inferred.
        rate_hz: Rows per second, for a table without a time column.

    Returns:
        The trained `Detector`.
    """
    method = method or DEFAULT_METHOD
    settings = settings or {}
    reading = Reading.of(channels, exclude, time_column, time_unit, rate_hz)
    with_settings(method, seed, settings)  # rejects bad settings before the logs are read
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
