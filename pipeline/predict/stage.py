"""Stage: store the scores, thresholds, alarms and sensors that a family's models give on held-out data."""

from importlib import import_module

from flightsift.core.files import atomic_folder
from flightsift.parallel.pool import starting_workers
from pipeline.config import Params
from pipeline.fit.plan import FAILURE, family_module, make_plan, models_hash
from pipeline.paths import MODELS, PREDICTIONS, PREPARED
from pipeline.predict.models import predict_runs
from pipeline.predictions import Index
from pipeline.prepared import GroundTruth
from pipeline.searches import read_searches


def main(params: Params, dataset: str, family: str) -> None:
    models, ground_truth = MODELS / dataset / family, GroundTruth.load(PREPARED / dataset)
    searches = read_searches(models)
    with starting_workers(2, [__name__, family_module(family)]):
        plan = make_plan(params, dataset, family).tuned(searches)
    failures = {fit.run: file for fit in plan.fits if (file := models / fit.folder / FAILURE).exists()}
    plan = plan.without({run: file.read_text(encoding="utf-8") for run, file in failures.items()})
    index = Index(params.budget, plan.inputs.digest, searches, plan.skipped, models_hash(models))
    if params.kind_of(dataset) in getattr(import_module(family_module(family)), "CHOOSES_ALARM_RULE_ON", ()):
        runs = import_module(f"pipeline.predict.{family}").predict_runs(plan, models, ground_truth, index)
    else:
        runs = predict_runs(plan, models, ground_truth)
    with atomic_folder(PREDICTIONS / dataset / family) as draft:
        for run, predictions, trials in runs:
            index.add(run, predictions, draft, trials)
        index.save(draft)
