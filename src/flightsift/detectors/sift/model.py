"""A trained model, and the one scorer that serves both whole logs and live streams."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.assessment import Scores
from flightsift.core.recording import Floats
from flightsift.detectors.common.storage import Arrays, taken_from
from flightsift.detectors.sift.decision import DecisionRule, score_of
from flightsift.detectors.sift.features import ResidualFeatures
from flightsift.detectors.sift.filters import ExponentialMovingAverage, StepsSince
from flightsift.detectors.sift.normalisation import ChannelStatistics, Steps
from flightsift.detectors.sift.novelty import (
    INSTANT,
    NOVELTY_TESTS,
    FeatureScale,
    NoveltyStatistics,
    RunningPeakNormaliser,
)
from flightsift.detectors.sift.regression import Regressions
from flightsift.detectors.sift.settings import SiftSettings

# The key of each field in a saved model. Fields may be renamed, but these keys must never change.
_STORED_KEYS: dict[type, dict[str, str]] = {
    ChannelStatistics: {
        "centre": "units.centre",
        "scale": "units.scale",
        "period": "units.period",
        "tolerance": "units.slack",
        "fresh_age_s": "units.fresh_s",
        "speed": "units.speed",
        "varies": "units.lively",
    },
    Regressions: {
        "centre": "relations.centre",
        "cross_weights": "relations.mismatch",
        "forecast_weights": "relations.forecast",
        "scales": "relations.scales",
        "sensitivity": "relations.reliance",
    },
    FeatureScale: {"mean": "scale.mean", "deviation": "scale.deviation", "extreme": "scale.extreme"},
    DecisionRule: {
        "weights": "judge.weights",
        "threshold": "judge.level",
        "tail_scale": "judge.rise",
        "baseline": "judge.calm",
        "discount_above": "judge.unrest",
        "max_novelty": "judge.reach",
    },
}
_FAULT_PREFIX = "fault."  # then the fault's name; the array lists its discriminants

_CHANNEL_RESIDUAL_SPAN_S = 2.0  # of the moving average that helps to name sensors. Tuned on ALFA.
# Labels that say that there is a fault, but not which.
_GENERIC_LABELS = {
    "1",
    "true",
    "yes",
    "bad",
    "fault",
    "faulty",
    "failure",
    "anomaly",
    "anomalous",
    "abnormal",
}


class Model(NamedTuple):
    channel_statistics: ChannelStatistics
    regressions: Regressions
    feature_scale: FeatureScale
    rule: DecisionRule
    faults: list[str]  # the label of each discriminant

    def to_arrays(self) -> Arrays:
        arrays = {
            _FAULT_PREFIX + fault: np.flatnonzero(np.equal(self.faults, fault)) for fault in self.faults
        }
        for part in (self.channel_statistics, self.regressions, self.feature_scale, self.rule):
            keys = _STORED_KEYS[type(part)]
            arrays |= {keys[field]: values for field, values in part._asdict().items()}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "Model":
        def load(kind: type) -> Any:
            return kind(**{field: arrays[key] for field, key in _STORED_KEYS[kind].items()})

        by_fault = taken_from(dict(arrays), _FAULT_PREFIX)
        by_index = {int(index): fault for fault, indices in by_fault.items() for index in indices}
        faults = [by_index[index] for index in sorted(by_index)]
        return cls(load(ChannelStatistics), load(Regressions), load(FeatureScale), load(DecisionRule), faults)


class ScoredSteps(NamedTuple):
    """What the scorer gives. A step's leading test is the one with the largest margin."""

    scores: Floats  # (steps,)
    channel_residuals: Floats  # (steps, channels): the sum of each channel's squared residuals
    contributions: Floats  # (steps, channels): to the leading discriminant, where that raises an alarm
    steps_since_onset: Floats  # (steps,): since the leading test was last at its baseline
    fault_margins: Floats  # (steps, discriminants): above 0 where one would raise an alarm and name its fault

    @classmethod
    def joined(cls, blocks: Iterable["ScoredSteps"]) -> "ScoredSteps":
        return cls(*(np.concatenate(parts) for parts in zip(*blocks, strict=True)))

    def to_scores(self, times_s: Floats, faults: list[str], rate_hz: float) -> Scores:
        """Without evidence. `faults` are the model's."""
        by_fault: dict[str, Floats] = {}
        for fault, margins in zip(faults, self.fault_margins.T, strict=True):
            if fault.strip().lower() not in _GENERIC_LABELS:
                by_fault[fault] = np.maximum(by_fault[fault], margins) if fault in by_fault else margins
        onsets_s = times_s - np.maximum(self.steps_since_onset - 1, 0) / rate_hz
        return Scores(times_s, self.scores, None, onsets_s, faults=by_fault)


class Scorer:
    """It keeps its state, so each flight needs its own."""

    def __init__(self, model: Model, settings: SiftSettings) -> None:
        rate_hz = settings.effective_rate_hz
        self._scale = model.feature_scale
        self._rule = model.rule
        self._features = ResidualFeatures(model.channel_statistics, model.regressions, rate_hz)
        self._adapt = RunningPeakNormaliser(rate_hz) if settings.adapt else None
        self._novelty = NoveltyStatistics(model.feature_scale, rate_hz)
        self._since_baseline = StepsSince()
        self._mean_residuals = ExponentialMovingAverage(_CHANNEL_RESIDUAL_SPAN_S * rate_hz)

    def __call__(self, steps: Steps) -> ScoredSteps:
        rule = self._rule
        rows, channels = steps.values.shape
        features = self._features(steps)  # (steps, features × channels)
        squared_residuals = self._scale.squared_residuals(features)
        if self._adapt:
            squared_residuals = self._adapt(squared_residuals)
        compressed = self._scale.compressed(features) if rule.weights.size else None
        statistics = rule.statistics(self._novelty(squared_residuals), compressed)  # (steps, tests)
        margins = rule.margins(statistics)
        leading_test = margins.argmax(axis=1)
        scores = score_of(margins)

        channel_residuals = squared_residuals.reshape(rows, -1, channels).sum(axis=1)
        channel_residuals = channel_residuals + self._mean_residuals(channel_residuals)[0]
        contributions = np.zeros((rows, channels))
        if compressed is not None and (matched := (leading_test >= NOVELTY_TESTS) & (scores > 1)).any():
            terms = compressed[matched] * rule.weights[:-1, leading_test[matched] - NOVELTY_TESTS].T
            contributions[matched] = terms.reshape(len(terms), -1, channels).sum(axis=1).clip(min=0)
        steps_since_onset = self._since_baseline(statistics <= rule.baseline)[np.arange(rows), leading_test]
        familiar = statistics[:, INSTANT, None] <= rule.max_novelty
        fault_margins = np.where(familiar, margins[:, NOVELTY_TESTS:], -1)
        return ScoredSteps(scores, channel_residuals, contributions, steps_since_onset, fault_margins)
