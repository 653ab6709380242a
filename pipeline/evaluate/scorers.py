"""Which metrics apply under each protocol. The metrics themselves are in `pipeline.metrics`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.figure import Figure

from flightsift.core.alignment import pool_nearest
from flightsift.core.outcome import Outcome
from flightsift.core.recording import Floats, Recording
from flightsift.core.statistics import binary_scores
from flightsift.evaluation.field import FieldRules, Verdict
from pipeline.config import Params
from pipeline.figures.flights import alarm_timeline, flag_map, step_map
from pipeline.metrics.bags import bag_metrics
from pipeline.metrics.events import channel_counts, channel_metrics, event_metrics
from pipeline.metrics.field import field_intervals, field_metrics
from pipeline.metrics.fleets import fleet_metrics, verdict_counts
from pipeline.metrics.points import point_metrics
from pipeline.metrics.precursors import leads_by_run, until_fault, warning_metrics
from pipeline.metrics.recordings import decision_intervals, decision_metrics, decisions, series_metrics
from pipeline.metrics.vus import mean_vus_pr
from pipeline.metrics.wear import wear_metrics
from pipeline.predictions import ModelRecord, RunRecord
from pipeline.prepared import GroundTruth, Inputs

Metrics = dict[str, float]
Intervals = dict[str, tuple[float, float]]
_NEEDING_ONSETS = ("delay_", "pr_auc")


@dataclass(frozen=True)
class Scorer(ABC):
    params: Params
    inputs: Inputs
    ground_truth: GroundTruth

    @abstractmethod
    def metrics(self, outcomes: Sequence[Outcome], run: RunRecord) -> Metrics:
        """Return the metrics of one seed, with its folds pooled."""

    def credits(self, outcomes: Sequence[Outcome], run: RunRecord) -> list[float]:
        """Return what each recording adds to the headline figure. By default, 1 for a right verdict."""
        return [
            float(bool(o.assessment and o.assessment.anomalous == bool(o.truth.faults))) for o in outcomes
        ]

    def intervals(self, seeds: Sequence[Sequence[Outcome]], run: RunRecord) -> Intervals:
        return {}

    def model_metrics(self, models: Sequence[ModelRecord]) -> Metrics:
        return {}

    def figure(self, outcomes: Sequence[Outcome], title: str) -> Figure | None:
        return None


class FlightScorer(Scorer):
    def model_metrics(self, models: Sequence[ModelRecord]) -> Metrics:
        weights = float(np.mean([model.network_weights for model in models]))
        return {"parameters": weights} if weights else {}


class FieldScorer(FlightScorer):
    @property
    def rules(self) -> FieldRules:
        rate_hz = self.inputs.description.clock.rate_hz
        return FieldRules(self.params.field.warmup_s, self.params.scoring.early_s, rate_hz)

    def metrics(self, outcomes: Sequence[Outcome], run: RunRecord) -> Metrics:
        metrics = field_metrics(self.rules, outcomes, self.ground_truth.subsets)
        return {name: value for name, value in metrics.items() if self._is_known(name)}

    def credits(self, outcomes: Sequence[Outcome], run: RunRecord) -> list[float]:
        return [float(self.rules.judge(outcome).verdict == Verdict.RIGHT) for outcome in outcomes]

    def intervals(self, seeds: Sequence[Sequence[Outcome]], run: RunRecord) -> Intervals:
        intervals = field_intervals(self.rules, seeds, self.params.scoring.resamples)
        return {name: bounds for name, bounds in intervals.items() if self._is_known(name)}

    def figure(self, outcomes: Sequence[Outcome], title: str) -> Figure | None:
        return alarm_timeline(outcomes, self.rules, title)

    def _is_known(self, metric: str) -> bool:
        return self.ground_truth.onsets_known or not metric.startswith(_NEEDING_ONSETS)


class FleetScorer(FieldScorer):
    """Scores a fleet with no warm-up, and with no intervals, since its seeds may test different logs."""

    @property
    def rules(self) -> FieldRules:
        return FieldRules(warmup_s=0, early_s=self.params.scoring.early_s, rate_hz=1)

    def metrics(self, outcomes: Sequence[Outcome], run: RunRecord) -> Metrics:
        if not self.ground_truth.runs_to_failure:
            return super().metrics(outcomes, run) | fleet_metrics(outcomes, self.rules)
        metrics = super().metrics(outcomes, run) | verdict_counts(outcomes, self.rules)
        for outcome in (outcome for outcome in outcomes if outcome.truth.faults):
            metrics |= wear_metrics(outcome, self._readings_s[outcome.id])
        return metrics

    @cached_property
    def _readings_s(self) -> dict[str, Floats]:
        """The times at which each log has a reading of any channel."""
        return {
            log.id: np.unique(np.concatenate([channel.times_s for channel in log.channels.values()]))
            for log in self.inputs.recordings()
        }

    def intervals(self, seeds: Sequence[Sequence[Outcome]], run: RunRecord) -> Intervals:
        return {}

    def figure(self, outcomes: Sequence[Outcome], title: str) -> Figure | None:
        return None


class PaperScorer(FlightScorer):
    """Scores bags as Yang et al. do, with deviations over seeds and no intervals."""

    def metrics(self, outcomes: Sequence[Outcome], run: RunRecord) -> Metrics:
        adverse = sum(bool(outcome.truth.faults) for outcome in outcomes)
        sizes = {"adverse_bags": adverse, "nominal_bags": len(outcomes) - adverse}
        return bag_metrics(outcomes, self.params.scoring.add_tolerance_steps) | sizes

    def model_metrics(self, models: Sequence[ModelRecord]) -> Metrics:
        return {
            "parameters": float(np.mean([model.network_weights or model.stored_values for model in models])),
            "model_kb": float(np.mean([model.stored_bytes / 1000 for model in models])),
        }

    def figure(self, outcomes: Sequence[Outcome], title: str) -> Figure:
        return step_map(outcomes, title)


class LstmPaperScorer(FlightScorer):
    @cached_property
    def _flights(self) -> list[Recording]:
        return self.inputs.for_the_papers("lstm_paper")

    @cached_property
    def _steps_s(self) -> dict[str, Floats]:
        """The times of each flight's steps that survive pooling."""
        return {
            flight.id: pool_nearest(flight, self.params.lstm_paper.rate_hz).times_s
            for flight in self._flights
        }

    def metrics(self, outcomes: Sequence[Outcome], run: RunRecord) -> Metrics:
        flights, steps_s = self._flights, self._steps_s
        if run.models[0].settings.get("pooling") == "latest":  # it drops no step, so every step is scored
            rate_hz = self.params.lstm_paper.rate_hz
            steps_s = {f.id: np.arange(int(f.duration_s * rate_hz) + 1) / rate_hz for f in flights}
        return point_metrics(outcomes, steps_s) | {
            "features": len(flights[0].channels),
            "steps": sum(int(flight.duration_s * self.params.lstm_paper.rate_hz) + 1 for flight in flights),
            "surviving_steps": sum(times_s.size for times_s in steps_s.values()),
            "training_steps": sum(steps_s[flight.id].size for flight in flights if not flight.faulty),
        }

    def figure(self, outcomes: Sequence[Outcome], title: str) -> Figure:
        return flag_map(outcomes, self._steps_s, title)


class ChannelPaperScorer(Scorer):
    def metrics(self, outcomes: Sequence[Outcome], run: RunRecord) -> Metrics:
        return channel_metrics(outcomes, self.ground_truth.subsets)

    def credits(self, outcomes: Sequence[Outcome], run: RunRecord) -> list[float]:
        """Return each channel's own corrected F0.5."""
        counts = {name: dict(row) for name, row in channel_counts(outcomes).iterrows()}
        return [event_metrics(counts[outcome.id])["event_f05_corrected"] for outcome in outcomes]


class ChannelFieldScorer(ChannelPaperScorer):
    def metrics(self, outcomes: Sequence[Outcome], run: RunRecord) -> Metrics:
        buffer = self.params.channels.vus_buffer
        return super().metrics(outcomes, run) | {
            "vus_pr": mean_vus_pr(outcomes, buffer),
            "vus_buffer": buffer,
        }


class WarningScorer(Scorer):
    @property
    def rules(self) -> FieldRules:
        warmup_s = self.inputs.description.warmup_s or self.params.field.warmup_s
        return FieldRules(warmup_s, early_s=0, rate_hz=1)

    def metrics(self, outcomes: Sequence[Outcome], run: RunRecord) -> Metrics:
        metrics = warning_metrics(outcomes, self.ground_truth.subsets, self.rules)
        return metrics | (leads_by_run(outcomes) if self.ground_truth.runs_to_failure else {})

    def credits(self, outcomes: Sequence[Outcome], run: RunRecord) -> list[float]:
        return [
            float(self.rules.judge(outcome).verdict == Verdict.RIGHT) for outcome in until_fault(outcomes)
        ]


class BagScorer(Scorer):
    """Scores bags as Xu et al. do: the median score decides, unless a method has its own boundary."""

    def metrics(self, outcomes: Sequence[Outcome], run: RunRecord) -> Metrics:
        return decision_metrics(
            decisions(outcomes, by_median=not run.uses_model_threshold), self.ground_truth.subsets
        )

    def credits(self, outcomes: Sequence[Outcome], run: RunRecord) -> list[float]:
        table = decisions(outcomes, by_median=not run.uses_model_threshold)
        return (table["predicted"] == table["positive"]).astype(float).tolist()

    def intervals(self, seeds: Sequence[Sequence[Outcome]], run: RunRecord) -> Intervals:
        if self.inputs.description.test_groups:  # too few test groups to bootstrap
            return {}
        tables = [decisions(outcomes, by_median=not run.uses_model_threshold) for outcomes in seeds]
        return decision_intervals(tables, self.params.scoring.resamples)


class SeriesPaperScorer(Scorer):
    def metrics(self, outcomes: Sequence[Outcome], run: RunRecord) -> Metrics:
        table = decisions(outcomes)
        return binary_scores(table["positive"], table["predicted"])

    def intervals(self, seeds: Sequence[Sequence[Outcome]], run: RunRecord) -> Intervals:
        """Bootstrap over the test series, which are so few that they matter more than the seed."""
        tables = [table.assign(group=table["id"]) for table in map(decisions, seeds)]
        intervals = decision_intervals(tables, self.params.scoring.resamples)
        return {name: intervals[name] for name in ("accuracy", "f1")}

    def model_metrics(self, models: Sequence[ModelRecord]) -> Metrics:
        return {
            name: value for name, value in models[0].settings.items() if name in ("rows", "columns", "epochs")
        }


class SeriesFieldScorer(Scorer):
    def metrics(self, outcomes: Sequence[Outcome], run: RunRecord) -> Metrics:
        metrics = series_metrics(outcomes)
        if self.inputs.description.splits:  # a fleet's logs are also counted, as they are in its other table
            metrics |= verdict_counts(outcomes, FieldRules(warmup_s=0, early_s=0, rate_hz=1))
        return metrics

    def credits(self, outcomes: Sequence[Outcome], run: RunRecord) -> list[float]:
        """Weigh the right verdicts so that both classes count alike. Their mean is the balanced accuracy."""
        table = decisions(outcomes)
        weights = len(table) / table["positive"].nunique() / table.groupby("positive")["id"].transform("size")
        return (weights * (table["predicted"] == table["positive"])).tolist()


SCORERS: dict[str, dict[str, type[Scorer]]] = {
    "flights": {"field": FieldScorer, "paper": PaperScorer, "lstm_paper": LstmPaperScorer},
    "fleets": {"field": FleetScorer},
    "telemetry": {"field": ChannelFieldScorer, "paper": ChannelPaperScorer},
    "precursors": {"field": WarningScorer, "paper": BagScorer},
    "series": {"field": SeriesFieldScorer, "paper": SeriesPaperScorer},
}
