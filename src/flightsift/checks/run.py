"""Running the checks on one flight. No check sees what another found, so their order changes nothing."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flightsift.checks.catalogue import every_check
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
    suited = [check for check in checks if not check.needs_flight or flight.vehicle_type not in NOT_FLYING]
    by_kind = _results(flight, (check for check in suited if check.finds_upsets))
    upsets = _without_aftermath([finding for findings in by_kind.values() for finding in findings], limits)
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
        with suppress(LacksDataError), np.errstate(all="ignore"):  # NaN stands for "not known" throughout
            results[check.kind] = [
                replace(finding, kind=check.kind, start_s=float(finding.start_s), end_s=float(finding.end_s))
                for finding in check.find(flight, flight.telemetry.limits[check.kind])
            ]
    return results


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
        return upset.start_s - limits["before_impact_s"] <= finding.start_s <= upset.wrecked_until_s
    return (
        upset.is_tumble
        and every_check()[finding.kind].is_fooled_by_tumbles
        and upset.start_s + limits["into_tumble_s"]
        <= finding.start_s
        <= upset.end_s + limits["after_tumble_s"]
    )
