"""One saved model's predictions. This runs on the workers."""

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
from pipeline.fit.plan import Fit, Plan, Task
from pipeline.predictions import ModelRecord, Prediction, RunRecord
from pipeline.prepared import Answers


def predict_runs(
    plan: Plan, fits: list[Fit], models: Path, answers: Answers
) -> Iterator[tuple[RunRecord, list[Prediction]]]:
    """Each run configuration, with its predictions for every seed and fold."""
    results = run_tasks(
        _predict, (plan.tasks, answers), [(fit, models / fit.folder) for fit in fits], "predict"
    )
    pairs = zip(results, fits, strict=True)
    for (name, method), of_run in groupby(pairs, lambda pair: (pair[1].protocol, pair[1].config.method)):
        of_models, (fit, *_) = zip(*of_run, strict=True)
        protocols = ["field", "paper"] if plan.tasks[name].protocol.scored_twice else [name]
        run = RunRecord(protocols, method, [model for model, _ in of_models], fit.config.own_threshold)
        yield run, [prediction for _, predictions in of_models for prediction in predictions]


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
    )


def _predict(
    shared: tuple[dict[str, Task], Answers], job: tuple[Fit, Path]
) -> tuple[ModelRecord, list[Prediction]]:
    (tasks, answers), (fit, folder) = shared, job
    task, detector = tasks[fit.protocol], fit.load(folder)
    predictions = []
    for name in fit.split.test:
        example, recording = task.examples[name], task.show(name, type(detector))
        outcome = task.outcome(detector, recording)
        if outcome.assessment and fit.seed < fit.config.internals:
            outcome = replace(outcome, internals=detector.internals(recording))
        predictions.append(Prediction(outcome, fit.seed, example.source, example.start_s))
        if task.protocol.injects_faults and detector.names_sensors:
            predictions += _on_injected_faults(task, detector, recording, answers.truths[example.source])
    return record_of(fit, detector), [
        replace(p, outcome=replace(p.outcome, fold=fit.split.fold)) for p in predictions
    ]


def _on_injected_faults(
    task: Task, detector: Detector[Any], flight: Recording, truth: Truth
) -> Iterator[Prediction]:
    """The sensors that are named at the highest score within each fault, whether or not that is an alarm.

    The truth says only where the flight is free of faults.
    """
    injection = task.protocol.params.scoring.injection
    detector = detector.with_settings(warmup_s=injection.visible_s)
    explained = isinstance(detector.settings, ExplainedSettings) and detector.settings.explanation != "own"
    for kind, channel, recording in injection.inject(flight, truth, detector.seed):
        outcome, own_sensors = task.outcome(detector, recording), []
        if explained and outcome.assessment:
            own_sensors = list(detector.with_settings(explanation="own").assess(recording).sensors)
        yield Prediction(outcome, detector.seed, flight.id, 0, kind, channel, own_sensors)
