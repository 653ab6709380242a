"""Two tests for a value that stays outside all of training, however it got there."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.residuals.features import FEATURE_NAMES, FeatureConstants
from flightsift.detectors.residuals.filters import TrailingRange
from flightsift.detectors.residuals.normalisation import Signals
from flightsift.detectors.sift.calibration import Budget, HeldOutScores
from flightsift.detectors.sift.comparison import ComparedFeatures, FeatureScale
from flightsift.detectors.sift.tests.base import FeatureTest, SiftTest, SignalTest, Statistic
from flightsift.detectors.sift.training_set import TrainingSet

# Tuned on injected faults in all the fleets, and on the bus voltage. Margins are in standard deviations.
_TAIL_SCALE = 0.3
_MIN_MARGIN = 1.0
_SCATTERS = 2  # a margin includes this many standard deviations of the logs' peaks
# Every margin also includes this quantile, over the channels, of how far one fold exceeded the others.
_SHARED_QUANTILE = 0.8
_SPAN_FACTORS = (2.0, 1.0)  # for each of `spans_s`: a brief excursion must go further


@dataclass(frozen=True, kw_only=True)
class _OutsideTest(SiftTest):
    """A test of how far a value has stayed beyond its range in training. At its margin, that is 1.

    The symptoms are, for each span, the lowest value in that span and then the negative of the highest.
    """

    few_days_margin: ClassVar[float]  # over the number of days, this is the margin for unseen days

    edges: Floats = field(default_factory=lambda: np.zeros((1, 1)))  # (symptoms, channels): peaks in training
    margins: Floats = field(default_factory=lambda: np.ones((1, 1)))  # (symptoms, channels)

    spans_s: tuple[float, ...] = (1.0, 4.0)

    @classmethod
    def fit(cls, data: TrainingSet, held_out_fold: int | None = None) -> Self | None:
        return cls() if data.settings.novelty and not data.settings.adapt else None

    def claimed_weight(self, held_out: HeldOutScores) -> float:
        """Return 0, since the margins lie beyond all that training has seen, and not in a fitted tail."""
        return 0

    def calibrate(self, held_out: HeldOutScores, budget: Budget) -> Self | None:
        """Allow each channel what it needed on held-out days, where it lay beyond the other days' range."""
        folds, peaks = held_out.peaks_by_part()
        edges = peaks.max(axis=0)
        by_fold = np.sort([peaks[folds == fold].max(axis=0) for fold in np.unique(folds)], axis=0)
        second_highest = by_fold[max(len(by_fold) - 2, 0)]
        surprises = (edges - second_highest).reshape(len(self.spans_s), 2, -1).max(axis=1).repeat(2, axis=0)
        margins = surprises + np.quantile(surprises, _SHARED_QUANTILE, axis=1, keepdims=True)
        margins += _SCATTERS * peaks.std(axis=0) + _MIN_MARGIN
        margins += budget.caution * self.few_days_margin / budget.data.days
        margins *= np.repeat(_SPAN_FACTORS, 2)[:, None]
        return replace(self, edges=edges, margins=margins, threshold=1.0, tail_scale=_TAIL_SCALE)

    def _start_ranges(self, rate_hz: float) -> Callable[[Floats], Statistic]:
        ranges = [TrailingRange(span_s * rate_hz) for span_s in self.spans_s]

        def statistic(values: Floats) -> Statistic:
            symptoms = np.array([side for trailing in ranges for side in trailing(values)])
            symptoms[1::2] *= -1
            beyond = ((symptoms - self.edges[:, None]) / self.margins[:, None]).max(axis=0)
            return Statistic(beyond.max(axis=1), excess=beyond, symptoms=symptoms)

        return statistic


class Level(_OutsideTest, SignalTest):
    """Tests whether a channel has stayed above or below every level that it kept in training."""

    kind = "level"
    few_days_margin = 2.0

    def start(self, rate_hz: float) -> Callable[[Signals], Statistic]:
        statistic = self._start_ranges(rate_hz)
        return lambda signals: statistic(signals.values)


@dataclass(frozen=True, kw_only=True)
class Offset(_OutsideTest, FeatureTest):
    """Tests whether a channel has stayed further from what the other channels predict than in training."""

    kind = "offset"
    few_days_margin = 4.0

    feature: int = FEATURE_NAMES.index("cross_residual_mean_0.5s")
    knee_sigmas: float = FeatureConstants.knee_sigmas  # the features' compression, which this test undoes

    def start(self, scale: FeatureScale, rate_hz: float) -> Callable[[ComparedFeatures], Statistic]:
        statistic, columns = self._start_ranges(rate_hz), scale.columns([self.feature])
        knee = self.knee_sigmas
        return lambda block: statistic(knee * np.sinh(block.features.take(columns, axis=1) / knee))
