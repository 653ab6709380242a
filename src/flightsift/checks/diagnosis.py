"""What the rule-based checks report about a log."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, Literal, NamedTuple

from flightsift.core.calendar import Calendar
from flightsift.core.recording import Channel

Severity = Literal["incident", "defect", "note"]


class Graph(NamedTuple):
    """A plot from which the numbers in a finding can be read."""

    title: str
    unit: str
    lines: Mapping[str, Channel]
    limits: tuple[float, ...] = ()


@dataclass(frozen=True)
class Check:
    """One thing that a check found.

    Attributes:
        kind: The name of the check, such as `thrust_loss`, `impact` or `battery`: see docs/guides/checks.md.
        severity: "incident" if something went wrong at a time, "defect" for a condition that a maintainer
            should mend, and otherwise "note".
        start_s: When it began, in seconds from the start of the log.
        end_s: When it was last seen.
        part: The part that is at fault, such as "motor 4", or None.
        channels: The channels that show it.
        text: The evidence, in a sentence.
        advice: What to inspect.
        on_ground: Whether it began with the vehicle on the ground.
        is_background: Whether it was there all along, and caused none of the incidents.
        is_consequence: Whether it probably followed from a finding that is listed before it.
        repeats_s: When it happened again.
        graphs: The series that the check judged, with its limits. The log's page draws them.

    Example:
        >>> times_s = np.arange(600) / 10
        >>> roll_deg = np.where((times_s < 40) | (times_s > 45), 0, 75) + np.sin(times_s)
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
    on_ground: bool = field(default=False, kw_only=True)
    is_background: bool = field(default=False, kw_only=True)
    is_consequence: bool = field(default=False, kw_only=True)
    repeats_s: tuple[float, ...] = field(default=(), kw_only=True)
    graphs: tuple[Graph, ...] = field(default=(), kw_only=True, compare=False, repr=False)

    def to_dict(self, started_at: datetime | None = None) -> dict[str, Any]:
        """Return the object that `flightsift scan --json` lists under `checks`.

        Args:
            started_at: The date at which its log began, for `start_at` and `end_at`.
        """
        return {
            "kind": self.kind,
            "severity": self.severity,
            "start_s": round(self.start_s, 2),
            "end_s": round(self.end_s, 2),
            "start_at": Calendar(started_at).iso(self.start_s),
            "end_at": Calendar(started_at).iso(self.end_s),
            "part": self.part,
            "channels": list(self.channels),
            "text": self.text,
            "advice": self.advice,
            "on_ground": self.on_ground,
            "repeats_s": list(self.repeats_s),
            "background": self.is_background,
            "consequence": self.is_consequence,
        }


@dataclass(frozen=True)
class Occurrence(Check):
    """A violated limit, or a note on telemetry. Those of one channel that overlap differ in `what`."""

    what: str = field(kw_only=True)  # such as "red_high"


@dataclass(frozen=True, kw_only=True)
class Evidence(Check):
    """A `Check` with what it takes to put findings in order of cause and effect. Checks yield these.

    Its positional arguments are the severity, the start, the end, the text and the advice.
    """

    kind: str = ""  # filled in from the declaration of the check that yields it
    part: str | None = None
    channels: tuple[str, ...] = ()
    headline: str  # a clause for the opening sentence, such as "motor 4 probably lost its thrust"
    can_be_a_cause: bool = True  # False if it is too mild to explain any other finding
    since_take_off: bool = False  # True if it began with the flight. `run_checks` sets it.
    uses_up_thrust: bool = False  # True for a standing condition that leaves the motors nothing to steer with
    crossed_s: float | None = None  # when it passed its limit, if `start_s` is dated back to its first signs
    is_tumble: bool = False  # True if, while it lasts, no reading means what it usually does
    wrecked_until_s: float | None = None  # after a crash, when the vehicle flew again; infinite if never
    is_outage: bool = False  # True for a silent or frozen sensor, which a model judges by its own habit
    doubt: str | None = None  # for a note, why the log cannot be called healthy

    @property
    def is_measured(self) -> bool:
        """Whether it rests on readings, and not on the autopilot's messages alone."""
        return self.is_outage or any(graph.lines for graph in self.graphs)

    @property
    def certain_s(self) -> float:
        """When it was certainly under way."""
        return self.start_s if self.crossed_s is None else self.crossed_s

    def as_check(self) -> Check:
        """Return the part that users see."""
        return Check(**{each.name: getattr(self, each.name) for each in fields(Check)})


class Diagnosis(NamedTuple):
    """The results of the rule-based checks on one log."""

    checks: tuple[Check, ...] = ()  # the likeliest root cause first
    summary: str = ""  # what happened first, what followed, and what to inspect; empty with notes alone
    applied: tuple[str, ...] = ()  # the kinds of check that had their data
    skipped: tuple[str, ...] = ()  # the kinds of check that lacked their data, or do not suit the vehicle

    @property
    def has_fault(self) -> bool:
        """Whether any check found an incident or a defect, which makes the log anomalous."""
        return any(check.severity != "note" for check in self.checks)
