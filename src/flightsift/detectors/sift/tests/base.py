"""What every test of sift has: a fit, a statistic and a threshold."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats
from flightsift.detectors.residuals.normalisation import ChannelStatistics, Signals, Steps
from flightsift.detectors.sift.calibration import Budget, HeldOutScores, threshold_by_log
from flightsift.detectors.sift.comparison import ComparedFeatures, FeatureScale
from flightsift.detectors.sift.training_set import TrainingSet

Rows = NDArray[np.bool_]


class Statistic(NamedTuple):
    """A test's result on a block of steps, with up to two kinds of evidence for naming sensors."""

    values: Floats  # (steps,)
    # Gives each channel's part in the statistic, (rows, channels), for the rows in which it leads an alarm.
    contributions: Callable[[Rows], Floats] | None = None
    # (steps, channels): how far each channel is off, with 1 at the threshold. It counts in every alarm.
    excess: Floats | None = None
    # (symptoms, steps, channels), for a test that calibrates each channel. Its held-out scores are these.
    symptoms: Floats | None = None


@dataclass(frozen=True, kw_only=True)
class SiftTest:
    """A named test. Subclass one of the three families below, as a frozen, keyword-only dataclass.

    Every field is saved with the model. So a field holds what `fit` learns or, as its default, a number that
    the statistic needs. A class variable may serve only training.
    """

    kind: ClassVar[str]
    """The test's name in `Model.tests` and in saved models. It must never change."""
    alarm_weight: ClassVar[float] = 1
    """The test's weight in sharing out the accepted false alarms. A test with 0 gets no held-out scores."""
    names_sensors_when_off: ClassVar[bool] = False
    """Whether its `Statistic.excess` still counts as evidence after `calibrate` has switched it off."""

    threshold: float = np.inf  # above this, the test raises an alarm
    tail_scale: float = 1.0  # a threshold that is higher by this gives e times fewer false alarms
    baseline: float = 0.0  # an alarm's onset is the last time that the statistic was at or below this

    @property
    def name(self) -> str:
        return self.kind

    @classmethod
    def fit(cls, data: TrainingSet, held_out_fold: int | None = None) -> Self | None:
        """Return the test fitted without one fold, or None if it does not apply to this training set."""
        return cls()

    @classmethod
    def fits(cls, data: TrainingSet) -> dict[int | None, Self]:
        """Return the test fitted without each fold, and under None to all. Empty if it does not apply."""
        folds = (None, *data.folds) if cls.alarm_weight else (None,)
        fitted = {fold: test for fold in folds if (test := cls.fit(data, fold))}
        return fitted if len(fitted) == len(folds) else {}

    def claimed_weight(self, held_out: HeldOutScores) -> float:
        """Return the test's weight in sharing out the accepted false alarms of this training set."""
        return self.alarm_weight

    def calibrate(self, held_out: HeldOutScores, budget: Budget) -> Self | None:
        """Return the test with its threshold, or None to switch it off and leave its budget unspent."""
        return self.calibrated_by_log(held_out, budget)

    def calibrated_by_log(
        self, held_out: HeldOutScores, budget: Budget, margin: float = 1, min_threshold: float = 0
    ) -> Self:
        """Return the test with a threshold from each log's held-out peak, multiplied by `margin`."""
        threshold, relative_scale = threshold_by_log(held_out.log_peaks, budget.expected_alarms)
        threshold = max(margin * threshold, min_threshold)
        return replace(
            self, threshold=threshold, tail_scale=relative_scale * threshold, baseline=held_out.baseline
        )


class FeatureTest(SiftTest, ABC):
    """A test of the residual features. In training it reads the training set's thinned rows."""

    @abstractmethod
    def start(self, scale: FeatureScale, rate_hz: float) -> Callable[[ComparedFeatures], Statistic]:
        """Return a causal function that computes the statistic of one flight, block by block."""


class SignalTest(SiftTest, ABC):
    """A test of the normalised readings."""

    @abstractmethod
    def start(self, rate_hz: float) -> Callable[[Signals], Statistic]:
        """Return a causal function that computes the statistic of one flight, block by block."""


class ReadingTest(SiftTest, ABC):
    """A test of the readings themselves, in their own units."""

    @abstractmethod
    def start(self, channels: ChannelStatistics, rate_hz: float) -> Callable[[Steps], Statistic]:
        """Return a causal function that computes the statistic of one flight, block by block."""
