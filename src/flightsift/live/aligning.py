"""Streamed rows on a regular clock, matching what `to_grid`, `overdue` and `Inputs` give for a log."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from flightsift.core.alignment import LAST_STEPS, ROUNDING_S, VIBRATION_S, is_late
from flightsift.core.recording import Floats
from flightsift.detectors.common.inputs import Healthy
from flightsift.detectors.residuals.normalisation import Steps


class Aligner:
    def __init__(self, healthy: Sequence[Healthy], rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._step = 0
        self._values = np.full(len(healthy), np.nan)
        self._times_s = np.full(len(healthy), -np.inf)
        self._intervals_s = np.full((LAST_STEPS, len(healthy)), np.inf)
        self._first_s = np.full(len(healthy), np.inf)
        self._fast = np.flatnonzero([channel.vibration is not None for channel in healthy])
        vibrations = [channel.vibration for channel in healthy if channel.vibration]
        self._usual = np.array([vibration.usual for vibration in vibrations])
        self._fewest = np.array([vibration.fewest for vibration in vibrations])
        self._spreads = self._usual
        self._recent: deque[tuple[float, Floats]] = deque()
        self._pending_steps: list[tuple[float, Floats, np.typing.NDArray[np.bool_], Floats]] = []

    def add(self, time_s: float, values: Floats) -> None:
        """Add a row of readings. Times must not decrease; a row with the same time overrides the last."""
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
        """Return the times and values of the steps up to `until_s` not yet taken, or None without any."""
        self._complete(until_s)
        if not self._pending_steps:
            return None
        times_s, *steps = map(np.array, zip(*self._pending_steps, strict=True))
        self._pending_steps.clear()
        return times_s, Steps(*steps)

    def _complete(self, until_s: float) -> None:
        while (step_s := self._step / self._rate_hz) <= until_s + ROUNDING_S:
            self._step += 1
            if self._times_s.min() == -np.inf:  # until every channel has reported
                continue
            values = self._values.copy()
            ages_s = step_s - self._times_s
            held = is_late(ages_s, self._intervals_s.max(axis=0))
            if self._fast.size:
                values = np.append(values, self._vibration())
                ages_s = np.append(ages_s, ages_s[self._fast])
                held = np.append(held, held[self._fast] | (self._spreads == self._usual))
            self._pending_steps.append((step_s, values, held, ages_s))

    def _vibration(self) -> Floats:
        times_s, rows = map(np.array, zip(*self._recent, strict=True))
        latest_s = self._times_s[self._fast]
        inside = np.isfinite(rows) & (np.rint((latest_s - times_s[:, None]) * 1e6) < VIBRATION_S * 1e6)
        count = inside.sum(axis=0)
        centred = np.where(inside, rows - np.where(inside, rows, 0).sum(axis=0) / count.clip(min=1), 0)
        spread = np.sqrt(np.square(centred.clip(-1e100, 1e100)).sum(axis=0) / (count - 1).clip(min=1))
        filled = (latest_s >= self._first_s[self._fast] + VIBRATION_S) & (count >= self._fewest)
        stale = latest_s < times_s[-1] - VIBRATION_S  # its window is no longer whole here
        self._spreads = np.where(stale, self._spreads, np.where(filled, spread, self._usual))
        return self._spreads
