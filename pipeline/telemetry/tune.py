"""Stage: Optuna studies and sweeps of the settings that act on stored forecasts and votes.

The channels' groups are dealt into folds, and each fold gets what a study of the others found.
"""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from flightsift.parallel.pool import run_tasks
from flightsift.tuning.space import Space
from flightsift.tracking.runs import Tracker
from flightsift.tuning.search import Search, Study
from flightsift.core.files import atomic_folder, digest
from flightsift.core.settings import Settings
from pipeline.rows import COLUMNS, Row, metric_rows
from pipeline.stage import PARAMS, PREPARED, TELEMETRY, budget_in, entry, run
from pipeline.telemetry.judging import PROTOCOLS, methods, verdict_settings
from pipeline.telemetry.prepared import Labels, load_labels
from pipeline.telemetry.traces import OWN, load_traces, traces_file
from pipeline.telemetry.trials import Ground, trial_metrics, trial_score

_GOALS = {"paper": "f1", "field": "event_f05_corrected"}
_SWEPT = ("precision", "recall", "f1")


class Effort(Settings):
    folds: int = Field(ge=2)
    trials: int = Field(ge=1, description="Of each study")
    sweep_step: float = Field(gt=0, description="Between the values of α and of γ; p₁ takes twice this")


def chosen_effort() -> Effort:
    return budget_in("daleo.tuning.budgets", Effort)


def space_of(protocol: str, fixed: Mapping[str, Any]) -> Space:
    path = f"daleo.tuning.{protocol}"
    free = {name: part for name, part in entry(path).items() if name not in fixed}
    return Space.parse(free, verdict_settings(protocol, fixed), f"{PARAMS}: {path}")


def deal(labels: Mapping[str, Labels], folds: int) -> list[list[str]]:
    """The channels of each fold. The largest group that is left goes to the smallest fold."""
    sizes = Counter(sorted(own.group for own in labels.values()))
    dealt: list[list[str]] = [[] for _ in range(min(folds, len(sizes)))]
    for group, _ in sizes.most_common():
        min(dealt, key=len).extend(name for name, own in labels.items() if own.group == group)
    return dealt


def _study(trials: int, search: Search[Ground]) -> Study:
    return search.run(trials, None)  # it takes seconds, so nothing is kept to resume from


def _sweep(ground: Ground, step: float) -> list[Row]:
    """Figures 5 and 6 of the paper."""

    def values(low: float, high: float, by: float) -> list[float]:
        return [round(float(value), 6) for value in np.arange(low, high + 1e-9, by)]

    points = [{"alpha": a, "gamma": g} for a in values(1, 1.6, step) for g in values(0, 0.5, step)]
    points += [{"p1": share} for share in values(0, 1, 2 * step)]
    return [
        ("daleo" + "".join(f"@{k}={v:g}" for k, v in point.items()), metric, found[metric], np.nan, 1)
        for found, point in zip(run_tasks(trial_metrics, ground, points, "sweeps"), points, strict=True)
        for metric in (_SWEPT if "p1" in point else ("f1",))
    ]


def main(name: str) -> None:
    effort, every = chosen_effort(), load_labels(PREPARED / name)
    forecasts = TELEMETRY.resolve() / "forecasts" / name
    labels = {channel: every[channel] for channel in load_traces(forecasts, OWN, 0)}
    folds, searches = deal(labels, effort.folds), {}
    for protocol in PROTOCOLS:
        for method, (forecaster, fixed, tuned_as) in methods(protocol).items():
            for number, scored in enumerate(folds if tuned_as == method else (), start=1):
                seen = {channel: own for channel, own in labels.items() if channel not in scored}
                ground = Ground(
                    traces_file(forecasts, forecaster, 0),
                    seen,
                    verdict_settings(protocol, fixed),
                    _GOALS[protocol],
                )
                title = f"{method} {protocol} fold-{number}"
                searches[protocol, method, number] = Search(
                    title, space_of(protocol, fixed), trial_score, ground, 1, 0
                )

    tracker = Tracker(f"{name}-tuning", {"data_hash": digest(PREPARED / name / "inputs")})
    best: dict[str, dict[str, dict[str, Any]]] = {protocol: {} for protocol in PROTOCOLS}
    found: dict[tuple[str, str], list[dict[str, Any]]] = {}
    studies = run_tasks(_study, effort.trials, list(searches.values()), "studies")
    for study, ((protocol, method, number), search) in zip(studies, searches.items(), strict=True):
        study.log(tracker, search.name, {"dataset": name, "protocol": protocol, "method": method}, {})
        best[protocol].setdefault(method, {}).update(dict.fromkeys(folds[number - 1], study.best.settings))
        ranged = (key for key, part in search.space.parts.items() if not isinstance(part, list))
        found.setdefault((protocol, method), []).append(
            {f"best_{key}": study.best.settings[key] for key in ranged}
            | {f"importance_{key}": share for key, share in study.importances.items()}
        )

    rows = [(p, *row) for (p, method), own in found.items() for row in metric_rows(method, pd.DataFrame(own))]
    if name.startswith("sat"):  # the shuttle's four anomalies draw no curve
        everything = Ground(traces_file(forecasts, OWN, 0), labels, verdict_settings("paper", {}), "f1")
        rows += [("paper", *row) for row in _sweep(everything, effort.sweep_step)]
    with atomic_folder(TELEMETRY / "tuned" / name) as draft:
        (draft / "settings.json").write_text(json.dumps(best, indent=1) + "\n", encoding="utf-8")
        pd.DataFrame(rows, columns=["protocol", *COLUMNS]).to_csv(draft / "rows.csv", index=False)


if __name__ == "__main__":
    run(main)
