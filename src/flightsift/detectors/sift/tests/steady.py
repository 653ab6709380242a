"""Two tests for faults that may be there from take-off: an unequal share of a load and a changed constant."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from flightsift.core.meaning import Meaning
from flightsift.core.recording import Floats
from flightsift.detectors.residuals.filters import ExponentialMovingAverage, Sampler
from flightsift.detectors.residuals.normalisation import ChannelStatistics, Steps
from flightsift.detectors.sift.calibration import Budget, HeldOutScores
from flightsift.detectors.sift.tests.base import ReadingTest, Statistic
from flightsift.detectors.sift.training_set import TrainingSet

# The roles of parts that share one load, so that each part's share says more than its level.
_MOTOR_ROLES = ("motor_output", "motor_rpm")
_SHARING_ROLES = (*_MOTOR_ROLES, "exhaust_temperature", "cylinder_temperature", "cell_voltage")
# The names of such parts, for channels whose role is not known.
_SHARING_NAMES = re.compile(r"(?!.*temp)(.*(motor|rotor|pwm|rpm|egt|cht|cell)(?![a-z])|m\d$)", re.IGNORECASE)
_PASSIVE_NAMES = re.compile("egt|cht|cell", re.IGNORECASE)
_FEWEST_PARTS = 3
_IDLE_PULSE_US = 1000

_MIN_SHARE_DEVIATION = 0.015  # tuned on CrazyPAD and the hovers with a cut propeller
# Tuned on all the fleets.
_MIN_BALANCE_THRESHOLD = 4.0
_CONSTANT_TAIL_SCALE = 0.3


@dataclass(frozen=True, kw_only=True)
class Balance(ReadingTest):
    """Tests how far a motor's, cylinder's or cell's share of a load is off, in deviations between flights.

    The share is a mean over the flight so far, so the test is causal. Arrays are (parts,), except `pooling`.
    """

    kind = "balance"
    alarm_weight = 3

    parts: NDArray[np.intp]  # each part's channel
    pooling: Floats  # (parts, parts): a matrix that gives the mean of each part's group
    zero: Floats  # the reading at idle
    level: Floats  # the usual mean of the part's group
    usual: Floats  # the part's reading over its group's mean, on average over the healthy flights
    deviation: Floats  # the standard deviation of that share between the healthy flights
    compensates: NDArray[np.bool_]  # True for a motor, which is driven harder if it or its propeller is weak

    # Tuned on CrazyPAD and the hovers with a cut propeller.
    running_share: float = 0.5  # below this share of their usual level the parts idle, and are not compared
    max_share: float = 2.0
    sample_s: float = 0.2
    mean_span_s: float = 60.0
    settling_s: float = 0.5  # the start of a flight that the means leave out
    full_weight_s: float = 7.0  # a mean over less flight than this counts for less
    relieved_weight: float = 1.0  # as evidence, the weight of too small a share in a part that is no motor

    @classmethod
    def fit(cls, data: TrainingSet, held_out_fold: int | None = None) -> Self | None:
        if not data.settings.steady or data.settings.adapt:
            return None
        channels = data.channel_statistics
        zero = np.array(
            [_IDLE_PULSE_US * (meaning.unit == "µs") for meaning in data.meanings.values()], float
        )
        if not (groups := _sharing_groups(data.meanings, channels, zero)):
            return None
        parts = np.array([channel for group in groups for channel in group], int)
        numbers = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        together = numbers[:, None] == numbers
        pooling = together / together.sum(axis=0)
        level, ones = (channels.centre[parts] - zero[parts]) @ pooling, np.ones(parts.size)
        named = list(data.meanings.items())
        unfitted = cls(
            parts=parts,
            pooling=pooling,
            zero=zero[parts],
            level=level,
            usual=ones,
            deviation=ones,
            compensates=np.array([_is_motor(*named[part]) for part in parts]),
        )
        totals = [unfitted._shares(steps).sum(axis=0) for steps in data.clean_steps(held_out_fold)]
        sums, counts = np.hsplit(np.array(totals), 2)
        means = np.ma.masked_where(counts == 0, sums / counts.clip(min=1))
        counted = means.count(axis=0)
        deviation = (means.std(axis=0).filled(0) * np.sqrt(counted / (counted - 1).clip(min=1))).clip(
            min=_MIN_SHARE_DEVIATION
        )
        return replace(unfitted, usual=means.mean(axis=0).filled(1), deviation=deviation)

    def start(self, channels: ChannelStatistics, rate_hz: float) -> Callable[[Steps], Statistic]:
        size = self.parts.size
        sampler = Sampler(self.sample_s * rate_hz, self.settling_s * rate_hz, 1 + channels.centre.size)
        sample_s = sampler.stride / rate_hz
        average = ExponentialMovingAverage(self.mean_span_s / sample_s)
        running_samples = np.zeros(size)

        def of_samples(samples: Steps) -> Floats:
            """Return the statistic in the first column, and each channel's excess in the others."""
            shares = self._shares(samples)
            means = average(shares)[0]
            counts = running_samples + shares[:, size:].cumsum(axis=0)
            running_samples[:] = counts[-1]
            weight = np.minimum(counts * sample_s / self.full_weight_s, 1)
            mean_shares = means[:, :size] / np.maximum(means[:, size:], 1e-300)
            deviations = (mean_shares - self.usual) / self.deviation * weight
            results = np.zeros((len(shares), 1 + channels.centre.size))
            results[:, 0] = np.abs(deviations).max(axis=1)
            results[:, 1 + self.parts] = self._blame(deviations) / self.threshold
            return results

        def statistic(steps: Steps) -> Statistic:
            results = sampler(np.arange(len(steps.values)), lambda due: of_samples(steps.part(due)))
            return Statistic(results[:, 0], excess=results[:, 1:])

        return statistic

    def claimed_weight(self, held_out: HeldOutScores) -> float:
        """Return 0 if the parts never ran in fault-free flight, and the usual weight otherwise."""
        return self.alarm_weight if max(held_out.clean_peaks) > 0 else 0

    def calibrate(self, held_out: HeldOutScores, budget: Budget) -> Self | None:
        if not budget.expected_alarms:
            return None
        calibrated = self.calibrated_by_log(held_out, budget, min_threshold=_MIN_BALANCE_THRESHOLD)
        return replace(calibrated, baseline=0.0)  # an imbalance is dated from take-off

    def _blame(self, deviations: Floats) -> Floats:
        """Return each part's weight as evidence. The motor that works hardest answers for its whole group.

        Sound motors are relieved when a weak one is driven harder, and one of them may move furthest.
        """
        by_group = deviations[:, None] * (self.pooling > 0)  # (steps, parts, the parts of its group)
        hardest = by_group.max(axis=2).clip(min=1e-300)
        of_motors = deviations.clip(min=0) / hardest * np.abs(by_group).max(axis=2)
        return np.where(
            self.compensates, of_motors, np.maximum(deviations, -self.relieved_weight * deviations)
        )

    def _shares(self, steps: Steps) -> Floats:
        """Return each part's share, or 0 while its group idles, and whether it runs: (steps, 2 × parts)."""
        readings = steps.values[:, self.parts].clip(-1e100, 1e100) - self.zero
        levels = readings @ self.pooling
        is_fresh = steps.held[:, self.parts] @ self.pooling == 0
        is_running = (levels > self.running_share * self.level) & is_fresh
        shares = (readings / np.where(is_running, levels, np.inf)).clip(0, self.max_share)
        return np.concatenate([shares, is_running], axis=1)


def _is_motor(name: str, meaning: Meaning) -> bool:
    return meaning.role in _MOTOR_ROLES if meaning.role else not _PASSIVE_NAMES.search(name)


def _sharing_groups(
    meanings: Mapping[str, Meaning], channels: ChannelStatistics, zero: Floats
) -> list[list[int]]:
    """Return the groups of channels with one role, names that differ only in a number, and similar levels."""
    by_kind: dict[tuple[str | None, str], list[int]] = {}
    for channel, (name, meaning) in enumerate(meanings.items()):
        shares_load = meaning.role in _SHARING_ROLES or (meaning.role is None and _SHARING_NAMES.match(name))
        if shares_load and np.isinf(channels.tolerance[channel]):
            by_kind.setdefault((meaning.role, re.sub(r"\d+(?=\D*$)", "", name)), []).append(channel)
    levels = channels.centre[: len(meanings)] - zero
    return [
        group
        for group in by_kind.values()
        if len(group) >= _FEWEST_PARTS and 2 * levels[group].min() > levels[group].max() > 0
    ]


@dataclass(frozen=True, kw_only=True)
class Constant(ReadingTest):
    """Tests whether a channel that never changed in training has changed. Its threshold is always 1."""

    kind = "constant"
    alarm_weight = 0
    names_sensors_when_off = True

    # Tuned on CrazyPAD and the hovers with a cut propeller.
    # A constant that starts within this share of its training value, and stays there, is a changed setting.
    setting_share: float = 0.05
    changed: float = 1.2  # the statistic of the smallest change
    unchanged: float = -1000.0  # so far below the threshold that the other tests decide the score

    def start(self, channels: ChannelStatistics, rate_hz: float) -> Callable[[Steps], Statistic]:
        columns = np.flatnonzero(np.isfinite(channels.tolerance))
        levels, tolerance = channels.centre[columns], channels.tolerance[columns]
        first: Floats | None = None

        def statistic(steps: Steps) -> Statistic:
            nonlocal first
            if columns.size:
                values = steps.values[:, columns]
                first = values[0] if first is None else first
                change = np.abs(values.clip(-1e100, 1e100) - levels)
                if (is_off := change > tolerance).any():
                    size = change / np.maximum(np.abs(levels), change).clip(min=1e-300)
                    has_changed = is_off & ((values != first) | (size > self.setting_share))
                    excess = np.zeros_like(steps.values)
                    excess[:, columns] = (self.changed + size) * has_changed
                    largest = np.where(has_changed.any(axis=1), excess.max(axis=1), self.unchanged)
                    return Statistic(largest, excess=excess)
            return Statistic(np.full(len(steps.values), self.unchanged))

        return statistic

    def calibrate(self, held_out: HeldOutScores, budget: Budget) -> Self | None:
        if budget.data.settings.adapt:  # this test would never accept a constant's new level
            return None
        return replace(self, threshold=1.0, tail_scale=_CONSTANT_TAIL_SCALE)
