"""Running the checks on one flight. No check sees what another found, so their order changes nothing."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flightsift.checks.catalogue import every_check
from flightsift.checks.common import ground
from flightsift.checks.common.declaration import Declaration
from flightsift.checks.common.flight import Flight, LacksDataError
from flightsift.checks.common.limits import Limits
from flightsift.checks.diagnosis import Evidence
from flightsift.logs.about import NOT_FLYING


class CheckedFlight(NamedTuple):
    """What the checks found in one flight."""

    flight: Flight  # with its crashes and tumbles left out of `steady`
    findings: list[Evidence]
    applied: set[str]  # the kinds of check that had their data


def run_checks(flight: Flight, checks: Iterable[Declaration]) -> CheckedFlight:
    """Run the checks that suit the vehicle, and drop the findings that are mere results of a crash.

    The checks that find crashes and tumbles run on the whole flight. The others skip those times.
    """
    limits = flight.telemetry.limits["causes"]
    suited = [
        check
        for check in checks
        if (not check.needs_flight or flight.vehicle_type not in NOT_FLYING)
        and (check.runs_on_the_ground or not flight.is_ground_run)
    ]
    with np.errstate(all="ignore"):  # NaN stands for "not known" throughout
        by_kind = _results(flight, (check for check in suited if check.finds_upsets))
        upsets = _without_aftermath(_real_upsets(flight, by_kind.values()), limits)
        calm = flight.without(
            (
                upset.start_s - limits["unsteady_s"],
                upset.wrecked_until_s or upset.end_s + limits["after_tumble_s"],
            )
            for upset in upsets
            if upset.wrecked_until_s or upset.is_tumble
        )
        others = _results(calm, (check for check in suited if not check.finds_upsets))
    findings = _without_aftermath([*upsets, *(f for findings in others.values() for f in findings)], limits)
    return CheckedFlight(calm, findings, {*by_kind, *others})


def _results(flight: Flight, checks: Iterable[Declaration]) -> dict[str, list[Evidence]]:
    """Return the findings of each check that has its data, by kind."""
    results = {}
    for check in checks:
        with suppress(LacksDataError):
            findings = check.find(flight, flight.telemetry.limits[check.kind])
            results[check.kind] = [_placed(replace(finding, kind=check.kind), flight) for finding in findings]
    return results


def _placed(finding: Evidence, flight: Flight) -> Evidence:
    """Return the finding with its place in the flight: on the ground or not, and from take-off or later."""
    is_early = finding.start_s <= flight.start_s + flight.telemetry.limits["causes"]["all_along_s"]
    is_timed = (
        finding.severity != "defect" and finding.end_s - finding.start_s < flight.end_s - flight.start_s
    )
    return replace(
        finding,
        start_s=float(finding.start_s),
        end_s=float(finding.end_s),
        since_take_off=bool(finding.since_take_off or is_early),
        on_ground=flight.is_ground_run or bool(is_timed and ground.is_on_the_ground(flight, finding.start_s)),
    )


def _real_upsets(flight: Flight, found: Iterable[Sequence[Evidence]]) -> list[Evidence]:
    """Return the upsets, less those of a vehicle that is being carried.

    A vehicle that is not flying may be in somebody's hand even while its motors run. So in a ground run, an
    upset counts only if the vehicle ends up lying on its side or its back.
    """
    upsets = [finding for findings in found for finding in findings]
    if not upsets or (flight.is_ground_run and not any(upset.wrecked_until_s for upset in upsets)):
        return []
    in_hand = ground.in_hand(flight)
    return [u for u in upsets if not flight.during(in_hand, u.start_s - flight.step_s, u.start_s).any()]


def _without_aftermath(findings: Sequence[Evidence], limits: Limits) -> list[Evidence]:
    """Return the findings in order of time, less those that a crash or a tumble explains."""
    kept: list[Evidence] = []
    # Crashes come first, since a finding just before one belongs to it too.
    for finding in sorted(findings, key=lambda f: (f.wrecked_until_s is None, f.start_s, f.kind)):
        if not any(_is_result_of(finding, earlier, limits) for earlier in kept):
            kept.append(finding)
    return sorted(kept, key=lambda finding: (finding.start_s, finding.kind))


def _is_result_of(finding: Evidence, upset: Evidence, limits: Limits) -> bool:
    if upset.wrecked_until_s is not None:
        before_s = limits["before_impact_s"]
        is_late = (
            finding.start_s >= upset.start_s - before_s or finding.certain_s >= upset.certain_s - before_s
        )
        return is_late and finding.start_s <= upset.wrecked_until_s
    return (
        upset.is_tumble
        and every_check()[finding.kind].is_fooled_by_tumbles
        and upset.start_s + limits["into_tumble_s"]
        <= finding.start_s
        <= upset.end_s + limits["after_tumble_s"]
    )
