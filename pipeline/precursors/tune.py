"""Stage: an Optuna study of λ and η, on the simulated aircraft that are not kept for the test.

ALFA has too few bags to spare any, so there the settings stay as they are given.
"""

import json
from typing import Any

import pandas as pd

from flightsift.detectors.mcda.settings import McdaSettings
from flightsift.tuning.space import Space
from flightsift.tracking.runs import Tracker
from flightsift.tuning.search import Search
from flightsift.core.files import atomic_folder
from pipeline.datasets.prepared import Inputs
from pipeline.precursors.bag_metrics import bag_metrics
from pipeline.precursors.choices import SIMULATED, bag_settings, chosen_budget, model_settings
from pipeline.precursors.train import tried
from pipeline.precursors.trials import Ground, Trial, folds, last_aircraft
from pipeline.rows import COLUMNS, metric_rows
from pipeline.stage import PARAMS, PRECURSORS, PREPARED, entry, run


def space() -> Space:
    return Space.parse(
        entry("mcda.search"), McdaSettings(**model_settings(SIMULATED)), f"{PARAMS}: mcda.search"
    )


def _score(shared: tuple[Ground, Trial], changes: dict[str, Any], fold: int) -> float:
    ground, trial = shared
    found = bag_metrics(pd.DataFrame(tried(ground, trial._replace(settings={**trial.settings, **changes}))))
    return (found["f1"] + found["roc_auc"]) / 2


def main(name: str) -> None:
    with atomic_folder(PRECURSORS / "tuned" / name) as draft:
        best: dict[str, Any] = {}
        if name == SIMULATED:
            inputs = Inputs.load(PREPARED / name)
            (test,) = folds(name, inputs.recordings, 0)
            seen = [recording for recording in inputs.recordings if recording.id not in test]
            fifth = last_aircraft(seen, -(-len({recording.group for recording in seen}) // 5))
            trial = Trial("paper", "mcda", "mcda", model_settings(name, threshold=1), 0, 0, fifth)
            search = Search("mcda", space(), _score, (Ground(seen, bag_settings(name)), trial), 1, 0)
            study = search.run(chosen_budget().trials, None)
            study.log(Tracker(f"{name}-tuning", {"data_hash": inputs.digest}), "mcda", {"dataset": name}, {})
            best = study.best.settings
            found = {f"best_{key}": value for key, value in best.items() if isinstance(value, int | float)}
            found |= {f"importance_{key}": share for key, share in study.importances.items()}
            pd.DataFrame(metric_rows("mcda", pd.DataFrame([found])), columns=COLUMNS).to_csv(
                draft / "rows.csv", index=False
            )
            study.table().to_csv(draft / "trials.csv")
        (draft / "settings.json").write_text(json.dumps(best, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    run(main)
