"""What changed between two flights: parameters, firmware, sensors, indicators and findings."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from flightsift.checks.catalogue import every_check
from flightsift.core.errors import counted, listing
from flightsift.maintenance import parameters
from flightsift.maintenance.faults import Fault, faults_in
from flightsift.maintenance.indicators import indicator
from flightsift.maintenance.inventory import Member
from flightsift.maintenance.parameters import Value
from flightsift.maintenance.ranking import with_unit

_NOTABLE = 3.0  # times an indicator's expected scatter, by which two flights must differ
Section = tuple[str, list[tuple[str, str]]]  # a heading, and a name and a text for each line


@dataclass(frozen=True)
class Changes:
    """The differences between an earlier log and a later one. Each pair holds their two values."""

    parameters: Mapping[str, tuple[Value | None, Value | None]]  # first those in `related`
    related: Mapping[str, Fault]  # for a parameter, the finding that came or went and that it bears on
    has_parameters: bool  # whether both logs list theirs
    firmware: tuple[str, str] | None
    sensors: Mapping[str, tuple[int, int]]  # how many of each kind are logged
    indicators: Mapping[str, tuple[float, float]]
    findings: Mapping[str, Sequence[Fault]]  # under "came", "went", "stayed" and "unchecked"

    @property
    def settings(self) -> list[str]:
        """The parameters that both logs list, with different values."""
        return [name for name, values in self.parameters.items() if None not in values]

    @property
    def reconfigured(self) -> list[str]:
        """The names of what somebody changed on the vehicle."""
        return [*["firmware"] * bool(self.firmware), *self.settings, *self.sensors]

    @property
    def in_brief(self) -> str:
        """The first few of those names, each parameter with its values."""
        pairs = {
            name: f" {self.parameters[name][0]} → {self.parameters[name][1]}" for name in self.settings[:5]
        }
        return listing(name + pairs.get(name, "") for name in self.reconfigured)

    @property
    def headline(self) -> str:
        """A sentence or two on the most telling changes."""
        moves = [f"the {f.title} finding {way}" for way in ("went", "came") for f in self.findings[way]]
        lead = next(iter(self.related), None)
        if lead and None not in self.parameters[lead]:
            (old, new), fault = self.parameters[lead], self.related[lead]
            move = f"the {fault.title} finding {'went' if fault in self.findings['went'] else 'came'}"
            others = "".join(f" Also, {other}." for other in [m for m in moves if m != move][:1])
            return f"{lead} changed from {old} to {new}, and {move}.{others}"
        changed = [*["the firmware"] * bool(self.firmware), *["the sensors"] * bool(self.sensors)]
        changed += [counted(len(self.settings), "parameter")] if self.settings else []
        unchanged = "no parameter changed" if self.has_parameters else "the parameters cannot be compared"
        clauses = (f"{' and '.join(changed)} changed" if changed else unchanged, ", and ".join(moves[:3]))
        return " ".join(
            f"{c[0].upper()}{c[1:]}." for c in (clauses[0], clauses[1] or "no finding came or went")
        )

    def sections(self) -> list[Section]:
        """Return every change under its heading, for a terminal or a page."""
        settings = [(name, self._parameter_text(name)) for name in self.settings]
        if unlisted := len(self.parameters) - len(settings):
            settings.append(("", f"Only one of the logs lists another {counted(unlisted, 'parameter')}."))
        ways = {"unchecked": "could not be checked in both logs"}
        sections = {
            "Parameters": settings,
            "Findings": [(f.title, ways.get(way, way)) for way, own in self.findings.items() for f in own],
            "Firmware": [("", " → ".join(self.firmware))] if self.firmware else [],
            "Sensors in the log": [(name, f"{old} → {new}") for name, (old, new) in self.sensors.items()],
            "Indicators": [
                (
                    indicator(name).title,
                    " → ".join(with_unit(value, indicator(name).unit) for value in values),
                )
                for name, values in self.indicators.items()
                if _size(name, values) >= _NOTABLE
            ],
        }
        return [(heading, lines) for heading, lines in sections.items() if lines]

    def _parameter_text(self, name: str) -> str:
        old, new = self.parameters[name]
        return f"{old} → {new}" + (f" (bears on {self.related[name].title})" if name in self.related else "")

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `flightsift diff --json` prints."""
        return {
            "summary": self.headline,
            "parameters": dict(self.parameters),
            "firmware": self.firmware,
            "sensors": dict(self.sensors),
            "indicators": dict(self.indicators),
            "findings": {way: [fault.kind for fault in own] for way, own in self.findings.items()},
        }


def changes_between(before: Member, after: Member) -> Changes:
    """Compare two logs that could be read."""
    assert before.facts
    assert after.facts
    old, new = before.facts, after.facts
    had, has = (faults_in(member.scanned, with_consequences=True) for member in (before, after))
    findings: dict[str, list[Fault]] = {"went": [], "came": [], "stayed": [], "unchecked": []}
    for fault in had | has:
        way, lacking = ("went", after) if fault in had else ("came", before)
        is_checked = lacking.could_show(fault)
        findings["stayed" if fault in had and fault in has else way if is_checked else "unchecked"].append(
            fault
        )

    differing = parameters.differences(old["parameters"], new["parameters"])
    moved = {fault: (had | has)[fault]["advice"] for fault in (*findings["went"], *findings["came"])}
    settings = [name for name, values in differing.items() if parameters.could_matter(*values)]
    related: dict[str, Fault] = {}
    for _, name, fault in sorted(_related(settings, moved), key=lambda each: each[:2]):
        related.setdefault(name, fault)
    rest = (name for name in differing if not parameters.is_refined_in_flight(name))
    names = dict.fromkeys([*related, *sorted(rest, key=lambda name: None in differing[name])])

    firmware = old["firmware"], new["firmware"]
    counts = {
        n: (old["sensors"].get(n, 0), new["sensors"].get(n, 0)) for n in old["sensors"] | new["sensors"]
    }
    pairs = {
        n: (value, after.indicators[n]) for n, value in before.indicators.items() if n in after.indicators
    }
    return Changes(
        {name: differing[name] for name in names},
        related,
        bool(old["parameters"] and new["parameters"]),
        (firmware[0], firmware[1]) if firmware[0] and firmware[1] and firmware[0] != firmware[1] else None,
        {name: pair for name, pair in counts.items() if pair[0] != pair[1]},
        dict(sorted(pairs.items(), key=lambda item: -_size(*item))),
        findings,
    )


def _related(
    names: Sequence[str], advice: Mapping[Fault, str]
) -> Iterator[tuple[tuple[int, int], str, Fault]]:
    """Yield each parameter that bears on a finding, after its rank. One that the advice names comes first."""
    for place, fault in enumerate(advice):
        patterns = every_check()[fault.kind].parameters if fault.kind in every_check() else ()
        for name in names:
            if name in re.findall(r"\w+", advice[fault]):
                yield (-1, 0), name, fault
            yield from (
                ((place, n), name, fault) for n, start in enumerate(patterns) if re.match(start, name)
            )


def _size(name: str, values: tuple[float, float]) -> float:
    """Return the change of an indicator in units of its expected scatter."""
    return abs(math.log(values[1] / values[0])) / indicator(name).scatter
