"""DALEO's alarm rules on the forecasts and votes of the saved models, so that none needs retraining.

A rule that is tuned gives each fold of channels what a search on the other folds found.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flightsift.core.alarms.runs import runs
from flightsift.core.assessment import Alarm, Assessment
from flightsift.core.errors import FlightsiftError
from flightsift.core.outcome import Outcome
from flightsift.core.recording import HEALTHY
from flightsift.core.splits import equal_folds
from flightsift.core.truth import Truth
from flightsift.detectors.daleo.detector import Daleo, DaleoWp, SimpleLstm
from flightsift.detectors.daleo.settings import VerdictSettings
from flightsift.detectors.daleo.verdict import Trace
from flightsift.parallel.pool import run_tasks
from flightsift.tuning.search import Search
from flightsift.tuning.space import Space
from flightsift.tuning.study import Score, Study
from pipeline.budgets import DaleoTuningBudget
from pipeline.config import Params, Section
from pipeline.fit.plan import Fit, Plan, ProtocolData
from pipeline.methods.daleo.imputation import IMPUTERS
from pipeline.metrics.events import channel_counts, event_metrics
from pipeline.paths import PARAMS
from pipeline.predict.models import record_of
from pipeline.predictions import Index, ModelRecord, Prediction, Run, RunRecord
from pipeline.prepared import GroundTruth
from pipeline.searches import SearchRecord

_OBJECTIVES = {"paper": "f1", "field": "event_f05_corrected"}
_NO_FLOOR: Section = {"floor": 0}  # the paper has none, and `params.yaml` need not say so
_FEWEST_TO_SWEEP = 4  # channels; the anomalies of fewer draw no curve


@dataclass(frozen=True)
class AlarmRule:
    protocol: str
    method: str
    forecaster: str
    fixed: Section = field(default_factory=dict)
    tuned_as: str | None = None  # the method whose search gives its other settings

    @property
    def runs_search(self) -> bool:
        return self.tuned_as == self.method

    def settings(self, params: Params) -> VerdictSettings:
        given = {str(name): values for name, values in params.daleo.verdict.items()}
        return VerdictSettings.parse(
            _NO_FLOOR | given["paper"] | given[self.protocol] | self.fixed, f"{PARAMS}: daleo.verdict"
        )

    def space(self, params: Params) -> Space:
        free = {
            n: part for n, part in getattr(params.daleo.tuning, self.protocol).items() if n not in self.fixed
        }
        return Space.parse(free, self.settings(params), f"{PARAMS}: daleo.tuning.{self.protocol}")


def alarm_rules(params: Params) -> list[AlarmRule]:
    """Return every alarm rule that gets a row in the report.

    Under `field` a rule is tuned, since the paper's values may not suit. Its variants reuse that search.
    """
    simple, windowed = SimpleLstm.preset, params.daleo.verdict["windowed"]
    return [
        AlarmRule("field", "daleo", "daleo", tuned_as="daleo"),
        AlarmRule("field", "daleo-untuned", "daleo"),
        AlarmRule("field", "daleo-default", "daleo", dict(VerdictSettings())),
        AlarmRule("field", "daleo-wp", "daleo", DaleoWp.preset, tuned_as="daleo"),
        AlarmRule("field", "simple-lstm", "daleo", simple, tuned_as="simple-lstm"),
        *(AlarmRule("field", name, name, simple, tuned_as="simple-lstm") for name in IMPUTERS),
        AlarmRule("field", "last-value", "last-value", simple, tuned_as="last-value"),
        AlarmRule("paper", "daleo", "daleo"),
        AlarmRule("paper", "daleo-tuned", "daleo", tuned_as="daleo-tuned"),
        AlarmRule("paper", "daleo-windowed", "daleo", windowed),
        AlarmRule(
            "paper", "daleo-gamma", "daleo", {name: v for name, v in simple.items() if name != "gamma"}
        ),
        AlarmRule("paper", "daleo-uncalibrated", "daleo", {"calibrated": False}),
        AlarmRule("paper", "daleo-wp", "daleo", DaleoWp.preset),
        AlarmRule("paper", "simple-lstm", "daleo", simple),
        AlarmRule("paper", "simple-lstm-windowed", "daleo", windowed | simple),
        *(AlarmRule("paper", name, name, simple) for name in (*IMPUTERS, "last-value")),
    ]


class Forecast(NamedTuple):
    """One model's forecasts and votes on the test part of its channel."""

    model: ModelRecord
    outcome: Outcome  # with the truth, and no assessment yet
    trace: Trace

    def under(self, settings: VerdictSettings) -> Outcome:
        times_s, (peaks, known_s) = self.trace.times_s, self.trace.flags(settings)
        alarms = tuple(
            Alarm(times_s[r.start], known_s[r.start], times_s[r.stop - 1], {}) for r in runs(peaks > 0)
        )
        # The threshold is found anew in each window, so there is no one number for it.
        return replace(
            self.outcome, assessment=Assessment(times_s, self.trace.scores(settings), np.nan, alarms, {})
        )


class TrialData(NamedTuple):
    """The data on which a trial is scored: the first seed's forecasts of some channels."""

    forecasts: list[Forecast]
    settings: VerdictSettings
    objective: str


def predict_runs(plan: Plan, models: Path, ground_truth: GroundTruth, index: Index) -> Iterator[Run]:
    params, jobs = plan.params, [(fit, models / fit.folder) for fit in plan.fits]
    forecasts: dict[str, list[Forecast]] = {}
    results = run_tasks(_forecast, (plan.protocol_data["field"], ground_truth), jobs, "forecast")
    for forecast, fit in zip(results, plan.fits, strict=True):
        forecasts.setdefault(fit.config.method, []).append(forecast)
    first_seed = {name: [f for f in of_method if f.model.seed == 0] for name, of_method in forecasts.items()}
    tuned = _tune(plan, first_seed, index)
    if len(first_seed["daleo"]) >= _FEWEST_TO_SWEEP:
        data = TrialData(first_seed["daleo"], AlarmRule("paper", "daleo", "daleo").settings(params), "f1")
        index.sweeps.update(_sweep(data, params.budget_for(DaleoTuningBudget).sweep_step))

    rules = [rule for rule in alarm_rules(params) if rule.forecaster in forecasts]
    tasks = [(rule, rule.settings(params), tuned.get((rule.protocol, rule.tuned_as), {})) for rule in rules]
    yield from run_tasks(_apply, forecasts, tasks, "alarms")


def _forecast(shared: tuple[ProtocolData, GroundTruth], job: tuple[Fit, Path]) -> Forecast:
    (data, ground_truth), (fit, folder) = shared, job
    detector, (example,) = fit.load(folder), fit.split.test
    assert isinstance(detector, Daleo)
    recording = data.input_for(example, Daleo)
    name = recording.id
    trace = detector.traces(recording)[name]
    if not trace.times_s.size:
        raise FlightsiftError(f"the test part of {name} is too short for this window, span and history")
    outcome = Outcome(
        name, HEALTHY, recording.group, ground_truth.durations_s[name], ground_truth.truths[name], 1, None
    )
    return Forecast(record_of(fit, detector), replace(outcome, fold=name), trace)


def _apply(
    forecasts: dict[str, list[Forecast]], task: tuple[AlarmRule, VerdictSettings, dict[str, Section]]
) -> Run:
    rule, untuned, tuned = task
    records, predictions = [], []
    for forecast in forecasts[rule.forecaster]:
        model, name = forecast.model, forecast.outcome.id
        settings = untuned.model_copy(update=tuned.get(name, {}) | rule.fixed)
        records.append(replace(model, settings=model.settings | dict(settings)))
        predictions.append(Prediction(replace(forecast.under(settings), truth=Truth()), model.seed, name))
    return Run(RunRecord([rule.protocol], rule.method, records), predictions)


def _tune(
    plan: Plan, forecasts: dict[str, list[Forecast]], index: Index
) -> dict[tuple[str, str | None], dict[str, Section]]:
    """Run the searches, and return each channel's best settings by protocol and method."""
    params, budget = plan.params, plan.params.budget_for(DaleoTuningBudget)
    channels = [
        plan.protocol_data["field"].examples[forecast.outcome.id].recording for forecast in forecasts["daleo"]
    ]
    searches = []
    for rule in (rule for rule in alarm_rules(params) if rule.runs_search):
        for number, tested in enumerate(equal_folds(channels, budget.folds), start=1):
            seen = [forecast for forecast in forecasts[rule.forecaster] if forecast.outcome.id not in tested]
            data = TrialData(seen, rule.settings(params), _OBJECTIVES[rule.protocol])
            name = f"{rule.method} {rule.protocol} fold-{number}"
            searches.append((Search(name, rule.space(params), _score_trial, data, 1, 0), rule, tested))
    tuned: dict[tuple[str, str | None], dict[str, Section]] = {}
    studies = run_tasks(_run_search, budget.trials, [search for search, _, _ in searches], "searches")
    for study, (search, rule, tested) in zip(studies, searches, strict=True):
        index.searches.append(SearchRecord(search.name, rule.protocol, rule.method, study))
        tuned.setdefault((rule.protocol, rule.method), {}).update(dict.fromkeys(tested, study.best.settings))
    return tuned


def _run_search(trials: int, search: Search[TrialData]) -> Study:
    return search.run(trials, None)  # it takes seconds, so nothing is kept to resume from


def _trial_metrics(data: TrialData, changes: Section) -> dict[str, float]:
    settings = data.settings.parse(dict(data.settings) | changes, "a trial")
    return event_metrics(
        dict(channel_counts([forecast.under(settings) for forecast in data.forecasts]).sum())
    )


def _score_trial(data: TrialData, changes: Section, fold: int) -> Score:
    metrics = _trial_metrics(data, changes)
    return Score(metrics[data.objective], {"f1": float(metrics["f1"])})


def _sweep(data: TrialData, step: float) -> Iterator[tuple[str, dict[str, float]]]:
    """Yield the scores at each point of the sweeps in Figures 5 and 6 of the paper."""

    def values(low: float, high: float, by: float) -> list[float]:
        return [round(float(value), 6) for value in np.arange(low, high + 1e-9, by)]

    points = [
        {"alpha": alpha, "gamma": gamma} for alpha in values(1, 1.6, step) for gamma in values(0, 0.5, step)
    ]
    points += [{"p1": share} for share in values(0, 1, 2 * step)]
    for metrics, point in zip(run_tasks(_trial_metrics, data, points, "sweeps"), points, strict=True):
        name = "daleo" + "".join(f"@{setting}={value:g}" for setting, value in point.items())
        yield (
            name,
            {key: metrics[key] for key in (("precision", "recall", "f1") if "p1" in point else ("f1",))},
        )
