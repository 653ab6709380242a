"""What one check reports, before the findings are put in order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from flightsift.checks.common.flight import Flight
from flightsift.diagnosis import Severity

_STALE_S = 0.5  # a log opens with messages from before it began
_SAME_EVENT_S = 10.0


@dataclass(frozen=True)
class Evidence:
    """The fields of `Check`, less the kind, which is that of the module that reports it."""

    severity: Severity
    start_s: float
    end_s: float
    headline: str  # a clause for the opening sentence, as "motor 4 probably lost its thrust"
    text: str
    advice: str
    channels: tuple[str, ...] = ()
    part: str | None = None
    can_be_a_cause: bool = True  # False if it is too mild to explain any other finding
    is_tumble: bool = False  # True if, while it lasts, no reading means what it usually does
    kind: str = ""


def from_messages(
    flight: Flight, pattern: str, severity: Severity, headline: str, advice: str, part: str | None = None
) -> Iterator[Evidence]:
    """The autopilot's own messages that match. Those that come in quick succession count as one."""
    event = None
    for time_s, _, text in flight.messages(pattern):
        if time_s < _STALE_S:
            continue
        if event and time_s - event.end_s <= _SAME_EVENT_S:
            event = replace(event, end_s=time_s)
            continue
        if event:
            yield event
        sentence = f"The autopilot reported “{text.rpartition('] ')[2].strip()}”."
        event = Evidence(severity, time_s, time_s, headline, sentence, advice, part=part)
    if event:
        yield event
