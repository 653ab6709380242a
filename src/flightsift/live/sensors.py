"""Sensors that fail in a stream, and how much of it is assessed, by the rule for a whole log."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from flightsift.core.assessment import Alarm
from flightsift.core.meaning import Meaning
from flightsift.core.outages import FaultTimes, Outage, SensorTolerance
from flightsift.detectors.common.base import Detector
from flightsift.live.recent import Recent
from flightsift.live.stream import Row, StreamFacts
from flightsift.verdict.coverage import Coverage, losses_of
from flightsift.verdict.sensors import SensorAlarm, sensor_alarms

_MEMORY_S = 60.0  # so a sensor that may stand still for longer than this is judged only by `scan`
_CHECK_EVERY_S = 0.5


class Sensors:
    """Watches the model's channels through one flight, and adds it to `coverage` a stretch at a time."""

    def __init__(
        self,
        detector: Detector[Any],
        source: StreamFacts,
        coverage: Coverage,
        start_s: float,
        times: FaultTimes,
    ) -> None:
        self._habits, self._coverage, self._times = detector.manifest.habits, coverage, times
        self._recent = Recent(detector.channels, source)
        self._memory_s = max(_MEMORY_S, 10 * detector.settings.max_age_s)
        self._start_s = start_s  # where the rows that are kept begin
        self._counted_s = start_s  # the time up to which the flight is counted in `coverage`
        self._last_full_check_s = self._last_quick_check_s = start_s
        self._is_due = False
        self._now_s = start_s
        self._faulty_until_s: dict[str, float] = {}
        # A full check is slow, so it waits until some channel has been silent or still for long enough.
        tolerances = (
            SensorTolerance(h, source.meanings.get(n, Meaning()), times) for n, h in self._habits.items()
        )
        self._soonest_s = np.array(
            [(t.dead_s, t.frozen_s(1, False), t.frozen_s(0, False)) for t in tolerances]
        ).T
        self._values = np.full(len(self._habits), np.nan)
        self._heard_s, self._changed_s = np.full((2, len(self._habits)), start_s)

    def push(self, rows: list[Row]) -> Iterator[Alarm]:
        """Yield each alarm once, when its fault has lasted long enough."""
        for row in rows:
            self._recent.add(row)
            self._now_s = row.time_s
            known = np.isfinite(row.values)
            self._heard_s[known] = row.time_s
            self._changed_s[known & (row.values != self._values)] = row.time_s
            np.copyto(self._values, row.values, where=known)
            if row.time_s - self._last_quick_check_s >= _CHECK_EVERY_S:
                self._last_quick_check_s = row.time_s
                self._is_due |= self._may_have_failed()
            if self._now_s - self._last_full_check_s > self._memory_s:
                yield from self._full_check()
        if self._is_due:
            yield from self._full_check()

    def _may_have_failed(self) -> bool:
        silent_s, still_s, zero_s = self._soonest_s
        since_s = self._now_s - np.array([self._heard_s, self._changed_s])
        return bool((since_s > [silent_s, np.where(self._values == 0, zero_s, still_s)]).any())

    def finish(self) -> list[SensorAlarm]:
        return self._full_check(is_last=True)

    def _full_check(self, is_last: bool = False) -> list[SensorAlarm]:
        self._last_full_check_s, self._is_due = self._now_s, False
        kept_from_s, recording = self._start_s, self._recent.since(self._start_s)
        span_s = kept_from_s, kept_from_s + recording.duration_s
        losses = losses_of(recording, span_s, self._habits, self._times, is_whole=False)
        if is_last or self._now_s - self._start_s > 2 * self._memory_s:
            # The latest stretch is counted later, since an outage that has just begun does not show yet.
            end_s = self._now_s if is_last else self._now_s - self._memory_s / 2
            self._coverage.add(losses, self._counted_s, end_s)
            self._counted_s, self._start_s = end_s, self._now_s - self._memory_s
        faults = sorted((o for o in losses.outages if o.failed_s is not None), key=lambda o: o.start_s)
        alarms = sensor_alarms(
            [fault for fault in faults if self._is_new(fault, kept_from_s)], len(self._habits)
        )
        return [replace(alarm, end_s=alarm.raised_s) for alarm in alarms]

    def _is_new(self, fault: Outage, kept_from_s: float) -> bool:
        """Whether a fault has not been reported yet.

        If the channel has failed before, a fault that is already there when the kept rows begin counts as
        reported.
        """
        known_until_s = self._faulty_until_s.get(fault.channel)
        self._faulty_until_s[fault.channel] = max(known_until_s or 0, fault.end_s)
        return known_until_s is None or (fault.start_s >= known_until_s and fault.start_s > kept_from_s)
