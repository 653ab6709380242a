"""Channels in common units. Any heading is healthy, so one counts by how far it has just turned."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats
from flightsift.detectors.common.inputs import Healthy
from flightsift.detectors.sift.filters import Delay, Fading, Since

_TURN_S, _DOUBT_S = 0.5, 2.0
OFF_CONSTANT, _USUAL = 20.0, 4.0  # standard deviations
_BLOCK = 20_000  # values


class Steps(NamedTuple):
    """A stretch of a flight on the method's clock."""

    values: Floats  # (steps, channels)
    held: NDArray[np.bool_]  # where a reading is overdue
    ages_s: Floats  # of each reading

    def part(self, rows: slice) -> "Steps":
        return Steps(self.values[rows], self.held[rows], self.ages_s[rows])

    def blocks(self, multiple: int = 1) -> Iterator["Steps"]:
        """Short enough for their symptoms to stay in the processor's cache."""
        size = multiple * -(-max(_BLOCK // self.values.shape[1], 64) // multiple)
        return (self.part(slice(start, start + size)) for start in range(0, len(self.values), size))


class Units(NamedTuple):
    centre: Floats
    scale: Floats
    period: Floats  # 0 for a channel that is no angle
    slack: Floats  # how far a constant may stray; infinite for a channel that is none
    fresh_s: Floats  # readings were seldom older in training
    speed: Floats  # standard deviations a second, by which an older one goes wrong
    lively: Floats  # 0 for a channel that stands still through most flights, and so may for any time

    @classmethod
    def fit(
        cls, flights: Sequence[Steps], healthy: Sequence[Healthy], pace: float, rate_hz: float
    ) -> "Units":
        """`healthy` describes the first channels. The others are their vibrations."""
        period, slack, centre = np.zeros((3, flights[0].values.shape[1]))
        slack += np.inf
        for column, own in enumerate(healthy):
            period[column] = own.period or 0
            if own.constant:
                centre[column], slack[column] = own.low, own.slack
        plain = cls(centre, np.ones_like(centre), period, slack, centre, centre, centre)
        raw = np.concatenate([Signals(plain, pace).raw(f.values) for f in flights])
        # A wild reading or two must not set the scale, unless nothing else ever moves.
        tamed = raw.clip(*np.percentile(raw, [0.1, 99.9], axis=0))
        tamed = np.where(np.ptp(tamed, axis=0) > 0, tamed, raw)
        scale = np.where(np.ptp(tamed, axis=0) > 0, tamed.std(axis=0), 1)
        fresh_s = np.percentile(np.concatenate([f.ages_s for f in flights]), 90, axis=0)
        speed = np.abs(tamed - Delay(_TURN_S * pace)(tamed)).mean(axis=0) / scale / (_TURN_S * pace / rate_hz)
        moved = np.mean([(f.values != f.values[:1]).any(axis=0) for f in flights if len(f.values)], axis=0)
        centre = np.where(np.isinf(slack), tamed.mean(axis=0), centre)
        return cls(centre, scale, period, slack, fresh_s, speed, 1.0 * (moved >= 0.5))


class Signals:
    def __init__(self, units: Units, pace: float) -> None:
        self._units, self._pace = units, pace
        self._angles, self._constants = np.flatnonzero(units.period), np.flatnonzero(np.isfinite(units.slack))
        self._turn, self._since_held = Delay(_TURN_S * pace), Since()
        self._lately_stale = Fading(_TURN_S * pace)

    def raw(self, values: Floats) -> Floats:
        values = np.minimum(np.maximum(values, -1e100), 1e100)
        if self._angles.size:
            angles, period = values[:, self._angles], self._units.period[self._angles]
            values[:, self._angles] = (angles - self._turn(angles) + period / 2) % period - period / 2
        return values

    def __call__(self, steps: Steps) -> tuple[Floats, Floats]:
        """The signals, and from 0 to 1 how much each is in doubt.

        That is wholly at the start and in a gap, and a little if readings come more seldom than in training.
        """
        centre, scale, _, slack, fresh_s, speed, _ = self._units
        off = self.raw(steps.values) - centre
        signals = off / scale
        if (far := np.abs(signals) > _USUAL).any():  # one wild reading would linger in the means for minutes
            signals[far] = np.copysign(_USUAL, signals[far]) * (
                1 + np.log(np.abs(signals[far]) / _USUAL)
            ).clip(max=10)
        if (constants := self._constants).size:  # their units mean nothing
            signals[:, constants] = OFF_CONSTANT * (np.abs(off[:, constants]) > slack[constants])
        gap = np.maximum(1 - self._since_held(steps.held) / (2 * _DOUBT_S * self._pace), 0) ** 2
        stale = (np.maximum(steps.ages_s - fresh_s, 0) * speed) ** 2
        return signals, np.maximum(gap, np.minimum(stale + self._lately_stale(stale)[0], 1))
