"""A log's flights, each cut out and scored by itself, and the method's own assessment of them all."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from flightsift.core.assessment import Assessment, joined
from flightsift.core.errors import UnassessableError, listing
from flightsift.core.meaning import Meaning
from flightsift.core.outages import TIMES_HABIT, FaultTimes, Habit, find_outages
from flightsift.core.recording import Recording

if TYPE_CHECKING:
    from flightsift.detectors.common.base import Detector

_HOP_S = 10.0  # a shorter flight is not trained on, if its log has a much longer one
LONE_FLIGHT = (
    "the healthy flights are only one, or of one group, so the threshold was found on parts of it: "
    "expect other flights to raise false alarms, and add more healthy logs"
)


class CutFlight(NamedTuple):
    """One flight of a log, from its take-off to its landing."""

    recording: Recording  # on a clock of its own
    start_s: float  # on the clock of the log

    @property
    def span_s(self) -> tuple[float, float]:
        """The flight's start and end, on the clock of the log."""
        return self.start_s, self.start_s + self.recording.duration_s


class ScoredFlight(NamedTuple):
    """What a method says of one flight."""

    flight: CutFlight
    assessment: Assessment | None  # None if it could not be scored
    refusal: str | None  # why the method cannot call it healthy


def flights_of(recording: Recording, skip_ground: bool) -> list[CutFlight]:
    """Return each flight, from its take-off to its landing. Without `skip_ground`, the whole log is one."""
    if not skip_ground or (recording.airborne_s is None and not recording.pauses_s):
        return [CutFlight(recording, 0.0)]
    if not (spans_s := recording.flights_s):
        raise UnassessableError(
            f"{recording.id} never leaves the ground; to assess such logs, train with skip_ground=false"
        )
    flights = []
    for number, (take_off_s, landing_s) in enumerate(spans_s, start=1):
        start_s = math.ceil(take_off_s)  # whole, so that the steps fall where they would without the cut
        flight = recording.between(start_s, landing_s if landing_s < recording.duration_s else np.inf)
        name = f"{recording.id} (flight {number})" if len(spans_s) > 1 else recording.id
        flights.append(CutFlight(replace(flight, id=name, pauses_s=()), start_s))
    return flights


def in_flight(recording: Recording, skip_ground: bool) -> CutFlight:
    """Return the last flight that is more than a hop."""
    flights = flights_of(recording, skip_ground)
    enough_s = min(_HOP_S, max(flight.recording.duration_s for flight in flights))
    return next(flight for flight in reversed(flights) if flight.recording.duration_s >= enough_s)


def training_flights(recording: Recording, skip_ground: bool) -> list[Recording]:
    """Return the flights to learn from: all of a healthy log's but its hops, and one of a faulty log's.

    Unless its start is given, a log's fault is taken to be in the last flight, since a fault usually ends
    the flying. The earlier ones are of unknown health, and are not used.
    """
    last = in_flight(recording, skip_ground).recording
    if recording.faulty and recording.fault_start_s is not None:
        begun = [f for f in flights_of(recording, skip_ground) if f.start_s <= recording.fault_start_s]
        last = begun[-1].recording if begun else last
    if recording.faulty:
        return [replace(last, id=recording.id)]
    flights = [flight.recording for flight in flights_of(recording, skip_ground)]
    return [flight for flight in flights if flight.duration_s >= min(_HOP_S, last.duration_s / 2)]


def whole_name(name: str) -> str:
    """Return the name of the whole log, given that of one of its flights or parts."""
    return re.sub(r"( \(flight \d+\))?( \(part \d+\))?$", "", name, count=1)


def score_flights(
    detector: "Detector[Any]", recording: Recording, hindsight: bool = False
) -> list[ScoredFlight]:
    """Score each flight of a recording that is matched to the model already."""
    flights = flights_of(recording, detector.settings.skip_ground)
    return [ScoredFlight(flight, *detector.assess_flight(flight, hindsight=hindsight)) for flight in flights]


def own_assessment(flights: Sequence[ScoredFlight], habits: Mapping[str, Habit]) -> Assessment:
    """Join the flights that the method could assess. Raise `UnassessableError` if there is none."""
    assessments, refusals = [], []
    for flight, assessment, refusal in flights:
        if assessment and not refusal and not assessment.alarms:
            refusal = _dead_feed(flight.recording, habits)
        if refusal:
            refusals.append(refusal)
        elif assessment:
            assessments.append(assessment)
    if not assessments:
        raise UnassessableError(refusals[0])
    whole = joined(assessments)
    return replace(whole, warnings=(*whole.warnings, *(f"not assessed: {refusal}" for refusal in refusals)))


def _dead_feed(flight: Recording, habits: Mapping[str, Habit]) -> str | None:
    """Return a refusal if most channels stop until the end, or for a quarter of the flight.

    Channels that stand still get low scores, so such a flight would pass for a calm one.
    """
    times, duration_s = FaultTimes(), flight.duration_s
    meanings = {name: flight.meanings.get(name, Meaning()) for name in flight.channels}
    allowed_s = {
        name: max(times.frozen_s, TIMES_HABIT * habits[name].still_s)
        for name, meaning in meanings.items()
        if meaning.is_measured and not meaning.may_stand_still and not habits[name].is_constant
    }
    outages = sorted(find_outages(flight, duration_s, habits, times), key=lambda o: o.end_s - o.start_s)
    longest = {
        o.channel: (o.start_s, o.end_s)
        for o in outages
        if o.end_s - o.start_s > allowed_s.get(o.channel, np.inf)
    }
    if 4 * len(longest) <= 3 * len(allowed_s):
        return None
    start_s, end_s = np.median(list(longest.values()), axis=0)
    if end_s < duration_s - 1 and 4 * (end_s - start_s) <= duration_s:
        return None
    names = listing(map(repr, sorted(longest)), 3)
    silence = f"{flight.id} has no new value for {end_s - start_s:.0f} s in {names}"
    return f"{silence}: its sensors or its logger froze"
