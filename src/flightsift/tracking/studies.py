"""An Optuna study as MLflow runs: a parent with the figures, and a child for each trial."""

from collections.abc import Mapping
from itertools import accumulate

from flightsift.tracking.runs import Tracker
from flightsift.tuning.study import Study


def log_study(
    tracker: Tracker,
    study: Study,
    name: str,
    params: Mapping[str, object],
    metrics: Mapping[str, float],
    figures: Mapping[str, bytes],
    tags: Mapping[str, str] | None = None,
) -> None:
    best = study.best
    importances = {f"importance_{setting}": share for setting, share in study.importances.items()}
    complete = [trial.scores[-1] for trial in study.trials if trial.state == "complete"]
    with tracker.run(name, tags=tags) as parent:
        parent.log(
            {**params, **best.settings},
            {"search_score": best.scores[-1], **best.metrics, **importances, **metrics},
            {"best_search_score": list(accumulate(complete, max))},
        )
        parent.attach(figures)
        for trial in study.trials:
            about = {"trial": trial.number, "state": trial.state, "failure": trial.failure}
            about["folds_run"] = len(trial.scores)
            with tracker.run(f"trial-{trial.number}", parent) as child:
                child.log(
                    {**params, **trial.settings, **about}, trial.metrics, {"search_score": trial.scores}
                )
