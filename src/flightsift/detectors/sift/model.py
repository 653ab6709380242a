"""A trained model, and the one scorer that serves both whole logs and live streams."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.assessment import Scores
from flightsift.core.recording import Floats
from flightsift.detectors.common.storage import Arrays, taken_from
from flightsift.detectors.sift.decision import DecisionRule, by_severity, score_of
from flightsift.detectors.sift.discords import DiscordModel, DiscordStatistic
from flightsift.detectors.sift.discriminant import Floats32, discriminant_scores
from flightsift.detectors.sift.features import FEATURE_NAMES, ResidualFeatures
from flightsift.detectors.sift.filters import ExponentialMovingAverage, StepsSince
from flightsift.detectors.sift.normalisation import ChannelStatistics, Steps
from flightsift.detectors.sift.novelty import (
    INSTANT,
    NOVELTY_TESTS,
    FeatureScale,
    NoveltyStatistics,
    RunningPeakNormaliser,
    compress,
)
from flightsift.detectors.sift.regression import Regressions
from flightsift.detectors.sift.relative import (
    CHANGE_TESTS,
    ChangeStatistics,
    PastNormaliser,
    discounted_novelty,
)
from flightsift.detectors.sift.settings import SiftSettings
from flightsift.detectors.sift.steady import BALANCE, STEADY_TESTS, SteadyModel, SteadyStatistics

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
        "changed_sigmas": "units.changed_sigmas",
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
        "relative_weights": "judge.relative_weights",
    },
    DiscordModel: {"subsequences": "discords.subsequences", "limits": "discords.limits"},
    SteadyModel: {
        "parts": "steady.parts",
        "pooling": "steady.pooling",
        "zero": "steady.zero",
        "level": "steady.level",
        "usual": "steady.usual",
        "deviation": "steady.deviation",
    },
}
_FAULT_PREFIX = "fault."  # then the fault's name; the array lists its discriminants

_CHANNEL_RESIDUAL_SPAN_S = 2.0  # of the moving average that helps to name sensors. Tuned on ALFA.
# A wild channel spoils the residuals of all, so whether a channel is disturbed goes by its own signal.
_OWN_FEATURES = [FEATURE_NAMES.index(name) for name in ("signal_mean_1.5s", "signal_jump_0.5s")]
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
    faults: list[str]  # the label of each discriminant, the relative ones last
    steady: SteadyModel | None  # None in a model of the first release, which has no tests of change either
    discords: DiscordModel | None  # only with `adapt`

    def to_arrays(self) -> Arrays:
        arrays = {
            _FAULT_PREFIX + fault: np.flatnonzero(np.equal(self.faults, fault)) for fault in self.faults
        }
        parts: list[Any] = [
            self.channel_statistics,
            self.regressions,
            self.feature_scale,
            self.rule,
            self.steady,
            self.discords,
        ]
        for part in filter(None, parts):
            keys = _STORED_KEYS[type(part)]
            arrays |= {keys[field]: values for field, values in part._asdict().items()}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "Model":
        def load(kind: type) -> Any:
            """None for a part that this model lacks. A field that older models lack has a default."""
            fields = {field: arrays[key] for field, key in _STORED_KEYS[kind].items() if key in arrays}
            return kind(**fields) if fields else None

        by_fault = taken_from(dict(arrays), _FAULT_PREFIX)
        by_index = {int(index): fault for fault, indices in by_fault.items() for index in indices}
        faults = [by_index[index] for index in sorted(by_index)]
        return cls(
            load(ChannelStatistics),
            load(Regressions),
            load(FeatureScale),
            load(DecisionRule),
            faults,
            load(SteadyModel),
            load(DiscordModel),
        )


class ScoredSteps(NamedTuple):
    """What the scorer gives. A step's leading test is the one with the largest margin."""

    scores: Floats  # (steps,)
    channel_residuals: Floats  # (steps, channels): the sum of each channel's squared residuals
    contributions: Floats  # (steps, channels): to the leading discriminant or test of change, in an alarm
    steady_excess: Floats  # (steps, channels): how far a share or a constant is off, with 1 at its threshold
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
        self._past = PastNormaliser(model.feature_scale, rate_hz)
        self._change = ChangeStatistics(rate_hz)
        balance_threshold = model.rule.threshold[BALANCE - STEADY_TESTS]
        self._steady = model.steady and SteadyStatistics(
            model.steady, model.channel_statistics, rate_hz, balance_threshold
        )
        self._discords = model.discords and DiscordStatistic(model.discords, model.channel_statistics)
        self._since_baseline = StepsSince()
        self._mean_residuals = ExponentialMovingAverage(_CHANNEL_RESIDUAL_SPAN_S * rate_hz)

    def __call__(self, steps: Steps) -> ScoredSteps:
        rule = self._rule
        rows, channels = steps.values.shape
        features = self._features(steps)  # (steps, features × channels)
        squared_residuals = self._scale.squared_residuals(features)
        if self._adapt:
            squared_residuals = self._adapt(squared_residuals)
        by_feature = squared_residuals.reshape(rows, -1, channels)

        novelty = self._novelty(squared_residuals)
        if self._steady:
            relative, spread_ratio = self._past(features)
            novelty = novelty if self._adapt else discounted_novelty(novelty, spread_ratio)
        tests = [novelty]
        discriminants = []  # the input and the weights of each kind that the model has
        if rule.weights.size:
            discriminants.append((compressed := self._scale.compressed(features), rule.weights))
            tests.append(rule.discriminants(novelty, compressed))
        changes, steady_excess = None, np.zeros((rows, channels))
        if self._steady:
            if rule.relative_weights.size:
                discriminants.append((compressed := compress(relative), rule.relative_weights))
                tests.append(discriminant_scores(compressed, rule.relative_weights))
            changes = self._change(relative, spread_ratio)
            steady, steady_excess = self._steady(steps)
            tests += [
                changes.max(axis=2),
                *([self._discords(steps.values)] if self._discords else []),
                steady,
            ]
        statistics = np.concatenate(tests, axis=1)  # (steps, tests)
        margins = rule.margins(statistics)
        leading_test = margins.argmax(axis=1)
        scores = score_of(margins)

        contributions = np.zeros((rows, channels))
        if (alarmed := scores > 1).any():
            contributions = _contributions(
                np.where(alarmed, leading_test, 0), discriminants, changes, channels
            )
            if self._steady:
                disturbance = by_feature[:, _OWN_FEATURES].max(axis=1)
                scores = by_severity(scores, np.minimum(disturbance, 1).mean(axis=1))
        channel_residuals = by_feature.sum(axis=1)
        channel_residuals = channel_residuals + self._mean_residuals(channel_residuals)[0]
        steps_since_onset = self._since_baseline(statistics <= rule.baseline)[np.arange(rows), leading_test]
        familiar = statistics[:, INSTANT, None] <= rule.max_novelty
        fault_margins = np.where(
            familiar, margins[:, NOVELTY_TESTS : NOVELTY_TESTS + rule.max_novelty.size], -1
        )
        return ScoredSteps(
            scores, channel_residuals, contributions, steady_excess, steps_since_onset, fault_margins
        )


def _contributions(
    tests: NDArray[np.intp],
    discriminants: Sequence[tuple[Floats32, Floats]],
    changes: Floats | None,
    channels: int,
) -> Floats:
    """(steps, channels): each one's part in that step's test, for a discriminant or a test of change."""
    contributions, first = np.zeros((tests.size, channels)), NOVELTY_TESTS
    for inputs, weights in discriminants:
        rows = (tests >= first) & (tests < first + weights.shape[1])
        terms = inputs[rows] * weights[:-1, tests[rows] - first].T
        contributions[rows] = (
            terms.reshape(len(terms), inputs.shape[1] // channels, channels).sum(axis=1).clip(min=0)
        )
        first += weights.shape[1]
    if changes is not None:
        rows = (tests >= first) & (tests < first + CHANGE_TESTS)
        contributions[rows] = changes[rows, tests[rows] - first] ** 2
    return contributions
