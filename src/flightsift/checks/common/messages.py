"""The autopilot's own messages as evidence."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from flightsift.checks.common.flight import Flight
from flightsift.checks.diagnosis import Evidence, Severity

_SENSORS = ("barometer", "compass", "GPS")  # as ArduPilot's errors name them


def from_messages(
    flight: Flight, pattern: str, severity: Severity, headline: str, advice: str, part: str | None = None
) -> Iterator[Evidence]:
    """Yield a finding for each message that matches. Messages in quick succession count as one."""
    event = None
    for time_s, _, text in flight.messages(pattern):
        if time_s < flight.limits["stale_message_s"] or _is_a_blip(flight, time_s, text):
            continue
        if event and time_s - event.end_s <= flight.limits["same_event_s"]:
            event = replace(event, end_s=time_s)
            continue
        if event:
            yield event
        sentence = f"The autopilot reported “{text.rpartition('] ')[2].strip()}”."
        event = Evidence(severity, time_s, time_s, sentence, advice, headline=headline, part=part)
    if event:
        yield event


def _is_a_blip(flight: Flight, time_s: float, text: str) -> bool:
    """Whether one of ArduPilot's errors was resolved at once, and changed nothing."""
    subsystem, is_error, _ = text.partition(": error")
    until_s = time_s + flight.limits["blip_s"]
    return (
        subsystem in _SENSORS
        and bool(is_error)
        and any(time_s <= said.time_s <= until_s for said in flight.messages(f"^{subsystem}: resolved"))
        and not flight.mode_changes(time_s, until_s)
    )


def is_near(finding: Evidence, others: Iterable[Evidence], margin_s: float) -> bool:
    """Whether `finding` begins during one of `others`, give or take `margin_s`, and so repeats it."""
    return any(other.start_s - margin_s <= finding.start_s <= other.end_s + margin_s for other in others)
