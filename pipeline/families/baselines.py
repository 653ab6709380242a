"""The library's trivial baselines, and two rules that exploit the papers' protocols."""

from flightsift.core.assessment import Scores
from flightsift.detectors.common.base import Detector
from flightsift.detectors.baselines.blind import AlwaysOn, ElapsedTime, Majority, Random, RuleSettings
from flightsift.detectors.baselines.pointwise import Limits, NearestNeighbour, Pca, Regression
from flightsift.core.recording import Recording
from pipeline.entrants import Conditions, Entrant, Section

_TRIVIAL = (AlwaysOn, Random, ElapsedTime, Majority, Limits, Pca, NearestNeighbour, Regression)


class SecondHalf(Detector[RuleSettings]):
    """Calls the second half of every recording faulty. The paper's bags put the onset near the middle."""

    name = "second-half"
    settings_type = RuleSettings
    causal = False

    def _score(self, recording: Recording) -> Scores:
        times_s = self.settings.grid(recording).times_s
        return Scores(times_s, (times_s > (times_s[0] + times_s[-1]) / 2).astype(float))


class ThrottleSettings(RuleSettings):
    channel: str


class ThrottleZero(Detector[ThrottleSettings]):
    """Calls a step faulty if the throttle is 0. That is how ALFA's engine faults were switched on."""

    name = "throttle-zero"
    settings_type = ThrottleSettings

    def _score(self, recording: Recording) -> Scores:
        grid = self.settings.grid(recording.select([self.settings.channel]))
        return Scores(grid.times_s, (grid.values[:, 0] == 0).astype(float))


def entrants(section: Section, conditions: Conditions) -> list[Entrant]:
    protocol, seeds = conditions.protocol.name, conditions.budget.seeds
    found = []
    for kind, own in section.by_method(_TRIVIAL):
        if not (kind.needs_faulty and protocol == "lstm_paper"):  # which trains on healthy flights alone
            found += conditions.enter(kind, own, seeds)
    if protocol == "paper":
        found += conditions.enter(SecondHalf, Section(protocol, {}), seeds)
    if protocol != "field":
        found += conditions.enter(ThrottleZero, Section(protocol, {"channel": conditions.throttle}), seeds)
    return found
