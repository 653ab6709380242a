"""Stage: score each saved model on the recordings that it never saw, and log the runs to MLflow."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from pathlib import Path
from typing import Any

from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.storage import NETWORK
from flightsift.simulation.injection import Injection
from flightsift.core.outcome import try_out
from flightsift.parallel.pool import run_tasks
from flightsift.tracking.runs import Tracker
from flightsift.core.files import atomic_folder
from pipeline.datasets import TITLES
from pipeline.datasets.prepared import Answers
from pipeline.plan import Fit, Plan, tuned_plans
from pipeline.protocols import Example, Protocol
from pipeline.scoring import Scoring, scorer_for
from pipeline.stage import MODELS, PREPARED, RESULTS, run, section
from pipeline.summary import Summary, Trial, summarise, write_summaries


def main(dataset: str, family: str) -> None:
    scoring, stage = section("scoring", Scoring), tuned_plans(dataset, family)
    answers = Answers.load(PREPARED / dataset)
    # MLflow takes one run at a time, so a thread logs them while the workers go on.
    with atomic_folder(RESULTS / dataset / family) as draft, ThreadPoolExecutor(1) as scribe:
        logged = []
        for plan in stage:
            protocol, tracker = plan.protocol.name, Tracker(dataset, {"data_hash": plan.inputs.digest})
            trials = _try_all(plan, answers, scoring.injection, MODELS / dataset / family)
            by_method = [list(own) for _, own in groupby(trials, lambda trial: trial.fit.entrant.method)]
            shared = (scorer_for(plan, answers, scoring), f"on {TITLES[dataset]}: {protocol} protocol")
            params = {"dataset": dataset, "protocol": protocol} | dict(plan.protocol) | dict(scoring)
            summaries = []
            done = run_tasks(summarise, shared, by_method, f"score {protocol}")
            for summary, own in zip(done, by_method, strict=True):
                logged.append(scribe.submit(_log, tracker, params, summary, own))
                summaries.append(summary)
            write_summaries(summaries, draft / protocol)
        for entry in logged:
            entry.result()


def _try_all(plan: Plan, answers: Answers, injection: Injection, models: Path) -> list[Trial]:
    tasks = [(fit.load(models), fit) for fit in plan.fits]
    shared = (plan.examples, plan.protocol, answers, injection)
    return list(run_tasks(_try, shared, tasks, f"assess {plan.protocol.name}"))


def _try(
    shared: tuple[Sequence[Example], Protocol, Answers, Injection], task: tuple[Detector[Any], Fit]
) -> Trial:
    (examples, protocol, answers, injection), (detector, fit) = shared, task
    tested = [
        (e.recording, answers.truths[e.flight].since(e.start_s))
        for e in examples
        if e.recording.id in fit.held_out
    ]
    outcomes = [try_out(detector, recording, truth, protocol.hindsight) for recording, truth in tested]
    blames = []
    if protocol.name == "field" and detector.names_sensors:
        planted = (fault for flight in tested for fault in injection.plant(*flight, fit.seed))
        blames = injection.blames(detector, planted, answers.tied)
    arrays, sizes = detector._arrays, dict[str, float]()
    if count := sum(values.size for name, values in arrays.items() if name.startswith(NETWORK)):
        sizes["parameters"] = count
    if protocol.name == "paper":
        sizes.setdefault("parameters", sum(values.size for values in arrays.values()))
        sizes["model_kb"] = sum(values.nbytes for values in arrays.values()) / 1000
    return Trial(fit, detector.manifest, outcomes, blames, sizes)


def _log(tracker: Tracker, params: dict[str, Any], summary: Summary, trials: list[Trial]) -> None:
    entrant = trials[0].fit.entrant
    searched = dict.fromkeys(entrant.space.parts if entrant.space else (), "tuned")
    params = params | {"method": summary.method} | entrant.settings | searched
    with tracker.run(f"{summary.method} {params['protocol']}") as parent:
        means = dict(zip(summary.metrics["metric"], summary.metrics["mean"], strict=True))
        curves = {str(name): losses.tolist() for name, losses in summary.losses.items()}
        parent.log(params | {"seeds": trials[-1].fit.seed + 1}, means, curves)
        parent.attach(f"{summary.method}.png", summary.figure_png)
        for trial, metrics in zip(trials, summary.fold_metrics, strict=True):
            with tracker.run(trial.fit.name, parent) as child:
                where = {"seed": trial.fit.seed, "fold": trial.fit.fold}
                child.log(
                    params | trial.fit.settings | where,
                    metrics | {"threshold": trial.manifest.threshold},
                    trial.manifest.curves,
                )


if __name__ == "__main__":
    run(main)
