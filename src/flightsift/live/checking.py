"""The checks on a stream: every second, on its latest half minute."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

import numpy as np

from flightsift.checks import causes
from flightsift.checks.common import series
from flightsift.checks.common.evidence import Evidence
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import AllLimits
from flightsift.checks.common.telemetry import Telemetry
from flightsift.checks.run import CHECKS, as_check, examine
from flightsift.core import gaps
from flightsift.core.meaning import Meaning
from flightsift.core.recording import Channel
from flightsift.diagnosis import CheckAlarm
from flightsift.live.stream import Row, Source
from flightsift.logs.about import Message, Mode

# These three need a whole flight, or its end.
_LIVE_KINDS = tuple(kind for kind in CHECKS if kind not in ("ends_in_air", "imbalance", "underpowered"))
_EVERY_S, _MEMORY_S = 1.0, 30.0
_AFTER_LANDING_S = 5.0  # a crash may pass for a landing at first
_SAME_EVENT_S = 10.0


class _Window:
    """The readings that are kept, as a source for the checks."""

    def __init__(self, source: Source, readings: dict[str, list[tuple[float, float]]], now_s: float) -> None:
        self._source, self._readings = source, readings
        self.duration_s, self.about = now_s, source.about
        self.modes: list[Mode] = []
        self.messages: list[Message] = []

    @cached_property
    def _meanings(self) -> dict[str, Meaning]:
        return self._source.roles(tuple(self._readings))

    def with_role(self, role: str) -> list[str]:
        return [name for name, meaning in self._meanings.items() if meaning.role == role]

    def meaning(self, name: str) -> Meaning:
        return self._meanings[name]

    def channel(self, name: str) -> Channel:
        times_s, values = np.reshape(self._readings[name], (-1, 2)).T
        is_last = np.diff(times_s, append=np.inf) > 0  # of those with one time
        return Channel(times_s[is_last], values[is_last])


class Checker:
    """Rows must come in order of time. Without the channels of a model, defects raise an alarm too."""

    def __init__(self, source: Source, limits: AllLimits, learnt: Collection[str] = ()) -> None:
        self._source, self._limits, self._learnt = source, limits, learnt
        self._severities = ("incident",) if learnt else ("incident", "defect")
        self._readings: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._modes: list[Mode] = []
        self._messages: list[Message] = []
        self._took_off_s: float | None = None
        self._flying_s = self._checked_s = self._now_s = 0.0
        self._ground_m: float | None = None
        self._told_until_s: dict[str, float] = {}  # by kind
        self.applied: set[str] = set()
        self.flown_s = 0.0
        self.assessed_s = 0.0

    def push(self, rows: Sequence[Row]) -> Iterator[CheckAlarm]:
        for row in rows:
            self._take(row)
            if row.time_s - self._checked_s > _MEMORY_S / 3:  # rows that come in bulk, as from a file
                yield from self._check()
        if self._now_s - self._checked_s >= _EVERY_S:
            yield from self._check()

    def finish(self) -> Iterator[CheckAlarm]:
        return self._check()

    def _take(self, row: Row) -> None:
        if row.flying and self._took_off_s is not None:
            step_s = row.time_s - self._now_s
            self.flown_s += step_s
            self.assessed_s += step_s if step_s <= gaps.longest_step_s(self._source.step_s) else 0
        self._now_s = row.time_s
        for name, value in row.checked.items():
            self._readings[name].append((row.time_s, value))
        if isinstance(row.said, Message):
            self._messages.append(row.said._replace(time_s=row.time_s))
        elif row.said and not (self._modes and self._modes[-1].name == row.said.name):
            self._modes.append(Mode(row.time_s, row.said.name))
        if row.flying:
            self._flying_s = row.time_s
            self._took_off_s = row.time_s if self._took_off_s is None else self._took_off_s

    def _check(self) -> Iterator[CheckAlarm]:
        self._checked_s = self._now_s
        first_s = self._now_s - _MEMORY_S
        for readings in self._readings.values():
            readings[:] = [reading for reading in readings if reading[0] >= first_s]
        self._messages = [message for message in self._messages if message.time_s >= first_s]
        del self._modes[:-20]
        if self._took_off_s is None:
            return

        window = _Window(self._source, self._readings, self._now_s)
        window.modes, window.messages = self._modes, self._messages
        start_s = max(self._took_off_s, first_s + 2)
        flight = Flight(
            Telemetry(window, self._learnt), start_s, max(self._flying_s, start_s), self._ground_m
        )
        if self._ground_m is None and np.isfinite(series.median(flight.height_m)):
            self._ground_m = flight.ground_m
        found, applied = examine(flight, self._limits, _LIVE_KINDS)
        self.applied |= applied
        for each in causes.in_order(found, causes.chain_of(found)):
            if each.severity in self._severities and self._is_news(each):
                sensors = dict.fromkeys(each.channels, 1 / max(len(each.channels), 1))
                yield CheckAlarm(
                    float(each.start_s), self._now_s, self._now_s, sensors, each.kind, check=as_check(each)
                )
        if self._now_s - self._flying_s > _AFTER_LANDING_S:
            self._took_off_s = self._ground_m = None
            self._told_until_s.clear()

    def _is_news(self, each: Evidence) -> bool:
        """A window sees the same event many times, and later only its tail."""
        told_s = self._told_until_s.get(each.kind, -np.inf)
        self._told_until_s[each.kind] = np.inf if each.severity == "defect" else max(told_s, each.end_s)
        return bool(each.start_s > told_s + _SAME_EVENT_S)
