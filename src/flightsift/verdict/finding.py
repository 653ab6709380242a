"""The verdict on one log, as programs get it."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from flightsift.checks.diagnosis import Check, Diagnosis
from flightsift.core.assessment import Alarm, Assessment, Event
from flightsift.core.calendar import Calendar
from flightsift.core.errors import FlightsiftError, UnassessableError, counted
from flightsift.core.recording import Channel
from flightsift.verdict import continuous_text, text
from flightsift.verdict.checked import CheckAlarm
from flightsift.verdict.coverage import percent
from flightsift.verdict.sensors import SensorAlarm

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Finding:
    """What `scan` says about one log. `str()` gives it in a sentence.

    Attributes:
        log: The log's name.
        assessment: The scores and alarms, or None if there was no model, or it could not assess the log.
        reason: Why the log cannot be called healthy. An anomalous log may have one too, so test `verdict`.
        warnings: From the file and from scoring. The warnings from training are given once, by `scan`.
        precursor: Whether an alarm warns of a fault to come.
        assessed_share: The share of the time in flight that was read and assessed. A log is healthy only if
            that is at least 0.9.
        sensor_faults: The alarms for sensors that died, froze or dropped to zero. `alarms` has them too.
        plotted_channels: The samples of the few sensors that `plot` draws, thinned if they are many.
        diagnosis: What the checks found. `checks` and `skipped_checks` give its parts.
        has_model: False if the verdict is that of the checks alone.
        titles: The plain name of each channel whose own name does not say as much.
        started_at: The date at which the log began, if it has dates.
        is_continuous: Whether the log was judged as continuous telemetry, and not as flights.
        log_id: A fingerprint of the log's data, or None if it could not be read.

    Example:
        >>> (finding,) = flightsift.scan("fleet/sim-engine-01.csv", "model")
        >>> finding
        <Finding 'sim-engine-01.csv': anomalous, 1 alarm from 48.5 s>
        >>> str(finding).partition(",")[0]
        'Something was wrong from 48.5 s to 67.8 s'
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
    started_at: datetime | None = None
    is_continuous: bool = False
    log_id: str | None = None

    @property
    def verdict(self) -> Literal["healthy", "anomalous", "unassessed"]:
        """The verdict. A log that holds too little for one is "unassessed", and never "healthy"."""
        if self.alarms or self.diagnosis.has_fault:
            return "anomalous"
        return "unassessed" if self.reason or (self.has_model and not self.assessment) else "healthy"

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
        """The model's alarms and those for failed sensors, in the order of their starts."""
        return self.assessment.alarms if self.assessment else self.sensor_faults

    @property
    def assessed_percent(self) -> int:
        """`assessed_share` as a whole percentage."""
        return percent(self.assessed_share)

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `flightsift scan --json` prints."""
        scores = self.assessment
        return {
            "log": self.log,
            "log_id": self.log_id,
            "verdict": self.verdict,
            **({"reason": self.reason} if self.verdict == "unassessed" else {}),
            **({"precursor": True} if self.precursor else {}),
            "score": scores.score if scores else None,
            "threshold": scores.threshold if scores else None,
            "assessed_s": [_time(scores.times_s[0]), _time(scores.times_s[-1])] if scores else None,
            "assessed_share": round(self.assessed_share, 3),
            "warnings": list(self.warnings),
            "alarms": [alarm_to_dict(alarm, self.titles, self.started_at) for alarm in self.alarms],
            "summary": str(self),
            "checks": [check.to_dict(self.started_at) for check in self.checks],
            "skipped_checks": list(self.skipped_checks),
        }

    def to_frame(self, what: Literal["scores", "alarms"] = "scores") -> "pd.DataFrame":
        """Return the scores or the alarms as a DataFrame. It has no rows if the log could not be assessed.

        Args:
            what: "scores" gives a row for each step, indexed by `time_s`, with its `score`, the `threshold`
                and whether it lies in an `alarm`. "alarms" gives a row for each `Alarm`, with its leading
                `sensor` and its highest `score`. If the log has dates, the scores also have the column `at`,
                and the alarms `start_at` and `end_at`.

        Example:
            >>> (finding,) = flightsift.scan("fleet/sim-engine-01.csv", "model")
            >>> list(finding.to_frame().columns)
            ['score', 'threshold', 'alarm']
            >>> finding.to_frame("alarms")[["start_s", "sensor"]].round()
               start_s   sensor
            0     48.0  accel_x
        """
        import pandas as pd  # slow to load, and a scan does without it

        if what not in ("scores", "alarms"):
            raise FlightsiftError(f"to_frame gives 'scores' or 'alarms', not {what!r}")
        scores = self.assessment or Assessment(np.empty(0), np.empty(0), np.nan, self.sensor_faults, {})
        within = [
            (scores.times_s >= alarm.start_s) & (scores.times_s <= alarm.end_s) for alarm in scores.alarms
        ]

        def dated(**times_s: Any) -> dict[str, Any]:
            if self.started_at is None:
                return {}
            return {
                name: pd.Timestamp(self.started_at) + pd.to_timedelta(own, "s")
                for name, own in times_s.items()
            }

        if what == "scores":
            in_alarm = np.any([np.zeros(scores.times_s.size, bool), *within], axis=0)
            columns = {"score": scores.step_scores, "threshold": scores.threshold, "alarm": in_alarm}
            frame = pd.DataFrame(columns, index=pd.Index(scores.times_s, name="time_s"))
            return frame.assign(**dated(at=scores.times_s))
        rows = []
        for alarm, steps in zip(scores.alarms, within, strict=True):
            peak = scores.step_scores[steps].max(initial=scores.threshold)
            peak = alarm.peak if isinstance(alarm, Event) else peak
            rows.append(vars(alarm) | {"score": peak, "sensor": next(iter(alarm.sensors), None)})
        frame = pd.DataFrame(
            rows, columns=["start_s", "raised_s", "end_s", "score", "sensor", "fault", "sensors"]
        )
        return frame.assign(**dated(start_at=frame["start_s"], end_at=frame["end_s"]))

    def plot(self) -> "Figure":
        """Draw the score with its threshold and alarms, and below it the sensors that it names.

        Without a score, it draws the evidence for the first finding, and below it the attitude and height.

        Returns:
            A Matplotlib figure. A notebook shows it as a cell's result; elsewhere, call its `savefig`.

        Raises:
            UnassessableError: If the log could not be assessed, so that there is nothing to draw.

        Example:
            >>> (finding,) = flightsift.scan("fleet/sim-engine-01.csv", "model")
            >>> finding.plot().savefig("engine.png")
        """
        from flightsift.figures.finding import checks_figure, finding_figure  # Matplotlib is slow to load

        if not self.assessment and self.plotted_channels and (self.checks or not self.has_model):
            return checks_figure(self.log, str(self), self.checks, self.plotted_channels, self.started_at)
        if self.assessment is None:
            raise UnassessableError(f"{self.log} has no scores to plot: {self.reason or self}")
        return finding_figure(
            self.log, str(self), self.assessment, self.plotted_channels, self.started_at, self.is_continuous
        )

    def __repr__(self) -> str:
        if not self.alarms:
            cause = f", {self.checks[0].kind}" if self.verdict == "anomalous" else ""
            return f"<Finding {self.log!r}: {self.verdict}{cause}>"
        alarms, first_s = counted(len(self.alarms), "alarm"), self.alarms[0].start_s
        first = Calendar(self.started_at).text(first_s) if self.is_continuous else f"{first_s:.1f} s"
        return f"<Finding {self.log!r}: {self.verdict}, {alarms} from {first}>"

    def __str__(self) -> str:
        """Return a few sentences on what happened, when, and on which sensors."""
        if self.verdict == "unassessed":
            return f"It could not be assessed: {self.reason}."
        if self.is_continuous:
            return continuous_text.summary(self.assessment, self.checks, Calendar(self.started_at))
        of_checks = self.diagnosis.summary
        if self.alarms:
            of_alarms = text.of_alarms(self.assessment, self.alarms, self.titles, self.precursor)
            has_incident = any(check.severity == "incident" for check in self.checks)
            return " ".join((of_checks, of_alarms) if has_incident else (of_alarms, of_checks)).strip()
        if of_checks:
            return of_checks
        if self.assessment:
            first_s, last_s = self.assessment.times_s[[0, -1]]
            return f"Nothing unusual was found from {first_s:.0f} s to {last_s:.0f} s."
        return (
            f"Nothing was wrong by the {counted(len(self.diagnosis.applied), 'check')} that its data allow."
        )


def alarm_to_dict(
    alarm: Alarm, titles: Mapping[str, str] | None = None, started_at: datetime | None = None
) -> dict[str, Any]:
    """Return the object that `scan --json` lists under `alarms`, and that `watch --json` prints."""
    named = {name: {"title": title} for name, title in (titles or {}).items()}
    return {
        "start_s": _time(alarm.start_s),
        "raised_s": _time(alarm.raised_s),
        "end_s": _time(alarm.end_s),
        "start_at": Calendar(started_at).iso(alarm.start_s),
        "end_at": Calendar(started_at).iso(alarm.end_s),
        "sensors": [
            {"name": name, "weight": weight, **named.get(name, {})} for name, weight in alarm.sensors.items()
        ],
        "fault": alarm.fault,
        "raised_by": {SensorAlarm: "sensor", CheckAlarm: "check"}.get(type(alarm), "model"),
        **({"score": alarm.peak, "how": alarm.how or None} if isinstance(alarm, Event) else {}),
        **({"check": alarm.check.to_dict(started_at)} if isinstance(alarm, CheckAlarm) else {}),
    }


def _time(seconds: float) -> float:
    return round(float(seconds), 6)
