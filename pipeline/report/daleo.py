"""Wu et al. on single channels of telemetry: both protocols, Tables 5 to 8, and Figures 5 to 8."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from flightsift.figures.style import BLUE, GREY, INK, ORANGE
from pipeline.figures.style import figure_of_rows
from pipeline.headlines import TRIVIAL
from pipeline.parts import Part
from pipeline.report import ByProtocol, render
from pipeline.report.claims import Claim, judged
from pipeline.report.comparisons import score_bars
from pipeline.report.results import Results, markdown_table

_ABOUT = {
    "sat": "SMAP/MSL",
    "sat-50": "SMAP/MSL with half of its samples (Tables 5 and 7)",
    "shuttle": "the shuttle valve",
    "shuttle-80": "the shuttle valve with 80% of its samples (Tables 6 and 8)",
}
_PAPER = {"Precision": "precision", "Recall": "recall", "F0.5": "f05", "F1": "f1"}
_FIELD = {
    "Corrected F0.5": "event_f05_corrected",
    "Normal time under alarm": "normal_alarm_share",
    "Precision": "precision",
    "Recall": "recall",
    "VUS-PR": "vus_pr",
    "F1": "f1",
}
_PARTS = {
    "smap": "SMAP",
    "msl": "MSL",
    "point": "Point anomalies",
    "contextual": "Contextual anomalies",
    "development": "Development channels",
    "unseen": "Unseen channels",
}
_SYMBOLS = {"alpha": "α", "gamma": "γ", "p1": "p₁", "p2": "p₂"}
_IMPUTED = ("linear-lstm", "cubic-lstm", "mean-lstm", "knn-lstm", "soft-lstm")
_CLAIMS = (
    Claim("DALEO beats the LSTM alone", "daleo", ("simple-lstm",), "f1"),
    Claim("equation 3 raises recall", "daleo-wp", ("simple-lstm",), "recall"),
    Claim("pruning by votes raises precision", "daleo", ("daleo-wp",), "precision"),
)


def _methods(results: Results) -> Results:
    return results.of([method for method in results.methods if "@" not in method])


def _table(results: Results, columns: Mapping[str, str]) -> str:
    return _methods(results).table({heading: (metric, 3) for heading, metric in columns.items()})


def _split(r: Results, methods: Sequence[str], columns: Mapping[str, str]) -> str:
    rows = [
        [f"{title} ({r.cell(method, f'events_{part}', 0)})", f"`{method}`"]
        + [r.cell(method, f"{metric}_{part}", 3) for metric in columns.values()]
        for part, title in _PARTS.items()
        for method in methods
        if r.has(method, f"events_{part}")
    ]
    return markdown_table(["Part (anomalies)", "Method", *columns], rows) if rows else ""


def _found(r: Results, method: str) -> str:
    names = [
        m.split("_", 1)[1] for m in r.metrics if m.startswith(("best_", "importance_")) and r.has(method, m)
    ]
    rows = [
        [
            _SYMBOLS.get(name, f"`{name}`"),
            r.cell(method, f"best_{name}", 2),
            r.cell(method, f"importance_{name}", 2),
        ]
        for name in dict.fromkeys(names)
    ]
    return markdown_table(["Setting", "Best value, over the folds", "Importance"], rows)


def _swept(results: Results) -> pd.DataFrame:
    """Return a row for each metric at each point of the sweeps, with a column for each setting."""
    rows = results.rows[results.rows["method"].str.contains("@")]
    return rows.assign(**{n: rows["method"].str.extract(rf"@{n}=([^@]+)")[0].astype(float) for n in _SYMBOLS})


def section(part: Part, by_protocol: ByProtocol) -> str:
    field, paper = by_protocol["field"], by_protocol["paper"]
    corrected = {"Corrected F0.5": "event_f05_corrected", "Precision": "precision", "Recall": "recall"}
    claims = list(_CLAIMS)
    if imputed := [method for method in _IMPUTED if method in paper.methods]:
        claims.append(Claim("intervals as an input beat imputation", "simple-lstm", imputed, "f1"))
    return render(
        "daleo",
        part=part,
        about=_ABOUT.get(part.dataset, part.title),
        **by_protocol,
        field_table=_table(field, _FIELD),
        field_split=_split(field, ["daleo", "daleo-default", "sift"], corrected),
        field_found=_found(field, "daleo"),
        paper_table=_table(paper, _PAPER),
        paper_split=_split(paper, ["daleo", "daleo-windowed", "simple-lstm"], _PAPER),
        paper_found=_found(paper, "daleo-tuned"),
        claims=judged(claims, paper),
        swept=not _swept(paper).empty,
    )


def figures(part: Part, by_protocol: ByProtocol) -> dict[str, Figure]:
    field, paper, name = by_protocol["field"], by_protocol["paper"], part.title
    in_field = {
        heading: _FIELD[heading] for heading in ("Corrected F0.5", "Normal time under alarm", "VUS-PR")
    }
    in_paper = {heading: _PAPER[heading] for heading in ("F1", "Precision", "Recall")}
    drawn = {
        "field": score_bars(field, in_field, TRIVIAL, f"The field protocol on {name}"),
        "paper": score_bars(_methods(paper), in_paper, TRIVIAL, f"DALEO's protocol on {name}"),
    }
    if not (swept := _swept(paper)).empty:
        drawn["sensitivity"] = _sensitivity(swept, f"Sensitivity of DALEO on {name}, seed 0")
    return drawn


def _sensitivity(swept: pd.DataFrame, title: str) -> Figure:
    figure = figure_of_rows(title, 1, 2.0, 12)
    left, middle, right = figure.subplots(1, 3)
    middle.sharey(left)
    for axes, name, other in ((left, "alpha", "gamma"), (middle, "gamma", "alpha")):
        boxes = swept.groupby(name)["mean"].apply(list)
        axes.boxplot(
            list(boxes),
            tick_labels=[f"{value:g}" if i % 2 == 0 else "" for i, value in enumerate(boxes.index)],
            medianprops={"color": BLUE, "lw": 2},
            flierprops={"ms": 3, "mec": GREY},
        )
        axes.set(xlabel=_SYMBOLS[name], ylabel=f"F1, over the values of {_SYMBOLS[other]}")
    for (metric, label), colour in zip(
        (("f1", "F1"), ("precision", "precision"), ("recall", "recall")), (INK, BLUE, ORANGE), strict=True
    ):
        curve = swept[(swept["metric"] == metric) & swept["p1"].notna()]
        right.plot(curve["p1"], curve["mean"], "o-", color=colour, ms=4, label=label)
    right.set(xlabel=_SYMBOLS["p1"], ylim=(0, 1.02))
    right.legend(frameon=False, loc="lower left")
    for axes in (left, middle, right):
        axes.spines[["top", "right"]].set_visible(False)
    return figure
