"""Metrics for one score on each recording: MCDA's bags (its task 1), and GTDA's series (its equation 8)."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from flightsift.core.errors import FlightsiftError
from flightsift.core.outcome import Outcome
from flightsift.core.recording import Floats
from flightsift.core.statistics import binary_scores, resampled_roc_auc, roc_auc


def decisions(outcomes: Sequence[Outcome], by_median: bool = False) -> pd.DataFrame:
    """Return a row for each recording. `by_median` calls the upper half of each fold's scores positive."""
    rows = []
    for outcome in outcomes:
        if (assessment := outcome.assessment) is None:
            raise FlightsiftError(f"every recording must be assessed, but {outcome.reason}")
        about = (outcome.id, outcome.group, outcome.fold, bool(outcome.truth.faults))
        rows.append((*about, assessment.score, assessment.anomalous))
    table = pd.DataFrame(rows, columns=["id", "group", "fold", "positive", "score", "predicted"])
    if by_median:
        table["predicted"] = table["score"] >= table.groupby("fold")["score"].transform("median")
    return table


def decision_metrics(table: pd.DataFrame, kinds: Mapping[str, Collection[str]]) -> dict[str, float]:
    """Score the decisions, and also each kind of positive alone against all negatives."""
    metrics = {name: float(value[0]) for name, value in _resampled(table, np.ones((1, len(table)))).items()}
    for kind, ids in kinds.items():
        counts = (table["id"].isin(ids) | ~table["positive"]).to_numpy().astype(float)[None]
        of_kind = _resampled(table, counts)
        metrics |= {f"{name}_{kind}": float(of_kind[name][0]) for name in ("recall", "roc_auc")}
    return metrics | {"bags": len(table)}


def decision_intervals(runs: Sequence[pd.DataFrame], resamples: int) -> dict[str, tuple[float, float]]:
    """Return 95% bootstrap intervals, over groups, of each metric's mean over the runs."""
    groups = pd.Index(sorted(runs[0]["group"].unique()))
    draws = np.random.default_rng(0).multinomial(len(groups), [1 / len(groups)] * len(groups), resamples)
    each = [
        _resampled(run, draws[:, groups.get_indexer(pd.Index(run["group"]))].astype(float)) for run in runs
    ]
    means = {name: np.mean([run[name] for run in each], axis=0) for name in ("accuracy", "f1", "roc_auc")}
    return {name: (np.nanpercentile(mean, 2.5), np.nanpercentile(mean, 97.5)) for name, mean in means.items()}


def _resampled(table: pd.DataFrame, counts: Floats) -> dict[str, Floats]:
    """Return the metrics for each row of `counts`, which says how often each recording is drawn."""
    positive, predicted = table["positive"].to_numpy(bool), table["predicted"].to_numpy(bool)
    hits = counts @ (predicted & positive)
    with np.errstate(invalid="ignore"):
        return {
            "accuracy": counts @ (predicted == positive) / counts.sum(axis=1),
            "f1": 2 * hits / (counts @ predicted + counts @ positive),
            "recall": hits / (counts @ positive),
            "roc_auc": resampled_roc_auc(
                positive, table["score"].to_numpy(), table["fold"].to_numpy(), counts
            ),
        }


def series_metrics(outcomes: Sequence[Outcome]) -> dict[str, float]:
    """Return F1, balanced accuracy and ROC AUC, the recall of each kind, and how often a map hits."""
    table = decisions(outcomes)
    correct = table["predicted"] == table["positive"]
    metrics: dict[str, Any] = {
        "f1": binary_scores(table["positive"], table["predicted"])["f1"],
        "balanced_accuracy": correct.groupby(table["positive"]).mean().mean(),
        "roc_auc": roc_auc(table["positive"], table["score"].to_numpy()),
    }
    degraded = [(o, fault) for o in outcomes for fault in o.truth.faults if fault.kind]
    caught = [(o, fault) for o, fault in degraded if o.assessment and o.assessment.anomalous]
    for kind in sorted({fault.kind for _, fault in degraded}):
        metrics[f"recall_{kind}"] = sum(f.kind == kind for _, f in caught) / sum(
            f.kind == kind for _, f in degraded
        )
    if mapped := [(o, fault) for o, fault in caught if "map" in o.internals]:
        peaks_s = [
            o.duration_s * (o.internals["map"].argmax() + 0.5) / o.internals["map"].size for o, _ in mapped
        ]
        metrics["map_hits"] = np.mean(
            [f.start_s <= t <= f.end_s for t, (_, f) in zip(peaks_s, mapped, strict=True)]
        )
        metrics["map_hits_chance"] = np.mean([(f.end_s - f.start_s) / o.duration_s for o, f in mapped])
    return metrics
