"""Two tests of how far the features lie from their range in fault-free flight."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, Self

from flightsift.detectors.sift.calibration import Budget, HeldOutScores, Tail
from flightsift.detectors.sift.comparison import ComparedFeatures, FeatureScale
from flightsift.detectors.sift.tests.base import FeatureTest, Statistic
from flightsift.detectors.sift.training_set import TrainingSet

# Tuned on ALFA.
_SATURATED_NOVELTY = 6.0  # large residuals are compressed, so even a crash scores little more than this
_EXTRAPOLATION_DIVISOR = 5  # shrinks the part of a threshold that lies beyond saturation and every peak

# Tuned on all the fleets. The margin for unseen days is 1 + 0.7 / days + 1 / max(logs, 4).
_FEW_DAYS_MARGIN, _FEW_LOGS_MARGIN, _FEWEST_LOGS = 0.7, 1.0, 4


class _NoveltyTest(FeatureTest):
    """A test whose threshold comes from the tail of its held-out peaks, with a margin for unseen days."""

    # Below these thresholds, no feature need exceed its range in training or, with `adapt`, in this flight.
    min_threshold: ClassVar[float]
    min_adaptive_threshold: ClassVar[float]

    def calibrate(self, held_out: HeldOutScores, budget: Budget) -> Self | None:
        data = budget.data
        if not data.settings.novelty:
            return None
        tail = Tail.of(held_out, data)
        threshold, tail_scale = tail.threshold(budget.expected_alarms)
        # A tail that is fitted to a minute of flight would reach beyond saturation.
        ceiling = max(float(tail.peaks.uncapped[0]), _SATURATED_NOVELTY)
        threshold = min(threshold, ceiling + (threshold - ceiling) / _EXTRAPOLATION_DIVISOR)
        if data.settings.adapt:  # telemetry has no days, and `adapt` allows for what changes in it
            threshold = max(threshold, self.min_adaptive_threshold)
        else:
            margin = _FEW_DAYS_MARGIN / data.days + _FEW_LOGS_MARGIN / max(data.clean_logs, _FEWEST_LOGS)
            threshold = max(threshold * (1 + budget.caution * margin), self.min_threshold)
        return replace(self, threshold=threshold, tail_scale=tail_scale, baseline=held_out.baseline)


class Instant(_NoveltyTest):
    """Tests the 4-norm of the normalised features, which responds to one extreme or to many large ones."""

    kind = "instant"
    min_threshold, min_adaptive_threshold = 1.2, 2.1

    def start(self, scale: FeatureScale, rate_hz: float) -> Callable[[ComparedFeatures], Statistic]:
        return lambda block: Statistic(block.instant_novelty)


class Sustained(_NoveltyTest):
    """Tests the moving geometric mean of the instant novelty, which a short jolt hardly moves."""

    kind = "sustained"
    min_adaptive_threshold = 2.2

    @classmethod
    def fit(cls, data: TrainingSet, held_out_fold: int | None = None) -> Self | None:
        """Return the test only with `adapt`. Without it, the tests of level and offset take its place."""
        return cls() if data.settings.adapt else None

    def start(self, scale: FeatureScale, rate_hz: float) -> Callable[[ComparedFeatures], Statistic]:
        return lambda block: Statistic(block.sustained_novelty)
