"""The few metrics that `dvc metrics` and `dvc exp show` print for a family."""

import pandas as pd

from pipeline.config import Kind
from pipeline.headlines import headline

_DECIMALS = {
    "f1": 5,
    "add": 1,
    "sfa": 8,
    "field": 3,
}  # enough that a small effect shows in `dvc metrics diff`


def headline_metrics(kind: Kind, lead: str, rows: pd.DataFrame) -> dict[str, float]:
    """Return the headline metrics of `lead`, the family's own method.

    A family without a method of its own gets the metrics of its best method under each protocol.
    """

    def of_best(protocol: str, ranked_by: str) -> dict[str, float]:
        methods = rows[rows["protocol"] == protocol].groupby("method", sort=False)
        each = {
            method: headline(kind, protocol, dict(zip(of_method["metric"], of_method["mean"], strict=True)))
            for method, of_method in methods
        }
        ranked = {method: metrics for method, metrics in each.items() if ranked_by in metrics}
        return ranked.get(lead) or max(ranked.values(), key=lambda metrics: metrics[ranked_by], default={})

    protocols = set(rows.loc[rows["method"] == lead, "protocol"])
    own_paper = "lstm_paper" if "lstm_paper" in protocols and "paper" not in protocols else "paper"
    metrics = of_best(own_paper, "f1") | of_best("field", "field")
    return {name: round(value, _DECIMALS[name]) for name, value in metrics.items()}


def headlines_by_method(kind: Kind, rows: pd.DataFrame) -> dict[str, dict[str, float]]:
    """Return the `field` or the `f1` of every method but the points of a sweep, by protocol and method."""
    found: dict[str, dict[str, float]] = {}
    for (protocol, method), own in rows.groupby(["protocol", "method"], sort=False):
        metrics = headline(kind, str(protocol), dict(zip(own["metric"], own["mean"], strict=True)))
        name = "field" if protocol == "field" else "f1"
        if name in metrics and "@" not in str(method):
            found.setdefault(str(protocol), {})[str(method)] = metrics[name]
    return found
