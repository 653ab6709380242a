"""Alarms in sentences, for the terminal and the pages."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from flightsift.core.assessment import Alarm, Assessment
from flightsift.core.errors import counted, listing
from flightsift.core.meaning import Meaning
from flightsift.core.outages import DEAD, FROZEN, ZERO
from flightsift.verdict.attention import MOST_NAMED, leading_sensors, strongest_alarm
from flightsift.verdict.checked import CheckAlarm
from flightsift.verdict.sensors import SensorAlarm

AlarmT = TypeVar("AlarmT", bound=Alarm)

_SENSOR_FAULTS = {DEAD: "gave no reading", FROZEN: "stood still", ZERO: "read exactly zero"}
_LOGGER = " So many fail at once only if the logger or its feed does, or the file is damaged."


def of_alarms(
    assessment: Assessment | None, alarms: Sequence[Alarm], titles: Mapping[str, str], are_warnings: bool
) -> str:
    """Return sentences on the failed sensors, and then on the model's alarms."""
    plain = [with_plain_names(alarm, titles) for alarm in alarms]
    faults = [alarm for alarm in plain if isinstance(alarm, SensorAlarm)]
    sentences = [
        f"The {_failure(fault)} from {fault.start_s:.1f} s to {fault.end_s:.1f} s."
        + (_LOGGER if fault.is_of_the_logger else "")
        for fault in faults[:MOST_NAMED]
    ]
    if (unlisted := len(faults) - len(sentences)) > 0:
        sentences.append(f"There were {counted(unlisted, 'more fault')} of sensors.")
    # What the model makes of a logger that has failed says nothing about any part.
    of_model = tuple(
        alarm
        for alarm in plain
        if not isinstance(alarm, SensorAlarm)
        and not any(f.is_of_the_logger and f.start_s <= alarm.raised_s <= f.end_s for f in faults)
    )
    if assessment and of_model:
        sentences.append(
            _warning(of_model) if are_warnings else _what_was_wrong(replace(assessment, alarms=of_model))
        )
    return " ".join(sentences)


def announcement(alarm: Alarm) -> str:
    """Return the line that `watch` prints for an alarm that has just been raised."""
    opening, since = f"Alarm at {alarm.raised_s:.1f} s:", f"{alarm.start_s:.1f} s"
    if isinstance(alarm, CheckAlarm):
        return f"{opening} {alarm.fault} since {since}. {alarm.check.text}"
    if isinstance(alarm, SensorAlarm):
        return f"{opening} the {_failure(alarm)} from {since} on.{_LOGGER * alarm.is_of_the_logger}"
    return f"{opening} something has been wrong since {since}{_where(alarm)}.{_likeness(alarm)}"


def plain_titles(meanings: Mapping[str, Meaning]) -> dict[str, str]:
    """Return the plain name of each channel, unless that merely repeats the channel's own name."""

    def is_repeated(name: str, title: str) -> bool:
        """Whether the title begins as the name does: "acceleration x" repeats `accel_x`."""
        first, *_ = re.findall(r"[^\W\d_]+", name.casefold()) or [""]
        return title.casefold().startswith(first)

    return {
        name: meaning.title
        for name, meaning in meanings.items()
        if meaning.title and (meaning.is_from_autopilot or not is_repeated(name, meaning.title))
    }


def with_plain_names(alarm: AlarmT, titles: Mapping[str, str]) -> AlarmT:
    """Return the alarm with its sensors named for people: `RCOU.C2` becomes "motor 2 output (RCOU.C2)"."""
    sensors = {f"{titles[n]} ({n})" if n in titles else n: weight for n, weight in alarm.sensors.items()}
    return replace(alarm, sensors=sensors)


def _what_was_wrong(assessment: Assessment) -> str:
    first, worst = assessment.alarms[0], strongest_alarm(assessment)
    sentence = f"Something was wrong {_when_and_where(worst)}.{_likeness(worst)}"
    if len(assessment.alarms) > 1:
        order = " and the first" if worst is first else f"; the first is {_when_and_where(first)}"
        sentence += f" Of {len(assessment.alarms)} alarms, that is the strongest{order}."
    return sentence


def _warning(alarms: Sequence[Alarm]) -> str:
    first, later = alarms[0], listing(f"{alarm.raised_s:.1f} s" for alarm in alarms[1:])
    return (
        f"A warning came at {first.raised_s:.1f} s: the time since {first.start_s:.1f} s "
        f"looked like what comes before a fault{_where(first)}."
    ) + (f" It came again at {later}." if later else "")


def _failure(alarm: SensorAlarm) -> str:
    noun = f"sensor{'s' * (len(alarm.sensors) > 1)}"
    return f"{noun} {listing(alarm.sensors, MOST_NAMED)} {_SENSOR_FAULTS[str(alarm.fault)]}"


def _likeness(alarm: Alarm) -> str:
    return f" It looks like '{alarm.fault}'." if alarm.fault else ""


def _when_and_where(alarm: Alarm) -> str:
    lasts = alarm.end_s - alarm.start_s >= 0.5
    when = f"from {alarm.start_s:.1f} s to {alarm.end_s:.1f} s" if lasts else f"at {alarm.start_s:.1f} s"
    return when + _where(alarm)


def _where(alarm: Alarm) -> str:
    if not (names := leading_sensors(alarm)):
        return ""
    return f", most clearly on {', '.join(names[:-1])}{' and ' * (len(names) > 1)}{names[-1]}"
