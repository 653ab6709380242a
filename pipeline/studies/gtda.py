"""Yang, Gao, Yuan and Li on UCR and on simulated flights: Tables IV and V, and figures 6 and 7."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from flightsift.report.comparisons import score_bars
from flightsift.report.results import Results
from pipeline.series.choices import NETWORKS, SIMULATED
from pipeline.studies import TRIVIAL, render
from pipeline.studies.claims import Claim, judged

_PAPER = {name.capitalize(): (name, 3) for name in ("accuracy", "precision", "recall", "f1")}
_FIELD = {"F1": ("f1", 3), "Balanced accuracy": ("balanced_accuracy", 3), "ROC AUC": ("roc_auc", 3)}
_CLAIMS = (
    Claim("resampling raises F1", "s2i-crd", ("s2i",), "f1"),
    Claim("resampling raises precision", "s2i-crd", ("s2i",), "precision"),
    Claim("the loss raises F1", "s2i-vbl", ("s2i",), "f1"),
    Claim("the loss raises recall", "s2i-vbl", ("s2i",), "recall"),
    Claim("both together raise F1", "gtda", ("s2i",), "f1"),
    Claim("both do better than either", "gtda", ("s2i-crd", "s2i-vbl"), "f1"),
)
AllResults = Mapping[Any, Results]  # by data set and protocol


def section(datasets: Sequence[str], results: AllResults) -> str:
    parts = []
    for dataset in datasets:
        paper, field = results[dataset, "paper"], results[dataset, "field"]
        kinds = {f"Recall, {m.removeprefix('recall_')}": (m, 2) for m in field.metrics if "recall_" in m}
        parts.append(
            render(
                "gtda",
                dataset=dataset,
                simulated=dataset == SIMULATED,
                paper=paper,
                field=field,
                paper_table=paper.table(_PAPER),
                field_table=field.table(_FIELD | kinds),
                lone=[m for m in NETWORKS if paper.value(m, "f1", "runs") == 1],
                absent=[m for m in NETWORKS if m not in paper.methods],
                claims=judged(_CLAIMS, paper),
            )
        )
    return "\n".join(parts)


def figures(datasets: Sequence[str], results: AllResults) -> dict[str, Figure]:
    panels = {"F1": "f1", "Precision": "precision", "Recall": "recall"}
    return {
        f"{name}-paper": score_bars(
            results[name, "paper"],
            panels,
            TRIVIAL,
            f"GTDA's protocol on {name}{', simulated' * (name == SIMULATED)}",
        )
        for name in datasets
    }
