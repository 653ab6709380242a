"""How the pipeline's results appear as MLflow runs, whether they are being trained, evaluated or imported.

A data set's experiment has a run for each method and protocol. The fits of those runs are their children,
and have an experiment of their own: the UI loads 100 runs at a time, and they would hide the methods.
"""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from flightsift.tracking.runs import Dataset, Tracker
from pipeline.config import CASEBOOKS, PartKind
from pipeline.paths import PREPARED

VARIES = "varies"
# The settings that the papers study. A run's name shows the ones that its method has.
_IN_NAME = ("xi", "snr_db", "static_weight", "alpha", "gamma", "eta", "line_width")
_F1: dict[PartKind, str] = {
    "flights": "instance_f1",
    "fleets": "f1",
    "telemetry": "f1",
    "precursors": "f1",
    "series": "f1",
}
_FIELD: dict[PartKind, str] = {
    "flights": "right_verdicts",
    "fleets": "right_verdicts",
    "telemetry": "event_f05_corrected",
    "precursors": "right_verdicts",
    "series": "balanced_accuracy",
}


def tracker_for(dataset: str, data_hash: str, command: str, part: str = "") -> Tracker:
    """Open a data set's experiment. `part` is `fits` or `tuning`, or empty for the methods' experiment."""
    about = Dataset(dataset, data_hash, str((PREPARED / dataset).absolute()))
    return Tracker(f"{dataset}-{part}" if part else dataset, command, {"data_hash": data_hash}, about)


def run_name(method: str, protocol: str, settings: Mapping[str, Any], origin: str = "") -> str:
    """Return a name such as `da-di-mil paper xi=0.2 snr_db=0 (ample-feud)`.

    The origin in brackets is by default the name of DVC's experiment.
    """
    shown = [
        name for name in _IN_NAME if isinstance(settings.get(name), int | float) and f"@{name}=" not in method
    ]
    name = " ".join([method, protocol, *(f"{name}={settings[name]:.4g}" for name in shown)])
    origin = origin or os.environ.get("DVC_EXP_NAME", "")
    return f"{name} ({origin})" if origin else name


def run_tags(method: str) -> dict[str, str]:
    return {"sweep": str("@" in method).lower()}


def common_settings(of_each_fit: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Return the settings that the fits share, with `VARIES` for each setting in which they differ."""
    return {
        name: value if all(settings.get(name) == value for settings in of_each_fit) else VARIES
        for name, value in of_each_fit[0].items()
    }


def headline(kind: PartKind, protocol: str, metrics: Mapping[str, float]) -> dict[str, float]:
    """Return whichever of `f1`, `add`, `sfa` and `field` a run has. docs/pipeline.md defines them."""
    if kind == CASEBOOKS:
        return {"field": metrics["causes_first"] / metrics["troubles"]}
    if protocol == "field":
        return {"field": metrics[_FIELD[kind]] / metrics.get("flights", 1)} if _FIELD[kind] in metrics else {}
    names = {"f1": "f1" if protocol == "lstm_paper" else _F1[kind], "add": "add_steps", "sfa": "sfa"}
    return {short: metrics[name] for short, name in names.items() if name in metrics}
