"""Stage: score what each method said of the test series, log it to MLflow, and draw the figures."""

import json

import numpy as np
import pandas as pd

from flightsift.detectors.gtda.resampling import outline
from flightsift.tracking.runs import Tracker
from flightsift.core.files import digest
from flightsift.report.style import as_png
from pipeline.rows import COLUMNS, metric_rows, write_part
from pipeline.series import figures
from pipeline.series.choices import SIMULATED, entrants, model_settings
from pipeline.series.metrics import field_metrics, paper_metrics
from pipeline.series.prepared import Split, load_answers
from pipeline.stage import PREPARED, SERIES, run

_OUTLINE = 512


def _figures(name: str, table: pd.DataFrame) -> dict[str, bytes]:
    first = {method: table[(table["method"] == method) & (table["seed"] == 0)] for method in ("s2i", "gtda")}
    outlines = np.array([outline(values, _OUTLINE) for ((values, _),) in Split.load(PREPARED / name).test])
    views = {"before training": outlines} | {m: np.stack(list(own["features"])) for m, own in first.items()}
    title = f"t-SNE of the {'simulated ' * (name == SIMULATED)}test series of {name}"
    drawn = {"tsne.png": figures.embeddings(views, first["gtda"]["positive"], title)}
    if name == SIMULATED:
        drawn["maps.png"] = figures.activation_maps(first["gtda"], model_settings(name).rows)
        drawn["study.png"] = figures.drawing_trials(pd.read_csv(SERIES / "tuned" / name / "trials.csv"))
    return {file: as_png(figure) for file, figure in drawn.items()}


def main(name: str) -> None:
    findings = pd.read_parquet(SERIES / "findings" / name / "findings.parquet")
    table = findings.join(load_answers(PREPARED / name), on="row")
    drawn, parts = _figures(name, table), []
    tracker = Tracker(name, {"data_hash": digest(PREPARED / name / "inputs")})
    drawing = json.loads((SERIES / "tuned" / name / "settings.json").read_bytes())
    for method, settings, _ in entrants(name, drawing):
        runs = [run for _, run in table[table["method"] == method].groupby("seed")]
        if not runs:
            continue
        paper, field = (
            pd.DataFrame([score(run) for run in runs]) for score in (paper_metrics, field_metrics)
        )
        size = (
            settings.model_dump(include={"rows", "columns", "epochs"})
            if settings and method == "gtda"
            else {}
        )
        rows = metric_rows(method, paper) + metric_rows(method, pd.DataFrame([size]))
        parts.append(pd.DataFrame(rows, columns=COLUMNS).assign(protocol="paper"))
        parts.append(pd.DataFrame(metric_rows(method, field), columns=COLUMNS).assign(protocol="field"))

        per_seed = paper.combine_first(field)
        params = {"dataset": name, "method": method} | (settings.model_dump() if settings else {})
        with tracker.run(method) as parent:
            parent.log(params | {"seeds": len(runs)}, dict(per_seed.mean()))
            for file, png in drawn.items() if method == "gtda" else ():
                parent.attach(file, png)
            for seed, own in enumerate(runs):
                with tracker.run(f"{method} seed-{seed}", parent) as child:
                    curves = {"loss": list(own["loss"].iloc[0])} if settings else {}
                    child.log(params | {"seed": seed}, dict(per_seed.iloc[seed].dropna()), curves)

    write_part(name, pd.concat(parts).assign(dataset=name), drawn)


if __name__ == "__main__":
    run(main)
