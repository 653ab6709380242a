"""From logs, and at most one label for each, to a model."""

import os
import shutil
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from flightsift.core.calendar import When
from flightsift.core.files import digest_of_values
from flightsift.core.monitoring import EpochLosses, Monitor, watched_by
from flightsift.core.recording import Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.storage import require_room
from flightsift.detectors.registry import DEFAULT_METHOD, detector_type, with_settings
from flightsift.intake.events import before_events, with_fault_times
from flightsift.intake.labels import Labels
from flightsift.intake.loading import Fleet, Reading, load_fleet
from flightsift.intake.sources import Logs
from flightsift.intake.stretches import without_faults
from flightsift.training.records import record_training
from flightsift.training.replacing import model_in, report_changed_verdicts
from flightsift.verdict.remembering import fit_and_remember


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
    use_times: bool = False,
    skip_unlabelled: bool = False,
    channels: Sequence[str] = (),
    exclude: Sequence[str] = (),
    time_column: str | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
    vehicle: int | None = None,
    msg_folder: str | os.PathLike[str] | None = None,
    continuous: bool | None = None,
    since: When = None,
    until: When = None,
) -> Detector[Any]:
    """Train a detector on logs, with at most one label for each.

    A log that cannot be read is left out with a warning.

    Args:
        logs: A log, a list of logs, or a dict from name to log. A log is a path, a DataFrame or a
            `Recording`. A folder stands for the logs in it.
        labels: The path of a `labels.csv`, a DataFrame like it, a dict or a Series from a log's name to its
            label, or a list in the order of `logs`. A Series with an index of integers counts as a list. A
            label is "healthy" or the name of a fault. Without labels, every log is taken as healthy, unless
            it is a labelled `Recording`.
        method: One of `flightsift.methods()`. The default is sift.
        seed: Fixes everything that is random.
        settings: The method's settings, by name. They override both its defaults and those worked out from
            the logs.
        out: A folder to save the model as. Without it, the model is not saved.
        overwrite: Whether to replace a model that is already in `out`. A warning then lists the logs whose
            verdict has changed.
        track: Whether to record the run in MLflow: in ./mlflow.db, or at MLFLOW_TRACKING_URI.
        use_times: Whether to use the labels' `start_s` and `end_s`. A faulty log is then cut where its fault
            ends, and sift is told when it began.
        skip_unlabelled: Whether to leave out the logs that `labels` lacks. Otherwise they are an error.
        channels: Channels or topics to use instead of the usual choice. `*` and `?` are wildcards.
        exclude: Channels or topics to leave out, with the same wildcards.
        time_column: The name of a table's time column, if it is not found automatically.
        time_unit: That column's unit: d, h, min, s, ms, us or ns. By default it is inferred.
        rate_hz: Rows per second, for a table without a time column.
        vehicle: The MAVLink system id to read, if there are several vehicles.
        msg_folder: A folder of `.msg` files, for a ROS bag that lacks its message definitions.
        continuous: Whether the logs are continuous telemetry, and not flights. By default it is guessed.
        since: A date. Earlier data are left out.
        until: A date. Data from then on are left out.

    Returns:
        The trained `Detector`.

    Example:
        >>> logs = [f"fleet/sim-healthy-0{number}.csv" for number in range(1, 7)]
        >>> flightsift.train(logs, method="pca", settings={"kept_variance": 0.8})
        <pca detector of 16 channels, trained on 6 logs>
    """
    method = method or DEFAULT_METHOD
    settings = settings or {}
    reading = Reading.of(
        channels, exclude, time_column, time_unit, rate_hz, vehicle, msg_folder, continuous, since, until
    )
    with_settings(method, seed, settings)  # rejects bad settings before the logs are read
    if out is not None:
        require_room(Path(out), overwrite)
    fleet = load_fleet(logs, labels, reading, skip_unlabelled)
    replaced = model_in(Path(out)) if out is not None and overwrite else None
    timed = with_fault_times(fleet) if use_times else fleet
    detector = train_and_save(
        timed, method, seed, settings, None if out is None else Path(out), overwrite, track
    )
    if replaced:
        report_changed_verdicts(replaced, detector, fleet, reading)
    return detector


def train_and_save(
    fleet: Fleet,
    method: str,
    seed: int,
    settings: Mapping[str, Any],
    out: Path | None,
    overwrite: bool,
    track: bool,
) -> Detector[Any]:
    """Train, and save the model as `out`. Until then checkpoints lie beside it, to resume the same call."""
    # A refusal must leave no run behind.
    with_settings(method, seed, settings).usable(_to_learn_from(fleet, detector_type(method)))

    def run(on_epoch: Callable[[EpochLosses], None] | None) -> Detector[Any]:
        if out is None:
            with watched_by(Monitor(on_epoch)):
                return train_fleet(fleet, method, seed, settings)
        folder = out.resolve().with_name(f".{out.resolve().name}.checkpoints")
        key = digest_of_values(
            detector_type(method).code_digest(), method, seed, sorted(settings.items()), fleet.digest
        )
        with watched_by(Monitor(on_epoch, checkpoints=folder / key)):
            detector = train_fleet(fleet, method, seed, settings)
        detector.save(out, overwrite=overwrite)
        shutil.rmtree(folder, ignore_errors=True)
        return detector

    return record_training(fleet, method, run, out) if track else run(None)


def train_fleet(fleet: Fleet, method: str, seed: int, settings: Mapping[str, Any]) -> Detector[Any]:
    method_type = detector_type(method)
    fleet = before_events(fleet, [method_type], settings)
    detector = fit_and_remember(
        method_type, _to_learn_from(fleet, method_type), fleet.checked, seed, settings
    )
    if shortage := detector._shortage:
        warnings.warn(shortage, stacklevel=2)
    return detector


def _to_learn_from(fleet: Fleet, method: type[Detector[Any]]) -> list[Recording]:
    """Return the recordings. Of continuous telemetry, all but the timed faults counts as healthy."""
    if method.needs_faulty:
        return fleet.recordings
    return [without_faults(recording, fleet.labels.get(recording.id)) for recording in fleet.recordings]
