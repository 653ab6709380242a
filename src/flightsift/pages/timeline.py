"""What happened in a log, in order: flight modes, the autopilot's messages, findings and alarms."""

from collections.abc import Iterator
from typing import NamedTuple

from flightsift.checks.catalogue import every_check, title_of
from flightsift.checks.diagnosis import Check
from flightsift.core.assessment import Alarm
from flightsift.logs.about import LEVELS
from flightsift.logs.log import Log
from flightsift.verdict.finding import Finding
from flightsift.verdict.sensors import SensorAlarm
from flightsift.verdict.text import with_plain_names

ON_THE_GROUND, ALL_ALONG, FOLLOWED = "on the ground", "there all along", "probably a consequence"
_MOST_MOTORS = 8
_MOST_OF_A_TYPE = 300
_SENSORS_OF_AN_ALARM = 4


class Event(NamedTuple):
    type: str  # finding, repeat, alarm, mode or message
    level: str  # a finding's severity, or how grave a message is
    start_s: float
    end_s: float
    title: str
    text: str = ""
    advice: str = ""
    channels: tuple[str, ...] = ()
    remark: str = ""  # where a finding belongs: on the ground, in the background, or after its cause
    check: int | None = None  # for a finding or its repeat, the place of the check in the log's results


def events_of(finding: Finding, log: Log) -> list[Event]:
    """Return the checks' findings with the root cause first, then the alarms, the modes and the messages."""
    checks = [
        Event(
            "finding",
            c.severity,
            c.start_s,
            c.end_s,
            title_of(c.kind),
            c.text,
            c.advice,
            c.channels or (() if c.graphs else _telling_channels(c.kind, log)),
            _remark(c),
            number,
        )
        for number, c in enumerate(finding.checks)
    ]
    repeats = [
        event._replace(type="repeat", start_s=time_s, end_s=time_s, title=f"{event.title}, again", text="")
        for event, check in zip(checks, finding.checks, strict=True)
        for time_s in check.repeats_s
    ]
    alarms = [_alarm_event(alarm, finding) for alarm in finding.alarms[:_MOST_OF_A_TYPE]]
    ends_s = [*(mode.time_s for mode in log.modes[1:]), log.duration_s]
    modes = [
        Event("mode", "mode", m.time_s, end_s, m.name) for m, end_s in zip(log.modes, ends_s, strict=False)
    ]
    messages = sorted(_messages(log), key=lambda event: event.level != "warning")
    return [
        *checks,
        *alarms,
        *repeats[:_MOST_OF_A_TYPE],
        *modes[:_MOST_OF_A_TYPE],
        *messages[:_MOST_OF_A_TYPE],
    ]


def _remark(check: Check) -> str:
    remarks = {ON_THE_GROUND: check.on_ground, ALL_ALONG: check.is_background, FOLLOWED: check.is_consequence}
    return ", ".join(remark for remark, holds in remarks.items() if holds)


def _telling_channels(kind: str, log: Log) -> tuple[str, ...]:
    """Return the channels to plot for a finding that rests on the autopilot's messages alone."""
    roles = every_check()[kind].roles if kind in every_check() else ()
    return tuple(
        name for role in roles for name in log.with_role(role)[: _MOST_MOTORS if "motor" in role else 1]
    )


def _alarm_event(alarm: Alarm, finding: Finding) -> Event:
    plain = with_plain_names(alarm, finding.titles).sensors
    weights = [f"{name}, {weight:.0%}" for name, weight in plain.items() if weight >= 0.005][
        :_SENSORS_OF_AN_ALARM
    ]
    text = f"Raised at {alarm.raised_s:.1f} s. " + (f"It rests on {'; '.join(weights)}." if weights else "")
    likeness = f"It looks like '{alarm.fault}'." if alarm.fault else ""
    title, advice = (str(alarm.fault), "") if isinstance(alarm, SensorAlarm) else ("alarm", likeness)
    channels = tuple(alarm.sensors)[: len(weights)]
    return Event("alarm", "alarm", alarm.start_s, alarm.end_s, title, text, advice, channels)


def _messages(log: Log) -> Iterator[Event]:
    """Yield the autopilot's messages. A text that repeats is shown once in every ten seconds."""
    shown_s: dict[str, float] = {}
    for time_s, level, text in log.messages:
        if level != "debug" and time_s - shown_s.get(text, -10) >= 10:
            shown_s[text] = time_s
            is_grave = LEVELS.index(level) <= LEVELS.index("warning")
            yield Event("message", "warning" if is_grave else "info", float(time_s), float(time_s), text)
