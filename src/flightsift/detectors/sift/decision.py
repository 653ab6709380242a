"""From test statistics to one score: the largest of them, each scaled so that 1 is its threshold."""

from typing import NamedTuple

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.sift.discriminant import Floats32, discriminant_scores
from flightsift.detectors.sift.novelty import SUSTAINED

_SOFTPLUS_WIDTH = 3.0  # in tail scales: the margin over which the score bends into a line. Tuned on ALFA.


# Tuned on the real crashes, against faults of one sensor.
_MAX_EXCESS = 3.0
_NARROW_WEIGHT, _BREADTH_WEIGHT = 0.5, 4.0


class DecisionRule(NamedTuple):
    """The tests are, in order: novelty, discriminants, relative discriminants, change, discords, steady ones.

    A model of the first release has only the first two kinds.
    """

    weights: Floats  # (features + 1, discriminants)
    threshold: Floats  # (tests,): above this, a test raises an alarm
    tail_scale: Floats  # (tests,): a threshold that is higher by this gives e times fewer false alarms
    baseline: Floats  # (tests,): an alarm's onset is the last time that its test was at or below this
    discount_above: Floats  # (discriminants,): the sustained novelty beyond which one counts for less
    max_novelty: Floats  # (discriminants of both kinds,): at a higher instant novelty, its fault is not named
    relative_weights: Floats = np.empty(0)  # (relative features + 1, relative discriminants)

    def discriminants(self, novelty: Floats, compressed: Floats32) -> Floats:
        """(steps, discriminants)"""
        discount = manoeuvre_discount(novelty[:, SUSTAINED, None], self.discount_above)
        return np.asarray(discriminant_scores(compressed, self.weights) * discount)

    def margins(self, statistics: Floats) -> Floats:
        """How far each statistic lies above its threshold, in tail scales."""
        return np.asarray((statistics - self.threshold) / self.tail_scale)


def manoeuvre_discount(sustained_novelty: Floats, discount_above: Floats | float) -> Floats:
    """A factor of at most 1, since a violent manoeuvre is easily mistaken for a fault's first moments."""
    return np.asarray(1 / np.maximum(sustained_novelty / discount_above, 1))


def score_of(margins: Floats) -> Floats:
    """A softplus of the largest margin: always positive, and 1 where that margin is 0."""
    return np.asarray(np.logaddexp(0, margins.max(axis=1) / _SOFTPLUS_WIDTH) / np.log(2))


def by_severity(scores: Floats, breadth: Floats) -> Floats:
    """Above 1, a score grows with the share of channels that are disturbed, and only a little with its size.

    A sensor that was very steady in training can be hundreds of deviations off, and matter less than a crash.
    """
    excess = np.maximum(scores - 1, 0)
    bounded = excess / (1 + excess / _MAX_EXCESS)
    return np.asarray(np.minimum(scores, 1) + bounded * (_NARROW_WEIGHT + _BREADTH_WEIGHT * breadth))
