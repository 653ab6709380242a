"""Faults that are there from take-off. They show in the flight's means, against those of the healthy flights.

The means are those of the flight so far, so that these tests are causal too.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.meaning import Meaning
from flightsift.core.recording import Floats
from flightsift.detectors.sift.filters import ExponentialMovingAverage, Sampler
from flightsift.detectors.sift.normalisation import ChannelStatistics, Steps

STEADY_TESTS = 2
BALANCE, CONSTANT = range(STEADY_TESTS)  # the columns that `SteadyStatistics` gives

# Parts that share one load, so that each one's share says more than its level.
_SHARING_ROLES = ("motor_output", "motor_rpm", "exhaust_temperature", "cylinder_temperature", "cell_voltage")
# For a channel whose role is not known.
_SHARING_NAMES = re.compile(r"(?!.*temp)(.*(motor|rotor|pwm|rpm|egt|cht|cell)(?![a-z])|m\d$)", re.IGNORECASE)
_FEWEST_PARTS = 3
_IDLE_PULSE_US = 1000
_RUNNING = 0.5  # of the parts' usual level; below that they idle, and their shares mean nothing

# Tuned on CrazyPAD and the hovers with a cut propeller.
_SAMPLE_S = 0.2
_MEAN_SPAN_S = 60.0
_SETTLING_S = 0.5  # of a flight, which the means leave out
_FULL_WEIGHT_S = 7.0  # a mean over less flight counts for less
_MIN_SHARE_DEVIATION = 0.015
# A constant that starts this near its level in training, and stays there, is a change of configuration.
_SETTING_SHARE = 0.05
_CHANGED = 1.2  # the statistic of the least change in a constant; its threshold is 1
_UNCHANGED = -1000.0  # so far below that, that the other tests decide the score


class SteadyModel(NamedTuple):
    """The motors, cylinders or cells that share a load. Each array is (parts,), unless it says otherwise."""

    parts: NDArray[np.intp]  # the channel of each
    pooling: Floats  # (parts, parts): gives the mean of each one's group
    zero: Floats  # the reading at idle
    level: Floats  # the usual mean of its group
    usual: Floats  # its reading over that mean, on average over the healthy flights
    deviation: Floats  # of that share, between those flights

    @classmethod
    def fit(
        cls, flights: Sequence[Steps], meanings: Mapping[str, Meaning], statistics: ChannelStatistics
    ) -> "SteadyModel":
        """`meanings` are those of the first channels, by name. The others are their vibrations."""
        zero = np.array([_IDLE_PULSE_US * (meaning.unit == "µs") for meaning in meanings.values()], float)
        groups = _sharing_groups(meanings, statistics, zero)
        parts = np.array([channel for group in groups for channel in group], int)
        numbers = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        together = numbers[:, None] == numbers
        pooling = together / together.sum(axis=0).clip(min=1)
        level = (statistics.centre[parts] - zero[parts]) @ pooling
        unfitted = cls(parts, pooling, zero[parts], level, np.ones(parts.size), np.ones(parts.size))
        if not groups:
            return unfitted
        sums, counts = np.hsplit(np.array([unfitted.shares(steps).sum(axis=0) for steps in flights]), 2)
        means = np.ma.masked_where(counts == 0, sums / counts.clip(min=1))
        deviation = np.ma.filled(means.std(axis=0, ddof=1), 0).clip(min=_MIN_SHARE_DEVIATION)
        return unfitted._replace(usual=means.mean(axis=0).filled(1), deviation=deviation)

    def shares(self, steps: Steps) -> Floats:
        """(steps, 2 × parts): each share where its group runs and 0 elsewhere, and then whether it does."""
        readings = steps.values[:, self.parts].clip(-1e100, 1e100) - self.zero
        levels = readings @ self.pooling
        is_running = (levels > _RUNNING * self.level) & (steps.held[:, self.parts] @ self.pooling == 0)
        shares = (readings / np.where(is_running, levels, np.inf)).clip(0, 2)
        return np.concatenate([shares, is_running], axis=1)


def _sharing_groups(
    meanings: Mapping[str, Meaning], statistics: ChannelStatistics, zero: Floats
) -> list[list[int]]:
    """Channels of one role whose names differ only in a number, and that run at about the same level."""
    by_kind: dict[tuple[str | None, str], list[int]] = {}
    for channel, (name, meaning) in enumerate(meanings.items()):
        shares_load = meaning.role in _SHARING_ROLES or (meaning.role is None and _SHARING_NAMES.match(name))
        if shares_load and np.isinf(statistics.tolerance[channel]):
            by_kind.setdefault((meaning.role, re.sub(r"\d+(?=\D*$)", "", name)), []).append(channel)
    levels = statistics.centre[: len(meanings)] - zero
    return [
        group
        for group in by_kind.values()
        if len(group) >= _FEWEST_PARTS and 2 * levels[group].min() > levels[group].max() > 0
    ]


class SteadyStatistics:
    """Steps → (steps, 2), and how far each channel is off over its threshold. Each flight needs its own.

    - Balance: how far a motor's or a cylinder's share is off, in deviations between healthy flights.
    - Constant: above 1 if a channel that never changed in training does so, and higher the more it does.
    """

    def __init__(
        self, model: SteadyModel, statistics: ChannelStatistics, rate_hz: float, threshold: float = 1
    ) -> None:
        """`threshold` is that of the balance."""
        self._model, self._threshold = model, threshold
        self._sampler = Sampler(_SAMPLE_S * rate_hz, _SETTLING_S * rate_hz, model.parts.size)
        self._sample_s = self._sampler.stride / rate_hz
        self._means = ExponentialMovingAverage(_MEAN_SPAN_S / self._sample_s)
        self._counts = np.zeros(model.usual.size)
        self._constants = np.flatnonzero(np.isfinite(statistics.tolerance))
        self._levels = statistics.centre[self._constants]
        self._tolerance = statistics.tolerance[self._constants]
        self._first: Floats | None = None

    def __call__(self, steps: Steps) -> tuple[Floats, Floats]:
        statistics, excess = np.zeros((len(steps.values), STEADY_TESTS)), np.zeros_like(steps.values)
        statistics[:, CONSTANT] = _UNCHANGED
        if self._model.usual.size:
            rows = np.arange(len(steps.values))
            deviations = self._sampler(
                rows, lambda due: self._of_means(Steps(*(part[due] for part in steps)))
            )
            statistics[:, BALANCE] = np.abs(deviations).max(axis=1)
            excess[:, self._model.parts] = deviations / self._threshold
        if self._constants.size:
            excess[:, self._constants] = changes = self._of_constants(steps.values[:, self._constants])
            statistics[:, CONSTANT] = np.where(changes.any(axis=1), changes.max(axis=1), _UNCHANGED)
        return statistics, excess

    def _of_means(self, samples: Steps) -> Floats:
        model, shares, size = self._model, self._model.shares(samples), self._model.parts.size
        means = self._means(shares)[0]
        counts = self._counts + shares[:, size:].cumsum(axis=0)
        self._counts = counts[-1]
        weight = np.minimum(counts * self._sample_s / _FULL_WEIGHT_S, 1)
        return np.asarray(
            (means[:, :size] / np.maximum(means[:, size:], 1e-300) - model.usual) / model.deviation * weight
        )

    def _of_constants(self, values: Floats) -> Floats:
        self._first = values[0] if self._first is None else self._first
        change = np.abs(values.clip(-1e100, 1e100) - self._levels)
        size = change / np.maximum(np.abs(self._levels), change).clip(min=1e-300)
        has_changed = (change > self._tolerance) & ((values != self._first) | (size > _SETTING_SHARE))
        return np.asarray((_CHANGED + size) * has_changed)
