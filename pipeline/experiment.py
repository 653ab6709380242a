"""Stage: train and score one method alone, under one protocol, in one process. It changes no report."""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from flightsift.core.errors import FlightsiftError, listing, suggest
from flightsift.detectors.common.base import Detector
from flightsift.parallel.pool import run_tasks, starting_workers
from pipeline.config import Params
from pipeline.fit.plan import Fit, Plan, ProtocolData, family_module, make_plan, models_hash
from pipeline.paths import MODELS, PARAMS, PREDICTIONS, PREPARED
from pipeline.predict.models import predict_runs
from pipeline.predictions import Index
from pipeline.prepared import GroundTruth


def main(params: Params, method: str) -> None:
    if not (chosen := params.experiments.get(method)):
        raise FlightsiftError(f"{PARAMS}: experiments has no '{method}'")
    if chosen.folds and chosen.protocol != "lstm_paper":  # that protocol has no folds
        section = getattr(params, chosen.protocol).model_copy(update={"folds": chosen.folds})
        params = params.model_copy(update={chosen.protocol: section})
    models, predictions = (folder / "experiments" / method for folder in (MODELS, PREDICTIONS))
    with starting_workers(2, [__name__, family_module(chosen.family)]):
        plan = _plan(params, method)
    trained = run_tasks(_train, plan.protocol_data, plan.fits, "train")
    for folder in (models, predictions):
        shutil.rmtree(folder, ignore_errors=True)
    for fit, detector in zip(plan.fits, trained, strict=True):
        detector.save(models / fit.folder)
    _predict(plan, chosen.dataset, models, predictions)

    # The workers import this module, and need no MLflow.
    from pipeline.evaluate.stage import score, write_headline

    scored = score(params, chosen.dataset, chosen.family, method, predictions, models, draws=False)
    write_headline(params, chosen.dataset, f"experiment-{method}", method, scored)


def _plan(params: Params, method: str) -> Plan:
    """Return the family's plan with this method's fits alone, on the first of its seeds."""
    chosen = params.experiments[method]
    plan = make_plan(params, chosen.dataset, chosen.family)
    untuned = [fit for fit in plan.fits if fit.protocol == chosen.protocol and not fit.search]
    if not (fits := [fit for fit in untuned if fit.config.method == method and fit.seed < chosen.seeds]):
        known = dict.fromkeys(fit.config.method for fit in untuned)
        raise FlightsiftError(
            f"{PARAMS}: experiments: under {chosen.protocol}, {chosen.family} has no method '{method}'"
            f"{suggest(method, known)}; it has {listing(known, 20) or 'none'}"
        )
    protocol_data: dict[str, ProtocolData] = {chosen.protocol: plan.protocol_data[chosen.protocol]}
    return replace(plan, fits=fits, protocol_data=protocol_data, skipped={})


def _train(protocol_data: dict[str, ProtocolData], fit: Fit) -> Detector[Any]:
    return protocol_data[fit.protocol].fit(fit.config.detector_type, fit.split, fit.seed, fit.settings)


def _predict(plan: Plan, dataset: str, models: Path, folder: Path) -> None:
    index = Index(plan.params.budget, plan.inputs.digest, [], {}, models_hash(models))
    folder.mkdir(parents=True)
    for run, predictions, trials in predict_runs(plan, models, GroundTruth.load(PREPARED / dataset)):
        index.add(run, predictions, folder, trials)
    index.save(folder)
