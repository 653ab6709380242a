"""Rules that learn nothing. Most exploit a protocol."""

from collections.abc import Iterable
from typing import Self

from flightsift.core.assessment import Scores
from flightsift.core.recording import Recording
from flightsift.detectors.baselines.blind import ElapsedTime, RuleSettings
from flightsift.detectors.common.base import Detector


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


class DoublingSettings(RuleSettings):
    threshold: float | None = 2


class Doubling(Detector[DoublingSettings]):
    """Warns once a level of vibration is twice its mean in the warm-up, as a rig's operator might."""

    name = "doubling"
    settings_type = DoublingSettings

    def _score(self, recording: Recording) -> Scores:
        grid = self.settings.grid(recording)
        ratios = grid.values / grid.values[grid.times_s <= self.settings.warmup_s].mean(axis=0)
        return Scores(grid.times_s, ratios.max(axis=1), evidence=ratios)


class Timer(ElapsedTime):
    """Goes off once a channel has outlasted its healthy part, which needs nothing to be held out."""

    settings_type = RuleSettings

    def fit(self, recordings: Iterable[Recording]) -> Self:
        (healthy,) = recordings
        self.settings = self.settings.model_copy(update={"threshold": healthy.duration_s + 1})
        return super().fit([healthy])
