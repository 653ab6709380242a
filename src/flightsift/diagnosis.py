"""What the checks find in a log, with no model."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from flightsift.core.assessment import Alarm

Severity = Literal["incident", "defect", "note"]


@dataclass(frozen=True)
class Check:
    """One thing that a check found.

    Attributes:
        kind: One of `thrust_loss`, `control_loss`, `impact`, `ends_in_air`, `battery`, `radio`, `gps`,
            `estimator`, `compass`, `vibration`, `oscillation`, `imbalance`, `underpowered`, `sensor`
            and `other`.
        severity: "incident" if something went wrong at a time, "defect" for a condition that a maintainer
            should mend, and otherwise "note".
        start_s: When it began, in seconds from the start of the log.
        end_s: When it was last seen.
        part: Such as "motor 4", or None.
        channels: Those that show it.
        text: The evidence, in a sentence.
        advice: What to inspect.

    Example:
        >>> times_s = np.arange(600) / 10
        >>> roll_deg = np.where(times_s < 40, 0, 75) + np.sin(times_s)
        >>> angles = {"roll_deg": roll_deg, "pitch_deg": 0, "roll_setpoint_deg": 0, "pitch_setpoint_deg": 0}
        >>> (finding,) = flightsift.scan(pd.DataFrame({"time_s": times_s, **angles}))
        >>> finding.checks[0].kind, round(finding.checks[0].start_s)
        ('control_loss', 40)
    """

    kind: str
    severity: Severity
    start_s: float
    end_s: float
    part: str | None
    channels: tuple[str, ...]
    text: str
    advice: str

    def to_dict(self) -> dict[str, Any]:
        """As in the `checks` of `flightsift scan --json`."""
        return {
            "kind": self.kind,
            "severity": self.severity,
            "start_s": round(self.start_s, 2),
            "end_s": round(self.end_s, 2),
            "part": self.part,
            "channels": list(self.channels),
            "text": self.text,
            "advice": self.advice,
        }


@dataclass(frozen=True)
class CheckAlarm(Alarm):
    """What `watch` yields for a check. Its `fault` is the check's kind."""

    check: Check = field(kw_only=True)


class Diagnosis(NamedTuple):
    """Of one log."""

    checks: tuple[Check, ...] = ()  # the likeliest root cause first
    summary: str = ""  # what happened first, what followed, and what to inspect; empty with notes alone
    applied: tuple[str, ...] = ()  # the kinds that were looked for
    skipped: tuple[str, ...] = ()  # those that lacked their data
    assessed_share: float = 0.0  # of the time in flight
    shortfall: str | None = None  # why the checks alone cannot call the log healthy
    guesses: tuple[str, ...] = ()  # of units, as warnings
