"""How each protocol's outcomes become metrics, intervals and a figure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol as Interface

from matplotlib.figure import Figure
from pydantic import Field

from flightsift.evaluation.bags import bag_metrics
from flightsift.evaluation.field import FieldRules
from flightsift.simulation.injection import Injection
from flightsift.core.outcome import Outcome
from flightsift.evaluation.points import point_metrics
from flightsift.core.alignment import pool_nearest
from flightsift.core.recording import Floats
from flightsift.report.flights import alarm_timeline, flag_map, step_map
from flightsift.core.settings import Settings
from pipeline.datasets.prepared import Answers
from pipeline.plan import Plan
from pipeline.protocols import FieldProtocol, LstmPaperProtocol


class Scoring(Settings):
    add_tolerance_steps: int = Field(20, ge=0, description="ζ: a first hit less than this early has no delay")
    early_s: float = Field(0.5, ge=0, description="An alarm this long before the labelled onset is right")
    resamples: int = Field(1000, ge=100, description="For the bootstrap intervals")
    injection: Injection = Injection()


class Scorer(Interface):
    def metrics(self, outcomes: Sequence[Outcome]) -> dict[str, float]: ...

    def intervals(self, runs: Sequence[Sequence[Outcome]]) -> dict[str, tuple[float, float]]: ...

    def figure(self, outcomes: Sequence[Outcome], title: str) -> Figure: ...


@dataclass(frozen=True)
class PaperScorer:
    tolerance_steps: int

    def metrics(self, outcomes: Sequence[Outcome]) -> dict[str, float]:
        adverse = sum(bool(outcome.truth.faults) for outcome in outcomes)
        sizes = {"adverse_bags": adverse, "nominal_bags": len(outcomes) - adverse}
        return bag_metrics(outcomes, self.tolerance_steps) | sizes

    def intervals(self, runs: Sequence[Sequence[Outcome]]) -> dict[str, tuple[float, float]]:
        return {}  # the paper gives deviations only

    def figure(self, outcomes: Sequence[Outcome], title: str) -> Figure:
        return step_map(outcomes, title)


@dataclass(frozen=True)
class FieldScorer:
    rules: FieldRules
    subsets: Mapping[str, list[str]]
    resamples: int

    def metrics(self, outcomes: Sequence[Outcome]) -> dict[str, float]:
        return self.rules.metrics(outcomes, self.subsets)

    def intervals(self, runs: Sequence[Sequence[Outcome]]) -> dict[str, tuple[float, float]]:
        return self.rules.intervals(runs, self.resamples)

    def figure(self, outcomes: Sequence[Outcome], title: str) -> Figure:
        return alarm_timeline(outcomes, self.rules, title)


@dataclass(frozen=True)
class PointScorer:
    steps_s: Mapping[str, Floats]  # those of each flight that survive pooling
    sizes: Mapping[str, float]

    def metrics(self, outcomes: Sequence[Outcome]) -> dict[str, float]:
        return point_metrics(outcomes, self.steps_s) | dict(self.sizes)

    def intervals(self, runs: Sequence[Sequence[Outcome]]) -> dict[str, tuple[float, float]]:
        return {}

    def figure(self, outcomes: Sequence[Outcome], title: str) -> Figure:
        return flag_map(outcomes, self.steps_s, title)


def scorer_for(plan: Plan, answers: Answers, scoring: Scoring) -> Scorer:
    if isinstance(plan.protocol, LstmPaperProtocol):
        flights, rate_hz = [example.recording for example in plan.examples], plan.protocol.rate_hz
        steps_s = {flight.id: pool_nearest(flight, rate_hz).times_s for flight in flights}
        sizes = {
            "features": len(flights[0].channels),
            "steps": sum(int(flight.duration_s * rate_hz) + 1 for flight in flights),
            "surviving_steps": sum(times_s.size for times_s in steps_s.values()),
            "training_steps": sum(steps_s[flight.id].size for flight in flights if not flight.faulty),
        }
        return PointScorer(steps_s, sizes)
    if isinstance(plan.protocol, FieldProtocol):
        rules = FieldRules(plan.protocol.warmup_s, scoring.early_s, plan.inputs.description.clock.rate_hz)
        return FieldScorer(rules, answers.subsets, scoring.resamples)
    return PaperScorer(scoring.add_tolerance_steps)
