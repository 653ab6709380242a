"""With no model: how much of a stream had the channels that would show a crash, by the rule for a log."""

from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import AllLimits
from flightsift.live.breaks import with_breaks
from flightsift.verdict.coverage import Coverage
from flightsift.verdict.observed import (
    Observation,
    lacking_evidence,
    losses_in_crash_signals,
    too_little_flight,
)

_LAG_S = 5.0  # the latest stretch is counted later, since an outage that has just begun does not show yet


class Witness:
    """The running total of the coverage of the windows that the checks are run on."""

    def __init__(self, limits: AllLimits) -> None:
        self._limits = limits
        self._coverage = Coverage()
        self._breaks_s: list[tuple[float, float]] = []  # gaps that were longer than a window
        self._counted_s: float | None = None  # until when the present flight is counted; None on the ground
        self._refusal: str | None = "the vehicle never left the ground"

    def count(self, flight: Flight, is_over: bool) -> None:
        """Count the part of the window's `flight` that earlier windows have not."""
        if self._refusal:
            self._refusal = lacking_evidence(flight)
        start_s = flight.start_s if self._counted_s is None else self._counted_s
        if start_s < flight.start_s:
            self._breaks_s.append((start_s, flight.start_s))
            start_s = flight.start_s
        end_s = max(start_s, flight.end_s - (0 if is_over else _LAG_S))
        if end_s > start_s:
            self._coverage.add(losses_in_crash_signals(flight, is_whole=False), start_s, end_s)
        self._counted_s = None if is_over else end_s

    def observation(self, unread_share: float) -> Observation:
        """Return what was seen of a stream that has ended. `unread_share` of its rows were lost."""
        coverage = with_breaks(self._coverage, self._breaks_s, unread_share)
        return Observation(coverage, self._refusal or too_little_flight(coverage, self._limits["flight"]))
