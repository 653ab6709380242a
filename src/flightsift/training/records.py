"""Recording a user's training, tuning and evaluation in MLflow. A store that fails costs only a warning."""

import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flightsift.core.monitoring import EpochLosses
from flightsift.core.progress import tell
from flightsift.core.spreadsheets import as_csv
from flightsift.detectors.common.base import Detector
from flightsift.evaluation.detection_limits import summary_of
from flightsift.intake.loading import Fleet

if TYPE_CHECKING:  # MLflow takes seconds to load, so each function imports what it needs
    from mlflow.entities import LoggedModel

    from flightsift.tracking.runs import Run, Tracker
    from flightsift.tuning.study import Study

EXPERIMENT = "flightsift"
_DESCRIPTION = "The runs of `flightsift train`, `tune`, `evaluate` and `retrain` on your own logs."


def tracker_for(command: str, fleet: Fleet | None) -> "Tracker":
    from flightsift.tracking.runs import Dataset, Tracker

    dataset = Dataset(fleet.name, fleet.digest, fleet.folder) if fleet else None
    return Tracker(EXPERIMENT, f"flightsift {command}", {"command": command}, dataset, _DESCRIPTION)


@contextmanager
def _warn_on_failure(consequence: str = "no MLflow run was recorded") -> Iterator[None]:
    from flightsift.tracking.store import mlflow_errors

    try:
        with mlflow_errors("the store failed"):
            yield
    except Exception as error:  # a database, a server or a file system can fail in any way
        warnings.warn(f"{consequence}: {error}", stacklevel=4)


def record_training(
    fleet: Fleet,
    method: str,
    train: Callable[[Callable[[EpochLosses], None] | None], Detector[Any]],
    out: Path | None,
) -> Detector[Any]:
    """Open a run, call `train` with a function that takes each epoch's losses, and log its model."""
    from flightsift.tracking.runs import status_after

    run = None
    with _warn_on_failure():
        run = tracker_for("train", fleet).start(
            f"train {method} on {fleet.name}{f' → {out.name}' if out else ''}"
        )
        run.log({**fleet.options, **({"out": out} if out else {})}, {})
    if run is None:
        return train(None)
    try:
        with losses_to(run) as on_epoch:
            detector = train(on_epoch)
    except BaseException as error:
        with _warn_on_failure("the MLflow run is left open"):
            run.end(status_after(error))
        raise
    with _warn_on_failure("the MLflow run is incomplete"):
        log_training(run, detector)
        log_detector(run, detector)
        run.end()
        experiment = run.client.get_run(run.id).info.experiment_id
        tell(f"In `mlflow ui`, the run is at /#/experiments/{experiment}/runs?workflowType=machine_learning")
    return detector


@contextmanager
def losses_to(run: "Run") -> Iterator[Callable[[EpochLosses], None]]:
    from flightsift.tracking.background import in_batches
    from flightsift.tracking.runs import now_ms

    with in_batches(run.log_epochs) as put:
        yield lambda losses: put((now_ms(), losses))


def log_training(run: "Run", detector: Detector[Any]) -> None:
    manifest = detector.manifest
    metrics = {
        "threshold": manifest.threshold,
        "logs": len(manifest.trained_on),
        "channels": len(manifest.channels),
        "held_out_logs": len(manifest.held_out),
    }
    if detector.false_alarm_share is not None:
        metrics["false_alarm_share"] = detector.false_alarm_share
    streamed = run.client.get_run(run.id).data.metrics
    curves = {name: values for name, values in manifest.curves.items() if name not in streamed}
    run.log({"method": manifest.method, "seed": manifest.seed} | manifest.settings, metrics, curves)
    run.attach({"manifest.json": manifest.model_dump_json(indent=2).encode()})


def log_detector(
    run: "Run", detector: Detector[Any], metadata: Mapping[str, Any] | None = None
) -> "LoggedModel":
    from flightsift.tracking.registry import log_model

    return log_model(run, detector.save, detector.channels, detector.name, metadata)


def record_evaluation(fleet: Fleet, rows: Sequence[Mapping[str, Any]], params: Mapping[str, object]) -> None:
    with _warn_on_failure():
        tracker = tracker_for("evaluate", fleet)
        for row in rows:
            metrics = {
                name: value for name, value in row.items() if name != "method" and not math.isnan(value)
            }
            with tracker.run(f"evaluate {row['method']} on {fleet.name}") as run:
                run.log({"method": row["method"], **fleet.options, **params}, metrics)


def record_limits(fleet: Fleet, rows: Sequence[Mapping[str, Any]], params: Mapping[str, object]) -> None:
    """Record one method's detection limits as a run: a metric for each channel, and the whole table."""
    method, metrics = rows[0]["method"], summary_of(rows)
    for number, row in enumerate(rows, start=1):
        if not math.isnan(row["limit"]):
            name = "limit_" + re.sub(r"\W", "_", row["channel"])[:200]  # MLflow refuses most punctuation
            metrics[f"{name}.{number}" if name in metrics else name] = row["limit"]
    cells = [{k: None if isinstance(v, float) and math.isnan(v) else v for k, v in r.items()} for r in rows]
    with (
        _warn_on_failure(),
        tracker_for("evaluate", fleet).run(f"evaluate {method} --inject on {fleet.name}") as run,
    ):
        run.log({"method": method, "inject": True, **fleet.options, **params}, metrics)
        run.attach({"detection_limits.csv": as_csv(cells).encode()})


def record_tuning(
    method: str, fleet: Fleet, study: "Study", params: Mapping[str, object], rows: Sequence[Mapping[str, Any]]
) -> None:
    from flightsift.figures.studies import study_figures
    from flightsift.tracking.studies import log_study

    names = [
        name for name in ("score", "right_verdicts", "located_share", "flagged_share") if name in rows[0]
    ]
    metrics = {f"{row['settings']}_{name}": row[name] for row in rows for name in names}
    with _warn_on_failure():
        figures = study_figures(study, f"the search for {method}")
        tracker = tracker_for("tune", fleet)
        log_study(
            tracker,
            study,
            f"tune {method} on {fleet.name}",
            {"method": method, **fleet.options, **params},
            metrics,
            figures,
        )
