"""Channels in standard deviations. Any heading is healthy, so an angle counts by its recent change."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats
from flightsift.detectors.common.inputs import Healthy
from flightsift.detectors.sift.filters import Delay, ExponentialMovingAverage, StepsSince

# Tuned on ALFA.
CHANGED_CONSTANT_SIGMAS = 20.0  # what any change in a constant counts as, where it counts among the features
_CHANGE_SPAN_S = 0.5  # over which an angle's turn, a channel's speed and its staleness are measured
_GAP_RECOVERY_S = 4.0  # after a gap, a channel's uncertainty falls to 0 in this time
_LINEAR_SIGMAS = 4.0  # larger values are compressed by a logarithm,
_MAX_COMPRESSED = 10  # to no more than this many times that limit
_WINSOR_PERCENTILES = (0.1, 99.9)
_FRESH_AGE_PERCENTILE = 90
_MIN_VARYING_SHARE = 0.5  # of training flights, in which a channel must move to count as varying

_MAX_MAGNITUDE = 1e100  # so that squares do not overflow
_BLOCK_VALUES = 20_000
_MIN_BLOCK_STEPS = 64


class Steps(NamedTuple):
    """A stretch of a flight on the method's clock. Each array is (steps, channels)."""

    values: Floats
    held: NDArray[np.bool_]  # where a reading is overdue, and the last one is repeated
    ages_s: Floats  # of each reading

    def part(self, rows: slice) -> "Steps":
        return Steps(self.values[rows], self.held[rows], self.ages_s[rows])

    def blocks(self, multiple: int = 1) -> Iterator["Steps"]:
        """Blocks whose features fit in the processor's cache. Their length is a multiple of `multiple`."""
        size = multiple * -(-max(_BLOCK_VALUES // self.values.shape[1], _MIN_BLOCK_STEPS) // multiple)
        return (self.part(slice(start, start + size)) for start in range(0, len(self.values), size))


class ChannelStatistics(NamedTuple):
    """Each channel in fault-free flight. Each array is (channels,)."""

    centre: Floats
    scale: Floats
    period: Floats  # 0 for a channel that is not an angle
    tolerance: Floats  # how far a constant may stray; infinite for a channel that is not constant
    fresh_age_s: Floats  # readings were seldom older in training
    speed: Floats  # in standard deviations a second: how fast an older reading goes wrong
    varies: Floats  # 0 for a channel that stands still through most flights, and so may do so for any time
    # What a change in a constant counts as. It is 0 in a model that has a test of its own for that.
    changed_sigmas: Floats = np.array(CHANGED_CONSTANT_SIGMAS)

    @classmethod
    def fit(
        cls, flights: Sequence[Steps], healthy: Sequence[Healthy], effective_rate_hz: float, rate_hz: float
    ) -> "ChannelStatistics":
        """`healthy` describes the first channels. The others are their vibrations."""
        period, tolerance, centre = np.zeros((3, flights[0].values.shape[1]))
        tolerance += np.inf
        for column, channel in enumerate(healthy):
            period[column] = channel.period or 0
            if channel.constant:
                centre[column] = channel.low
                tolerance[column] = channel.slack
        unscaled = cls(centre, np.ones_like(centre), period, tolerance, centre, centre, centre)
        raw = np.concatenate([Normaliser(unscaled, effective_rate_hz).unscaled(f.values) for f in flights])
        # An outlier or two must not set the scale, unless nothing else ever moves.
        winsorised = raw.clip(*np.percentile(raw, _WINSOR_PERCENTILES, axis=0))
        winsorised = np.where(np.ptp(winsorised, axis=0) > 0, winsorised, raw)
        scale = np.where(np.ptp(winsorised, axis=0) > 0, winsorised.std(axis=0), 1)
        fresh_age_s = np.percentile(
            np.concatenate([f.ages_s for f in flights]), _FRESH_AGE_PERCENTILE, axis=0
        )
        lag = _CHANGE_SPAN_S * effective_rate_hz
        speed = np.abs(winsorised - Delay(lag)(winsorised)).mean(axis=0) / scale / (lag / rate_hz)
        moved = np.mean([(f.values != f.values[:1]).any(axis=0) for f in flights if len(f.values)], axis=0)
        centre = np.where(np.isinf(tolerance), winsorised.mean(axis=0), centre)
        varies = 1.0 * (moved >= _MIN_VARYING_SHARE)
        return cls(centre, scale, period, tolerance, fresh_age_s, speed, varies)


class Normaliser:
    """It keeps its state, so each flight needs its own."""

    def __init__(self, statistics: ChannelStatistics, rate_hz: float) -> None:
        self._statistics = statistics
        self._recovery_steps = _GAP_RECOVERY_S * rate_hz
        self._angles = np.flatnonzero(statistics.period)
        self._constants = np.flatnonzero(np.isfinite(statistics.tolerance))
        self._earlier_angles = Delay(_CHANGE_SPAN_S * rate_hz)
        self._since_held = StepsSince()
        self._mean_staleness = ExponentialMovingAverage(_CHANGE_SPAN_S * rate_hz)

    def unscaled(self, values: Floats) -> Floats:
        """The values in their own units, with each angle replaced by its recent change."""
        values = np.minimum(np.maximum(values, -_MAX_MAGNITUDE), _MAX_MAGNITUDE)
        if self._angles.size:
            angles = values[:, self._angles]
            period = self._statistics.period[self._angles]
            turn = angles - self._earlier_angles(angles)
            values[:, self._angles] = (turn + period / 2) % period - period / 2
        return values

    def __call__(self, steps: Steps) -> tuple[Floats, Floats]:
        """The normalised signals, and the uncertainty of each from 0 to 1. Both are (steps, channels).

        The uncertainty is 1 at the start and in a gap, and above 0 if readings are older than in training.
        """
        statistics = self._statistics
        centred = self.unscaled(steps.values) - statistics.centre
        signals = centred / statistics.scale
        # Uncompressed, one outlier would linger in the moving averages for minutes.
        if (large := np.abs(signals) > _LINEAR_SIGMAS).any():
            compressed = (1 + np.log(np.abs(signals[large]) / _LINEAR_SIGMAS)).clip(max=_MAX_COMPRESSED)
            signals[large] = np.copysign(_LINEAR_SIGMAS, signals[large]) * compressed
        if (constants := self._constants).size:  # they have no standard deviation
            changed = np.abs(centred[:, constants]) > statistics.tolerance[constants]
            signals[:, constants] = statistics.changed_sigmas * changed
        after_gap = np.maximum(1 - self._since_held(steps.held) / self._recovery_steps, 0) ** 2
        staleness = (np.maximum(steps.ages_s - statistics.fresh_age_s, 0) * statistics.speed) ** 2
        return signals, np.maximum(after_gap, np.minimum(staleness + self._mean_staleness(staleness)[0], 1))
