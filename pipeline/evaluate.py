"""Stage: score each saved model on the recordings that it never saw, and log the runs to MLflow."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from flightsift.detectors.base import Detector
from flightsift.detectors.registry import load_as
from flightsift.detectors.storage import Manifest, read_manifest
from flightsift.errors import FlightsiftError
from flightsift.evaluation.outcome import Outcome, try_out
from flightsift.experiments.pool import run_tasks
from flightsift.files import atomic_folder
from flightsift.recording import Recording
from flightsift.report.style import save
from flightsift.truth import Truth
from pipeline.datasets import TITLES
from pipeline.datasets.prepared import Answers
from pipeline.plan import Fit, Plan
from pipeline.scoring import Scorer, Scoring, scorer_for
from pipeline.stage import MODELS, PREPARED, RESULTS, run, section


@dataclass(frozen=True)
class Trial:
    fit: Fit
    manifest: Manifest
    outcomes: list[Outcome]


def main(dataset: str, protocol: str, family: str) -> None:
    from flightsift.experiments.tracking import Tracker  # here, so that workers do without MLflow

    scoring, plan = section("scoring", Scoring), Plan.of(dataset, protocol, family)
    answers = Answers.load(PREPARED / dataset)
    scorer = scorer_for(plan, answers, scoring)
    tracker = Tracker(dataset, {"data_hash": plan.inputs.digest})
    summaries, trials = [], _try_all(plan, answers)
    with atomic_folder(RESULTS / plan.folder) as draft:
        for method, group in groupby(trials, lambda trial: trial.fit.entrant.method):
            own = list(group)
            runs = [[o for t in seed for o in t.outcomes] for _, seed in groupby(own, lambda t: t.fit.seed)]
            summary = _summarise(scorer, runs)
            summaries.append(summary.assign(method=method))
            figure = draft / f"{method}.png"
            save(
                scorer.figure(runs[0], f"{method} on {TITLES[dataset]}: {protocol} protocol, seed 0"), figure
            )

            params = {"dataset": dataset, "protocol": protocol, "method": method, "seeds": len(runs)}
            params |= plan.protocol.model_dump() | scoring.model_dump() | own[0].fit.entrant.settings
            with tracker.run(f"{method} {protocol}") as parent:
                parent.log(params, dict(summary[["metric", "mean"]].values), _mean_curves(own))
                parent.attach(figure)
                for trial in own:
                    with tracker.run(trial.fit.name, parent) as child:
                        metrics = scorer.metrics(trial.outcomes) | {"threshold": trial.manifest.threshold}
                        where = {"seed": trial.fit.seed, "fold": trial.fit.fold}
                        child.log(params | where, metrics, trial.manifest.curves)

        pd.concat(summaries)[["method", "metric", "mean", "std", "runs"]].to_csv(
            draft / "summary.csv", index=False
        )
        pd.DataFrame([_row(t.fit, o) for t in trials for o in t.outcomes]).to_csv(
            draft / "verdicts.csv", index=False
        )


def _try_all(plan: Plan, answers: Answers) -> list[Trial]:
    tasks, manifests = [], []
    for fit in plan.fits:
        folder = MODELS / plan.folder / fit.folder
        manifests.append(read_manifest(folder))
        _check_held_out(fit, manifests[-1], folder)
        tasks.append((load_as(fit.entrant.detector_type, folder), fit.held_out, plan.protocol.hindsight))
    cases = {e.recording.id: (e.recording, answers.truths[e.flight].since(e.start_s)) for e in plan.examples}
    results = run_tasks(_try, cases, tasks, f"evaluate {plan.folder}")
    return [
        Trial(fit, manifest, found)
        for found, fit, manifest in zip(results, plan.fits, manifests, strict=True)
    ]


def _try(
    cases: dict[str, tuple[Recording, Truth]], task: tuple[Detector[Any], list[str], bool]
) -> list[Outcome]:
    detector, held_out, hindsight = task
    return [try_out(detector, *cases[name], hindsight) for name in held_out]


def _check_held_out(fit: Fit, manifest: Manifest, folder: Path) -> None:
    if manifest.trained_on.keys() & fit.held_out or manifest.settings != fit.entrant.settings:
        raise FlightsiftError(
            f"{folder} was trained on another split or with other settings: run `dvc repro`"
        )


def _summarise(scorer: Scorer, runs: Sequence[Sequence[Outcome]]) -> pd.DataFrame:
    """Each seed's folds are pooled into one run. The mean and the deviation are over those runs."""
    per_run = pd.DataFrame([scorer.metrics(outcomes) for outcomes in runs])
    rows = [(name, values.mean(), values.std(), values.count()) for name, values in per_run.items()]
    for name, (low, high) in scorer.intervals(runs).items():
        rows += [
            (f"{name}_ci_{end}", value, None, len(runs)) for end, value in (("low", low), ("high", high))
        ]
    return pd.DataFrame(rows, columns=["metric", "mean", "std", "runs"])


def _mean_curves(trials: Sequence[Trial]) -> dict[str, list[float]]:
    names = trials[0].manifest.curves
    return {name: pd.DataFrame([t.manifest.curves[name] for t in trials]).mean().tolist() for name in names}


def _row(fit: Fit, outcome: Outcome) -> dict[str, object]:
    assessment = outcome.assessment
    return {
        "method": fit.entrant.method,
        "seed": fit.seed,
        "fold": fit.fold,
        "recording": outcome.id,
        "label": outcome.label,
        "onset_s": outcome.truth.onset_s,
        "first_alarm_s": assessment.alarms[0].raised_s if assessment and assessment.alarms else None,
        "score": assessment.score if assessment else None,
        "threshold": assessment.threshold if assessment else None,
        "unassessed_because": outcome.reason,
    }


if __name__ == "__main__":
    run(main)
