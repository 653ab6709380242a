"""The scorer of whole logs and live streams: it runs a model's tests, and combines them into one score.

A test's margin is how far its statistic lies above its threshold, in tail scales. At each step, the test with
the largest margin leads: it gives the score and the onset.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from flightsift.core.assessment import Scores
from flightsift.core.recording import Floats
from flightsift.detectors.residuals.features import ResidualFeatures
from flightsift.detectors.residuals.filters import ExponentialMovingAverage, StepsSince
from flightsift.detectors.residuals.normalisation import Steps
from flightsift.detectors.sift.comparison import ComparedFeatures, Comparer
from flightsift.detectors.sift.holding import AlarmHolder
from flightsift.detectors.sift.model import Model
from flightsift.detectors.sift.settings import SiftSettings
from flightsift.detectors.sift.tests.base import FeatureTest, ReadingTest, SiftTest, SignalTest, Statistic
from flightsift.detectors.sift.tests.discriminant import Discriminant

_LOG_2 = float(np.log(2))


class ScoredSteps(NamedTuple):
    """The scores of a block of steps, and what is needed to date, name and explain an alarm in it."""

    scores: Floats  # (steps,)
    channel_residuals: Floats  # (steps, channels): the sum of each channel's squared residuals
    contributions: Floats  # (steps, channels): each channel's part in the leading test, during an alarm
    excess: Floats  # (steps, channels): the largest `Statistic.excess` of any test
    steps_since_onset: Floats  # (steps,): since the leading test was last at its baseline
    # (steps, discriminants that name a fault): above 0 where the fault matches, and NaN in a held alarm
    fault_margins: Floats

    @classmethod
    def joined(cls, blocks: Iterable["ScoredSteps"]) -> "ScoredSteps":
        return cls(*(np.concatenate(parts) for parts in zip(*blocks, strict=True)))


class Scorer:
    """Scores one flight, block by block. The result does not depend on where the blocks are cut."""

    def __init__(self, model: Model, settings: SiftSettings) -> None:
        rate_hz = model.effective_rate_hz(settings.rate_hz)
        self._clock_rate_hz = settings.rate_hz
        self._constants = model.score
        self._features = ResidualFeatures(model.channels, model.regressions, model.features, rate_hz)
        self._compare = Comparer(model.scale, model.comparison, rate_hz, settings.adapt)
        self._hold = AlarmHolder(model.hold, rate_hz, math.ceil(settings.warmup_s * settings.rate_hz))
        self._threshold = settings.threshold or 1.0
        self._held_score = model.hold.score * self._threshold
        self._since_baseline = StepsSince()
        self._mean_residuals = ExponentialMovingAverage(model.evidence.residual_span_s * rate_hz)

        tests = list(model.tests.values()) or [_NeverAlarms(threshold=0)]
        self._statistics = [_start(test, model, rate_hz) for test in (*tests, *model.evidence_only.values())]
        self._thresholds = np.array([test.threshold for test in tests])
        self._tail_scales = np.array([test.tail_scale for test in tests])
        self._baselines = np.array([test.baseline for test in tests])
        naming = {
            i: test for i, test in enumerate(tests) if isinstance(test, Discriminant) and test.names_fault
        }
        self._fault_columns = np.array(list(naming), int)
        self._faults = [test.fault for test in naming.values()]
        self._max_novelty = np.array([test.max_novelty for test in naming.values()])

    def __call__(self, steps: Steps) -> ScoredSteps:
        rows, channels = steps.values.shape
        features, signals = self._features.with_signals(steps)
        block = self._compare(features)
        inputs: dict[type, Any] = {FeatureTest: block, SignalTest: signals, ReadingTest: steps}
        results = [compute(inputs[family]) for family, compute in self._statistics]
        statistics = np.array([result.values for result in results[: self._thresholds.size]]).T
        margins = (statistics - self._thresholds) / self._tail_scales  # (steps, tests)
        leading = np.arange(rows), margins.argmax(axis=1)
        # A softplus is always positive, and this one is 1 where the leading test is at its threshold.
        scores = np.logaddexp(0, margins[leading] / self._constants.softplus_width) / _LOG_2

        by_feature = block.squared_residuals.reshape(rows, -1, channels)
        contributions, excess = np.zeros((rows, channels)), np.zeros((rows, channels))
        if np.count_nonzero(alarmed := scores > 1):
            for number in set(leading[1][alarmed].tolist()):
                if contributions_in := results[number].contributions:
                    leads = alarmed & (leading[1] == number)
                    contributions[leads] = contributions_in(leads)
            if self._constants.grades_severity:
                scores = self._by_severity(scores, by_feature)
        for result in results:
            if result.excess is not None:
                np.maximum(excess, result.excess, out=excess)

        residuals = by_feature.sum(axis=1)
        residuals = residuals + self._mean_residuals(residuals)[0]
        since_onset = self._since_baseline(statistics <= self._baselines)[leading]
        fault_margins = self._fault_margins(margins, block)
        if (held := self._hold(scores > self._threshold, block)) is not None:
            scores[held], fault_margins[held] = self._held_score, np.nan
        return ScoredSteps(scores, residuals, contributions, excess, since_onset, fault_margins)

    def to_scores(self, scored: ScoredSteps, times_s: Floats) -> Scores:
        """Return the scores with their onsets and each fault's match, but without evidence."""
        by_fault: dict[str, Floats] = {}
        for fault, margins in zip(self._faults, scored.fault_margins.T, strict=True):
            by_fault[fault] = np.maximum(by_fault[fault], margins) if fault in by_fault else margins
        onsets_s = times_s - np.maximum(scored.steps_since_onset - 1, 0) / self._clock_rate_hz
        return Scores(times_s, scored.scores, None, onsets_s, faults=by_fault)

    def _by_severity(self, scores: Floats, by_feature: Floats) -> Floats:
        """Return scores that grow above 1 with the share of disturbed channels, and only a little with size.

        A sensor that was steady in training can be hundreds of deviations off, yet matter less than a crash.
        """
        constants = self._constants
        disturbance = by_feature.take(constants.disturbance_features, axis=1).max(axis=1)
        breadth = np.minimum(disturbance, 1).sum(axis=1) / disturbance.shape[1]
        excess = np.maximum(scores - 1, 0)
        bounded = excess / (1 + excess / constants.max_excess)
        weight = constants.narrow_weight + constants.breadth_weight * breadth
        return np.asarray(np.minimum(scores, 1) + bounded * weight)

    def _fault_margins(self, margins: Floats, block: ComparedFeatures) -> Floats:
        """Return the margins of the fault-naming discriminants, or -1 where a step is too novel to name."""
        if not self._faults:
            return margins[:, :0]
        is_familiar = block.instant_novelty[:, None] <= self._max_novelty
        return np.where(is_familiar, margins.take(self._fault_columns, axis=1), -1)


class _NeverAlarms(FeatureTest):
    """Stands in when the settings have switched off every test, and gives a score of 0."""

    def start(self, scale: Any, rate_hz: float) -> Callable[[ComparedFeatures], Statistic]:
        return lambda block: Statistic(np.full(len(block.features), -np.inf))


def _start(test: SiftTest, model: Model, rate_hz: float) -> tuple[type, Callable[[Any], Statistic]]:
    """Return the test's family, which says what it reads, and the function that computes its statistic."""
    if isinstance(test, FeatureTest):
        return FeatureTest, test.start(model.scale, rate_hz)
    if isinstance(test, SignalTest):
        return SignalTest, test.start(rate_hz)
    assert isinstance(test, ReadingTest)
    return ReadingTest, test.start(model.channels, rate_hz)
