"""Stage: score each saved model on the recordings that it never saw, and log the runs to MLflow."""

from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from flightsift.detectors.base import Detector
from flightsift.detectors.registry import load_as
from flightsift.detectors.storage import read_manifest
from flightsift.errors import FlightsiftError
from flightsift.evaluation.outcome import Outcome, try_out
from flightsift.experiments.pool import run_tasks
from flightsift.experiments.tracking import Tracker
from flightsift.files import atomic_folder
from pipeline.datasets import TITLES
from pipeline.datasets.prepared import Answers
from pipeline.plan import Plan
from pipeline.scoring import Scoring, scorer_for
from pipeline.stage import MODELS, PREPARED, RESULTS, run, section
from pipeline.summary import Summary, Trial, summarise


def main(dataset: str, protocol: str, family: str) -> None:
    scoring, plan = section("scoring", Scoring), Plan.of(dataset, protocol, family)
    answers = Answers.load(PREPARED / dataset)
    tracker = Tracker(dataset, {"data_hash": plan.inputs.digest})
    params = {"dataset": dataset, "protocol": protocol} | plan.protocol.model_dump() | scoring.model_dump()

    by_method = [list(own) for _, own in groupby(_try_all(plan, answers), lambda t: t.fit.entrant.method)]
    shared = (scorer_for(plan, answers, scoring), f"on {TITLES[dataset]}: {protocol} protocol")
    summaries = []
    with atomic_folder(RESULTS / plan.folder) as draft:
        done = run_tasks(summarise, shared, by_method, f"score {plan.folder}")
        for summary, trials in zip(done, by_method, strict=True):
            figure = draft / f"{summary.method}.png"
            figure.write_bytes(summary.figure_png)
            if not summary.losses.empty:
                summary.losses.to_csv(draft / f"{summary.method}-losses.csv")
            _log(tracker, params, summary, trials, figure)
            summaries.append(summary)
        pd.concat(s.metrics for s in summaries).to_csv(draft / "summary.csv", index=False)
        pd.concat(s.verdicts for s in summaries).to_csv(draft / "verdicts.csv", index=False)


def _try_all(plan: Plan, answers: Answers) -> list[Trial]:
    tasks, manifests = [], []
    for fit in plan.fits:
        folder = MODELS / plan.folder / fit.folder
        manifests.append(manifest := read_manifest(folder))
        if manifest.trained_on.keys() & fit.held_out or manifest.settings != fit.entrant.settings:
            raise FlightsiftError(f"{folder} comes from another split or other settings: run `dvc repro`")
        tasks.append((load_as(fit.entrant.detector_type, folder), fit.held_out))
    results = run_tasks(_try, (plan, answers), tasks, f"assess {plan.folder}")
    return [Trial(fit, m, found) for found, fit, m in zip(results, plan.fits, manifests, strict=True)]


def _try(shared: tuple[Plan, Answers], task: tuple[Detector[Any], list[str]]) -> list[Outcome]:
    (plan, answers), (detector, held_out) = shared, task
    return [
        try_out(detector, e.recording, answers.truths[e.flight].since(e.start_s), plan.protocol.hindsight)
        for e in plan.examples
        if e.recording.id in held_out
    ]


def _log(
    tracker: Tracker, params: dict[str, Any], summary: Summary, trials: list[Trial], figure: Path
) -> None:
    params = params | {"method": summary.method} | trials[0].fit.entrant.settings
    with tracker.run(f"{summary.method} {params['protocol']}") as parent:
        means = dict(zip(summary.metrics["metric"], summary.metrics["mean"], strict=True))
        curves = {str(name): losses.tolist() for name, losses in summary.losses.items()}
        parent.log(params | {"seeds": trials[-1].fit.seed + 1}, means, curves)
        parent.attach(figure)
        for trial, metrics in zip(trials, summary.fold_metrics, strict=True):
            with tracker.run(trial.fit.name, parent) as child:
                where = {"seed": trial.fit.seed, "fold": trial.fit.fold}
                child.log(
                    params | where, metrics | {"threshold": trial.manifest.threshold}, trial.manifest.curves
                )


if __name__ == "__main__":
    run(main)
