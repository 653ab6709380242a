"""Tests for labelled faults: linear discriminants between a fault's features and fault-free features.

The settings call a discriminant the fault's signature. `weak_labels` fits them, since it must first find
when each fault began.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.sift.calibration import Budget, HeldOutScores, Tail
from flightsift.detectors.sift.comparison import ComparedFeatures, FeatureScale
from flightsift.detectors.sift.tests.base import FeatureTest, Rows, Statistic


@dataclass(frozen=True, kw_only=True)
class Discriminant(FeatureTest):
    """A test for one labelled fault. Its name is its kind and the label, as in "onset:engine"."""

    min_threshold_share: ClassVar[float] = 0.7
    """The lowest threshold, as a share of a weak fault's peak. Tuned on ALFA."""
    few_days_margin: ClassVar[float] = 0.0
    """The margin for unseen days is 1 + this / days."""

    fault: str
    weights: Floats  # (inputs + 1,): the last is the offset
    names_fault: bool = True  # False for a label such as "faulty", which does not say which fault it is
    max_novelty: float = np.inf  # at a higher instant novelty, the fault is not named

    @property
    def name(self) -> str:
        return f"{self.kind}:{self.fault}"

    def start(self, scale: FeatureScale, rate_hz: float) -> Callable[[ComparedFeatures], Statistic]:
        weights, offset = self.weights[:-1], self.weights[-1]

        def statistic(block: ComparedFeatures) -> Statistic:
            inputs = self._inputs(block)

            def contributions(rows: Rows) -> Floats:
                terms = (inputs[rows] * weights).reshape(-1, weights.size // scale.channels, scale.channels)
                return np.asarray(np.maximum(terms.sum(axis=1), 0))

            return Statistic(self._discounted(inputs.dot(weights) + offset, block), contributions)

        return statistic

    def calibrate(self, held_out: HeldOutScores, budget: Budget) -> Self:
        threshold, tail_scale = Tail.of(held_out, budget.data).threshold(budget.expected_alarms)
        threshold *= 1 + budget.caution * self.few_days_margin / budget.data.days
        # A fault that always scores high gains nothing from a low threshold.
        threshold = max(threshold, self.min_threshold_share * held_out.weak_fault_peak)
        return replace(self, threshold=threshold, tail_scale=tail_scale, baseline=held_out.baseline)

    def _inputs(self, block: ComparedFeatures) -> Floats:
        return block.compressed

    def _discounted(self, scores: Floats, block: ComparedFeatures) -> Floats:
        return scores


class Signature(Discriminant):
    """Tests for a fault while it lasts, by comparing the flight with the training flights."""

    kind = "signature"


@dataclass(frozen=True, kw_only=True)
class Onset(Discriminant):
    """Tests for a fault's first moments, by comparing the flight with the training flights."""

    kind = "onset"
    min_threshold_share = 0.9  # this test only makes an alarm earlier, so it may ask for more

    discount_above: float = np.inf  # the sustained novelty beyond which the test counts for less

    def manoeuvre_discount(self, sustained_novelty: Floats) -> Floats:
        """Return a factor of at most 1, since a violent manoeuvre resembles a fault's first moments."""
        return np.asarray(1 / np.maximum(sustained_novelty / self.discount_above, 1))

    def _discounted(self, scores: Floats, block: ComparedFeatures) -> Floats:
        return scores * self.manoeuvre_discount(block.sustained_novelty)


class Relative(Discriminant):
    """Tests for a fault that begins in flight, by comparing the flight with its own past."""

    kind = "relative"
    few_days_margin = 0.08  # tuned on simulated rough air

    def _inputs(self, block: ComparedFeatures) -> Floats:
        return block.compressed_relative
