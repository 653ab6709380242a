"""How well methods do on a user's own labelled logs: cross-validated, and beside the trivial baselines."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from flightsift.api.cross_validation import Attempt, figures, truths_of, try_fold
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
_MOST_FOLDS = 5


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
    """A row of figures for each of `methods`, which get `settings`, and then for each trivial baseline.

    Every log is judged by a model that `train` would have made from the logs of other groups.
    """
    asked = [methods] if isinstance(methods, str) else list(methods) or [DEFAULT_METHOD]
    for method in asked:
        with_settings(method, seed, settings or {})
    fleet = load_fleet(logs, labels, Reading.of(channels, exclude, time_column, time_unit, rate_hz))
    return evaluate_fleet(fleet, asked, seed, settings or {}, track)


def evaluate_fleet(
    fleet: Fleet, asked: Sequence[str], seed: int, settings: Mapping[str, Any], track: bool
) -> pd.DataFrame:
    entrants = dict.fromkeys(asked, settings)
    shared = {name: value for name, value in settings.items() if name in ("skip_ground", "warmup_s")}
    entrants |= {method: shared for method in BASELINES if method not in entrants}
    fleet = before_events(fleet, asked, settings)
    recordings = fleet.recordings
    healthy_groups = len({r.group for r in recordings if not r.faulty})
    if healthy_groups < 2:
        raise FlightsiftError(
            f"evaluation needs healthy logs from two groups or more, to hold some out, not {healthy_groups}"
        )
    if not any(r.faulty for r in recordings):
        for method in asked:
            if create_detector(method).needs_faulty:
                fit(
                    detector_type(method), recordings, seed, entrants[method]
                )  # which refuses, and says what would do
        warnings.warn("no log is labelled faulty, so only false alarms can be measured", stacklevel=2)
    folds = grouped_folds(recordings, min(_MOST_FOLDS, healthy_groups), seed)
    truths = truths_of(fleet)

    tasks = [Attempt(method, own, held_out) for method, own in entrants.items() for held_out in folds]
    outcomes: dict[str, list[Outcome]] = {method: [] for method in entrants}
    results = run_tasks(try_fold, (recordings, truths, seed), tasks, "evaluating", quiet=not is_shown())
    for found, task in zip(results, tasks, strict=True):
        outcomes[task.method] += found
    unreadable = sum(name in fleet.labels for name in fleet.unreadable)
    rows = [{"method": method, **figures(own, fleet, unreadable)} for method, own in outcomes.items()]
    for method in asked:
        if reasons := [outcome.reason for outcome in outcomes[method] if outcome.reason]:
            causes = listing(dict.fromkeys(reasons), 2)
            if len(reasons) == len(recordings):
                raise FlightsiftError(f"{method} could assess none of the logs: {causes}")
            warnings.warn(f"{method} could not assess {counted(len(reasons), 'log')}: {causes}", stacklevel=2)
    if track:
        record_evaluation(rows, {"seed": seed, "folds": len(folds)})
    return pd.DataFrame(rows).set_index("method")
