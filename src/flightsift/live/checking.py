"""The checks on a stream: every second, on its latest half minute."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from flightsift.checks.catalogue import every_check
from flightsift.checks.common.declaration import Declaration
from flightsift.checks.common.flight import Flight, History
from flightsift.checks.common.history import history_of
from flightsift.checks.common.limits import AllLimits
from flightsift.checks.common.telemetry import Telemetry
from flightsift.checks.diagnosis import Check, Evidence
from flightsift.checks.run import run_checks
from flightsift.core.meaning import Meaning
from flightsift.core.recording import Channel
from flightsift.live.stream import Row, StreamFacts
from flightsift.live.witness import Witness
from flightsift.logs.about import Message, Mode
from flightsift.verdict.checked import CheckAlarm, CheckedLog, origin_of

if TYPE_CHECKING:
    from flightsift.detectors.common.storage import Manifest

_EVERY_S, _MEMORY_S = 1.0, 30.0
_LEAD_IN_S = 2.0  # of a window, which the checks read but do not judge
_AFTER_LANDING_S = 5.0  # a crash may pass for a landing at first


class _Window:
    """The readings that are kept, as a `ChannelSource` for the checks."""

    zeroed_s = ()  # such rows never reach the checks

    def __init__(
        self,
        facts: StreamFacts,
        readings: dict[str, list[tuple[float, float]]],
        session_s: tuple[float, float],
    ) -> None:
        self._facts, self._readings = facts, readings
        self.sessions_s, self.duration_s = [session_s], session_s[1]
        self.about, self.has_flight_flag = facts.about, facts.has_flight_flag
        self.modes: list[Mode] = []
        self.messages: list[Message] = []

    @cached_property
    def _meanings(self) -> dict[str, Meaning]:
        return self._facts.roles(tuple(self._readings))

    def with_role(self, role: str) -> list[str]:
        return [name for name, meaning in self._meanings.items() if meaning.role == role]

    def meaning(self, name: str) -> Meaning:
        return self._meanings[name]

    def channel(self, name: str) -> Channel:
        times_s, values = np.reshape(self._readings[name], (-1, 2)).T
        is_last = np.diff(times_s, append=np.inf) > 0  # among the readings that share a time
        return Channel(times_s[is_last], values[is_last])


class Checker:
    """Raises an alarm for each finding that would make a log anomalous. Rows must come in order of time.

    Attributes:
        witness: Without a model, it measures how much of the flight the checks could have seen a crash in.
    """

    def __init__(self, facts: StreamFacts, limits: AllLimits, model: "Manifest | None" = None) -> None:
        self._facts, self._limits, self._model = facts, limits, model
        self.witness = None if model else Witness(limits)
        self._readings: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._modes: list[Mode] = []
        self._messages: list[Message] = []
        self._took_off_s: float | None = None
        self._session_s = self._flying_s = self._checked_s = self._now_s = 0.0
        self._history: History | None = None
        self._told_until_s: dict[str, float] = {}  # by kind
        self._findings: dict[tuple[str, str], Evidence] = {}  # the first of each kind and severity
        self._applied: set[str] = set()

    @property
    def checked(self) -> CheckedLog:
        """What the checks have found so far."""
        findings, applied = tuple(self._findings.values()), tuple(sorted(self._applied))
        return CheckedLog(findings, applied, origin_of(self._facts.about))

    def push(self, rows: Sequence[Row]) -> Iterator[CheckAlarm]:
        for row in rows:
            if row.restarts:
                yield from self.finish()
                self._readings.clear()
                self._session_s = row.time_s
            elif row.time_s - self._checked_s > _MEMORY_S / 3:  # rows that come in bulk, or after a gap
                yield from self._check()
            self._take(row)
        if self._now_s - self._checked_s >= _EVERY_S:
            yield from self._check()

    def finish(self, is_interrupted: bool = False) -> Iterator[CheckAlarm]:
        """Check the end of the stream. If the user interrupts it, the flight may well go on."""
        return self._check(is_last=True, judges_the_end=not is_interrupted)

    def _take(self, row: Row) -> None:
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

    def _check(self, is_last: bool = False, judges_the_end: bool = True) -> Iterator[CheckAlarm]:
        self._checked_s = self._now_s
        if (flight := self._latest_flight()) is None:
            return
        is_over = is_last or self._now_s - self._flying_s > _AFTER_LANDING_S
        with_end = is_over and judges_the_end
        yield from self._alarms(
            flight, (c for c in every_check().values() if c.is_live or (with_end and c.judges_the_end))
        )
        with np.errstate(all="ignore"):
            self._history = history_of(flight)
        if self.witness:
            self.witness.count(flight, is_over)
        if is_over:
            self._took_off_s = self._history = None
            self._told_until_s.clear()

    def _latest_flight(self) -> Flight | None:
        """Forget what is too old, and return the rest of the present flight, or None on the ground."""
        first_s = self._now_s - _MEMORY_S
        for readings in self._readings.values():
            readings[:] = [reading for reading in readings if reading[0] >= first_s]
        self._messages = [message for message in self._messages if message.time_s >= first_s]
        del self._modes[:-20]
        if self._took_off_s is None:
            return None
        window = _Window(self._facts, self._readings, (self._session_s, self._now_s))
        window.modes, window.messages = self._modes, self._messages
        start_s = max(self._took_off_s, first_s + _LEAD_IN_S)
        earlier = self._history if start_s > self._took_off_s else None
        return Flight(Telemetry(window, self._limits), start_s, max(self._flying_s, start_s), earlier)

    def _alarms(self, flight: Flight, checks: Iterable[Declaration]) -> Iterator[CheckAlarm]:
        _, findings, applied = run_checks(flight, checks)
        self._applied |= applied
        for finding in findings:
            self._findings.setdefault((finding.kind, finding.severity), finding)
        in_window = CheckedLog(tuple(findings), origin=origin_of(self._facts.about))
        for check in in_window.diagnosis(self._model, self._limits).checks:
            if check.severity != "note" and self._is_news(check):
                yield CheckAlarm.of(check, self._now_s)

    def _is_news(self, check: Check) -> bool:
        """Whether a finding has not been reported yet. Successive windows see one event many times."""
        told_s = self._told_until_s.get(check.kind, -np.inf)
        self._told_until_s[check.kind] = np.inf if check.severity == "defect" else max(told_s, check.end_s)
        return check.start_s > told_s + self._limits["flight"]["same_event_s"]
