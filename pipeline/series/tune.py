"""Stage: an Optuna study of the drawing options (equation 10), on the simulated training flights.

The paper chooses them on its flights too. The UCR sets keep the paper's choice.
"""

import json
from typing import Any

import numpy as np

from flightsift.detectors.gtda.settings import GtdaSettings
from flightsift.tuning.space import Space
from flightsift.tracking.runs import Tracker
from flightsift.tuning.search import Search
from flightsift.core.files import atomic_folder, digest
from pipeline.series.choices import SIMULATED, chosen_budget, model_settings
from pipeline.series.classifiers import network
from pipeline.series.metrics import field_metrics
from pipeline.series.prepared import Split
from pipeline.stage import PARAMS, PREPARED, SERIES, entry, run


def space() -> Space:
    untuned = model_settings(SIMULATED, **chosen_budget().study)
    return Space.parse(entry("gtda.search"), untuned, f"{PARAMS}: gtda.search")


def _score(shared: tuple[Split, GtdaSettings], changes: dict[str, Any], fold: int) -> float:
    """Every third series of each class is held out."""
    split, untuned = shared
    held_out = np.where(split.labels, split.labels.cumsum(), (~split.labels).cumsum()) % 3 == 0
    said = network(split.inner(held_out), untuned.parse(dict(untuned) | changes, "a trial"), 0)
    found = field_metrics(said.assign(positive=split.labels[held_out]))
    return (found["f1"] + found["roc_auc"]) / 2


def main(name: str) -> None:
    with atomic_folder(SERIES / "tuned" / name) as draft:
        best: dict[str, Any] = {}
        if name == SIMULATED:
            budget, tags = chosen_budget(), {"data_hash": digest(PREPARED / name / "inputs")}
            shared = (Split.load(PREPARED / name), model_settings(SIMULATED, **budget.study))
            search = Search("gtda", space(), _score, shared, 1, 0)
            study = search.run(budget.trials, None)
            study.log(Tracker(f"{name}-tuning", tags), "gtda", {"dataset": name}, {})
            study.table().to_csv(draft / "trials.csv")
            best = study.best.settings
        (draft / "settings.json").write_text(json.dumps(best, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    run(main)
