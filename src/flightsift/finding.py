"""What a scan says about one log: for programs, and in a sentence."""

import re
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from flightsift.core.assessment import Alarm, Assessment
from flightsift.core.errors import FlightsiftError, UnassessableError, counted, listing
from flightsift.core.meaning import Meaning
from flightsift.core.recording import Channel
from flightsift.diagnosis import Check, CheckAlarm, Diagnosis

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# What `Alarm.fault` says of a sensor that failed, and how a sentence says it.
DEAD, FROZEN, ZERO = "dead sensor", "frozen sensor", "sensor at zero"
_SENSOR_FAULTS = {DEAD: "gave no reading", FROZEN: "stood still", ZERO: "read exactly zero"}
LEAST_SHARE = 0.9  # of the time in flight that must be assessed before a log is called healthy
_MOST_SENSORS, _ENOUGH_WEIGHT = 3, 0.75
_MOST_SHOWN, _FEWEST_SHOWN = 6, 3  # sensors, in a plot


@dataclass(frozen=True, eq=False)
class Finding:
    """What `scan` says about one log. `str()` gives it in a sentence.

    Attributes:
        log: The log's name.
        assessment: The scores and alarms, or None if there was no model, or it could not assess the log.
        reason: Why the log could not be assessed.
        warnings: From the file and from scoring. Those from training are given once, by `scan` itself.
        precursor: Whether an alarm warns of a fault to come.
        assessed_share: The share of the time in flight that was read and assessed. A log is healthy only if
            that is at least 0.9.
        sensor_faults: Those of the alarms that are for a sensor that died, froze or dropped to zero.
        plotted_channels: The samples of the few sensors that `plot` draws, thinned if they are many.
        diagnosis: What the checks found. `checks` and `skipped_checks` give its parts.
        has_model: False if the verdict is that of the checks alone.
        titles: The plain name of each channel whose own name does not say as much.

    Example:
        >>> (finding,) = flightsift.scan("fleet/sim-engine-01.csv", "model")
        >>> finding
        <Finding 'sim-engine-01.csv': anomalous, 1 alarm from 51.3 s>
        >>> str(finding).partition(",")[0]
        'Something was wrong from 51.3 s to 65.0 s'
    """

    log: str
    assessment: Assessment | None
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    _: KW_ONLY
    precursor: bool = False
    assessed_share: float = 0.0
    sensor_faults: tuple[Alarm, ...] = ()
    plotted_channels: Mapping[str, Channel] = field(default_factory=dict)
    diagnosis: Diagnosis = field(default_factory=Diagnosis)
    has_model: bool = True
    titles: Mapping[str, str] = field(default_factory=dict)

    @property
    def verdict(self) -> Literal["healthy", "anomalous", "unassessed"]:
        """A log that holds too little for a verdict is "unassessed", and never "healthy"."""
        grave = ("incident",) if self.has_model else ("incident", "defect")
        if self.alarms or any(check.severity in grave for check in self.checks):
            return "anomalous"
        return "healthy" if self.assessment or not (self.has_model or self.reason) else "unassessed"

    @property
    def checks(self) -> tuple[Check, ...]:
        """What the checks found, the likeliest root cause first."""
        return self.diagnosis.checks

    @property
    def skipped_checks(self) -> tuple[str, ...]:
        """The kinds of check for which the log lacks the data."""
        return self.diagnosis.skipped

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        """In order of time."""
        return self.assessment.alarms if self.assessment else self.sensor_faults

    @property
    def assessed_percent(self) -> int:
        """`assessed_share` as a whole percentage."""
        return percent(self.assessed_share)

    def to_dict(self) -> dict[str, Any]:
        """What `flightsift scan --json` prints."""
        found = self.assessment
        return {
            "log": self.log,
            "verdict": self.verdict,
            **({"reason": self.reason} if self.verdict == "unassessed" else {}),
            **({"precursor": True} if self.precursor else {}),
            "score": found.score if found else None,
            "threshold": found.threshold if found else None,
            "assessed_s": [_time(found.times_s[0]), _time(found.times_s[-1])] if found else None,
            "assessed_share": round(self.assessed_share, 3),
            "warnings": list(self.warnings),
            "alarms": [alarm_to_dict(alarm, self.titles) for alarm in self.alarms],
            "summary": str(self),
            "checks": [check.to_dict() for check in self.checks],
            "skipped_checks": list(self.skipped_checks),
        }

    def to_frame(self, what: Literal["scores", "alarms"] = "scores") -> "pd.DataFrame":
        """The scores or the alarms as a DataFrame. It has no rows if the log could not be assessed.

        Args:
            what: "scores" gives a row for each step, indexed by `time_s`, with its `score`, the `threshold`
                and whether it lies in an `alarm`. "alarms" gives a row for each `Alarm`, with its leading
                `sensor` and its highest `score`.

        Example:
            >>> (finding,) = flightsift.scan("fleet/sim-engine-01.csv", "model")
            >>> list(finding.to_frame().columns)
            ['score', 'threshold', 'alarm']
            >>> finding.to_frame("alarms")[["start_s", "sensor"]].round()
               start_s   sensor
            0     51.0  accel_x
        """
        import pandas as pd  # slow to load, and a scan does without it

        if what not in ("scores", "alarms"):
            raise FlightsiftError(f"to_frame gives 'scores' or 'alarms', not {what!r}")
        found = self.assessment or Assessment(np.empty(0), np.empty(0), np.nan, self.sensor_faults, {})
        within = [(found.times_s >= alarm.start_s) & (found.times_s <= alarm.end_s) for alarm in found.alarms]
        if what == "scores":
            in_alarm = np.any([np.zeros(found.times_s.size, bool), *within], axis=0)
            columns = {"score": found.step_scores, "threshold": found.threshold, "alarm": in_alarm}
            return pd.DataFrame(columns, index=pd.Index(found.times_s, name="time_s"))
        rows = []
        for alarm, steps in zip(found.alarms, within, strict=True):
            peak = found.step_scores[steps].max(initial=found.threshold)
            rows.append(asdict(alarm) | {"score": peak, "sensor": next(iter(alarm.sensors), None)})
        return pd.DataFrame(
            rows, columns=["start_s", "raised_s", "end_s", "score", "sensor", "fault", "sensors"]
        )

    def plot(self) -> "Figure":
        """Draw the score with its threshold and alarms, and below it the sensors that it names.

        Returns:
            A Matplotlib figure. A notebook shows it as a cell's result; elsewhere, call its `savefig`.

        Raises:
            UnassessableError: If the log could not be assessed, so that there is no score to draw.

        Example:
            >>> (finding,) = flightsift.scan("fleet/sim-engine-01.csv", "model")
            >>> finding.plot().savefig("engine.png")
        """
        from flightsift.figures.finding import finding_figure  # Matplotlib is slow to load

        if not self.has_model:
            raise UnassessableError(
                f"{self.log} has no scores to plot without a model: scan it with html=FOLDER"
            )
        if self.assessment is None:
            raise UnassessableError(f"{self.log} has no scores to plot: {self.reason or self}")
        return finding_figure(self.log, str(self), self.assessment, self.plotted_channels)

    def __repr__(self) -> str:
        if not self.alarms:
            cause = f", {self.checks[0].kind}" if self.verdict == "anomalous" else ""
            return f"<Finding {self.log!r}: {self.verdict}{cause}>"
        alarms = counted(len(self.alarms), "alarm")
        return f"<Finding {self.log!r}: {self.verdict}, {alarms} from {self.alarms[0].start_s:.1f} s>"

    def __str__(self) -> str:
        """What happened, when, and on which sensors."""
        of_checks = self.diagnosis.summary
        if not self.has_model:
            applied = counted(len(self.diagnosis.applied), "check")
            return of_checks or (
                f"It could not be assessed: {self.reason}."
                if self.reason
                else f"Nothing was wrong by the {applied} that its data allow."
            )
        if self.verdict == "anomalous" and any(check.severity == "incident" for check in self.checks):
            return f"{of_checks} {self._of_model()}" if self.alarms else of_checks
        return f"{self._of_model()} {of_checks}".strip()

    def _of_model(self) -> str:
        sentences = [_sensor_fault(self._plain(fault)) for fault in self.sensor_faults[:_MOST_SENSORS]]
        if (unlisted := len(self.sensor_faults) - len(sentences)) > 0:
            sentences.append(f"There were {counted(unlisted, 'more fault')} of sensors.")
        if (found := self.assessment) is None:
            return " ".join(sentences) or f"It could not be assessed: {self.reason}."
        if not found.alarms:
            return f"Nothing unusual was found from {found.times_s[0]:.0f} s to {found.times_s[-1]:.0f} s."
        if of_method := tuple(
            self._plain(alarm) for alarm in found.alarms if alarm not in self.sensor_faults
        ):
            of_scores = replace(found, alarms=of_method)
            sentences.append(_warning(of_method) if self.precursor else _what_was_wrong(of_scores))
        return " ".join(sentences)

    def _plain(self, alarm: Alarm) -> Alarm:
        return with_plain_names(alarm, self.titles)


def plain_titles(meanings: Mapping[str, Meaning]) -> dict[str, str]:
    """The plain names, without those that merely repeat a channel's own."""

    def is_repeated(name: str, title: str) -> bool:
        """As `accel_x` and `roll_deg` are by "acceleration x" and "roll"."""
        first, *_ = re.findall(r"[^\W\d_]+", name.casefold()) or [""]
        return title.casefold().startswith(first)

    plain = {name: meaning for name, meaning in meanings.items() if meaning.title}
    return {
        n: str(m.title) for n, m in plain.items() if m.is_from_autopilot or not is_repeated(n, str(m.title))
    }


def with_plain_names(alarm: Alarm, titles: Mapping[str, str]) -> Alarm:
    """For a sentence: `RCOU.C2` becomes "motor 2 output (RCOU.C2)"."""
    sensors = {f"{titles[n]} ({n})" if n in titles else n: weight for n, weight in alarm.sensors.items()}
    return replace(alarm, sensors=sensors)


def percent(share: float) -> int:
    """Rounded down, so that a share just under a limit is not shown as at it."""
    return int(100 * share + 1e-6)


def _what_was_wrong(assessment: Assessment) -> str:
    first, worst = assessment.alarms[0], strongest_alarm(assessment)
    sentence = f"Something was wrong {_when_and_where(worst)}.{_likeness(worst)}"
    if len(assessment.alarms) > 1:
        order = " and the first" if worst is first else f"; the first is {_when_and_where(first)}"
        sentence += f" Of {len(assessment.alarms)} alarms, that is the strongest{order}."
    return sentence


def _sensor_fault(alarm: Alarm) -> str:
    when = f"from {alarm.start_s:.1f} s to {alarm.end_s:.1f} s"
    return f"{_sensors_named(alarm)} {_SENSOR_FAULTS[str(alarm.fault)]} {when}."


def _sensors_named(alarm: Alarm) -> str:
    return f"The sensor{'s' * (len(alarm.sensors) > 1)} {listing(alarm.sensors, _MOST_SENSORS)}"


def alarm_to_dict(alarm: Alarm, titles: Mapping[str, str] | None = None) -> dict[str, Any]:
    named = {name: {"title": title} for name, title in (titles or {}).items()}
    return {
        "start_s": _time(alarm.start_s),
        "raised_s": _time(alarm.raised_s),
        "end_s": _time(alarm.end_s),
        "sensors": [
            {"name": name, "weight": weight, **named.get(name, {})} for name, weight in alarm.sensors.items()
        ],
        "fault": alarm.fault,
        **({"check": alarm.check.to_dict()} if isinstance(alarm, CheckAlarm) else {}),
    }


def announcement(alarm: Alarm) -> str:
    """Of an alarm that has just been raised."""
    if isinstance(alarm, CheckAlarm):
        return (
            f"Alarm at {alarm.raised_s:.1f} s: {alarm.fault} since {alarm.start_s:.1f} s. {alarm.check.text}"
        )
    if alarm.fault in _SENSOR_FAULTS:
        what = f"{_sensors_named(alarm).replace('The', 'the', 1)} {_SENSOR_FAULTS[alarm.fault]}"
        return f"Alarm at {alarm.raised_s:.1f} s: {what} from {alarm.start_s:.1f} s on."
    since = f"something has been wrong since {alarm.start_s:.1f} s{_where(alarm)}"
    return f"Alarm at {alarm.raised_s:.1f} s: {since}.{_likeness(alarm)}"


def _likeness(alarm: Alarm) -> str:
    return f" It looks like '{alarm.fault}'." if alarm.fault else ""


def _time(seconds: float) -> float:
    return round(float(seconds), 6)


def strongest_alarm(assessment: Assessment) -> Alarm:
    """The one with the highest score. If the method raised none, the first fault of a sensor."""
    peak_s = assessment.times_s[assessment.step_scores.argmax()]
    of_method = (alarm for alarm in assessment.alarms if alarm.fault not in _SENSOR_FAULTS)
    return next((alarm for alarm in of_method if alarm.end_s >= peak_s), assessment.alarms[0])


def leading_sensors(alarm: Alarm) -> list[str]:
    """The few that carry most of the weight."""
    names, total = [], 0.0
    for name, weight in list(alarm.sensors.items())[:_MOST_SENSORS]:
        if total < _ENOUGH_WEIGHT:
            names.append(name)
        total += weight
    return names


def sensors_to_show(assessment: Assessment, logged: Collection[str]) -> dict[str, tuple[float, float]]:
    """Those that the opening sentence names, then the next few: each with its weight at some time."""
    return {name: entry for name, entry in _named_sensors(assessment).items() if name in logged}


def _named_sensors(assessment: Assessment) -> dict[str, tuple[float, float]]:
    if not assessment.alarms:
        peak_s = float(assessment.times_s[assessment.step_scores.argmax()])
        return {name: (weight, peak_s) for name, weight in list(assessment.sensors.items())[:_FEWEST_SHOWN]}
    strongest, shown = strongest_alarm(assessment), dict[str, tuple[float, float]]()
    for alarm in (strongest, assessment.alarms[0]):
        shown |= {n: (alarm.sensors[n], alarm.raised_s) for n in leading_sensors(alarm) if n not in shown}
    for name, weight in strongest.sensors.items():
        if (
            name not in shown
            and weight >= 0.005
            and len(shown) < (_MOST_SHOWN if weight >= 0.05 else _FEWEST_SHOWN)
        ):
            shown[name] = weight, strongest.raised_s
    return shown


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
