"""Predicts with each saved model as it is, on the workers."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

from flightsift.core.recording import Recording
from flightsift.core.truth import Truth
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.settings import ExplainedSettings
from flightsift.detectors.common.storage import NETWORK
from flightsift.parallel.pool import run_tasks
from pipeline.fit.plan import Fit, Plan, ProtocolData
from pipeline.predict.injected import PlannedFaults, plan_faults, run_trials
from pipeline.predictions import ModelRecord, Prediction, Run, RunRecord, Trial
from pipeline.prepared import GroundTruth


def predict_runs(plan: Plan, models: Path, ground_truth: GroundTruth) -> Iterator[Run]:
    """Yield each run configuration, with its predictions and trials for every seed and fold."""
    jobs = [
        (fit, models / fit.folder, faults) for fit, faults in zip(plan.fits, plan_faults(plan), strict=True)
    ]
    results = run_tasks(_predict, (plan.protocol_data, ground_truth), jobs, "predict")
    finished = zip(plan.fits, results, strict=True)
    scored_twice = {name for name, data in plan.protocol_data.items() if data.protocol.scored_twice}
    with_own_run = {fit.config.method for fit in plan.fits if fit.protocol not in scored_twice}
    for (protocol, config), fits in groupby(finished, lambda done: (done[0].protocol, done[0].config)):
        is_shared = protocol in scored_twice and config.method not in with_own_run
        protocols = ["field", "paper"] if is_shared else [protocol]
        run = Run(
            RunRecord(
                protocols, config.method, [], config.uses_model_threshold, is_optional=config.is_optional
            ),
            [],
        )
        trials: list[Trial] = []
        for _, (model, predictions, own_trials) in fits:
            run.record.models.append(model)
            run.predictions.extend(predictions)
            trials += own_trials
        yield run._replace(trials=trials)


def record_of(fit: Fit, detector: Detector[Any]) -> ModelRecord:
    manifest, arrays = detector.manifest, detector.arrays
    return ModelRecord(
        fit.seed,
        fit.split.fold,
        manifest.settings,
        manifest.threshold,
        manifest.channels,
        manifest.curves,
        network_weights=sum(values.size for name, values in arrays.items() if name.startswith(NETWORK)),
        stored_values=sum(values.size for values in arrays.values()),
        stored_bytes=sum(values.nbytes for values in arrays.values()),
        # Methods that only the benchmark uses are not in the registry.
        folder="" if type(detector).__module__.startswith("pipeline.") else fit.folder.as_posix(),
    )


def _predict(
    shared: tuple[dict[str, ProtocolData], GroundTruth], job: tuple[Fit, Path, list[PlannedFaults]]
) -> tuple[ModelRecord, list[Prediction], list[Trial]]:
    (protocol_data, ground_truth), (fit, folder, faults) = shared, job
    data, detector = protocol_data[fit.protocol], fit.load(folder)
    predictions = []
    for name in fit.split.test:
        example, recording = data.examples[name], data.input_for(name, type(detector))
        outcome = data.outcome(detector, recording)
        if outcome.assessment and fit.seed < fit.config.seeds_with_internals:
            outcome = replace(outcome, internals=detector.internals(recording))
        predictions.append(Prediction(outcome, fit.seed, example.source, example.start_s))
        if data.protocol.injects_faults and detector.names_sensors:
            predictions += _on_injected_faults(data, detector, recording, ground_truth.truths[example.source])
    predictions = [replace(p, outcome=replace(p.outcome, fold=fit.split.fold)) for p in predictions]
    return record_of(fit, detector), predictions, list(run_trials(detector, faults))


def _on_injected_faults(
    data: ProtocolData, detector: Detector[Any], flight: Recording, truth: Truth
) -> Iterator[Prediction]:
    """Yield a prediction for each injected fault, with the sensors named at its highest score.

    The sensors count whether or not that score raises an alarm. `truth` finds healthy stretches.
    """
    injection = data.protocol.params.scoring.injection
    detector = detector.with_settings(warmup_s=injection.visible_s)
    explanation = detector.settings.explanation if isinstance(detector.settings, ExplainedSettings) else None
    for kind, channel, recording in injection.inject(flight, truth, detector.seed):
        outcome, own_sensors = data.outcome(detector, recording), []
        if explanation == "own" and outcome.assessment:
            own_sensors = list(outcome.assessment.sensors)
        elif explanation and outcome.assessment:
            own_sensors = list(detector.with_settings(explanation="own").assess(recording).sensors)
        yield Prediction(outcome, detector.seed, flight.id, 0, kind, channel, own_sensors)
