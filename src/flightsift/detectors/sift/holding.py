"""Keeps an alarm on while its fault lasts.

A test of change falls silent once the fault has become part of the flight's own past. So that past is saved
when an alarm begins. The alarm then lasts while the residual that was furthest off stays away from it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats
from flightsift.detectors.sift.comparison import RELATIVE_FEATURES, ComparedFeatures

Rows = NDArray[np.bool_]


@dataclass(frozen=True, kw_only=True)
class HoldConstants:
    """The numbers that decide how long an alarm is held. Tuned on injected faults in all the fleets."""

    is_on: bool = True
    quick_feature: int = RELATIVE_FEATURES.index("cross_residual_mean_0.5s")  # chooses the channel
    slow_feature: int = RELATIVE_FEATURES.index("cross_residual_mean_5.0s")  # says whether it is still away
    min_sigmas: float = 2.5  # the slow mean must be this many of the past's standard deviations away,
    kept_share: float = 0.4  # and the quick mean this share of the slow one's distance
    patience_s: float = 10.0  # the past is let go after this long without an alarm
    score: float = 1.01  # the score of a step in which an alarm is only held, over the threshold


class AlarmHolder:
    """Finds the steps of one flight in which an alarm is held, block by block."""

    def __init__(self, constants: HoldConstants, rate_hz: float, warmup_steps: int) -> None:
        self._constants = constants
        self._features = [constants.quick_feature, constants.slow_feature]
        self._patience_steps = constants.patience_s * rate_hz
        self._warmup_steps = warmup_steps  # those that remain. They raise no alarm, so they hold none.
        self._past: Floats | None = None  # (mean and inverse deviation, 2 features, channels)
        self._channel, self._sign, self._quiet_steps = 0, 0.0, 0

    def __call__(self, alarmed: Rows, block: ComparedFeatures) -> Rows | None:
        """Return the steps that no test has `alarmed` but that are held, or None if no alarm is under way."""
        if self._warmup_steps:
            alarmed = alarmed & (np.arange(alarmed.size) >= self._warmup_steps)
            self._warmup_steps = max(self._warmup_steps - alarmed.size, 0)
        if self._past is None and not (self._constants.is_on and alarmed.any()):
            return None
        values, past = block.with_past(self._features)
        held, row = np.zeros_like(alarmed), 0
        while row < len(alarmed):
            if self._past is None:
                if not alarmed[row:].any():
                    break
                row += int(alarmed[row:].argmax())
                self._past = past[row].copy()
            away = self._follow(alarmed[row:], values[row:] - self._past[0], self._past[1])
            held[row : row + away.size] = away
            row += away.size
        return held & ~alarmed

    def _follow(self, alarmed: Rows, distances: Floats, weights: Floats) -> Rows:
        """Return whether the faulty channel is away in each step, up to the one in which the alarm ends."""
        constants, steps = self._constants, np.arange(len(alarmed))
        furthest = np.abs(distances[:, 0] * weights[0]).argmax(axis=1)
        latest = np.maximum.accumulate(np.where(alarmed, steps, -1))  # -1 stands for an earlier block
        channels = np.append(furthest, self._channel)[latest]
        signs = np.append(np.sign(distances[steps, 0, furthest]), self._sign)[latest]
        quick, slow = signs * distances[steps, :, channels].T
        away = (slow * weights[1, channels] > constants.min_sigmas) & (quick > constants.kept_share * slow)
        quiet = steps - np.maximum.accumulate(np.where(alarmed | away, steps, -1 - self._quiet_steps))
        self._channel, self._sign, self._quiet_steps = int(channels[-1]), float(signs[-1]), int(quiet[-1])
        if (is_over := quiet > self._patience_steps).any():
            self._past = None
            return np.asarray(away[: is_over.argmax() + 1])
        return np.asarray(away)
