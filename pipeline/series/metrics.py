"""Equation 8, and what an operator would also ask. The tables have a row for each test series."""

import numpy as np
import pandas as pd
from sklearn.metrics import balanced_accuracy_score, precision_recall_fscore_support, roc_auc_score


def paper_metrics(run: pd.DataFrame) -> dict[str, float]:
    precision, recall, f1, _ = precision_recall_fscore_support(
        run["positive"], run["said"], average="binary", zero_division=0
    )
    return {
        "accuracy": (run["positive"] == run["said"]).mean(),
        "precision": precision,
        "recall": recall,
        "f1": f1,
    }


def field_metrics(run: pd.DataFrame) -> dict[str, float]:
    found = {
        "f1": paper_metrics(run)["f1"],
        "balanced_accuracy": balanced_accuracy_score(run["positive"], run["said"]),
        "roc_auc": roc_auc_score(run["positive"], run["score"]),
    }
    if "kind" in run:
        degraded = run[run["positive"]]
        found |= {f"recall_{kind}": own["said"].mean() for kind, own in degraded.groupby("kind")}
        if len(caught := degraded[degraded["said"] & degraded["map"].notna()]):
            peaks = np.array([(own.argmax() + 0.5) / own.size for own in caught["map"]])
            found["map_hits"] = ((caught["start"] <= peaks) & (peaks <= caught["end"])).mean()
            found["map_hits_chance"] = (caught["end"] - caught["start"]).mean()
    return found
