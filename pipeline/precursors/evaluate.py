"""Stage: score what MCDA and the baselines said, log it to MLflow, and draw the figures."""

import json

import pandas as pd

from flightsift.evaluation.field import FieldRules
from flightsift.tracking.runs import Tracker
from flightsift.report.style import as_png
from pipeline.datasets.prepared import Answers, Inputs
from pipeline.precursors import figures
from pipeline.precursors.bag_metrics import bag_metrics, intervals
from pipeline.precursors.choices import SIMULATED, model_settings
from pipeline.precursors.warning_metrics import leads_s, outcomes_of, warning_metrics
from pipeline.rows import COLUMNS, metric_rows, write_part
from pipeline.stage import PRECURSORS, PREPARED, entry, run


def main(name: str) -> None:
    inputs, answers, tuned = (
        Inputs.load(PREPARED / name),
        Answers.load(PREPARED / name),
        PRECURSORS / "tuned" / name,
    )
    recordings = {recording.id: recording for recording in inputs.recordings}
    table = pd.concat(
        pd.read_parquet(PRECURSORS / side / name / "findings.parquet") for side in ("mcda", "rivals")
    )
    table = table.reset_index(drop=True)
    rules = FieldRules(entry("field")["warmup_s"], early_s=0, rate_hz=1)

    drawn, parts = {}, []
    if name == SIMULATED:
        first = table.query("protocol == 'field' and method == 'mcda' and seed == 0")
        leads = leads_s(outcomes_of(first, recordings, answers), rules)
        drawn = {
            "roc.png": as_png(figures.roc_curves(table.query("protocol == 'paper'"), answers.subsets)),
            "running.png": as_png(figures.running_scores(first, recordings, answers, leads)),
            "attention.png": as_png(figures.when_and_where(first, recordings, answers)),
            "study.png": as_png(figures.study_trials(pd.read_csv(tuned / "trials.csv"))),
        }
        parts.append(pd.read_csv(tuned / "rows.csv").assign(protocol="paper"))

    tracker = Tracker(name, {"data_hash": inputs.digest})
    settings = model_settings(name, **json.loads((tuned / "settings.json").read_bytes()))
    for (protocol, method), own in table.groupby(["protocol", "method"], sort=False):
        runs = [run for _, run in own.groupby("seed")]
        per_seed = pd.DataFrame(
            [
                bag_metrics(run, answers.subsets)
                if protocol == "paper"
                else warning_metrics(run, outcomes_of(run, recordings, answers), answers, rules)
                for run in runs
            ],
            dtype=float,
        )
        bounds = {} if name == SIMULATED else intervals(runs, entry("scoring")["resamples"])
        rows = metric_rows(str(method), per_seed) + metric_rows(str(method), pd.DataFrame([bounds]))
        parts.append(pd.DataFrame(rows, columns=COLUMNS).assign(protocol=str(protocol)))
        params = {"dataset": name, "protocol": protocol, "method": method}
        if str(method).startswith("mcda"):
            params |= settings | entry("mcda.ablations").get(str(method), {})
        with tracker.run(f"{method} {protocol}") as parent:
            parent.log(params | {"seeds": len(runs)}, dict(per_seed.mean().dropna()) | bounds)
            for file, png in drawn.items() if method == "mcda" else ():
                parent.attach(file, png)
            for seed, metrics in per_seed.iterrows():
                with tracker.run(f"{method} seed-{seed}", parent) as child:
                    child.log(params | {"seed": seed}, dict(metrics.dropna()))

    write_part(name, pd.concat(parts).assign(dataset=name), drawn)


if __name__ == "__main__":
    run(main)
