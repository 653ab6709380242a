"""Rows onto a regular clock as they come. It gives what `to_grid`, `overdue` and `Inputs` give of a log."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from flightsift.core.alignment import LAST_STEPS, ROUNDING_S, VIBRATION_S, is_late
from flightsift.core.recording import Floats
from flightsift.detectors.common.inputs import Healthy
from flightsift.detectors.sift.signals import Steps


class Aligner:
    def __init__(self, healthy: Sequence[Healthy], rate_hz: float) -> None:
        self._rate_hz, self._step = rate_hz, 0
        self._values, self._times_s = np.full(len(healthy), np.nan), np.full(len(healthy), -np.inf)
        self._intervals_s = np.full((LAST_STEPS, len(healthy)), np.inf)
        self._first_s = np.full(len(healthy), np.inf)
        self._fast = np.flatnonzero([own.vibration is not None for own in healthy])
        shaking = [own.vibration for own in healthy if own.vibration]
        self._usual = np.array([vibration.usual for vibration in shaking])
        self._fewest = np.array([vibration.fewest for vibration in shaking])
        self._spreads = self._usual
        self._recent: deque[tuple[float, Floats]] = deque()
        self._found: list[tuple[float, Floats, np.typing.NDArray[np.bool_], Floats]] = []

    def add(self, time_s: float, values: Floats) -> None:
        """Times must not fall. A later row of the same time replaces the earlier one's values."""
        self._complete(time_s - 2 * ROUNDING_S)
        known = np.isfinite(values)
        new = known & (self._times_s < time_s)
        np.copyto(self._intervals_s[:-1], self._intervals_s[1:], where=new)
        np.copyto(self._intervals_s[-1], time_s - self._times_s, where=new)
        np.copyto(self._values, values, where=known)
        np.copyto(self._times_s, time_s, where=known)
        if self._fast.size:
            self._first_s[known] = self._first_s[known].clip(max=time_s)
            self._recent.append((time_s, np.where(known, values, np.nan)[self._fast]))
            while self._recent[0][0] < time_s - 2 * VIBRATION_S:
                self._recent.popleft()

    def take(self, until_s: float) -> tuple[Floats, Steps] | None:
        """The steps up to that time that were not taken before."""
        self._complete(until_s)
        if not self._found:
            return None
        times_s, *steps = map(np.array, zip(*self._found, strict=True))
        self._found.clear()
        return times_s, Steps(*steps)

    def _complete(self, until_s: float) -> None:
        while (step_s := self._step / self._rate_hz) <= until_s + ROUNDING_S:
            self._step += 1
            if self._times_s.min() == -np.inf:  # until every channel has reported
                continue
            values, ages_s = self._values.copy(), step_s - self._times_s
            held = is_late(ages_s, self._intervals_s.max(axis=0))
            if self._fast.size:
                values, ages_s = np.append(values, self._vibration()), np.append(ages_s, ages_s[self._fast])
                held = np.append(held, held[self._fast] | (self._spreads == self._usual))
            self._found.append((step_s, values, held, ages_s))

    def _vibration(self) -> Floats:
        times_s, rows = map(np.array, zip(*self._recent, strict=True))
        latest_s = self._times_s[self._fast]
        inside = np.isfinite(rows) & (np.rint((latest_s - times_s[:, None]) * 1e6) < VIBRATION_S * 1e6)
        count = inside.sum(axis=0)
        off = np.where(inside, rows - np.where(inside, rows, 0).sum(axis=0) / count.clip(min=1), 0)
        spread = np.sqrt(np.square(off.clip(-1e100, 1e100)).sum(axis=0) / (count - 1).clip(min=1))
        filled = (latest_s >= self._first_s[self._fast] + VIBRATION_S) & (count >= self._fewest)
        stale = latest_s < times_s[-1] - VIBRATION_S  # its window is no longer whole here
        self._spreads = np.where(stale, self._spreads, np.where(filled, spread, self._usual))
        return self._spreads
