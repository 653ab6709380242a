"""Stage: gather every part into `reports/results.csv`, and derive the tables and figures from that file."""

import io
import json
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from flightsift.core.errors import FlightsiftError
from flightsift.core.files import atomic_folder, write_atomically
from flightsift.figures.style import as_png
from pipeline.config import CASEBOOKS, FAMILIES, Params
from pipeline.headlines import PAPERS_ON_FLIGHTS
from pipeline.parts import Part, stored_parts
from pipeline.paths import PARTS, REPORTS
from pipeline.report import (
    checks,
    da_di_mil,
    daleo,
    field,
    fleets,
    gtda,
    injected,
    mcda,
    render,
    sift,
    stacked_lstm,
)
from pipeline.report.conclusions import conclusions
from pipeline.report.leaderboard import OURS, contributed, leaderboard, lines_of
from pipeline.report.published import published_figures
from pipeline.report.results import Results

# The title of each study's page, by its file's name.
_STUDIES = {
    "aircraft": "All methods on whole flights",
    "checks": "The checks, which need no training",
    "sift": "sift",
    "da-di-mil": "DA-DI-MIL",
    "stacked-lstm": "The stacked LSTM",
    "daleo": "DALEO, and spacecraft telemetry",
    "mcda": "MCDA, and precursors",
    "gtda": "GTDA, and whole series",
}
# (study, module, protocol, method, metric): a study gets a section if one of its rows exists.
_SECTIONS = {
    "flights": [
        ("aircraft", field, "field", "always-on", "flights"),
        ("sift", sift, "field", "sift", "flights"),
        ("da-di-mil", da_di_mil, "paper", "da-di-mil", "instance_f1"),
        ("stacked-lstm", stacked_lstm, "paper", "stacked-lstm", "accuracy"),
    ],
    CASEBOOKS: [("checks", checks, "field", "checks", "troubles")],
    "fleets": [],  # they share one table
    "telemetry": [("daleo", daleo, "paper", "daleo", "f1")],
    "precursors": [("mcda", mcda, "paper", "mcda", "f1"), ("mcda", mcda, "field", "mcda", "flights")],
    "series": [("gtda", gtda, "field", "gtda", "f1")],
}
_FRONT_PAGE = "README.md"
_IN_METRICS_JSON = (
    *("instance_f1", "event_f1", "add_steps", "sfa", "accuracy", "sensor_top3"),
    *("event_f05_corrected", "vus_pr", "balanced_accuracy", *field.HEADLINE_METRICS),
)


def main(params: Params) -> None:
    """Write the report. Nothing is written until all is made, so a failure leaves the last report whole."""
    if not (parts := ordered(stored_parts(), params)):
        raise FlightsiftError(f"{PARTS} holds no results: run an evaluate stage first")
    # A part of which everything was skipped has no rows, and would turn every column into text.
    tables = [rows for part in parts if len(rows := part.rows())] or [parts[0].rows()]
    table = pd.concat(tables, ignore_index=True).merge(published_figures(), how="left")
    csv = table.to_csv(index=False, float_format="%.7g")
    pages, figures = make_pages(parts, pd.read_csv(io.StringIO(csv)))
    with atomic_folder(REPORTS / "figures") as draft:
        for name, figure in figures.items():
            (draft / f"{name}.png").write_bytes(as_png(figure))
    with atomic_folder(REPORTS / "studies") as draft:
        for name in pages.keys() - {_FRONT_PAGE}:
            (draft / Path(name).name).write_text(pages[name], encoding="utf-8")
    write_atomically(REPORTS / "results.csv", csv)
    write_atomically(REPORTS / _FRONT_PAGE, pages[_FRONT_PAGE])
    write_atomically(REPORTS / "metrics.json", json.dumps(_main_metrics(parts, table), indent=2) + "\n")


def ordered(parts: Sequence[Part], params: Params) -> list[Part]:
    """Sort the parts as `params.yaml` lists their data sets. Unlisted data sets come last."""

    def place(part: Part) -> tuple[int, int, str, int, str]:
        if part.kind == CASEBOOKS:
            return len(FAMILIES), 0, part.dataset, 0, part.family
        listed = [*params.chosen[part.kind], part.dataset]
        return (
            list(FAMILIES).index(part.kind),
            listed.index(part.dataset),
            part.dataset,
            [*FAMILIES[part.kind], part.family].index(part.family),
            part.family,
        )

    return sorted(parts, key=place)


def make_pages(parts: Sequence[Part], table: pd.DataFrame) -> tuple[dict[str, str], dict[str, Figure]]:
    """Return the front page and each study's page, by their paths in `reports/`, and their figures."""
    datasets = {part.dataset: part for part in parts}
    results = {
        name: {
            p: Results(table[(table["dataset"] == name) & (table["protocol"] == p)])
            for p in ("field", "paper", "injected")
        }
        for name in datasets
    }
    sections: dict[str, list[str]] = {study: [] for study in _STUDIES}
    figures: dict[str, Figure] = {}
    for name, part in datasets.items():
        modules = {
            study: module
            for study, module, protocol, method, metric in _SECTIONS[part.kind]
            if results[name][protocol].has(method, metric)
        }
        for study, module in modules.items():
            sections[study].append(module.section(part, results[name]))
            figures |= {
                f"{name}-{key}": figure for key, figure in module.figures(part, results[name]).items()
            }
    by_kind = {kind: [name for name, part in datasets.items() if part.kind == kind] for kind in FAMILIES}
    tried = {name: own["injected"] for name, own in results.items() if own["injected"].having("found_bias_4")}
    if tried:
        sections["aircraft"].insert(0, injected.section(tried))
        figures["injected"] = injected.figure(tried)
    if by_kind["fleets"]:
        real = [name for name in (*by_kind["flights"], *by_kind["fleets"]) if not datasets[name].simulated]
        sections["aircraft"].insert(
            0, fleets.section({name: results[name]["field"] for name in real}, contributed(parts))
        )
    skipped: dict[str, dict[str, str]] = {}
    for part in parts:
        skipped.setdefault(part.dataset, {}).update(part.skipped)
    lines = lines_of(parts, results)
    studies = {
        study: (_STUDIES[study], list(conclusions(study, results, lines)))
        for study in _STUDIES
        if sections[study]
    }
    others = [name for name in (*OURS, *contributed(parts)) if name not in studies]
    front = render(
        "page",
        **by_kind,
        datasets=datasets,
        parts=parts,
        results=results,
        studies=studies,
        skipped=skipped,
        leaderboard=leaderboard(lines) if lines else "",
        contributed=contributed(parts),
        others={name: said for name in others if (said := list(conclusions(name, results, lines)))},
    )
    pages = {f"studies/{study}.md": _study_page(*studies[study], sections[study]) for study in studies}
    return {_FRONT_PAGE: front} | pages, figures


def _study_page(title: str, sentences: Sequence[str], sections: Sequence[str]) -> str:
    """Render a study's page, and adjust its links, which the templates give relative to `reports/`."""
    page = render("study", title=title, sentences=sentences, sections=sections)
    return re.sub(r"\]\((?!https?:|#)", "](../", page)


def _main_metrics(parts: Sequence[Part], table: pd.DataFrame) -> dict[str, dict[str, float]]:
    table = table[~table["protocol"].isin(PAPERS_ON_FLIGHTS.values())]
    on_flights = table["dataset"].isin([part.dataset for part in parts if part.kind == "flights"])
    f1 = (table["metric"] == "f1") & ~on_flights & ~table["method"].str.contains("@")
    metrics: dict[str, dict[str, float]] = {}
    for row in table[table["metric"].isin(_IN_METRICS_JSON) | f1].to_dict("records"):
        key = f"{row['dataset']}.{row['protocol']}.{row['method']}"
        metrics.setdefault(key, {})[row["metric"]] = row["mean"]
    return metrics
