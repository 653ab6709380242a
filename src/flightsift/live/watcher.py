"""From a stream's rows to alarms, and at its end to the verdict that `scan` would give the same rows."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from flightsift.checks.common.limits import AllLimits
from flightsift.core.assessment import Alarm
from flightsift.core.errors import counted
from flightsift.core.progress import tell
from flightsift.detectors.common.base import Detector
from flightsift.live.checking import Checker
from flightsift.live.clock import Clock
from flightsift.live.scoring import LiveModel
from flightsift.live.stream import Row, StreamFacts
from flightsift.verdict.checked import origin_of
from flightsift.verdict.coverage import percent
from flightsift.verdict.finding import Finding
from flightsift.verdict.observed import Observation
from flightsift.verdict.origin import unfamiliar
from flightsift.verdict.rule import finding_of

_LEAP_S = 4.0  # without a model, a row that comes this much later than the last is doubted


class Watcher:
    """Runs the checks, and the model if there is one, on rows in any order. Times count from the first row.

    Attributes:
        facts: What the source of the rows learns about the stream.
    """

    def __init__(self, detector: Detector[Any] | None, limits: AllLimits) -> None:
        self.facts = StreamFacts()
        self._detector, self._limits = detector, limits
        self._model = detector and LiveModel(detector, self.facts, limits)
        self._checker = Checker(self.facts, limits, detector.manifest if detector else None)
        self._clock = Clock(2 * detector.settings.max_age_s if detector else _LEAP_S)
        self._rows_on_ground = 0
        self._about = self.facts.about
        self._warned: set[str] = set()

    def push(self, rows: Sequence[Row]) -> Iterator[Alarm]:
        """Take the rows that have arrived, and yield the alarms that they raise."""
        repaired = self._clock.repaired(rows)
        self._rows_on_ground += sum(not row.flying for row in repaired)
        if self._detector and self.facts.about != self._about:  # the stream has said more about its vehicle
            self._about = self.facts.about
            self._warn(unfamiliar(origin_of(self._about), self._detector.manifest.origins))
        yield from self._model.push(repaired) if self._model else ()
        yield from self._checker.push(repaired)

    def finish(self, is_interrupted: bool = False) -> Iterator[Alarm]:
        """Yield the alarms that only the end of the stream shows, and say how much of it was assessed."""
        yield from self._model.finish() if self._model else ()
        yield from self._checker.finish(is_interrupted)
        if self._clock.late:
            warnings.warn(
                f"{counted(self._clock.late, 'row')} came out of order and went unused", stacklevel=2
            )
        if (coverage := self._observation().coverage).flown_s:
            tell(f"{percent(coverage.share)}% of the flight was assessed.")

    def finding(self) -> Finding:
        """Return the verdict on a stream that has finished. It holds only the first of each kind of alarm."""
        observation = self._observation()
        finding = finding_of("the stream", self._checker.checked, observation, self._detector, self._limits)
        if finding.verdict == "anomalous" and (shortfall := observation.coverage.shortfall()):
            self._warn([shortfall])
        return finding

    def _warn(self, texts: Iterable[str]) -> None:
        for text in set(texts) - self._warned:
            self._warned.add(text)
            warnings.warn(text, stacklevel=3)

    def _observation(self) -> Observation:
        unread = self.facts.damaged_rows + self._clock.late + self._clock.stuck
        unread_share = min(
            1.0, unread / max(self.facts.damaged_rows + self._clock.rows - self._rows_on_ground, 1)
        )
        observer = self._model or self._checker.witness
        assert observer is not None, "the checker has a witness whenever there is no model"
        return observer.observation(unread_share)
