"""What was seen of a log's flights: by a model, or else by the channels that would show a crash."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import AllLimits, Limits
from flightsift.checks.common.telemetry import Signal
from flightsift.checks.diagnosis import Check
from flightsift.core.assessment import Assessment, joined
from flightsift.core.errors import UnassessableError
from flightsift.core.outages import FaultTimes
from flightsift.core.recording import Recording
from flightsift.logs.about import NOT_FLYING
from flightsift.verdict.coverage import Coverage, Losses, losses_of
from flightsift.verdict.sensors import SensorAlarm, sensor_alarms

if TYPE_CHECKING:
    from flightsift.detectors.common.base import Detector
    from flightsift.detectors.common.continuous.excursions import Survey
    from flightsift.detectors.common.flights import ScoredFlight

_REMEDY = "or train a model on logs like it"


@dataclass(frozen=True)
class Observation:
    """What a verdict rests on, beside the checks' findings."""

    coverage: Coverage = field(default_factory=Coverage)
    refusal: str | None = None  # why nothing that was seen can make the log healthy
    assessment: Assessment | None = None  # the model's own scores and alarms
    sensor_faults: tuple[SensorAlarm, ...] = ()
    warnings: tuple[str, ...] = ()
    recording: Recording | None = None  # the model's channels, under its names and in its units
    flights: Sequence["ScoredFlight"] = ()  # what the model said of each flight
    survey: "Survey | None" = None  # of continuous telemetry, each channel's scores
    notes: tuple[Check, ...] = ()  # on its new states and its wild readings

    @classmethod
    def of_nothing(cls, refusal: str, warnings: tuple[str, ...] = ()) -> "Observation":
        """Return the observation of a log of which nothing could be assessed."""
        return cls(Coverage(causes=[refusal]), refusal, warnings=warnings)


def fault_times(limits: AllLimits) -> FaultTimes:
    """Return how long a sensor must be still or silent to have failed."""
    return FaultTimes(limits["sensor"]["frozen_s"], limits["sensor"]["silent_s"])


def of_flights(detector: "Detector[Any]", recording: Recording, limits: AllLimits) -> Observation:
    """Score each flight, and find its gaps and failed sensors. `recording` has the model's channels."""
    from flightsift.detectors.common.flights import score_flights  # slow to load, and the checks do without

    try:
        flights = score_flights(detector, recording)
    except UnassessableError as error:
        return Observation.of_nothing(str(error), recording.warnings)
    coverage, habits = Coverage(unread_share=recording.unread_share), detector.manifest.habits
    faults: list[SensorAlarm] = []
    for flight, assessment, refusal in flights:
        losses = losses_of(flight.recording, flight.span_s, habits, fault_times(limits))
        faults += sensor_alarms(losses.outages, len(recording.channels))
        if assessment and (not refusal or flight.recording.duration_s >= detector.settings.shortest_s):
            coverage.add(losses, *flight.span_s)
        else:
            coverage.add_lost(*flight.span_s, str(refusal))

    assessments = [flight.assessment for flight in flights if flight.assessment]
    refusals = [flight.refusal for flight in flights if flight.refusal]
    # With part of the flight assessed, the shortfall in coverage says better what is missing.
    is_refused = len(refusals) == len(flights) and not (coverage.shortfall() and coverage.share > 0)
    notes = [note for part in assessments for note in part.warnings if note not in detector.manifest.warnings]
    if not is_refused and not coverage.shortfall():
        notes += [f"not assessed: {refusal}" for refusal in refusals]
    return Observation(
        coverage,
        refusals[0] if is_refused else None,
        joined(assessments) if assessments else None,
        tuple(faults),
        (*recording.warnings, *notes),
        recording,
        flights,
    )


def without_model(flights: Sequence[Flight], unread_share: float) -> Observation:
    """Measure how much of the flights the attitude and the height cover. Without them a crash goes unseen."""
    if not flights:
        return Observation.of_nothing("the vehicle never left the ground")
    coverage = Coverage(unread_share=unread_share)
    for flight in flights:
        coverage.add(losses_in_crash_signals(flight), flight.start_s, flight.end_s)
    longest = max(flights, key=lambda flight: flight.end_s - flight.start_s)
    if not crash_signals(longest):
        return Observation.of_nothing(str(lacking_evidence(longest)))
    return Observation(coverage, lacking_evidence(longest) or too_little_flight(coverage, longest.limits))


def too_little_flight(coverage: Coverage, limits: Limits) -> str | None:
    """Return why the flights are too short for the checks alone to judge, or None if they are not."""
    return (
        f"it has only {coverage.flown_s:.1f} s of flight" if coverage.flown_s < limits["shortest_s"] else None
    )


def crash_signals(flight: Flight) -> list[Signal]:
    """Return roll, pitch and height, as far as logged. With none, return the fastest signal a check read."""
    signals = [s for s in (flight.signal("roll"), flight.signal("pitch"), flight.height_signal) if s]
    others = (flight.telemetry.named(name) for name in flight.telemetry.names_read)
    return signals or sorted(others, key=lambda signal: signal.values.size)[-1:]


def losses_in_crash_signals(flight: Flight, is_whole: bool = True) -> Losses:
    """Return the gaps and the holds in the signals that would show a crash."""
    recording, times = flight.as_recording(crash_signals(flight)), fault_times(flight.telemetry.limits)
    return losses_of(recording, (flight.start_s, flight.end_s), {}, times, is_whole)


def lacking_evidence(flight: Flight) -> str | None:
    """Return what must be logged before the checks alone can rule out a crash, or None if all of it is."""
    if not flight.telemetry.names_read:
        cause = "no check applies, since none of its channels has a known role"
        return f"{cause}: log roll and height, {_REMEDY}"
    if flight.vehicle_type in NOT_FLYING:
        return None

    def moves(signal: Signal | None) -> bool:
        return signal is not None and bool(np.ptp(signal.values))

    missing = [] if moves(flight.signal("roll")) else ["roll"]
    if not moves(flight.height_signal):
        is_unitless = flight.height_signal is None and flight.signal("height")
        missing.append("the unit of its height, as in 'altitude (ft)'" if is_unitless else "height")
    if not missing:
        return None
    return f"the checks need roll and height to rule out a crash: log {' and '.join(missing)}, {_REMEDY}"
