"""How well methods do on a user's own logs, cross-validated: on labelled faults, or on injected ones."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from flightsift.core.calendar import When
from flightsift.core.errors import FlightsiftError, counted, listing
from flightsift.core.progress import is_shown
from flightsift.core.splits import grouped_folds
from flightsift.detectors.baselines import BASELINES
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.fitting import fit
from flightsift.detectors.registry import DEFAULT_METHOD, with_settings
from flightsift.evaluation.cross_validation import Cases, FoldTask, Tested, run_fold
from flightsift.evaluation.detection_limits import folds_for, measure_limits
from flightsift.evaluation.injecting import healthy_logs, require_sensors
from flightsift.evaluation.metrics import metrics_of
from flightsift.intake.events import before_events
from flightsift.intake.labels import Labels
from flightsift.intake.loading import Fleet, Reading, load_fleet
from flightsift.intake.sources import Logs
from flightsift.parallel.pool import run_tasks, starting_workers
from flightsift.training.records import record_evaluation, record_limits

_MAX_FOLDS = 5

Method: TypeAlias = "str | Detector[Any]"


def evaluate(
    logs: Logs,
    *,
    labels: "Labels | None" = None,
    methods: "Method | Sequence[Method] | Mapping[str, Method]" = (),
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    inject: bool = False,
    track: bool = False,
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
) -> pd.DataFrame:
    """Cross-validate methods on labelled logs, beside the trivial baselines, or measure detection limits.

    Every log is scored by a model that `train` would have made from the logs of other groups.

    Args:
        logs: A log, a list of logs, or a dict from name to log. A log is a path, a DataFrame or a
            `Recording`. A folder stands for the logs in it.
        labels: The path of a `labels.csv`, a DataFrame like it, a dict or a Series from a log's name to its
            label, or a list in the order of `logs`. A Series with an index of integers counts as a list. A
            label is "healthy" or the name of a fault. The column `group` keeps logs in one fold, and
            `start_s` and `end_s` give the times of a fault. With no faulty log, only false alarms are
            measured.
        methods: Names from `flightsift.methods()`, detectors, or both; or a dict from each row's name to one
            of those. A detector is trained anew for each fold, with its own settings and seed, and is itself
            left as it is. The default is sift alone.
        seed: Fixes the folds, and everything else that is random.
        settings: Settings for each of `methods`, beneath a detector's own. The baselines take only
            `skip_ground` and `warmup_s` from them.
        inject: Whether to measure each channel's detection limit instead: the smallest bias, injected into
            held-out healthy logs, that is located nine times in ten. This needs no faulty log, and adds no
            baseline. An injected fault does not pass through the controller, as a real one would.
        track: Whether to record the run in MLflow: in ./mlflow.db, or at MLFLOW_TRACKING_URI.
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
        A row of metrics for each of `methods`, and then for each baseline, indexed by method. The columns
        that begin with `scan_` count the verdicts that `scan` would give, with the checks, failed sensors and
        gaps. The others count the model's own alarms.

        With `inject`, a row for each method and channel, indexed by both. `limit` is in the channel's `unit`,
        and is NaN where `status` is "deaf", "constant" or "unused". `flagged_share` is the share of untouched
        logs in which the method raised an alarm.

    Example:
        >>> logs = [f"fleet/sim-{kind}-0{n}.csv" for kind in ("healthy", "aileron") for n in (1, 2, 3, 4)]
        >>> narrow = flightsift.create_detector("pca", kept_variance=0.6)
        >>> table = flightsift.evaluate(logs, labels=[0, 0, 0, 0, 1, 1, 1, 1], methods=["pca", narrow])
        >>> table.loc[["pca", "pca kept_variance=0.6", "always-on"], "logs"].tolist()
        [8, 8, 8]
        >>> limits = flightsift.evaluate(logs[:4], methods="regression", inject=True).loc["regression"]
        >>> len(limits), limits.columns[:4].tolist()
        (16, ['title', 'unit', 'status', 'limit'])
    """
    candidates = _candidates(methods, seed, settings or {})  # rejects bad settings before the logs are read
    reading = Reading.of(
        channels, exclude, time_column, time_unit, rate_hz, vehicle, msg_folder, continuous, since, until
    )
    if not inject:
        return _cross_validate(load_fleet(logs, labels, reading), candidates, seed, settings or {}, track)
    for candidate in candidates.values():
        require_sensors(candidate.detector_type)
    modules = [measure_limits.__module__, *(each.detector_type.__module__ for each in candidates.values())]
    with starting_workers(2, modules):  # there are two folds at the least
        fleet = load_fleet(logs, labels, reading)
    return _detection_limits(fleet, candidates, seed, track)


def evaluate_fleet(
    fleet: Fleet, methods: Sequence[str], seed: int, settings: Mapping[str, Any], track: bool
) -> pd.DataFrame:
    return _cross_validate(fleet, _candidates(methods, seed, settings), seed, settings, track)


class _Candidate(NamedTuple):
    detector_type: type[Detector[Any]]
    seed: int
    settings: Mapping[str, Any]


def _candidates(methods: Any, seed: int, settings: Mapping[str, Any]) -> dict[str, _Candidate]:
    """Return the candidates by row name. Where two share a method, a row names its settings too."""
    if isinstance(methods, Mapping) and methods:
        return {str(name): _candidate(method, seed, settings) for name, method in methods.items()}
    is_one = isinstance(methods, str) or not isinstance(methods, Iterable)
    methods = [methods] if is_one else list(dict.fromkeys(methods)) or [DEFAULT_METHOD]
    each = [_candidate(method, seed, settings) for method in methods]
    taken = [candidate.detector_type.name for candidate in each]
    candidates: dict[str, _Candidate] = {}
    for method, candidate in zip(methods, each, strict=True):
        name = candidate.detector_type.name
        if isinstance(method, Detector) and taken.count(name) > 1:
            details = method.given_settings | ({"seed": method.seed} if method.seed != seed else {})
            name = " ".join([name, *(f"{key}={value}" for key, value in details.items())])
        if name in candidates:
            raise FlightsiftError(f"two of the methods would be called '{name}': name them in a dict")
        candidates[name] = candidate
    return candidates


def _candidate(method: object, seed: int, settings: Mapping[str, Any]) -> _Candidate:
    if isinstance(method, str):
        return _Candidate(type(with_settings(method, seed, settings)), seed, settings)
    if not isinstance(method, Detector):
        raise FlightsiftError(f"a method is a name, or a detector such as MyDetector(), not {method!r}")
    combined = {**settings, **method.given_settings}
    method.settings_type.parse(combined, f"settings of {method.name}")
    return _Candidate(type(method), method.seed, combined)


def _detection_limits(
    fleet: Fleet, methods: Mapping[str, _Candidate], seed: int, track: bool
) -> pd.DataFrame:
    rows = []
    for name, method in methods.items():
        own = before_events(fleet, [method.detector_type], method.settings)
        untrained = method.detector_type(seed=method.seed, **method.settings)
        healthy = healthy_logs(own.recordings, untrained.settings.skip_ground)
        folds = folds_for(healthy, own.recordings, seed)
        untrained.usable(own.recordings)  # refuses a method that needs faulty logs, if there are none
        of_method = measure_limits(name, Cases.of(own), [FoldTask(*method, fold) for fold in folds], seed)
        if track:
            record_limits(fleet, of_method, {**method.settings, "seed": seed, "folds": len(folds)})
        rows += of_method
    return pd.DataFrame(rows).set_index(["method", "channel"])


def _cross_validate(
    fleet: Fleet, methods: Mapping[str, _Candidate], seed: int, settings: Mapping[str, Any], track: bool
) -> pd.DataFrame:
    baseline_settings = {
        name: value for name, value in settings.items() if name in ("skip_ground", "warmup_s")
    }
    baselines = {name: _candidate(name, seed, baseline_settings) for name in BASELINES if name not in methods}
    candidates = {**methods, **baselines}
    given = {name: value for method in methods.values() for name, value in method.settings.items()}
    fleet = before_events(fleet, [method.detector_type for method in methods.values()], given)
    recordings = fleet.recordings
    healthy_groups = len({r.group for r in recordings if not r.faulty})
    if healthy_groups < 2:
        raise FlightsiftError(
            f"evaluation needs healthy logs from two groups or more, to hold some out, not {healthy_groups}"
        )
    if not any(r.faulty for r in recordings):
        for candidate in methods.values():
            if candidate.detector_type.needs_faulty:
                # This raises an error that names the methods that would work.
                fit(candidate.detector_type, recordings, candidate.seed, candidate.settings)
        warnings.warn("no log is labelled faulty, so only false alarms can be measured", stacklevel=2)
    folds = grouped_folds(recordings, min(_MAX_FOLDS, healthy_groups), seed)

    tasks = [FoldTask(*candidate, held_out) for candidate in candidates.values() for held_out in folds]
    outcomes: dict[str, list[Tested]] = {name: [] for name in candidates}
    results = run_tasks(run_fold, Cases.of(fleet), tasks, "evaluating", quiet=not is_shown())
    for fold_outcomes, name in zip(results, (name for name in candidates for _ in folds), strict=True):
        outcomes[name] += fold_outcomes
    unreadable = sum(name in fleet.labels for name in fleet.unreadable)
    rows = [{"method": method, **metrics_of(outcomes[method], fleet, unreadable)} for method in outcomes]
    for method in methods:
        if reasons := [case.by_model.reason for case in outcomes[method] if case.by_model.reason]:
            causes = listing(dict.fromkeys(reasons), 2)
            if len(reasons) == len(recordings):
                raise FlightsiftError(f"{method} could assess none of the logs: {causes}")
            warnings.warn(f"{method} could not assess {counted(len(reasons), 'log')}: {causes}", stacklevel=2)
    if track:
        record_evaluation(fleet, rows, {"seed": seed, "folds": len(folds)})
    return pd.DataFrame(rows).set_index("method")
