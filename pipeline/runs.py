"""How the pipeline's results appear as MLflow runs, whether they are being trained, evaluated or imported.

A data set's experiment has a run for each method and protocol. The fits of those runs are their children,
and have an experiment of their own: the UI loads 100 runs at a time, and they would hide the methods.
"""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from flightsift.tracking.runs import Dataset, Tracker
from pipeline.config import PartKind
from pipeline.headlines import PAPERS_ON_FLIGHTS, TRIVIAL
from pipeline.paths import PREPARED

VARIES = "varies"
# The settings that the papers study. A run's name shows the ones that its method has.
_IN_NAME = ("xi", "snr_db", "static_weight", "alpha", "gamma", "eta", "line_width")


def tracker_for(dataset: str, data_hash: str, command: str, part: str = "") -> Tracker:
    """Open a data set's experiment. `part` is `fits` or `tuning`, or empty for the methods' experiment."""
    about = Dataset(dataset, data_hash, str((PREPARED / dataset).absolute()))
    return Tracker(
        f"{dataset}-{part}" if part else dataset,
        command,
        {"data_hash": data_hash},
        about,
        description_of(dataset, part),
    )


def description_of(dataset: str, part: str = "") -> str:
    """Return the text above an experiment's table of runs."""
    return {
        "": f"Each method on {dataset}, under each protocol: `paper` is a paper's own, and `field` is as "
        "an operator would use it. A figure is a mean over `seeds`. The tag `baseline` marks trivial ones.",
        "fits": f"Each fit on {dataset}: one seed on one fold. Its method's run is in `{dataset}`.",
        "tuning": f"The Optuna searches on {dataset}, each with a child run for each trial.",
    }[part]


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


def run_tags(method: str, protocol: str = "", kind: PartKind | None = None) -> dict[str, str]:
    """Return a run's tags. `results_protocol` is the protocol under which results.csv has the run's `f1`."""
    tags = {"sweep": str("@" in method).lower(), "baseline": str(method in TRIVIAL).lower()}
    in_results = PAPERS_ON_FLIGHTS.get(protocol, protocol) if kind == "flights" else protocol
    return tags | ({"results_protocol": in_results} if protocol else {})


def common_settings(of_each_fit: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Return the settings that the fits share, with `VARIES` for each setting in which they differ."""
    return {
        name: value if all(settings.get(name) == value for settings in of_each_fit) else VARIES
        for name, value in of_each_fit[0].items()
    }
