"""Stage: search for each tuned entrant's settings, never on a flight that they will be scored on."""

import json
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from flightsift import progress
from flightsift.errors import FlightsiftError
from flightsift.evaluation.bags import bag_metrics
from flightsift.evaluation.outcome import try_out
from flightsift.evaluation.verdicts import verdict_score
from flightsift.files import atomic_folder
from flightsift.recording import Recording
from flightsift.truth import Truth
from pipeline.budget import chosen_budget
from pipeline.datasets.prepared import Answers
from pipeline.plan import Fit, Nesting, Plan, plans
from pipeline.rows import COLUMNS, metric_rows
from pipeline.stage import PARAMS, PREPARED, SEARCHES, TUNED, run, section

if TYPE_CHECKING:
    from flightsift.experiments.tuning import Study


@dataclass(frozen=True)
class Ground:
    """All that one search may see."""

    fit: Fit
    recordings: list[Recording]
    truths: dict[str, Truth]
    folds: list[list[str]]


def main(dataset: str, family: str) -> None:
    best = {}
    with atomic_folder(TUNED / dataset / family) as draft, progress.shown():
        for plan in plans(dataset, family):
            studies, figures = {}, defaultdict(list)
            for name, fit in {fit.search: fit for fit in plan.fits if fit.search}.items():
                studies[name] = study = _search(dataset, family, plan, fit)
                best[name] = study.best.settings
                figures[fit.entrant.method].append(_figures(study))
            if studies:
                (folder := draft / plan.protocol.name).mkdir()
                tables = {name: study.table() for name, study in studies.items()}
                pd.concat(tables, names=["search"]).to_csv(folder / "trials.csv")
                rows = [
                    row for method, own in figures.items() for row in metric_rows(method, pd.DataFrame(own))
                ]
                pd.DataFrame(rows, columns=COLUMNS).to_csv(folder / "summary.csv", index=False)
        (draft / "settings.json").write_text(json.dumps(best, indent=2) + "\n", encoding="utf-8")


def ground_of(plan: Plan, fit: Fit, answers: Answers) -> Ground:
    """The flights of which no part is held out by any fit that shares this one's search."""
    scored = {name for other in plan.fits if other.search == fit.search for name in other.held_out}
    flights = {example.flight for example in plan.examples if example.recording.id in scored}
    seen = [example for example in plan.examples if example.flight not in flights]
    recordings = [example.recording for example in seen]
    try:
        inner = plan.protocol.model_copy(update={"folds": section("tuning", Nesting).folds})
        folds = inner.held_out(recordings, fit.seed)
    except FlightsiftError as error:
        raise FlightsiftError(f"{PARAMS}: tuning.folds does not suit {fit.search}: {error}") from None
    # The field protocol allows one label for each flight and no onset, in tuning as in training.
    timed = plan.protocol.name == "paper"
    truths = {e.recording.id: answers.truths[e.flight].since(e.start_s) if timed else Truth() for e in seen}
    return Ground(fit, recordings, truths, folds)


def _search(dataset: str, family: str, plan: Plan, fit: Fit) -> "Study":
    # Most families tune nothing, and these take seconds to load.
    from flightsift.experiments.tracking import Tracker
    from flightsift.experiments.tuning import Search

    ground, space = ground_of(plan, fit, Answers.load(PREPARED / dataset)), fit.entrant.space
    assert space is not None
    name = f"{fit.search} {plan.fingerprint(fit.settings, space.parts, ground.folds, ground.truths)}"
    search = Search(name, space, _score, ground, len(ground.folds), fit.seed * 1000 + fit.fold)
    study = search.run(chosen_budget().trials, SEARCHES / f"{dataset}-{family}.db")
    params = {"dataset": dataset, "protocol": fit.protocol, "method": fit.entrant.method, "seed": fit.seed}
    study.log(Tracker(f"{dataset}-tuning", {"data_hash": plan.inputs.digest}), str(fit.search), params, {})
    return study


def _score(ground: Ground, settings: dict[str, Any], fold: int) -> float:
    fit, held_out = ground.fit, ground.folds[fold]
    detector = fit.entrant.detector_type(seed=fit.seed, **fit.settings | settings)
    detector.fit(r for r in ground.recordings if r.id not in held_out)
    paper = fit.protocol == "paper"
    outcomes = [
        try_out(detector, r, ground.truths[r.id], paper) for r in ground.recordings if r.id in held_out
    ]
    if not paper:
        return verdict_score(outcomes)
    # The steps are scored in adverse bags only, so by themselves they would reward false alarms.
    metrics = bag_metrics(outcomes, tolerance_steps=0)
    return float(np.mean([metrics["instance_f1"], metrics["event_f1"]]))


def _figures(study: "Study") -> dict[str, float]:
    numbers = {name: v for name, v in study.best.settings.items() if isinstance(v, int | float)}
    return {
        "trials": len(study.trials),
        "pruned_trials": sum(trial.state == "pruned" for trial in study.trials),
        **{f"best_{name}": float(value) for name, value in numbers.items()},
        **{f"importance_{name}": share for name, share in study.importances.items()},
    }


if __name__ == "__main__":
    run(main)
