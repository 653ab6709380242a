"""Yang, Gao, Yuan and Li on UCR and on flights: Tables IV and V, and figures 6 and 7."""

from matplotlib.figure import Figure

from pipeline.headlines import TRIVIAL
from pipeline.parts import Part
from pipeline.report import ByProtocol, render
from pipeline.report.claims import Claim, judged
from pipeline.report.comparisons import score_bars

_NETWORKS = ("gtda", "s2i", "s2i-crd", "s2i-vbl", "gtda-vgg16", "s2i-vgg16", "gtda-plain", "gtda-pretrained")
_PAPER = {name.capitalize(): (name, 3) for name in ("accuracy", "precision", "recall", "f1")}
_FIELD = {"F1": ("f1", 3), "Balanced accuracy": ("balanced_accuracy", 3), "ROC AUC": ("roc_auc", 3)}
_COUNTS = {"Healthy logs flagged": ("healthy_flagged", 1), "Faults found": ("faults_found", 1)}
_CLAIMS = (
    Claim("resampling raises F1", "s2i-crd", ("s2i",), "f1"),
    Claim("resampling raises precision", "s2i-crd", ("s2i",), "precision"),
    Claim("the loss raises F1", "s2i-vbl", ("s2i",), "f1"),
    Claim("the loss raises recall", "s2i-vbl", ("s2i",), "recall"),
    Claim("both together raise F1", "gtda", ("s2i",), "f1"),
    Claim("both do better than either", "gtda", ("s2i-crd", "s2i-vbl"), "f1"),
)


def section(part: Part, by_protocol: ByProtocol) -> str:
    field, paper = by_protocol["field"], by_protocol["paper"]
    recalls = (metric for metric in field.metrics if metric.startswith("recall_"))
    kinds = {metric.replace("_", ", ", 1).replace("_", " ").capitalize(): (metric, 2) for metric in recalls}
    if not paper.has("gtda", "f1"):
        return render("gtda_fleet", part=part, field=field, table=field.table(_COUNTS | _FIELD | kinds))
    return render(
        "gtda",
        part=part,
        **by_protocol,
        paper_table=paper.table(_PAPER),
        field_table=field.table(_FIELD | kinds),
        lone=[m for m in _NETWORKS if paper.value(m, "f1", "runs") == 1],
        absent=[m for m in _NETWORKS if m not in paper.methods],
        own_runs=[m for m in field.like("gtda") if m not in paper.methods],
        claims=judged(_CLAIMS, paper),
    )


def figures(part: Part, by_protocol: ByProtocol) -> dict[str, Figure]:
    if not by_protocol["paper"].has("gtda", "f1"):
        return {}
    panels = {"F1": "f1", "Precision": "precision", "Recall": "recall"}
    title = f"GTDA's protocol on {part.title}{', simulated' if part.simulated else ''}"
    return {"paper": score_bars(by_protocol["paper"], panels, TRIVIAL, title)}
