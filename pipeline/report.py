"""Stage: gather every result into `reports/results.csv`, and derive the tables and figures from that file."""

import json
import shutil
from pathlib import Path

import pandas as pd

from flightsift.files import atomic_folder
from flightsift.report.results import Results
from flightsift.report.style import as_png
from pipeline.datasets import chosen_datasets
from pipeline.families import chosen_families
from pipeline.stage import REPORTS, RESULTS, TUNED, read_params, run
from pipeline.studies import da_di_mil, field, render, stacked_lstm
from pipeline.studies.published import PUBLISHED

_COLUMNS = ["dataset", "protocol", "method", "metric", "mean", "std", "runs", "published"]
# Each paper's own protocol is reported as `paper`. Their metrics have different names.
_REPORTED_AS = {"field": "field", "paper": "paper", "lstm_paper": "paper"}
# Each with the family that it needs. What an operator would get comes first.
STUDIES = (
    ("field", "baselines", field),
    ("paper", "da_di_mil", da_di_mil),
    ("paper", "stacked_lstm", stacked_lstm),
)
_DRAWN = {"da_di_mil": "da-di-mil", "stacked_lstm": "stacked-lstm"}
_DVC_METRICS = (
    "instance_f1",
    "event_f1",
    "add_steps",
    "sfa",
    "accuracy",
    "sensor_top3",
    *field.HEADLINE_METRICS,
)


def main() -> None:
    datasets, families = chosen_datasets(), chosen_families()
    REPORTS.mkdir(exist_ok=True)
    _gather(datasets, families).to_csv(REPORTS / "results.csv", index=False, float_format="%.7g")
    table = pd.read_csv(REPORTS / "results.csv")
    results = {key: Results(rows) for key, rows in table.groupby(["dataset", "protocol"])}

    sections = []
    with atomic_folder(REPORTS / "figures") as figures, atomic_folder(REPORTS / "losses") as losses:
        for dataset in datasets:
            for protocol, family, study in STUDIES:
                if family in families:
                    sections.append(study.section(dataset, results[dataset, protocol]))
                    for name, figure in study.figures(dataset, results[dataset, protocol]).items():
                        (figures / f"{dataset}-{name}.png").write_bytes(as_png(figure))
            _copy(dataset, families, figures, losses)

    page = render(
        "page", datasets=datasets, results=results, sections=sections, budget=read_params()["budget"]
    )
    (REPORTS / "README.md").write_text(page, encoding="utf-8")
    metrics: dict[str, dict[str, float]] = {}
    for row in table[table["metric"].isin(_DVC_METRICS)].to_dict("records"):
        metrics.setdefault(f"{row['dataset']}.{row['protocol']}.{row['method']}", {})[row["metric"]] = row[
            "mean"
        ]
    (REPORTS / "metrics.json").write_text(json.dumps(metrics, indent=2) + "\n", encoding="utf-8")


def _copy(dataset: str, families: list[str], figures: Path, losses: Path) -> None:
    """What earlier stages drew of each paper's own method, and its loss curves."""
    for path in RESULTS.glob(f"{dataset}/interpretation/*.png"):
        shutil.copyfile(path, figures / f"{dataset}-{path.name}")
    for family in _DRAWN.keys() & families:
        for path in RESULTS.glob(f"{dataset}/{family}/*/{_DRAWN[family]}.png"):
            stem = f"{dataset}-{path.parent.name}-{path.stem}"
            shutil.copyfile(path, figures / f"{stem}.png")
            curves = pd.read_csv(path.with_name(f"{path.stem}-losses.csv"))
            curves.to_csv(losses / f"{stem}.csv", index=False, float_format="%.4g")


def _gather(datasets: list[str], families: list[str]) -> pd.DataFrame:
    parts = [
        pd.read_csv(path).assign(dataset=dataset, protocol=reported)
        for dataset in datasets
        for protocol, reported in _REPORTED_AS.items()
        for family in (*families, "interpretation")
        for root in (RESULTS, TUNED)
        if (path := root / dataset / family / protocol / "summary.csv").exists()
    ]
    table = pd.concat(parts, ignore_index=True)
    keys = table[_COLUMNS[:4]].itertuples(index=False, name=None)
    table["published"] = pd.Series([PUBLISHED.get(key) for key in keys], dtype=float)
    table["std"] = table["std"].round(9)  # equal runs leave rounding noise
    return table[_COLUMNS]


if __name__ == "__main__":
    run(main)
