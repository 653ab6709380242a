"""Stage: gather every result into `reports/results.csv`, and derive the tables and figures from that file."""

import json
import shutil

import pandas as pd

from flightsift.files import atomic_folder
from flightsift.report.results import Results
from pipeline.datasets import chosen_datasets
from pipeline.stage import REPORTS, RESULTS, read_params, run
from pipeline.studies import da_di_mil, field, render

_COLUMNS = ["dataset", "protocol", "method", "metric", "mean", "std", "runs", "published"]
_STUDIES = {"field": field, "paper": da_di_mil}  # what an operator would get comes first
_DVC_METRICS = ("instance_f1", "event_f1", "add_steps", "sfa", *field.HEADLINE_METRICS)


def main() -> None:
    datasets = chosen_datasets()
    REPORTS.mkdir(exist_ok=True)
    _gather(datasets).to_csv(REPORTS / "results.csv", index=False, float_format="%.6g")
    table = pd.read_csv(REPORTS / "results.csv")

    results, sections = {}, []
    with atomic_folder(REPORTS / "figures") as figures, atomic_folder(REPORTS / "losses") as losses:
        for dataset in datasets:
            for protocol, study in _STUDIES.items():
                rows = table[(table["dataset"] == dataset) & (table["protocol"] == protocol)]
                results[dataset, protocol] = found = Results(rows)
                sections.append(study.section(dataset, found))
                stem, evaluated = f"{dataset}-{protocol}", RESULTS / dataset
                (figures / f"{stem}.png").write_bytes(study.figure(dataset, found))
                shutil.copyfile(
                    evaluated / f"da_di_mil/{protocol}/da-di-mil.png", figures / f"{stem}-da-di-mil.png"
                )
                for path in evaluated.glob(f"*/{protocol}/*-losses.csv"):
                    name = path.name.replace("-losses", "")
                    pd.read_csv(path).to_csv(losses / f"{stem}-{name}", index=False, float_format="%.4g")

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


def _gather(datasets: list[str]) -> pd.DataFrame:
    parts = [
        pd.read_csv(path).assign(dataset=dataset, protocol=protocol)
        for dataset in datasets
        for protocol in _STUDIES
        # The baselines go last.
        for path in sorted(
            RESULTS.glob(f"{dataset}/*/{protocol}/summary.csv"), key=lambda p: "baselines" in p.parts
        )
    ]
    table = pd.concat(parts, ignore_index=True)
    keys = table[_COLUMNS[:4]].itertuples(index=False, name=None)
    table["published"] = pd.Series([da_di_mil.PUBLISHED.get(key) for key in keys], dtype=float)
    table["std"] = table["std"].round(9)  # equal runs leave rounding noise
    return table[_COLUMNS]


if __name__ == "__main__":
    run(main)
