"""The library's trivial baselines, and two rules that exploit the paper's protocol."""

from typing import Any

from flightsift.assessment import Scores
from flightsift.detectors.base import Detector
from flightsift.detectors.baselines.blind import AlwaysOn, ElapsedTime, Majority, Random, RuleSettings
from flightsift.detectors.baselines.pointwise import Limits, NearestNeighbour, Pca, Regression
from flightsift.errors import FlightsiftError, suggest
from flightsift.recording import Recording
from pipeline.families import Conditions, Entrant, mapping
from pipeline.stage import PARAMS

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


def entrants(params: dict[str, Any], conditions: Conditions) -> list[Entrant]:
    names = [kind.name for kind in _TRIVIAL]
    for name in params:
        if name not in names:
            raise FlightsiftError(f"{PARAMS}: baselines: unknown key '{name}'{suggest(str(name), names)}")
    found = []
    for kind in _TRIVIAL:
        key = f"baselines.{kind.name}"
        found.append(conditions.enter(kind.name, kind, mapping(params.get(kind.name), key), key))
    if conditions.protocol.name == "paper":
        found.append(conditions.enter(SecondHalf.name, SecondHalf, {}, "paper"))
        found.append(
            conditions.enter(ThrottleZero.name, ThrottleZero, {"channel": conditions.throttle}, "paper")
        )
    return found
