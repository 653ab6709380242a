"""Stage: gather every part into `reports/results.csv`, and derive the tables and figures from that file."""

import io
import json
import shutil
from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from flightsift.core.errors import FlightsiftError
from flightsift.core.files import atomic_folder, write_atomically
from flightsift.figures.style import as_png
from flightsift.report.results import Results
from pipeline.config import FAMILIES, Params
from pipeline.parts import Part, stored_parts
from pipeline.paths import PARTS, REPORTS
from pipeline.report import da_di_mil, daleo, field, fleets, gtda, mcda, render, sift, stacked_lstm
from pipeline.report.published import published_figures

# (module, protocol, method, metric): a section is shown only if that row exists.
_SECTIONS = {
    "flights": [
        (field, "field", "always-on", "flights"),
        (sift, "field", "sift", "flights"),
        (da_di_mil, "paper", "da-di-mil", "instance_f1"),
        (stacked_lstm, "paper", "stacked-lstm", "accuracy"),
    ],
    "fleets": [],  # they share one table
    "telemetry": [(daleo, "paper", "daleo", "f1")],
    "precursors": [(mcda, "paper", "mcda", "f1")],
    "series": [(gtda, "paper", "gtda", "f1")],
}
_IN_METRICS_JSON = (
    *("instance_f1", "event_f1", "add_steps", "sfa", "accuracy", "sensor_top3"),
    *("event_f05_corrected", "vus_pr", "balanced_accuracy", *field.HEADLINE_METRICS),
)


def main(params: Params) -> None:
    """Nothing is written until all is made, so a failure leaves the last report whole."""
    if not (parts := ordered(stored_parts(), params)):
        raise FlightsiftError(f"{PARTS} holds no results: run an evaluate stage first")
    # A part of which everything was skipped has no rows, and would turn every column into text.
    tables = [rows for part in parts if len(rows := part.rows())] or [parts[0].rows()]
    table = pd.concat(tables, ignore_index=True).merge(published_figures(), how="left")
    csv = table.to_csv(index=False, float_format="%.7g")
    page, figures = make_page(parts, pd.read_csv(io.StringIO(csv)))
    with atomic_folder(REPORTS / "figures") as draft:
        for name, figure in figures.items():
            (draft / f"{name}.png").write_bytes(as_png(figure))
        for part in parts:  # for `dvc plots`
            for losses in part.folder.glob("*-losses.csv"):
                shutil.copyfile(losses, draft / f"{part.dataset}-{part.family}-{losses.name}")
    write_atomically(REPORTS / "results.csv", csv)
    write_atomically(REPORTS / "README.md", page)
    write_atomically(REPORTS / "metrics.json", json.dumps(_main_metrics(parts, table), indent=2) + "\n")


def ordered(parts: Sequence[Part], params: Params) -> list[Part]:
    """As `params.yaml` lists the data sets, with any that it no longer lists after them."""

    def place(part: Part) -> tuple[int, int, str, int]:
        listed = [*params.chosen[part.kind], part.dataset]
        return (
            list(FAMILIES).index(part.kind),
            listed.index(part.dataset),
            part.dataset,
            FAMILIES[part.kind].index(part.family),
        )

    return sorted(parts, key=place)


def make_page(parts: Sequence[Part], table: pd.DataFrame) -> tuple[str, dict[str, Figure]]:
    datasets = {part.dataset: part for part in parts}
    results = {
        name: {
            p: Results(table[(table["dataset"] == name) & (table["protocol"] == p)])
            for p in ("field", "paper")
        }
        for name in datasets
    }
    sections = []
    figures: dict[str, Figure] = {}
    for name, part in datasets.items():
        for module, protocol, method, metric in _SECTIONS[part.kind]:
            if results[name][protocol].has(method, metric):
                sections.append(module.section(part, results[name]))
                figures |= {
                    f"{name}-{key}": figure for key, figure in module.figures(part, results[name]).items()
                }
    by_kind = {kind: [name for name, part in datasets.items() if part.kind == kind] for kind in FAMILIES}
    if by_kind["fleets"]:
        real = [name for name in (*by_kind["flights"], *by_kind["fleets"]) if not datasets[name].simulated]
        sections.insert(0, fleets.section({name: results[name]["field"] for name in real}))
    skipped: dict[str, dict[str, str]] = {}
    for part in parts:
        skipped.setdefault(part.dataset, {}).update(part.skipped)
    page = render(
        "page", **by_kind, datasets=datasets, parts=parts, results=results, sections=sections, skipped=skipped
    )
    return page, figures


def _main_metrics(parts: Sequence[Part], table: pd.DataFrame) -> dict[str, dict[str, float]]:
    on_flights = table["dataset"].isin([part.dataset for part in parts if part.kind == "flights"])
    f1 = (table["metric"] == "f1") & ~on_flights & ~table["method"].str.contains("@")
    metrics: dict[str, dict[str, float]] = {}
    for row in table[table["metric"].isin(_IN_METRICS_JSON) | f1].to_dict("records"):
        key = f"{row['dataset']}.{row['protocol']}.{row['method']}"
        metrics.setdefault(key, {})[row["metric"]] = row["mean"]
    return metrics
