"""The few metrics by which runs are compared in MLflow, in DVC and on the leaderboard."""

from collections.abc import Mapping

from pipeline.baselines import SIMPLEST_FIRST
from pipeline.config import CASEBOOKS, PartKind

# The baselines that learn little or nothing. A method that does not beat them has shown nothing.
TRIVIAL = (
    *SIMPLEST_FIRST,
    "second-half",
    "throttle-zero",
    "doubling",
    "no-network",
    "last-value",
    "first-error",
)
# In results.csv, `paper` on flights holds two protocols. These names tell them apart.
PAPERS_ON_FLIGHTS = {"paper": "mil_paper", "lstm_paper": "lstm_paper"}
_F1: dict[PartKind, str] = {
    "flights": "instance_f1",
    "fleets": "f1",
    "telemetry": "f1",
    "precursors": "f1",
    "series": "f1",
}
_FIELD: dict[PartKind, str] = {
    "flights": "right_verdicts",
    "fleets": "right_verdicts",
    "telemetry": "event_f05_corrected",
    "precursors": "right_verdicts",
    "series": "balanced_accuracy",
}


def headline(kind: PartKind, protocol: str, metrics: Mapping[str, float]) -> dict[str, float]:
    """Return whichever of `f1`, `add`, `sfa` and `field` a run has. docs/guides/experiments.md has them."""
    if kind == CASEBOOKS:
        return {"field": metrics["causes_first"] / metrics["troubles"]}
    if protocol == "field":
        return {"field": metrics[_FIELD[kind]] / metrics.get("flights", 1)} if _FIELD[kind] in metrics else {}
    return {short: metrics[name] for short, name in headline_names(kind, protocol).items() if name in metrics}


def headline_names(kind: PartKind, protocol: str) -> dict[str, str]:
    """Return the metric behind each of `f1`, `add` and `sfa` under a paper's protocol."""
    return {"f1": "f1" if protocol == "lstm_paper" else _F1[kind], "add": "add_steps", "sfa": "sfa"}
