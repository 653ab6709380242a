"""Stage: score each saved model on the recordings that it never saw, and log the runs to MLflow."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from flightsift.detectors.base import Detector
from flightsift.detectors.registry import load_as
from flightsift.errors import FlightsiftError
from flightsift.evaluation.outcome import Outcome, try_out
from flightsift.experiments.pool import run_tasks
from flightsift.experiments.tracking import Tracker
from flightsift.files import atomic_folder
from pipeline.datasets import TITLES
from pipeline.datasets.prepared import Answers
from pipeline.plan import Plan, plans
from pipeline.protocols import Example
from pipeline.scoring import Scoring, scorer_for
from pipeline.stage import MODELS, PREPARED, RESULTS, run, section
from pipeline.summary import Summary, Trial, summarise, write_summaries


def main(dataset: str, family: str) -> None:
    scoring, stage = section("scoring", Scoring), plans(dataset, family)
    answers = Answers.load(PREPARED / dataset)
    tracker = Tracker(dataset, {"data_hash": stage[0].inputs.digest})
    with atomic_folder(RESULTS / dataset / family) as draft:
        for plan in stage:
            protocol = plan.protocol.name
            trials = _try_all(plan, answers, MODELS / dataset / family)
            by_method = [list(own) for _, own in groupby(trials, lambda trial: trial.fit.entrant.method)]
            shared = (scorer_for(plan, answers, scoring), f"on {TITLES[dataset]}: {protocol} protocol")
            params = {"dataset": dataset, "protocol": protocol} | dict(plan.protocol) | dict(scoring)
            summaries = []
            # Workers sum up the next methods while this process logs the last one.
            done = run_tasks(summarise, shared, by_method, f"score {protocol}")
            for summary, own in zip(done, by_method, strict=True):
                _log(tracker, params, summary, own)
                summaries.append(summary)
            write_summaries(summaries, draft / protocol)


def _try_all(plan: Plan, answers: Answers, models: Path) -> list[Trial]:
    tasks, manifests = [], []
    for fit in plan.fits:
        folder = models / fit.folder
        detector = load_as(fit.entrant.detector_type, folder)
        manifests.append(manifest := detector._fitted())
        if manifest.trained_on.keys() & fit.held_out or manifest.settings != fit.entrant.settings:
            raise FlightsiftError(f"{folder} comes from another split or other settings: run `dvc repro`")
        tasks.append((detector, fit.held_out))
    results = run_tasks(
        _try, (plan.examples, plan.protocol.hindsight, answers), tasks, f"assess {plan.protocol.name}"
    )
    return [Trial(fit, m, found) for found, fit, m in zip(results, plan.fits, manifests, strict=True)]


def _try(
    shared: tuple[Sequence[Example], bool, Answers], task: tuple[Detector[Any], list[str]]
) -> list[Outcome]:
    (examples, hindsight, answers), (detector, held_out) = shared, task
    return [
        try_out(detector, e.recording, answers.truths[e.flight].since(e.start_s), hindsight)
        for e in examples
        if e.recording.id in held_out
    ]


def _log(tracker: Tracker, params: dict[str, Any], summary: Summary, trials: list[Trial]) -> None:
    params = params | {"method": summary.method} | trials[0].fit.entrant.settings
    with tracker.run(f"{summary.method} {params['protocol']}") as parent:
        means = dict(zip(summary.metrics["metric"], summary.metrics["mean"], strict=True))
        curves = {str(name): losses.tolist() for name, losses in summary.losses.items()}
        parent.log(params | {"seeds": trials[-1].fit.seed + 1}, means, curves)
        parent.attach(f"{summary.method}.png", summary.figure_png)
        for trial, metrics in zip(trials, summary.fold_metrics, strict=True):
            with tracker.run(trial.fit.name, parent) as child:
                where = {"seed": trial.fit.seed, "fold": trial.fit.fold}
                child.log(
                    params | where, metrics | {"threshold": trial.manifest.threshold}, trial.manifest.curves
                )


if __name__ == "__main__":
    run(main)
