"""The checks' findings in one log, and which of them count against it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import TYPE_CHECKING, Self

from flightsift.checks import causes
from flightsift.checks.catalogue import every_check
from flightsift.checks.channel_limits import KIND as LIMIT
from flightsift.checks.channel_limits import Violations, check_channel_limits
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.ground import ground_runs
from flightsift.checks.common.limits import AllLimits
from flightsift.checks.common.telemetry import Telemetry
from flightsift.checks.diagnosis import Check, Diagnosis, Evidence
from flightsift.checks.run import run_checks
from flightsift.core.assessment import Alarm
from flightsift.core.errors import counted, listing
from flightsift.core.origin import Origin
from flightsift.logs.about import About
from flightsift.logs.log import Log

if TYPE_CHECKING:
    from flightsift.detectors.common.storage import Manifest

_EXCUSED = "The model's healthy logs had this too."


@dataclass(frozen=True)
class CheckAlarm(Alarm):
    """A check's finding as an alarm, which `watch` yields. Its `fault` is the check's kind."""

    check: Check = field(kw_only=True)

    @classmethod
    def of(cls, check: Check, raised_s: float) -> Self:
        sensors = dict.fromkeys(check.channels, 1 / max(len(check.channels), 1))
        return cls(check.start_s, raised_s, raised_s, sensors, check.kind, check=check)


@dataclass(frozen=True)
class CheckedLog:
    """What the checks found in a log. It depends on no model, so one serves every fold of an evaluation."""

    findings: tuple[Evidence, ...] = ()
    applied: tuple[str, ...] = ()  # the kinds of check that had their data
    origin: Origin = field(default_factory=Origin)
    warnings: tuple[str, ...] = ()  # about guessed units and damaged readings
    violations: Violations = field(default_factory=Violations)  # of the channels' own limits
    started_at: datetime | None = None
    is_continuous: bool = False

    @property
    def doubt(self) -> str | None:
        """Why the checks forbid "healthy" although they found no fault, if they do."""
        return next((finding.doubt for finding in self.findings if finding.doubt), None)

    def before(self, end_s: float) -> Self:
        """Return the findings that begin before `end_s`, for a log that is cut there."""
        return replace(self, findings=tuple(finding for finding in self.findings if finding.start_s < end_s))

    def diagnosis(self, model: "Manifest | None", limits: AllLimits, model_ran: bool = True) -> Diagnosis:
        """Return the findings with cause before consequence. Every one but a note counts against the log.

        If `model_ran` on this log, its test of its own channels replaces the outages that the checks found
        in them. A defect becomes a note if the model's healthy logs of this vehicle had that defect too,
        unless it led to an incident.
        """
        if self.is_continuous:
            return Diagnosis(self.violations.checks, applied=(LIMIT,) if self.violations.limits else ())
        learnt = model.channels if model and model_ran else ()
        findings = [f for f in self.findings if not (f.is_outage and f.channels[0] in learnt)]
        chain = causes.chain_of(findings, limits["causes"])
        usual = {
            (d.kind, d.part) for d in (model.usual_defects if model else ()) if d.origin.may_be(self.origin)
        }
        to_blame = chain if any(link.severity == "incident" for link in chain) else []
        if usual:
            findings = [
                replace(f, severity="note", text=f"{f.text} {_EXCUSED}")
                if f.severity == "defect" and (f.kind, f.part) in usual and f not in to_blame
                else f
                for f in findings
            ]
            chain = causes.chain_of(findings, limits["causes"])
        ordered = causes.in_order(findings, chain)
        of_limits = [f"At {check.start_s:.1f} s, {check.text}" for check in self.violations.checks[:1]]
        return Diagnosis(
            (*(finding.as_check() for finding in ordered), *self.violations.checks),
            " ".join(filter(None, (causes.summary(chain, ordered), *of_limits))),
            self.applied,
            tuple(kind for kind in every_check() if kind not in self.applied),
        )


def origin_of(about: About) -> Origin:
    return Origin(vehicle=about.vehicle, vehicle_type=about.vehicle_type, firmware=about.firmware)


def check_log(log: Log, limits: AllLimits) -> tuple[CheckedLog, list[Flight]]:
    """Run every check on every flight. Also return the flights, with crashes left out of `steady`."""
    violations, started_at = check_channel_limits(log, limits), log.about.clock_zero
    if log.is_continuous:
        return CheckedLog((), (), origin_of(log.about), (), violations, started_at, is_continuous=True), []
    telemetry = Telemetry(log, limits)
    results = [run_checks(Flight(telemetry, *span_s), every_check().values()) for span_s in log.flights_s]
    checked = CheckedLog(
        (
            *(finding for result in results for finding in result.findings),
            *_on_the_ground(telemetry, log.flights_s),
        ),
        tuple(sorted({kind for result in results for kind in result.applied})),
        origin_of(log.about),
        (*_guessed_units(telemetry), *_damage(telemetry, log.flights_s)),
        violations,
        started_at,
    )
    return checked, [result.flight for result in results]


def _on_the_ground(telemetry: Telemetry, flights_s: Sequence[tuple[float, float]]) -> Iterator[Evidence]:
    """Yield what went wrong in the ground runs.

    Before and between flights, people test failsafes and change batteries. So only an upset counts against
    a log that has flights, and against one without, only an upset or what the sensors themselves show.
    """
    for run in ground_runs(telemetry, flights_s):
        for finding in run_checks(run, every_check().values()).findings:
            counts = every_check()[finding.kind].finds_upsets or (finding.is_measured and not flights_s)
            yield finding if counts else replace(finding, severity="note")


def _guessed_units(telemetry: Telemetry) -> list[str]:
    names: dict[str, list[str]] = {}
    for name, unit in sorted(telemetry.assumed_units.items()):
        names.setdefault(unit, []).append(repr(name))
    return [f"no unit is stated for {listing(names[unit])}, so the checks assume {unit}" for unit in names]


def _damage(telemetry: Telemetry, flights_s: Sequence[tuple[float, float]]) -> list[str]:
    """Return warnings for the readings in flight that the checks took for damage to the file."""

    def is_in_flight(first_s: float, last_s: float) -> bool:
        return any(first_s < landing_s - 1 and last_s > take_off_s + 1 for take_off_s, landing_s in flights_s)

    zeroed = [f"{a:.0f} s to {b:.0f} s" for a, b in telemetry.source.zeroed_s if is_in_flight(a, b)]
    wild = [
        f"'{name}' ({time_s:.1f} s)"
        for name, times_s in sorted(telemetry.wild_readings_s.items())
        for time_s in times_s
        if is_in_flight(time_s, time_s)
    ]
    warnings = (
        [f"every column is 0 from {listing(zeroed, 3)}, which the checks take for a gap"] if zeroed else []
    )
    if wild:
        warnings.append(
            f"the checks ignore {counted(len(wild), 'lone spike')} as damage, in {listing(wild, 3)}"
        )
    return warnings
