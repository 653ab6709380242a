"""Searching for a method's best settings on a user's logs, and testing them on others."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from flightsift.core.calendar import When
from flightsift.core.errors import FlightsiftError, counted
from flightsift.core.recording import HEALTHY, Recording, recording_digest
from flightsift.core.splits import grouped_folds
from flightsift.detectors.common.base import Detector
from flightsift.detectors.registry import DEFAULT_METHOD, detector_type, with_settings
from flightsift.evaluation.cross_validation import Cases, FoldTask, fit_fold, judge_case, run_fold
from flightsift.evaluation.injected_score import injected_metrics
from flightsift.evaluation.injecting import healthy_folds, healthy_logs, require_sensors
from flightsift.evaluation.metrics import metrics_of
from flightsift.intake.events import before_events
from flightsift.intake.labels import Labels
from flightsift.intake.loading import Fleet, Reading, load_fleet
from flightsift.intake.sources import Logs
from flightsift.parallel.pool import run_tasks, starting_workers
from flightsift.training.records import record_tuning
from flightsift.training.tuned_settings import Tuned
from flightsift.tuning.objectives import trial_metrics, verdict_score
from flightsift.tuning.search import ROUND, Search
from flightsift.tuning.space import Space
from flightsift.tuning.storage import Store, holds
from flightsift.tuning.study import Score

_FOLDS = 3
_MIN_GROUPS = 5  # healthy and faulty each: one or two to test on, and one for each fold of the search
_KEEP_THE_DEFAULTS = "with fewer, keep the defaults and try `evaluate`"
_INJECT_INSTEAD = "with fewer, tune on injected faults with --inject (in Python, inject=True)"

# Part of a study's name. It was the version of flightsift, and changes only if old trials no longer compare.
_STUDY_FORM = "0.1.0"


class UntunableError(FlightsiftError):
    """Nothing is wrong, but there is nothing to search or too little to search on."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause

    def __str__(self) -> str:
        return "; ".join(self.args)


@dataclass(frozen=True, eq=False, kw_only=True)
class Tuning:
    """What `tune` found.

    Attributes:
        method: The method that was tuned.
        settings: The best trial's settings, with the fixed ones.
        comparison: The metrics of the `untuned` and the `tuned` settings, on logs that the search never saw.
        trials: A row for each trial, with its settings, its `score`, and its `f1`, `add` and `sfa` where
            those are defined. On injected faults it has `located_share` and `flagged_share` instead.
        importances: Each searched setting's share of the variance of the score.

    Example:
        >>> labels, search = "fleet/labels.csv", {"margin": [0.1, 0.5]}
        >>> tuning = flightsift.tune("fleet", labels=labels, method="limits", search=search, trials=1)
        >>> flightsift.train("fleet", labels=labels, method=tuning.method, settings=tuning.settings).name
        'limits'
    """

    method: str
    settings: dict[str, Any]
    comparison: pd.DataFrame
    trials: pd.DataFrame
    importances: dict[str, float]

    def __repr__(self) -> str:
        return f"<Tuning of {self.method} over {counted(len(self.trials), 'trial')}: {self.settings}>"


def tune(
    logs: Logs,
    *,
    labels: "Labels | None" = None,
    inject: bool = False,
    method: str | None = None,
    search: Mapping[str, Any] | None = None,
    trials: int = 20,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    study: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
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
) -> Tuning:
    """Search for a method's best settings on two thirds of the logs, and test them on the other third.

    This needs healthy logs from five groups or more, and faulty ones from as many unless `inject` is set.

    Args:
        logs: A log, a list of logs, or a dict from name to log. A log is a path, a DataFrame or a
            `Recording`. A folder stands for the logs in it.
        labels: The path of a `labels.csv`, a DataFrame like it, a dict or a Series from a log's name to its
            label, or a list in the order of `logs`. A Series with an index of integers counts as a list. A
            label is "healthy" or the name of a fault. Without labels, every log is taken as healthy.
        inject: Whether to score the trials on faults that are injected into held-out healthy logs, instead of
            on labelled faults. The score weighs the faults located against the untouched logs flagged.
        method: One of `flightsift.methods()`. The default is sift.
        search: Maps each setting to a range, `{"low": …, "high": …}` with an optional `"log": True`, or to a
            list of choices. The default is the method's own search space.
        trials: The number of trials in all, counting those that `study` already holds. If it holds more, all
            of them are used.
        seed: Fixes the split, the trials and the training.
        settings: Settings that stay fixed in every trial.
        study: An SQLite file or a PostgreSQL address that keeps the trials, so that the same call resumes an
            interrupted search. Without it, they are not kept.
        out: A JSON file for the best settings, which `flightsift train --tuned` reads.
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
        A `Tuning`: the best settings, their metrics beside those of the untuned ones, and every trial.

    Example:
        >>> labels, search = "fleet/labels.csv", {"kept_variance": {"low": 0.5, "high": 0.99}}
        >>> tuning = flightsift.tune("fleet", labels=labels, method="pca", search=search, trials=2)
        >>> list(tuning.settings), tuning.comparison.index.tolist()
        (['kept_variance'], ['untuned', 'tuned'])
    """
    method = method or DEFAULT_METHOD
    fixed = dict(settings or {})
    space = space_of(method, search, fixed, seed)
    if not isinstance(trials, int) or trials < 1:
        raise FlightsiftError(f"trials must be a whole number of at least 1, not {trials!r}")
    if inject:
        require_sensors(detector_type(method))
    if out is not None:
        Tuned.require_room(Path(out))
    reading = Reading.of(
        channels, exclude, time_column, time_unit, rate_hz, vehicle, msg_folder, continuous, since, until
    )
    modules = [__name__, detector_type(method).__module__]
    with starting_workers(min(trials, ROUND), modules):
        fleet = load_fleet(logs, labels, reading)
    tuning = tune_fleet(fleet, method, space, trials, seed, fixed, study or None, track, inject)
    if out is not None:
        Tuned(method=method, settings=tuning.settings).save(Path(out))
    return tuning


def tune_fleet(
    fleet: Fleet,
    method: str,
    space: Space,
    trials: int,
    seed: int,
    fixed: dict[str, Any],
    study: Store | None,
    track: bool,
    inject: bool = False,
) -> Tuning:
    fleet = before_events(fleet, [detector_type(method)], fixed)
    cases = Cases.of(fleet)
    if inject:
        test_ids, folds = _split_healthy(fleet.recordings, with_settings(method, seed, fixed), seed)
    else:
        test_ids, folds = _split(fleet.recordings, seed)
    search_recordings = [r for r in fleet.recordings if r.id not in test_ids]

    def name_of(space: Space) -> str:
        digests = [recording_digest(r) for r in search_recordings]
        inputs = (_STUDY_FORM, sorted(fixed.items()), space.parts, seed, folds, digests)
        objective = "-inject" if inject else ""  # the scores of two objectives must never share a study
        return f"{method}{objective}-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:12]}"

    if (former := _former_space(method, space, fixed, seed)) and holds(study, name_of(former)):
        space = former
    name = name_of(space)
    timed = {log for log, label in fleet.labels.items() if label.start_s is not None}
    onsets = {r.id: cases.truths[r.id] for r in search_recordings if r.id in timed}
    shared = _TuningData(method, fixed, seed, Cases(search_recordings, fleet.checked, onsets), folds)
    score = _injected_score if inject else _score
    result = Search(name, space, score, shared, len(folds), seed).run(trials, study, or_more=True)

    best = fixed | result.best.settings
    tasks = {
        kind: FoldTask(detector_type(method), seed, settings, test_ids)
        for kind, settings in (("untuned", fixed), ("tuned", best))
    }
    if inject:
        metrics = list(run_tasks(injected_metrics, cases, list(tasks.values()), "", quiet=True))
    else:
        metrics = [
            metrics_of(tested, fleet) | {"score": verdict_score([case.by_scan for case in tested])}
            for tested in run_tasks(run_fold, cases, list(tasks.values()), "", quiet=True)
        ]
    rows = [{"settings": kind, **of_kind} for of_kind, kind in zip(metrics, tasks, strict=True)]
    if track:
        record_tuning(method, fleet, result, {"seed": seed, "study": name} | fixed, rows)
    return Tuning(
        method=method,
        settings=best,
        comparison=pd.DataFrame(rows).set_index("settings"),
        trials=result.table(),
        importances=result.importances,
    )


def space_of(method: str, search: Mapping[str, Any] | None, fixed: dict[str, Any], seed: int) -> Space:
    untuned = with_settings(method, seed, fixed)
    if not search:
        search = _not_fixed(untuned.search_space, fixed)
        replaced = untuned.former_search_space.keys() - untuned.search_space.keys()
        if not search or replaced & fixed.keys():
            raise UntunableError(f"{method} has nothing to tune by default", "name a setting with --search")
    space = Space.parse(search, untuned.settings, "the search")
    if conflicts := sorted(space.parts.keys() & {*fixed, *untuned.preset}):
        raise FlightsiftError(f"{conflicts[0]} is fixed for this {method}, so it cannot also be searched")
    return space


def _former_space(method: str, space: Space, fixed: dict[str, Any], seed: int) -> Space | None:
    """Return the space that an earlier release searched by default, if `space` is today's default."""
    untuned = with_settings(method, seed, fixed)
    today, former = (_not_fixed(s, fixed) for s in (untuned.search_space, untuned.former_search_space))
    if not today or not former or space != Space.parse(today, untuned.settings, "the search"):
        return None
    return Space.parse(former, untuned.settings, "the search")


def _not_fixed(search: Mapping[str, Any], fixed: Mapping[str, Any]) -> dict[str, Any]:
    return {name: part for name, part in search.items() if name not in fixed}


def _split(recordings: Sequence[Recording], seed: int) -> tuple[list[str], list[list[str]]]:
    """Return the logs that are kept from the search, and the folds of the others."""
    _require_groups([r for r in recordings if not r.faulty], "healthy", _KEEP_THE_DEFAULTS)
    _require_groups([r for r in recordings if r.faulty], "faulty", _INJECT_INSTEAD)
    binary = [replace(r, label="faulty" if r.faulty else HEALTHY) for r in recordings]
    test_ids = grouped_folds(binary, _FOLDS, seed)[0]
    return test_ids, grouped_folds([r for r in binary if r.id not in test_ids], _FOLDS, seed)


def _split_healthy(
    recordings: Sequence[Recording], untuned: Detector[Any], seed: int
) -> tuple[list[str], list[list[str]]]:
    """Return the logs that are kept from a search on injected faults, and the folds of the others."""
    healthy = healthy_logs(recordings, untuned.settings.skip_ground)
    _require_groups(healthy, "healthy", _KEEP_THE_DEFAULTS)
    untuned.usable(recordings)  # refuses a method that needs faulty logs, if there are none
    test_ids = healthy_folds(healthy, recordings, _FOLDS, seed)[0]
    return test_ids, healthy_folds([r for r in healthy if r.id not in test_ids], recordings, _FOLDS, seed)


def _require_groups(recordings: Sequence[Recording], kind: str, remedy: str) -> None:
    if (count := len({recording.group for recording in recordings})) < _MIN_GROUPS:
        raise UntunableError(
            f"tuning needs {kind} logs from {_MIN_GROUPS} groups or more, to search on some and "
            f"test on others, not {count}",
            remedy,
        )


@dataclass(frozen=True)
class _TuningData:
    method: str
    fixed: dict[str, Any]
    seed: int
    cases: Cases  # its truths serve a trial's ADD alone: the search's score reads only the labels
    folds: list[list[str]]

    def task(self, settings: dict[str, Any], fold: int) -> FoldTask:
        return FoldTask(detector_type(self.method), self.seed, self.fixed | settings, self.folds[fold])


def _injected_score(shared: _TuningData, settings: dict[str, Any], fold: int) -> Score:
    """Score a trial on one fold, by the injected faults located and the healthy logs flagged."""
    metrics = injected_metrics(shared.cases, shared.task(settings, fold))
    return Score(metrics["score"], {name: metrics[name] for name in ("located_share", "flagged_share")})


def _score(shared: _TuningData, settings: dict[str, Any], fold: int) -> Score:
    """Score a trial on one fold, by the verdicts that `scan` would give."""
    task = shared.task(settings, fold)
    detector = fit_fold(shared.cases, task)
    tested = [judge_case(detector, r, shared.cases) for r in shared.cases.recordings if r.id in task.held_out]
    return Score(
        verdict_score([case.by_scan for case in tested]), trial_metrics([case.by_model for case in tested])
    )
