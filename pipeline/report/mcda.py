"""Xu et al. on simulated precursors, turbofans, bearings and ALFA: Tables 2 and 3, Figure 5, and `field`."""

from dataclasses import replace

import pandas as pd
from matplotlib.figure import Figure

from flightsift.figures.style import BLUE, GREY, ORANGE
from pipeline.figures.style import figure_of_rows
from pipeline.headlines import TRIVIAL
from pipeline.parts import RUNNING_SCORES, Part
from pipeline.report import ByProtocol, render
from pipeline.report.claims import Claim, judged
from pipeline.report.comparisons import score_bars

_KINDS = ("drift", "oscillation", "correlation")
_BAGS = {"F1": ("f1", 3), "Accuracy": ("accuracy", 3), "ROC AUC": ("roc_auc", 3)}
_FLIGHTS = {
    "Correct": ("right_verdicts", 1),
    "Warned": ("warned", 1),
    "Median lead (s)": ("lead_median_s", 1),
    "False alarms/h": ("false_alarms_per_hour", 1),
    "Sensor first": ("sensor_top1", 2),
    "In the first three": ("sensor_top3", 2),
    "Instance overlaps": ("attended_overlap", 2),
}
_ENGINES = {
    "Median lead at the fixed share (cycles)": ("fixed_share_lead_median_s", 1),
    "Warned at the fixed share": ("fixed_share_warned", 1),
    "Warned by its own threshold": ("warned", 1),
    "Their median lead (cycles)": ("lead_median_s", 1),
    "Warned too early": ("false_alarm_verdicts", 1),
}
_BEARINGS = {
    "Warned": ("warned", 1),
    "Warned too early": ("false_alarm_verdicts", 1),
    "Failed bearing named first": ("sensor_top1", 2),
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
    if runs := [metric for metric in field.metrics if metric.startswith("lead_s_run_")]:
        leads = {f"Lead, run {metric.removeprefix('lead_s_run_')}": (metric, 0) for metric in runs}
        return render("mcda_bearings", part=part, r=field, table=field.table(_BEARINGS | leads))
    if not part.simulated:
        bounds = {
            m: (paper.value(m, "roc_auc_ci_low"), paper.value(m, "roc_auc_ci_high")) for m in paper.methods
        }
        off_chance = [method for method, (low, high) in bounds.items() if not low <= 0.5 <= high]
        return render("mcda_alfa", part=part, r=paper, table=paper.table(_BAGS), off_chance=off_chance)
    if not paper.methods:
        return render("mcda_turbofan", part=part, r=field, table=field.table(_ENGINES))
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
    if not by_protocol["field"].methods and not part.simulated:
        return {}
    unit = "s" if by_protocol["paper"].methods else "cycles" if part.simulated else "readings"
    title = part.title + ", simulated" * part.simulated
    files = [replace(part, family=family).folder / RUNNING_SCORES for family in ("mcda", "rivals")]
    tables = [pd.read_csv(file) for file in files if file.exists()]
    drawn = {"running": _running_scores(pd.concat(tables), title, unit)} if tables else {}
    if by_protocol["paper"].methods:
        panels = {"F1": "f1", "ROC AUC": "roc_auc", "AUC, correlation alone": "roc_auc_correlation"}
        title = "MCDA's protocol on simulated precursors"
        drawn["paper"] = score_bars(by_protocol["paper"], panels, TRIVIAL, title)
    return drawn


def _running_scores(table: pd.DataFrame, dataset: str, unit: str) -> Figure:
    """Draw Figure 5, with a row for each flight and a column for each method."""
    flights, methods = list(table["flight"].unique()), list(table["method"].unique())
    figure = figure_of_rows(f"Running scores on test data of {dataset}; seed 0", len(flights), 1.3, 11)
    grid = figure.subplots(len(flights), len(methods), sharex="row", squeeze=False)
    for _, scores in table.groupby(["flight", "method"]):
        first = scores.iloc[0]
        row, column = flights.index(first["flight"]), methods.index(first["method"])
        axes = grid[row, column]
        axes.plot(scores["time_s"], scores["score"], color=BLUE, label="score")
        axes.axhline(first["threshold"], color=GREY, ls="--", label="the method's own threshold")
        if pd.notna(start_s := first["precursor_s"]):
            shaded = "from the precursor's start to the fault"
            axes.axvspan(start_s, scores["time_s"].max(), color=ORANGE, alpha=0.25, lw=0, label=shaded)
        axes.spines[["top", "right"]].set_visible(False)
        grid[row, 0].set_ylabel(first["flight"] if table["label"].nunique() == 1 else first["label"])
        grid[0, column].set_title(first["method"])
        grid[-1, column].set_xlabel(unit)
    keys = {label: key for a in grid.flat for key, label in zip(*a.get_legend_handles_labels(), strict=True)}
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure
