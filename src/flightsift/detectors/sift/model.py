"""A trained model, and the one scorer that serves both whole logs and live streams."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.common.storage import Arrays, filed_under, taken_from
from flightsift.detectors.sift.filters import Fading, Since
from flightsift.detectors.sift.judge import NOVELTIES, Habit, Judge, Novelty, Scale, score_of
from flightsift.detectors.sift.relations import Relations
from flightsift.detectors.sift.settings import SiftSettings
from flightsift.detectors.sift.signals import Steps, Units
from flightsift.detectors.sift.symptoms import Symptoms

_PARTS = {"units.": Units, "relations.": Relations, "scale.": Scale, "judge.": Judge}
_FAULT = "fault."  # then the fault's name; the array lists its tests
_BLAME_S = 2.0
_MATCHED = 0.5  # what a signature has to say in naming sensors, beside the symptoms


class Model(NamedTuple):
    units: Units
    relations: Relations
    scale: Scale
    judge: Judge
    faults: list[str]  # of each signature

    def arrays(self) -> Arrays:
        found = {_FAULT + fault: np.flatnonzero(np.equal(self.faults, fault)) for fault in self.faults}
        parts = (self.units._asdict(), self.relations._asdict(), self.scale._asdict(), self.judge._asdict())
        for prefix, part in zip(_PARTS, parts, strict=True):
            found |= filed_under(prefix, part)
        return found

    @classmethod
    def of(cls, arrays: Arrays) -> "Model":
        units, relations, scale, judge = (kind(**taken_from(arrays, p)) for p, kind in _PARTS.items())
        tests = {int(test): fault for fault, own in taken_from(arrays, _FAULT).items() for test in own}
        return cls(units, relations, scale, judge, [tests[test] for test in sorted(tests)])


class Judged(NamedTuple):
    scores: Floats  # (steps,)
    strangeness: Floats  # (steps, channels)
    parts: Floats  # (steps, channels): of the leading signature's score, where it raises an alarm
    ages: Floats  # (steps,): since the leading test was last calm, in steps
    matches: Floats  # (steps, signatures): above 0 where it fits, and alone would raise an alarm

    def evidence(self, oddness: Floats, rows: slice) -> Floats:
        """`oddness` is what `weigh_channels` finds there, which is the better guide to a faulty sensor."""
        odd, matched = (
            part / part.sum(axis=1, keepdims=True).clip(min=1e-300)
            for part in (oddness * self.strangeness[rows] ** 0.3, self.parts[rows] ** 2)
        )
        return np.asarray(odd + _MATCHED * matched)

    @classmethod
    def joined(cls, blocks: Iterable["Judged"]) -> "Judged":
        return cls(*(np.concatenate(parts) for parts in zip(*blocks, strict=True)))


class Scorer:
    """It keeps its state, so each flight needs its own."""

    def __init__(self, model: Model, settings: SiftSettings) -> None:
        pace, self._habit = settings.pace, Habit(settings.pace) if settings.adapt else None
        self._model, self._symptoms = model, Symptoms(model.units, model.relations, pace)
        self._novelty, self._calm, self._blame = Novelty(model.scale, pace), Since(), Fading(_BLAME_S * pace)

    def __call__(self, steps: Steps) -> Judged:
        _, _, scale, judge, _ = self._model
        symptoms, (rows, channels) = self._symptoms(steps), steps.values.shape
        strangeness, tamed = (
            scale.strangeness(symptoms),
            scale.tamed(symptoms) if judge.weights.size else None,
        )
        strangeness = self._habit(strangeness) if self._habit else strangeness
        tests = judge.tests(self._novelty(strangeness), tamed)
        margins = judge.margins(tests)
        leader, scores = margins.argmax(axis=1), score_of(margins)

        own, parts = strangeness.reshape(rows, -1, channels).sum(axis=1), np.zeros((rows, channels))
        if tamed is not None and (matched := (leader >= NOVELTIES) & (scores > 1)).any():
            terms = tamed[matched] * judge.weights[:-1, leader[matched] - NOVELTIES].T
            parts[matched] = terms.reshape(len(terms), -1, channels).sum(axis=1).clip(min=0)
        ages = self._calm(tests <= judge.calm)[np.arange(rows), leader]
        matches = np.where(tests[:, :1] <= judge.reach, margins[:, NOVELTIES:], -1)
        return Judged(scores, own + self._blame(own)[0], parts, ages, matches)
