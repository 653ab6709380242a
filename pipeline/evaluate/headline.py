"""The few metrics that `dvc metrics` and `dvc exp show` print for a family. docs/pipeline.md defines them."""

import pandas as pd

from pipeline.config import Kind

_F1: dict[Kind, str] = {"flights": "instance_f1", "telemetry": "f1", "precursors": "f1", "series": "f1"}
_FIELD: dict[Kind, str] = {
    "flights": "right_verdicts",
    "telemetry": "event_f05_corrected",
    "precursors": "right_verdicts",
    "series": "balanced_accuracy",
}


def headline_metrics(kind: Kind, lead: str, rows: pd.DataFrame) -> dict[str, float]:
    """Those of the family's own method, `lead`. A family without one shows its best under each protocol."""

    def metrics_of_best(protocol: str, metric: str) -> dict[str, float]:
        in_protocol = rows[rows["protocol"] == protocol]
        scores = in_protocol[in_protocol["metric"] == metric].set_index("method")["mean"]
        if scores.empty:
            return {}
        best = in_protocol[in_protocol["method"] == (lead if lead in scores else scores.idxmax())]
        return dict(zip(best["metric"], best["mean"], strict=True))

    f1 = "f1" if lead == "stacked-lstm" else _F1[kind]
    paper = metrics_of_best("lstm_paper" if lead == "stacked-lstm" else "paper", f1)
    field = metrics_of_best("field", _FIELD[kind])
    # Enough decimals that a small effect still shows in `dvc metrics diff`.
    shown = (("f1", f1, 5), ("add", "add_steps", 1), ("sfa", "sfa", 8))
    headline = {name: round(paper[metric], digits) for name, metric, digits in shown if metric in paper}
    if field:
        headline["field"] = round(field[_FIELD[kind]] / field.get("flights", 1), 3)
    return headline
