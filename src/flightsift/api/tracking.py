"""Recording a user's training, tuning and evaluation in MLflow. A store that fails costs only a warning."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from flightsift.detectors.common.base import Detector

if TYPE_CHECKING:
    from flightsift.tracking.runs import Run, Tracker
    from flightsift.tuning.study import Study

EXPERIMENT = "flightsift"


@contextmanager
def _warn_on_failure(command: str) -> Iterator[Callable[[], "Tracker"]]:
    from flightsift.tracking.runs import Tracker, refusals  # MLflow takes seconds to load

    try:
        with refusals("the store failed"):
            yield lambda: Tracker(EXPERIMENT, {"command": command})
    except Exception as error:  # a database, a server or a file system can fail in any way
        warnings.warn(f"no MLflow run was recorded: {error}", stacklevel=4)


def record_training(detector: Detector[Any]) -> None:
    from flightsift.tracking.registry import log_model

    with _warn_on_failure("train") as tracker, tracker().run(f"train {detector.name}") as run:
        log_training(run, detector)
        log_model(run, detector.save, detector.channels)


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
    run.log({"method": manifest.method, "seed": manifest.seed} | manifest.settings, metrics, manifest.curves)
    run.attach("manifest.json", manifest.model_dump_json(indent=2).encode())


def record_evaluation(rows: Sequence[Mapping[str, Any]], params: Mapping[str, object]) -> None:
    with _warn_on_failure("evaluate") as opened:
        tracker = opened()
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
    with _warn_on_failure("tune") as tracker:
        tracker().log_study(study, f"tune {method}", {"method": method, **params}, metrics)
