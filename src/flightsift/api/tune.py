"""Searching for a method's best settings on a user's labelled logs, and testing them on others."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from flightsift.api.cross_validation import Attempt, figures, truths_of, try_fold
from flightsift.api.events import before_events
from flightsift.api.labels import Labels
from flightsift.api.loading import Fleet, Reading, load_fleet
from flightsift.api.sources import Logs
from flightsift.api.tracking import record_tuning
from flightsift.api.tuned_settings import Tuned
from flightsift.core.errors import FlightsiftError
from flightsift.core.outcome import outcome_of
from flightsift.core.recording import HEALTHY, Recording, recording_digest
from flightsift.core.splits import grouped_folds
from flightsift.core.truth import Truth
from flightsift.detectors.common.fitting import fit
from flightsift.detectors.registry import DEFAULT_METHOD, detector_type, with_settings
from flightsift.parallel.pool import run_tasks, starting_workers
from flightsift.tuning.objectives import verdict_score
from flightsift.tuning.search import ROUND, Search
from flightsift.tuning.space import Space
from flightsift.tuning.storage import Store

_FOLDS = 3
_LEAST_GROUPS = 5  # of each kind: one or two to test on, and one for each fold of the search


class UntunableError(FlightsiftError):
    """Nothing is wrong, but there is nothing to search or too little to search on."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause

    def __str__(self) -> str:
        return "; ".join(self.args)


@dataclass(frozen=True, eq=False, kw_only=True)
class Tuning:
    """`method` and `settings` are for `train`. `comparison` is from logs that the search never saw."""

    method: str
    settings: dict[str, Any]
    comparison: pd.DataFrame
    trials: pd.DataFrame
    importances: dict[str, float]


def tune(
    logs: Logs,
    *,
    labels: Labels,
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
) -> Tuning:
    """Cross-validate `trials` settings on two thirds of the logs, and test the best on the other third.

    `search` maps settings to `{"low": …, "high": …}` or to a list of choices, and `settings` stay fixed.
    With `study`, an SQLite file or a PostgreSQL address, the same call goes on from where it stopped.
    """
    method, fixed = method or DEFAULT_METHOD, dict(settings or {})
    space = space_of(method, search, fixed, seed)
    if not isinstance(trials, int) or trials < 1:
        raise FlightsiftError(f"trials must be a whole number of at least 1, not {trials!r}")
    if out is not None:
        Tuned.require_room(Path(out))
    reading = Reading.of(channels, exclude, time_column, time_unit, rate_hz)
    # sift imports scipy.signal only when it first needs it, and that takes long.
    modules = [__name__, detector_type(method).__module__, "scipy.signal"]
    with starting_workers(min(trials, ROUND), modules):
        fleet = load_fleet(logs, labels, reading)
    found = tune_fleet(fleet, method, space, trials, seed, fixed, study or None, track)
    if out is not None:
        Tuned(method=method, settings=found.settings).save(Path(out))
    return found


def tune_fleet(
    fleet: Fleet,
    method: str,
    space: Space,
    trials: int,
    seed: int,
    fixed: dict[str, Any],
    study: Store | None,
    track: bool,
) -> Tuning:
    fleet = before_events(fleet, [method], fixed)
    truths = truths_of(fleet)
    tested, folds = _split(fleet.recordings, seed)
    searched = [r for r in fleet.recordings if r.id not in tested]
    causes = (
        version("flightsift"),
        sorted(fixed.items()),
        space.parts,
        seed,
        folds,
        [recording_digest(r) for r in searched],
    )
    name = f"{method}-{hashlib.sha256(repr(causes).encode()).hexdigest()[:12]}"
    shared = _Shared(method, fixed, seed, searched, folds)
    found = Search(name, space, _score, shared, len(folds), seed).run(trials, study, or_more=True)

    best = fixed | found.best.settings
    attempts = {"untuned": Attempt(method, fixed, tested), "tuned": Attempt(method, best, tested)}
    results = run_tasks(try_fold, (fleet.recordings, truths, seed), list(attempts.values()), "", quiet=True)
    rows = [
        {"settings": kind, **figures(outcomes, fleet, 0), "score": verdict_score(outcomes)}
        for outcomes, kind in zip(results, attempts, strict=True)
    ]
    if track:
        record_tuning(method, found, {"seed": seed, "study": name} | fixed, rows)
    return Tuning(
        method=method,
        settings=best,
        comparison=pd.DataFrame(rows).set_index("settings"),
        trials=found.table(),
        importances=found.importances,
    )


def space_of(method: str, search: Mapping[str, Any] | None, fixed: dict[str, Any], seed: int) -> Space:
    plain = with_settings(method, seed, fixed)
    if not search:
        search = {name: part for name, part in plain.search_space.items() if name not in fixed}
        if not search:
            raise UntunableError(f"{method} has nothing to tune by default", "name a setting with --search")
    space = Space.parse(search, plain.settings, "the search")
    for name in space.parts.keys() & {*fixed, *plain.preset}:
        raise FlightsiftError(f"{name} is fixed for this {method}, so it cannot also be searched")
    return space


def _split(recordings: Sequence[Recording], seed: int) -> tuple[list[str], list[list[str]]]:
    """The logs that are kept from the search, and the folds of the others."""
    for kind, faulty in (("healthy", False), ("faulty", True)):
        if (count := len({r.group for r in recordings if r.faulty == faulty})) < _LEAST_GROUPS:
            raise UntunableError(
                f"tuning needs {kind} logs from {_LEAST_GROUPS} groups or more, to search on some and "
                f"test on others, not {count}",
                "with fewer, keep the defaults and try `evaluate`",
            )
    plain = [replace(r, label="faulty" if r.faulty else HEALTHY) for r in recordings]
    tested = grouped_folds(plain, _FOLDS, seed)[0]
    return tested, grouped_folds([r for r in plain if r.id not in tested], _FOLDS, seed)


@dataclass(frozen=True)
class _Shared:
    method: str
    fixed: dict[str, Any]
    seed: int
    recordings: list[Recording]
    folds: list[list[str]]


def _score(shared: _Shared, settings: dict[str, Any], fold: int) -> float:
    held_out = shared.folds[fold]
    rest = [r for r in shared.recordings if r.id not in held_out]
    detector = fit(detector_type(shared.method), rest, shared.seed, shared.fixed | settings)
    return verdict_score(
        [outcome_of(detector, r, Truth(), False) for r in shared.recordings if r.id in held_out]
    )
