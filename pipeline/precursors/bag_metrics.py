"""The paper's task 1: is a bag positive? The tables have a row for each bag of one run."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from flightsift.core.recording import Floats


def decided(bags: pd.DataFrame) -> "pd.Series[bool]":
    """By the method's own boundary, or else by the median of its fold's test bags, as in the paper."""
    by_median = bags["score"] >= bags.groupby("fold")["score"].transform("median")
    if "boundary" not in bags:
        return by_median
    return by_median.where(bags["boundary"].isna(), bags["score"] > bags["boundary"].astype(float))


def _weighed(bags: pd.DataFrame, counts: Floats) -> dict[str, Floats]:
    """For each row of `counts`, which says how often each bag is drawn."""
    faulty, said = bags["faulty"].to_numpy(bool), decided(bags).to_numpy(bool)
    score, fold = bags["score"].to_numpy(), bags["fold"].to_numpy()
    # Only bags of one fold are compared, since each fold's model has its own scale.
    pairs = np.outer(faulty, ~faulty) & np.equal.outer(fold, fold)
    wins = pairs * (np.sign(np.subtract.outer(score, score)) + 1) / 2
    hits = counts @ (said & faulty)
    with np.errstate(invalid="ignore"):
        return {
            "accuracy": counts @ (said == faulty) / counts.sum(axis=1),
            "f1": 2 * hits / (counts @ said + counts @ faulty),
            "recall": hits / (counts @ faulty),
            "roc_auc": (counts @ wins * counts).sum(axis=1) / (counts @ pairs * counts).sum(axis=1),
        }


def bag_metrics(bags: pd.DataFrame, kinds: Mapping[str, Sequence[str]] | None = None) -> dict[str, float]:
    """Each kind of precursor is also scored alone, against all negative bags."""
    found = {name: float(value[0]) for name, value in _weighed(bags, np.ones((1, len(bags)))).items()}
    for kind, ids in (kinds or {}).items():
        own = _weighed(bags, (bags["id"].isin(ids) | ~bags["faulty"]).to_numpy().astype(float)[None])
        found |= {f"{name}_{kind}": float(own[name][0]) for name in ("recall", "roc_auc")}
    return found | {"bags": len(bags)}


def intervals(runs: Sequence[pd.DataFrame], resamples: int) -> dict[str, float]:
    """95% bootstrap intervals, over groups, of the mean over the runs."""
    groups = pd.Index(sorted(runs[0]["group"].unique()))
    draws = np.random.default_rng(0).multinomial(len(groups), [1 / len(groups)] * len(groups), resamples)
    each = [_weighed(run, draws[:, groups.get_indexer(pd.Index(run["group"]))].astype(float)) for run in runs]
    return {
        f"{name}_ci_{end}": float(np.nanpercentile(np.mean([own[name] for own in each], axis=0), percentile))
        for name in ("accuracy", "f1", "roc_auc")
        for end, percentile in (("low", 2.5), ("high", 97.5))
    }
