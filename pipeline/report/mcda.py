"""Xu et al. on simulated precursors and on ALFA: Tables 2 and 3, and the field protocol."""

from matplotlib.figure import Figure

from flightsift.report.comparisons import score_bars
from pipeline.parts import Part
from pipeline.report import TRIVIAL, ByProtocol, render
from pipeline.report.claims import Claim, judged

_KINDS = ("drift", "oscillation", "correlation")
_BAGS = {"F1": ("f1", 3), "Accuracy": ("accuracy", 3), "ROC AUC": ("roc_auc", 3)}
_FLIGHTS = {
    "Right": ("right_verdicts", 1),
    "Warned": ("warned", 1),
    "Median lead (s)": ("lead_median_s", 1),
    "False alarms/h": ("false_alarms_per_hour", 1),
    "Sensor first": ("sensor_top1", 2),
    "In the first three": ("sensor_top3", 2),
    "Instance overlaps": ("attended_overlap", 2),
}
_RIVALS = ("k-means", "gak-k-means", "dtw", "euclidean", "sax", "svm", "mi-svm", "lstm-ae", "dagmm")
_CLAIMS = (
    Claim("MCDA beats the paper's baselines", "mcda", _RIVALS, "f1"),
    Claim("attention over variables helps", "mcda", ("mcda-v",), "f1"),
    Claim("instances help", "mcda", ("mcda-mil",), "f1"),
    Claim("correlations help", "mcda", ("mcda-m",), "f1"),
    Claim(
        "they raise the ROC AUC where only a correlation changes", "mcda", ("mcda-m",), "roc_auc_correlation"
    ),
)


def section(part: Part, by_protocol: ByProtocol) -> str:
    field, paper = by_protocol["field"], by_protocol["paper"]
    if not part.simulated:
        bounds = {
            m: (paper.value(m, "roc_auc_ci_low"), paper.value(m, "roc_auc_ci_high")) for m in paper.methods
        }
        off_chance = [method for method, (low, high) in bounds.items() if not low <= 0.5 <= high]
        return render("mcda_alfa", part=part, r=paper, table=paper.table(_BAGS), off_chance=off_chance)
    by_kind = {f"AUC, {kind}": (f"roc_auc_{kind}", 3) for kind in _KINDS}
    return render(
        "mcda",
        **by_protocol,
        field_table=field.table(_FLIGHTS),
        paper_table=paper.table(_BAGS | by_kind),
        winners=[m for m in paper.methods if paper.value(m, "f1") > paper.value("mcda", "f1")],
        claims=judged(_CLAIMS, paper),
    )


def figures(part: Part, by_protocol: ByProtocol) -> dict[str, Figure]:
    panels = {"F1": "f1", "ROC AUC": "roc_auc", "AUC, correlation alone": "roc_auc_correlation"}
    title = "MCDA's protocol on simulated precursors"
    return {"paper": score_bars(by_protocol["paper"], panels, TRIVIAL, title)} if part.simulated else {}
