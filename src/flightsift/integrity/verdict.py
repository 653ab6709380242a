"""A verdict of "healthy" has to be earned. This is the one rule for `scan`, `watch` and serving.

A method says only that what it saw looked normal. Beside that, nearly all of the flight must have been read
and assessed, and no sensor may have died, frozen or dropped to zero in it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from flightsift.core import gaps
from flightsift.core.assessment import Alarm, Assessment, joined
from flightsift.core.errors import listing
from flightsift.core.recording import Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.inputs import flights_of
from flightsift.finding import LEAST_SHARE, Finding, percent
from flightsift.integrity.losses import Losses, as_alarms, losses_of


@dataclass
class Coverage:
    """How much of the time in flight was assessed, and why the rest was not."""

    flown_s: float = 0.0
    lost_s: float = 0.0  # in gaps, with a sensor silent or stuck, or in flights that could not be scored
    missed_s: float = 0.0  # in single readings that did not come
    unread_share: float = 0.0  # of the rows or bytes
    causes: list[str] = field(default_factory=list)

    def add(self, losses: Losses, start_s: float, end_s: float) -> None:
        """That part of a flight was scored, with those losses."""
        self.flown_s += end_s - start_s
        self.lost_s += gaps.total_s(losses.spans.clip(start_s, end_s))
        self.missed_s += losses.missed_share * (end_s - start_s)
        self.causes = list(dict.fromkeys([*self.causes, *losses.causes]))

    def add_unscored(self, duration_s: float, cause: str) -> None:
        self.flown_s += duration_s
        self.lost_s += duration_s
        self.causes.append(cause)

    @property
    def share(self) -> float:
        if not self.flown_s:  # a method may judge a log of one moment, which has no time to lose
            return float(not self.causes)
        # A row that could not be read also shows as a missed reading, and must not count twice.
        scattered = max(self.missed_s / self.flown_s, self.unread_share)
        return max(0.0, 1 - self.lost_s / self.flown_s - scattered)

    def shortfall(self) -> str | None:
        """Why a flight without an alarm cannot be called healthy. None if it can."""
        if self.share >= LEAST_SHARE:
            return None
        unread = f"{self.unread_share:.0%} of its rows or bytes are missing or could not be read"
        causes = [unread, *self.causes] if self.unread_share >= 0.01 else self.causes
        return f"only {percent(self.share)}% of the flight was assessed: {listing(causes, 3)}"


def review(detector: Detector[Any], recording: Recording) -> Finding:
    """Assess each flight of `recording`, and give the verdict on them all."""
    recording = detector.matched(recording)
    flights = flights_of(recording, detector.settings.skip_ground)
    coverage = Coverage(unread_share=recording.unread_share)
    assessments: list[Assessment] = []
    faults: list[Alarm] = []
    refusals: list[str] = []
    for flight in flights:
        assessment, refusal = detector.assess_flight(flight)
        losses = losses_of(detector, flight)
        faults += as_alarms(losses.faults)
        assessments += [assessment] if assessment else []
        refusals += [refusal] if refusal else []
        if assessment and (not refusal or flight.recording.duration_s >= detector.settings.shortest_s):
            coverage.add(losses, flight.start_s, flight.start_s + flight.recording.duration_s)
        else:
            coverage.add_unscored(flight.recording.duration_s, str(refusal))

    whole = _with_faults(joined(assessments), faults) if assessments else None
    reason = None
    if not faults and not (whole and whole.alarms):
        reason = coverage.shortfall()
        if len(refusals) == len(flights) and (not reason or coverage.lost_s >= coverage.flown_s):
            reason = refusals[0].removeprefix(f"{recording.id}: ")  # which says more plainly what is lacking
    notes = [note for each in assessments for note in each.warnings if note not in detector.manifest.warnings]
    if not reason:
        notes += [f"not assessed: {cause}" for cause in refusals]
    return Finding(
        recording.id,
        None if reason else whole,
        reason,
        tuple(dict.fromkeys([*recording.warnings, *notes])),
        precursor=detector.warns_ahead,
        assessed_share=coverage.share,
        sensor_faults=tuple(faults),
    )


def _with_faults(assessment: Assessment, faults: Sequence[Alarm]) -> Assessment:
    alarms = sorted([*assessment.alarms, *faults], key=lambda alarm: alarm.start_s)
    return replace(assessment, alarms=tuple(alarms))
