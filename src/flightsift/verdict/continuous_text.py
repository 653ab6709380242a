"""The events and the violated limits of continuous telemetry, in sentences."""

from collections.abc import Sequence

from flightsift.checks.diagnosis import Check
from flightsift.core.assessment import Alarm, Assessment, Event
from flightsift.core.calendar import Calendar
from flightsift.core.errors import counted, listing
from flightsift.verdict.attention import strongest_alarm
from flightsift.verdict.checked import CheckAlarm

COLOURS = {"incident": "red", "defect": "yellow", "note": "note"}  # by a check's severity
BY_GRAVITY = ("event", "red", "yellow", "note")


def summary(assessment: Assessment | None, checks: Sequence[Check], calendar: Calendar) -> str:
    """Return a sentence on the strongest event, and one on the gravest violation of a limit."""
    sentences = []
    if assessment and (events := assessment.alarms):
        worst = strongest_alarm(assessment)
        when = calendar.span_text(worst.start_s, worst.end_s)
        sentences.append(f"Something was wrong {when}: {what_happened(worst)}.")
        if events[1:]:
            order = (
                " and the first"
                if worst is events[0]
                else f"; the first began at {calendar.text(events[0].start_s)}"
            )
            sentences.append(f"Of {len(events):,} events, that is the strongest{order}.")
    if violations := [check for check in checks if check.severity != "note"]:
        sentences.append(f"At {calendar.text(violations[0].start_s)}, {violations[0].text}")
        if violations[1:]:
            sentences.append(f"The limits have {counted(len(violations) - 1, 'more violation')}.")
    if sentences:
        return " ".join(sentences)
    if assessment:
        return f"Nothing unusual was found {calendar.span_text(*assessment.times_s[[0, -1]])}."
    return "No channel that has limits went beyond them."


def announcement(alarm: Alarm, calendar: Calendar) -> str:
    """Return the line that `watch` prints for an event or a violation."""
    opening = f"Alarm at {calendar.text(alarm.raised_s)}:"
    if isinstance(alarm, CheckAlarm):
        return f"{opening} {alarm.check.text}"
    return f"{opening} since {calendar.text(alarm.start_s)}, {what_happened(alarm)}."


def what_happened(event: Alarm) -> str:
    """Return a clause that names an event's leading channel and what it did, and then the others."""
    first, *others = event.sensors
    how = event.how if isinstance(event, Event) and event.how else "unusual"
    named = " and ".join(others) if len(others) == 2 else listing(others, 2)
    return f"{first} was {how}" + (f"; {named} {'were' if others[1:] else 'was'} off too" if others else "")
