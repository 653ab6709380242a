"""What a scan says about one log: for programs, and in a sentence."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from flightsift.core.assessment import Alarm, Assessment
from flightsift.core.errors import listing

_MOST_SENSORS, _ENOUGH_WEIGHT = 3, 0.75


@dataclass(frozen=True, eq=False)
class Finding:
    """`assessment` is None if the log could not be assessed, and then `reason` says why.

    With `precursor`, an alarm warns of a fault to come.
    """

    log: str
    assessment: Assessment | None
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    _: KW_ONLY
    precursor: bool = False

    @property
    def verdict(self) -> Literal["healthy", "anomalous", "unassessed"]:
        if self.assessment is None:
            return "unassessed"
        return "anomalous" if self.assessment.anomalous else "healthy"

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        return self.assessment.alarms if self.assessment else ()

    def to_dict(self) -> dict[str, Any]:
        """What `flightsift scan --json` prints."""
        found = self.assessment
        return {
            "log": self.log,
            "verdict": self.verdict,
            **({} if found else {"reason": self.reason}),
            **({"precursor": True} if self.precursor else {}),
            "score": found.score if found else None,
            "threshold": found.threshold if found else None,
            "assessed_s": [_time(found.times_s[0]), _time(found.times_s[-1])] if found else None,
            "warnings": list(self.warnings),
            "alarms": [alarm_to_dict(alarm) for alarm in self.alarms],
        }

    def __str__(self) -> str:
        """What happened, when, and on which sensors."""
        if (found := self.assessment) is None:
            return f"It could not be assessed: {self.reason}."
        if not found.alarms:
            return f"Nothing unusual was found from {found.times_s[0]:.0f} s to {found.times_s[-1]:.0f} s."
        if self.precursor:
            return _warning(found.alarms)
        first, worst = found.alarms[0], strongest_alarm(found)
        sentence = f"Something was wrong {_when_and_where(worst)}.{_likeness(worst)}"
        if len(found.alarms) > 1:
            order = " and the first" if worst is first else f"; the first is {_when_and_where(first)}"
            sentence += f" Of {len(found.alarms)} alarms, that is the strongest{order}."
        return sentence


def alarm_to_dict(alarm: Alarm) -> dict[str, Any]:
    return {
        "start_s": _time(alarm.start_s),
        "raised_s": _time(alarm.raised_s),
        "end_s": _time(alarm.end_s),
        "sensors": [{"name": name, "weight": weight} for name, weight in alarm.sensors.items()],
        "fault": alarm.fault,
    }


def announcement(alarm: Alarm) -> str:
    """Of an alarm that has just been raised."""
    since = f"something has been wrong since {alarm.start_s:.1f} s{_where(alarm)}"
    return f"Alarm at {alarm.raised_s:.1f} s: {since}.{_likeness(alarm)}"


def _likeness(alarm: Alarm) -> str:
    return f" It looks like '{alarm.fault}'." if alarm.fault else ""


def _time(seconds: float) -> float:
    return round(float(seconds), 6)


def strongest_alarm(assessment: Assessment) -> Alarm:
    peak_s = assessment.times_s[assessment.step_scores.argmax()]
    return next(alarm for alarm in assessment.alarms if alarm.end_s >= peak_s)


def leading_sensors(alarm: Alarm) -> list[str]:
    """The few that carry most of the weight."""
    names, total = [], 0.0
    for name, weight in list(alarm.sensors.items())[:_MOST_SENSORS]:
        if total < _ENOUGH_WEIGHT:
            names.append(name)
        total += weight
    return names


def _when_and_where(alarm: Alarm) -> str:
    lasts = alarm.end_s - alarm.start_s >= 0.5
    when = f"from {alarm.start_s:.1f} s to {alarm.end_s:.1f} s" if lasts else f"at {alarm.start_s:.1f} s"
    return when + _where(alarm)


def _warning(alarms: tuple[Alarm, ...]) -> str:
    first, later = alarms[0], listing(f"{alarm.raised_s:.1f} s" for alarm in alarms[1:])
    return (
        f"A warning came at {first.raised_s:.1f} s: the time since {first.start_s:.1f} s "
        f"looked like what comes before a fault{_where(first)}."
    ) + (f" It came again at {later}." if later else "")


def _where(alarm: Alarm) -> str:
    if not (names := leading_sensors(alarm)):
        return ""
    return f", most clearly on {', '.join(names[:-1])}{' and ' * (len(names) > 1)}{names[-1]}"
