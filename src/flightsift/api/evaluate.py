"""How well methods do on a user's own labelled logs: cross-validated, and beside the trivial baselines."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from flightsift.api.cross_validation import FoldTask, metrics_of, run_fold, truths_of
from flightsift.api.events import before_events
from flightsift.api.labels import Labels
from flightsift.api.loading import Fleet, Reading, load_fleet
from flightsift.api.sources import Logs
from flightsift.api.tracking import record_evaluation
from flightsift.core.errors import FlightsiftError, counted, listing
from flightsift.core.outcome import Outcome
from flightsift.core.progress import is_shown
from flightsift.core.splits import grouped_folds
from flightsift.detectors.common.fitting import fit
from flightsift.detectors.registry import DEFAULT_METHOD, create_detector, detector_type, with_settings
from flightsift.parallel.pool import run_tasks

BASELINES = ("regression", "limits", "pca", "nearest-neighbour", "elapsed-time", "random", "always-on")
_MAX_FOLDS = 5


def evaluate(
    logs: Logs,
    *,
    labels: "Labels | None" = None,
    methods: Sequence[str] = (),
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    track: bool = False,
    channels: Sequence[str] = (),
    exclude: Sequence[str] = (),
    time_column: str | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
) -> pd.DataFrame:
    """Cross-validate methods on labelled logs, beside the trivial baselines.

    Every log is assessed by a model that `train` would have made from the logs of other groups.

    Args:
        logs: A log, a list of logs, or a dict from name to log. A log is a path, a DataFrame or a
            `Recording`. A folder stands for the logs in it.
        labels: The path of a `labels.csv`, a DataFrame like it, or a dict from a log's name to its label. A
            label is "healthy" or the name of a fault. The column `group` keeps logs in one fold, and
            `start_s` and `end_s` give the times of a fault. With no faulty log, only false alarms are
            measured.
        methods: Names from `flightsift.methods()`. The default is sift alone.
        seed: Fixes the folds, and everything else that is random.
        settings: Settings for each of `methods`. The baselines take only `skip_ground` and `warmup_s` from
            them.
        track: Whether to record the run in MLflow: in ./mlflow.db, or at MLFLOW_TRACKING_URI.
        channels: Channels or topics to use instead of the usual choice. `*` and `?` are wildcards.
        exclude: Channels or topics to leave out, with the same wildcards.
        time_column: The name of a table's time column, if it is not found automatically.
        time_unit: That column's unit: h, min, s, ms, us or ns. By default it is inferred.
        rate_hz: Rows per second, for a table without a time column.

    Returns:
        A row of metrics for each of `methods`, and then for each baseline, indexed by method.
    """
    methods = [methods] if isinstance(methods, str) else list(methods) or [DEFAULT_METHOD]
    for method in methods:
        with_settings(method, seed, settings or {})
    fleet = load_fleet(logs, labels, Reading.of(channels, exclude, time_column, time_unit, rate_hz))
    return evaluate_fleet(fleet, methods, seed, settings or {}, track)


def evaluate_fleet(
    fleet: Fleet, methods: Sequence[str], seed: int, settings: Mapping[str, Any], track: bool
) -> pd.DataFrame:
    configurations = dict.fromkeys(methods, settings)
    baseline_settings = {
        name: value for name, value in settings.items() if name in ("skip_ground", "warmup_s")
    }
    configurations |= {method: baseline_settings for method in BASELINES if method not in configurations}
    fleet = before_events(fleet, methods, settings)
    recordings = fleet.recordings
    healthy_groups = len({r.group for r in recordings if not r.faulty})
    if healthy_groups < 2:
        raise FlightsiftError(
            f"evaluation needs healthy logs from two groups or more, to hold some out, not {healthy_groups}"
        )
    if not any(r.faulty for r in recordings):
        for method in methods:
            if create_detector(method).needs_faulty:
                # This raises an error that names the methods that would work.
                fit(detector_type(method), recordings, seed, configurations[method])
        warnings.warn("no log is labelled faulty, so only false alarms can be measured", stacklevel=2)
    folds = grouped_folds(recordings, min(_MAX_FOLDS, healthy_groups), seed)
    truths = truths_of(fleet)

    tasks = [
        FoldTask(method, configurations[method], held_out) for method in configurations for held_out in folds
    ]
    outcomes: dict[str, list[Outcome]] = {method: [] for method in configurations}
    results = run_tasks(run_fold, (recordings, truths, seed), tasks, "evaluating", quiet=not is_shown())
    for fold_outcomes, task in zip(results, tasks, strict=True):
        outcomes[task.method] += fold_outcomes
    unreadable = sum(name in fleet.labels for name in fleet.unreadable)
    rows = [{"method": method, **metrics_of(outcomes[method], fleet, unreadable)} for method in outcomes]
    for method in methods:
        if reasons := [outcome.reason for outcome in outcomes[method] if outcome.reason]:
            causes = listing(dict.fromkeys(reasons), 2)
            if len(reasons) == len(recordings):
                raise FlightsiftError(f"{method} could assess none of the logs: {causes}")
            warnings.warn(f"{method} could not assess {counted(len(reasons), 'log')}: {causes}", stacklevel=2)
    if track:
        record_evaluation(rows, {"seed": seed, "folds": len(folds)})
    return pd.DataFrame(rows).set_index("method")
