"""From symptoms to a score. Several tests run side by side, and the one that is the most surprised counts."""

from typing import NamedTuple

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.sift.filters import Delay, Fading
from flightsift.detectors.sift.signatures import Rows, match
from flightsift.detectors.sift.symptoms import KINDS, SHIFTED

NOVELTIES, _LASTING_S = 3, 4.0
_OWN_S, _OWN_AGO_S = 60.0, 5.0  # the span of a flight's own past, and how long ago it ends
_QUIETEST, _LOUDEST = 0.2, 25.0  # variances in training, between which that past counts
_HABIT_S, _HEADROOM = 20.0, 1.2
_SOFTNESS = 3.0  # rises, over which the score bends from 0 into a line


class Scale(NamedTuple):
    """Each symptom in fault-free flight."""

    mean: Floats
    deviation: Floats
    extreme: Floats  # the farthest that it strays from its mean

    @classmethod
    def of(cls, rows: Rows) -> "Scale":
        mean = rows.mean(axis=0, dtype=float)
        off = np.abs(rows - mean.astype(rows.dtype))
        deviation, spared = np.sqrt(np.square(off).mean(axis=0, dtype=float)) + 0.02, len(rows) // 5000
        extreme = np.partition(off, -1 - spared, axis=0)[-1 - spared] if spared else off.max(axis=0)
        return cls(mean, deviation, np.maximum(extreme, 3 * deviation) + 0.05)

    def tamed(self, symptoms: Floats | Rows) -> Rows:
        """What signatures see. An upheaval moves every symptom, and so must match each signature by less."""
        halved = ((symptoms - self.mean) / (2 * self.deviation)).astype(np.float32, copy=False)
        sizes = np.log(np.abs(halved) + np.sqrt(halved * halved + 1))  # arcsinh, several times as fast
        power = np.einsum("ij,ij->i", sizes, sizes)[:, None] / sizes.shape[1]
        return np.asarray(np.copysign(sizes / np.sqrt(0.15 + 0.4 * power), halved))

    def strangeness(self, symptoms: Floats | Rows) -> Floats:
        off = symptoms - self.mean
        off /= self.extreme
        return np.asarray(np.square(off, out=off))


class Habit:
    """Strangeness, less what this flight has shown before: a lasting change then raises one short alarm."""

    def __init__(self, pace: float) -> None:
        self._delay, self._highest = Delay(_HABIT_S * pace), np.zeros(1)

    def __call__(self, strangeness: Floats) -> Floats:
        highest = np.maximum(np.maximum.accumulate(strangeness), self._highest)
        self._highest = highest[-1]
        return np.asarray(strangeness / (_HEADROOM * self._delay(highest)).clip(min=1))


class Novelty:
    """Strangeness → (steps, 3): how new the flight is now, how new it has long been, and its largest shift.

    A 4-norm answers both to one wild symptom and to many odd ones. Its geometric mean shrugs off a jolt.
    A shift is measured against this flight's own earlier ones, since a few healthy logs show little of how
    days and winds differ. Until it has any, those of training stand in.
    """

    def __init__(self, scale: Scale, pace: float) -> None:
        self._mean = Fading(_LASTING_S * pace, before=np.log(0.5))
        self._shifted = np.arange(scale.mean.size).reshape(KINDS, -1)[SHIFTED].ravel()
        self._to_variances = np.square(scale.extreme / scale.deviation)[self._shifted]
        self._own, self._earlier = Fading(_OWN_S * pace, before=1), Delay(_OWN_AGO_S * pace)

    def __call__(self, strangeness: Floats) -> Floats:
        now = (np.einsum("ij,ij->i", strangeness, strangeness)[:, None] + 1e-4) ** 0.25
        lasting = np.exp(self._mean(np.log(now))[0])
        shifts = strangeness.take(self._shifted, axis=1) * self._to_variances
        own = self._earlier(self._own(np.minimum(shifts, _LOUDEST))[0])
        shifts /= own + _QUIETEST
        half = shifts.shape[1] // 2
        shift = np.sqrt((shifts[:, :half] + shifts[:, half:]).max(axis=1, keepdims=True) / 2)
        return np.concatenate([now, lasting, shift], axis=1)


def trust(lasting: Floats, unrest: Floats | float) -> Floats:
    """A fault's first moments are easily mistaken amid a violent manoeuvre."""
    return np.asarray(1 / np.maximum(lasting / unrest, 1))


class Judge(NamedTuple):
    """The first three tests are those of novelty, and each other one a signature."""

    weights: Floats  # (symptoms + 1, signatures)
    level: Floats  # (tests,): above which it raises an alarm
    rise: Floats  # (tests,): what makes a false alarm e times as rare
    calm: Floats  # (tests,): at or below this, nothing has begun
    unrest: Floats  # (signatures,): lasting novelty beyond which it counts for less
    reach: Floats  # (signatures,): a fault whose novelty is higher is not the one that training saw

    def tests(self, novelty: Floats, tamed: Rows | None) -> Floats:
        """(steps, tests)"""
        if tamed is None:
            return novelty
        matches = match(tamed, self.weights) * trust(novelty[:, 1:2], self.unrest)
        return np.concatenate([novelty, matches], axis=1)

    def margins(self, tests: Floats) -> Floats:
        return np.asarray((tests - self.level) / self.rise)


def score_of(margins: Floats) -> Floats:
    """Positive, and 1 where the largest margin is 0."""
    return np.asarray(np.logaddexp(0, margins.max(axis=1) / _SOFTNESS) / np.log(2))
