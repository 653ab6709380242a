"""Stage: store the scores, thresholds, alarms and sensors that a family's models give on held-out data."""

from importlib import import_module

from flightsift.core.files import atomic_folder
from pipeline.config import Params
from pipeline.fit.plan import FAILURE, make_plan
from pipeline.paths import MODELS, PREDICTIONS, PREPARED
from pipeline.predict.models import predict_runs
from pipeline.predictions import Index
from pipeline.prepared import Answers
from pipeline.searches import read_searches

# On telemetry, these families choose their alarm rule after training, by cross-validation over channels.
_CHOOSING_A_RULE = ("daleo", "sift")


def main(params: Params, dataset: str, family: str) -> None:
    models, answers = MODELS / dataset / family, Answers.load(PREPARED / dataset)
    searches = read_searches(models)
    plan = make_plan(params, dataset, family).tuned(searches)
    index = Index(params.budget, plan.inputs.digest, searches, plan.skipped)
    for fit in plan.fits:
        if (failure := models / fit.folder / FAILURE).exists():
            index.skipped[f"{fit.protocol} of {fit.config.method}"] = failure.read_text(encoding="utf-8")
    fits = [fit for fit in plan.fits if f"{fit.protocol} of {fit.config.method}" not in index.skipped]
    if params.kind_of(dataset) == "telemetry" and family in _CHOOSING_A_RULE:
        runs = import_module(f"pipeline.predict.{family}").predict_runs(plan, models, answers, index)
    else:
        runs = predict_runs(plan, fits, models, answers)
    with atomic_folder(PREDICTIONS / dataset / family) as draft:
        for run, predictions in runs:
            index.add(run, predictions, draft)
        index.save(draft)
