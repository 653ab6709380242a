"""Channels in standard deviations. Any heading is healthy, so an angle counts by its recent change."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from flightsift.core.alignment import Grid, is_late, timing
from flightsift.core.meaning import Meaning
from flightsift.core.recording import Floats, Recording
from flightsift.detectors.common.inputs import Healthy
from flightsift.detectors.residuals.filters import Delay, ExponentialMovingAverage, StepsSince

MIN_EFFECTIVE_RATE_HZ = 10.0  # on a slower clock, every span stretches so that it holds enough steps

# Tuned on ALFA.
CHANGED_CONSTANT_SIGMAS = 20.0  # the size, in standard deviations, that any change in a constant is given
_WINSOR_PERCENTILES = (0.1, 99.9)
_FRESH_AGE_PERCENTILE = 90
_MIN_VARYING_SHARE = 0.5  # a channel counts as varying if it moves in this share of the training flights

_MAX_MAGNITUDE = 1e100  # so that squares do not overflow
_BLOCK_VALUES = 20_000
_MIN_BLOCK_STEPS = 64


class Steps(NamedTuple):
    """A stretch of a flight on the method's clock. Each array is (steps, channels)."""

    values: Floats
    held: NDArray[np.bool_]  # where a reading is overdue, and the last one is repeated
    ages_s: Floats  # the age of each reading

    @classmethod
    def of(cls, recording: Recording, grid: Grid) -> Self:
        """Return the steps of a recording's `grid`, with how old each of its readings is."""
        timings = [timing(channel, grid.times_s) for channel in recording.channels.values()]
        ages_s, intervals_s = (np.column_stack(columns) for columns in zip(*timings, strict=True))
        return cls(grid.values, is_late(ages_s, intervals_s), ages_s)

    def with_unmeasured_vibrations(self, healthy: Mapping[str, Healthy]) -> Self:
        """Count a vibration as held where it was not measured. There it was given its usual value.

        `healthy` describes the logged channels, which come before the vibrations.
        """
        held, vibrations = self.held.copy(), slice(len(healthy), None)
        usual = [channel.vibration.usual for channel in healthy.values() if channel.vibration]
        held[:, vibrations] |= self.values[:, vibrations] == usual
        return self._replace(held=held)

    def part(self, rows: slice | NDArray[np.intp]) -> "Steps":
        return Steps(self.values[rows], self.held[rows], self.ages_s[rows])

    def blocks(self, multiple: int = 1) -> Iterator["Steps"]:
        """Yield blocks whose features fit in the processor's cache, in multiples of `multiple` steps."""
        size = multiple * -(-max(_BLOCK_VALUES // self.values.shape[1], _MIN_BLOCK_STEPS) // multiple)
        return (self.part(slice(start, start + size)) for start in range(0, len(self.values), size))


class Signals(NamedTuple):
    """A stretch of a flight after normalisation. Each array is (steps, channels)."""

    values: Floats  # in standard deviations
    uncertainty: Floats  # 1 at the start and in a gap, and above 0 if readings are older than in training
    missing: NDArray[np.bool_]  # where a reading is overdue, or a set-point is unused


@dataclass(frozen=True)
class ChannelStatistics:
    """How each channel behaves in fault-free flight, and how it is normalised. Each array is (channels,)."""

    centre: Floats
    scale: Floats
    period: Floats  # 0 for a channel that is not an angle
    tolerance: Floats  # how far a constant may stray; infinite for a channel that is not constant
    fresh_age_s: Floats  # readings were seldom older in training
    speed: Floats  # in standard deviations a second: how fast an older reading goes wrong
    varies: Floats  # 0 for a channel that stands still through most flights, and so may do so for any time
    # The column of the set-point that this column is, or is the vibration of; or else -1. A set-point
    # that has only been 0 belongs to a control loop that is off, and counts as missing.
    set_point: NDArray[np.intp]

    # Tuned on ALFA.
    change_span_s: float = 0.5  # the span over which an angle's turn, a speed and staleness are measured
    gap_recovery_s: float = 4.0  # after a gap, a channel's uncertainty falls to 0 in this time
    linear_sigmas: float = 4.0  # larger values are compressed by a logarithm,
    max_compressed: float = 10.0  # to no more than this many times `linear_sigmas`
    changed_sigmas: float = CHANGED_CONSTANT_SIGMAS  # 0 in a model that has the test of constants

    @classmethod
    def fit(
        cls,
        flights: Sequence[Steps],
        healthy: Sequence[Healthy],
        meanings: Sequence[Meaning],
        effective_rate_hz: float,
        rate_hz: float,
    ) -> Self:
        """Measure fault-free `flights`. `healthy` and `meanings` describe the logged channels."""
        period, tolerance, centre = np.zeros((3, flights[0].values.shape[1]))
        tolerance += np.inf
        for column, channel in enumerate(healthy):
            period[column] = channel.period or 0
            if channel.constant:
                centre[column] = channel.low
                tolerance[column] = channel.slack
        logged = [*range(len(healthy)), *(n for n, channel in enumerate(healthy) if channel.vibration)]
        set_point = np.array([-1 if meanings[n].is_measured or healthy[n].constant else n for n in logged])
        unscaled = cls(centre, np.ones_like(centre), period, tolerance, centre, centre, centre, set_point)
        raw = np.concatenate([Normaliser(unscaled, effective_rate_hz).unscaled(f.values) for f in flights])
        # An outlier or two must not set the scale, unless nothing else ever moves.
        winsorised = raw.clip(*np.percentile(raw, _WINSOR_PERCENTILES, axis=0))
        winsorised = np.where(np.ptp(winsorised, axis=0) > 0, winsorised, raw)
        scale = np.where(np.ptp(winsorised, axis=0) > 0, winsorised.std(axis=0), 1)
        fresh_age_s = np.percentile(
            np.concatenate([f.ages_s for f in flights]), _FRESH_AGE_PERCENTILE, axis=0
        )
        lag = unscaled.change_span_s * effective_rate_hz
        speed = np.abs(winsorised - Delay(lag)(winsorised)).mean(axis=0) / scale / (lag / rate_hz)
        moved = np.mean([(f.values != f.values[:1]).any(axis=0) for f in flights if len(f.values)], axis=0)
        centre = np.where(np.isinf(tolerance), winsorised.mean(axis=0), centre)
        varies = 1.0 * (moved >= _MIN_VARYING_SHARE)
        return replace(
            unscaled, centre=centre, scale=scale, fresh_age_s=fresh_age_s, speed=speed, varies=varies
        )


class Normaliser:
    """Converts one flight's readings to standard deviations, block by block."""

    def __init__(self, statistics: ChannelStatistics, rate_hz: float) -> None:
        self._statistics = statistics
        self._recovery_steps = statistics.gap_recovery_s * rate_hz
        self._angles = np.flatnonzero(statistics.period)
        self._constants = np.flatnonzero(np.isfinite(statistics.tolerance))
        self._earlier_angles = Delay(statistics.change_span_s * rate_hz)
        self._unused = np.flatnonzero(statistics.set_point >= 0)  # those that have only been 0 so far
        self._since_held = StepsSince()
        self._mean_staleness = ExponentialMovingAverage(statistics.change_span_s * rate_hz)

    def unscaled(self, values: Floats) -> Floats:
        """Return the values in their own units, with each angle replaced by its recent change."""
        values = np.minimum(np.maximum(values, -_MAX_MAGNITUDE), _MAX_MAGNITUDE)
        if self._angles.size:
            angles = values[:, self._angles]
            period = self._statistics.period[self._angles]
            turn = angles - self._earlier_angles(angles)
            values[:, self._angles] = (turn + period / 2) % period - period / 2
        return values

    def __call__(self, steps: Steps) -> Signals:
        statistics = self._statistics
        centred = self.unscaled(steps.values) - statistics.centre
        signals = centred / statistics.scale
        # Uncompressed, one outlier would linger in the moving averages for minutes.
        linear = statistics.linear_sigmas
        if np.count_nonzero(large := np.abs(signals) > linear):
            compressed = (1 + np.log(np.abs(signals[large]) / linear)).clip(max=statistics.max_compressed)
            signals[large] = np.copysign(linear, signals[large]) * compressed
        if (constants := self._constants).size:  # they have no standard deviation
            changed = np.abs(centred[:, constants]) > statistics.tolerance[constants]
            signals[:, constants] = statistics.changed_sigmas * changed
        missing = steps.held
        if self._unused.size:
            is_unused = np.zeros_like(missing)
            is_zero = steps.values[:, statistics.set_point[self._unused]] == 0
            is_unused[:, self._unused] = np.logical_and.accumulate(is_zero)
            self._unused = np.flatnonzero(is_unused[-1:])
            signals[is_unused], missing = 0, missing | is_unused
        after_gap = np.maximum(1 - self._since_held(missing) / self._recovery_steps, 0) ** 2
        staleness = (np.maximum(steps.ages_s - statistics.fresh_age_s, 0) * statistics.speed) ** 2
        staleness += self._mean_staleness(staleness)[0]
        return Signals(signals, np.maximum(after_gap, np.minimum(staleness, 1)), missing)
