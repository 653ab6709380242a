"""Reduces one run configuration's predictions to metrics and a figure, on the workers."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from flightsift.core.errors import FlightsiftError
from flightsift.core.outcome import Outcome
from flightsift.figures.style import as_png
from pipeline.evaluate.scorers import FlightScorer, Metrics, Scorer
from pipeline.evaluate.verdicts import verdicts_of
from pipeline.metrics.injected import injected_metrics
from pipeline.metrics.sensors import SensorRank, rank_of, sensor_metrics
from pipeline.predictions import ModelRecord, Prediction, RunRecord, read_predictions, read_trials

Row = tuple[str, float, float, int]  # a metric, with its mean, its deviation and the number of runs


@dataclass(frozen=True)
class Summary:
    protocol: str
    run: RunRecord
    rows: list[Row]
    children: dict[str, tuple[list[ModelRecord], Metrics]]  # each seed or, on flights, each of its folds
    files: dict[str, bytes]
    injected_rows: list[Row]  # of the same models under the protocol `injected`
    verdicts: pd.DataFrame


def rows_of(per_run: Sequence[Metrics]) -> list[Row]:
    columns = pd.DataFrame(per_run, dtype=float).items()
    return [
        (str(name), values.mean(), values.std(), int(values.count()))
        for name, values in columns
        if values.count()
    ]


def mean_curves(models: Sequence[ModelRecord]) -> pd.DataFrame:
    """Return the mean of each loss over the models, with a row for each epoch."""
    losses = pd.concat(pd.DataFrame(model.curves) for model in models)
    return losses.groupby(pd.Index(losses.index + 1, name="epoch")).mean()


def summarise(scorers: dict[str, Scorer], job: tuple[str, RunRecord, Path]) -> Summary | str:
    """Score one run. On a user's own data, or for an optional run, a failure returns its reason."""
    protocol, run, file = job
    try:
        return _summary(protocol, scorers[protocol], run, read_predictions(file), read_trials(file))
    except FlightsiftError as error:
        if not (run.is_optional or scorers[protocol].inputs.description.user_supplied):
            raise
        return str(error)


def _summary(
    protocol: str, scorer: Scorer, run: RunRecord, predictions: list[Prediction], trials: pd.DataFrame
) -> Summary:
    """Pool each seed's folds, and return each metric's mean and deviation over the seeds."""

    def predictions_of(models: Sequence[ModelRecord]) -> list[Prediction]:
        keys = {(model.seed, model.fold) for model in models}
        return [p for p in predictions if (p.seed, p.outcome.fold) in keys]

    def outcomes_of(models: Sequence[ModelRecord]) -> list[Outcome]:
        return [p.with_truth(scorer.ground_truth) for p in predictions_of(models) if not p.injected_kind]

    def metrics_of(models: Sequence[ModelRecord]) -> Metrics:
        ranks = [_rank(p, scorer.ground_truth.tied) for p in predictions_of(models) if p.injected_kind]
        return scorer.metrics(outcomes_of(models), run) | sensor_metrics(ranks) | scorer.model_metrics(models)

    seeds = [[m for m in run.models if m.seed == seed] for seed in sorted({m.seed for m in run.models})]
    children = {f"seed-{models[0].seed}": (models, metrics_of(models)) for models in seeds}
    rows = rows_of([metrics for _, metrics in children.values()])
    runs = {name: count for name, _, _, count in rows}
    for name, bounds in scorer.intervals([outcomes_of(models) for models in seeds], run).items():
        rows += [
            (f"{name}_ci_{end}", bound, np.nan, runs[name])
            for end, bound in zip(("low", "high"), bounds, strict=True)
        ]
    files = {}
    if figure := scorer.figure(
        outcomes_of(seeds[0]), f"{run.method} on {scorer.ground_truth.title}: {protocol} protocol, seed 0"
    ):
        files[f"{run.method}.png"] = as_png(figure)
    if isinstance(scorer, FlightScorer):
        children = {
            f"seed-{model.seed}-fold-{model.fold}": ([model], metrics_of([model])) for model in run.models
        }
    verdicts = pd.concat(verdicts_of(scorer, run, models[0].seed, outcomes_of(models)) for models in seeds)
    files["verdicts.csv"] = verdicts.to_csv(index=False).encode()
    injected = [
        injected_metrics(own, outcomes_of(models))
        for models in seeds
        if len(own := trials[trials["seed"] == models[0].seed])
    ]
    return Summary(protocol, run, rows + rows_of([run.notes]), children, files, rows_of(injected), verdicts)


def _rank(prediction: Prediction, tied: Sequence[str]) -> SensorRank:
    assessment, channel = prediction.outcome.assessment, str(prediction.injected_channel)
    return SensorRank(
        str(prediction.injected_kind),
        rank_of(channel, assessment.sensors if assessment else ()),
        rank_of(channel, prediction.own_sensors) if prediction.own_sensors else None,
        alarmed=bool(assessment and assessment.anomalous),
        tied=channel in tied,
    )
