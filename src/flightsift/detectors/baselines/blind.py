"""Baselines that never look at a sensor's value. They show what a metric gives away for free."""

import zlib
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from flightsift.core.assessment import Scores
from flightsift.core.recording import Floats, Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.settings import GridSettings
from flightsift.detectors.common.storage import Arrays


class RuleSettings(GridSettings):
    """Settings of a baseline whose score is a yes or a no, and so needs no calibration."""

    threshold: float | None = 0.5


class Blind(Detector[GridSettings]):
    settings_type = GridSettings
    names_sensors = False
    reads_values = False

    def _score(self, recording: Recording) -> Scores:
        times_s = self.settings.grid(recording).times_s
        return Scores(times_s, self._at(times_s, recording.id))

    @abstractmethod
    def _at(self, times_s: Floats, recording_id: str) -> Floats: ...


class AlwaysOn(Blind):
    """Raises one alarm over the whole recording."""

    name = "always-on"
    settings_type = RuleSettings
    locates_faults = False

    def _at(self, times_s: Floats, recording_id: str) -> Floats:
        return np.ones_like(times_s)


class Random(Blind):
    """Scores with uniform noise, which the seed and the recording's id fix."""

    name = "random"

    def _at(self, times_s: Floats, recording_id: str) -> Floats:
        bits = np.random.PCG64([self.seed, zlib.crc32(recording_id.encode())])
        first = round((self._start_s + times_s[0]) * self.settings.rate_hz)
        return np.random.Generator(bits.advance(first)).random(times_s.size)


class ElapsedTime(Blind):
    """Raises an alarm once a recording has outlasted every healthy training recording."""

    name = "elapsed-time"

    def _at(self, times_s: Floats, recording_id: str) -> Floats:
        return times_s + self._start_s


class Majority(Blind):
    """Gives every recording the verdict that most training recordings had."""

    name = "majority"
    settings_type = RuleSettings
    needs_faulty = True
    locates_faults = False

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        return {"faulty_share": np.array(np.mean([r.faulty for r in recordings]))}

    def _at(self, times_s: Floats, recording_id: str) -> Floats:
        return np.full_like(times_s, self._arrays["faulty_share"])
