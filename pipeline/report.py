"""Stage: gather every result into `reports/results.csv`, and derive the tables and figures from that file."""

import json

import pandas as pd

from flightsift.core.errors import FlightsiftError
from flightsift.core.files import atomic_folder
from flightsift.report.results import Results
from flightsift.report.style import as_png
from pipeline.datasets import chosen_datasets
from pipeline.families import chosen_families
from pipeline.precursors.choices import chosen_precursors
from pipeline.series.choices import chosen_series
from pipeline.stage import PARTS, REPORTS, read_params, run
from pipeline.studies import da_di_mil, daleo, field, gtda, mcda, render, sift, stacked_lstm
from pipeline.studies.published import PUBLISHED
from pipeline.telemetry.datasets import chosen_telemetry

# Each with the family that it needs. What an operator would get comes first.
STUDIES = (
    ("field", "baselines", field),
    ("field", "sift", sift),
    ("paper", "da_di_mil", da_di_mil),
    ("paper", "stacked_lstm", stacked_lstm),
)
_DVC_METRICS = (
    "instance_f1",
    "event_f1",
    "add_steps",
    "sfa",
    "accuracy",
    "sensor_top3",
    "event_f05_corrected",
    "vus_pr",
    "balanced_accuracy",
    *field.HEADLINE_METRICS,
)


def main() -> None:
    datasets, families, telemetry = chosen_datasets(), chosen_families(), list(chosen_telemetry())
    precursors, series = chosen_precursors(), chosen_series()
    _gather(datasets, [*(f"sift-{name}" for name in telemetry), *telemetry, *precursors, *series]).to_csv(
        REPORTS / "results.csv", index=False, float_format="%.7g"
    )
    table = pd.read_csv(REPORTS / "results.csv")
    results = {key: Results(rows) for key, rows in table.groupby(["dataset", "protocol"])}

    sections = []
    with atomic_folder(REPORTS / "figures") as figures:
        for dataset in datasets:
            for protocol, family, study in STUDIES:
                if family in families:
                    sections.append(study.section(dataset, results[dataset, protocol]))
                    for name, figure in study.figures(dataset, results[dataset, protocol]).items():
                        (figures / f"{dataset}-{name}.png").write_bytes(as_png(figure))
        for names, own_study in ((telemetry, daleo), (precursors, mcda), (series, gtda)):
            sections += [own_study.section(names, results)] if names else []
            for name, figure in own_study.figures(names, results).items():
                (figures / f"{name}.png").write_bytes(as_png(figure))

    page = render(
        "page",
        datasets=datasets,
        telemetry=telemetry,
        precursors=precursors,
        series=series,
        results=results,
        sections=sections,
        budget=read_params()["budget"],
    )
    (REPORTS / "README.md").write_text(page, encoding="utf-8")
    metrics: dict[str, dict[str, float]] = {}
    events = (
        (table["metric"] == "f1")
        & table["dataset"].isin(telemetry + precursors + series)
        & ~table["method"].str.contains("@")
    )
    for row in table[table["metric"].isin(_DVC_METRICS) | events].to_dict("records"):
        key = f"{row['dataset']}.{row['protocol']}.{row['method']}"
        metrics.setdefault(key, {})[row["metric"]] = row["mean"]
    (REPORTS / "metrics.json").write_text(json.dumps(metrics, indent=2) + "\n", encoding="utf-8")


def _gather(datasets: list[str], others: list[str]) -> pd.DataFrame:
    parts = [pd.read_csv(PARTS / part / "rows.csv") for part in ("sift", "flights", *others)]
    table = pd.concat([part for part in parts if len(part)], ignore_index=True)
    if missing := set(datasets) - set(table["dataset"]):
        raise FlightsiftError(f"{PARTS} has no results for {', '.join(sorted(missing))}: run `dvc repro`")
    keys = table[["dataset", "protocol", "method", "metric"]].itertuples(index=False, name=None)
    return table.assign(published=pd.Series([PUBLISHED.get(key) for key in keys], dtype=float))


if __name__ == "__main__":
    run(main)
