"""Stage: search for each tuned entrant's settings, never on a flight that they will be scored on."""

import json
import os
from collections import defaultdict
from typing import TYPE_CHECKING

import pandas as pd

from flightsift.core import progress
from flightsift.tuning import STUDIES_VARIABLE
from flightsift.core.files import atomic_folder
from pipeline.budget import chosen_budget
from pipeline.datasets.prepared import Answers
from pipeline.nesting import ground_of, score_trial
from pipeline.plan import Fit, Plan, plans
from pipeline.rows import COLUMNS, metric_rows
from pipeline.stage import PREPARED, SEARCHES, TUNED, run

if TYPE_CHECKING:
    from flightsift.tuning.search import Study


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


def _search(dataset: str, family: str, plan: Plan, fit: Fit) -> "Study":
    # Most families tune nothing, and these take seconds to load.
    from flightsift.tracking.runs import Tracker
    from flightsift.tuning.search import Search

    ground, space = ground_of(plan, fit, Answers.load(PREPARED / dataset)), fit.entrant.space
    assert space is not None
    name = f"{fit.search} {plan.fingerprint(fit.settings, space.parts, ground.folds, ground.truths)}"
    search = Search(name, space, score_trial, ground, len(ground.folds), fit.seed * 1000 + fit.fold)
    store = os.environ.get(STUDIES_VARIABLE) or SEARCHES / f"{dataset}-{family}.db"
    study = search.run(chosen_budget().trials, store)
    params = {"dataset": dataset, "protocol": fit.protocol, "method": fit.entrant.method, "seed": fit.seed}
    study.log(Tracker(f"{dataset}-tuning", {"data_hash": plan.inputs.digest}), str(fit.search), params, {})
    return study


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
