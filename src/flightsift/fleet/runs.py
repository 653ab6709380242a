"""Recording a user's training, tuning and evaluation in MLflow. A store that fails costs only a warning."""

import logging
import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from flightsift.detectors.base import Detector
from flightsift.detectors.storage import Manifest

if TYPE_CHECKING:
    from flightsift.experiments.tracking import Tracker
    from flightsift.experiments.tuning import Study

EXPERIMENT = "flightsift"


@contextmanager
def _forgiving() -> Iterator[None]:
    logger = logging.getLogger("mlflow.store")
    level = logger.level
    logger.setLevel(logging.WARNING)  # it reports each table that it creates
    try:
        with warnings.catch_warnings(action="ignore"):  # MLflow's own, about its dependencies
            yield
    except Exception as error:  # a database, a server or a file system can fail in any way
        warnings.warn(f"no MLflow run was recorded: {error}", stacklevel=4)
    finally:
        logger.setLevel(level)


def _tracker(command: str) -> "Tracker":
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    from flightsift.experiments.tracking import Tracker  # MLflow takes seconds to load

    return Tracker(EXPERIMENT, {"command": command})


def record_training(detector: Detector[Any]) -> None:
    manifest: Manifest = detector._fitted()
    metrics = {
        "threshold": manifest.threshold,
        "logs": len(manifest.trained_on),
        "channels": len(manifest.channels),
        "held_out_logs": len(manifest.held_out),
    }
    if detector.false_alarm_share is not None:
        metrics["false_alarm_share"] = detector.false_alarm_share
    with _forgiving(), _tracker("train").run(f"train {manifest.method}") as run:
        run.log(
            {"method": manifest.method, "seed": manifest.seed} | manifest.settings, metrics, manifest.curves
        )
        run.attach("manifest.json", manifest.model_dump_json(indent=2).encode())


def record_evaluation(rows: Sequence[Mapping[str, Any]], params: Mapping[str, object]) -> None:
    with _forgiving():
        tracker = _tracker("evaluate")
        for row in rows:
            metrics = {
                name: value for name, value in row.items() if name != "method" and not math.isnan(value)
            }
            with tracker.run(f"evaluate {row['method']}") as run:
                run.log({"method": row["method"], **params}, metrics)


def record_tuning(
    method: str, study: "Study", params: Mapping[str, object], rows: Sequence[Mapping[str, Any]]
) -> None:
    metrics = {f"{row['settings']}_{name}": row[name] for row in rows for name in ("score", "right_verdicts")}
    with _forgiving():
        study.log(_tracker("tune"), f"tune {method}", {"method": method, **params}, metrics)
