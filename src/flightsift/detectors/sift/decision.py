"""From test statistics to one score: the largest of them, each scaled so that 1 is its threshold."""

from typing import NamedTuple

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.sift.discriminant import Floats32, discriminant_scores
from flightsift.detectors.sift.novelty import SUSTAINED

_SOFTPLUS_WIDTH = 3.0  # in tail scales: the margin over which the score bends into a line. Tuned on ALFA.


class DecisionRule(NamedTuple):
    """The novelty tests come first, and then one test for each discriminant."""

    weights: Floats  # (features + 1, discriminants)
    threshold: Floats  # (tests,): above this, a test raises an alarm
    tail_scale: Floats  # (tests,): a threshold that is higher by this gives e times fewer false alarms
    baseline: Floats  # (tests,): an alarm's onset is the last time that its test was at or below this
    discount_above: Floats  # (discriminants,): the sustained novelty beyond which one counts for less
    max_novelty: Floats  # (discriminants,): at a higher instant novelty, its fault is not named

    def statistics(self, novelty: Floats, compressed: Floats32 | None) -> Floats:
        """(steps, tests). `compressed` is None for a model without discriminants."""
        if compressed is None:
            return novelty
        discount = manoeuvre_discount(novelty[:, SUSTAINED, None], self.discount_above)
        return np.concatenate([novelty, discriminant_scores(compressed, self.weights) * discount], axis=1)

    def margins(self, statistics: Floats) -> Floats:
        """How far each statistic lies above its threshold, in tail scales."""
        return np.asarray((statistics - self.threshold) / self.tail_scale)


def manoeuvre_discount(sustained_novelty: Floats, discount_above: Floats | float) -> Floats:
    """A factor of at most 1, since a violent manoeuvre is easily mistaken for a fault's first moments."""
    return np.asarray(1 / np.maximum(sustained_novelty / discount_above, 1))


def score_of(margins: Floats) -> Floats:
    """A softplus of the largest margin: always positive, and 1 where that margin is 0."""
    return np.asarray(np.logaddexp(0, margins.max(axis=1) / _SOFTPLUS_WIDTH) / np.log(2))
