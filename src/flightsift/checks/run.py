"""Every check on every flight of a log."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from flightsift.checks import (
    battery,
    causes,
    compass,
    control_loss,
    ends_in_air,
    estimator,
    gps,
    imbalance,
    impact,
    oscillation,
    other,
    radio,
    sensor,
    thrust_loss,
    underpowered,
    vibration,
)
from flightsift.checks.common import series
from flightsift.checks.common.evidence import Evidence
from flightsift.checks.common.flight import Flight, LacksDataError
from flightsift.checks.common.limits import AllLimits, Limits
from flightsift.checks.common.telemetry import Telemetry
from flightsift.core import gaps
from flightsift.core.errors import listing
from flightsift.diagnosis import Check, Diagnosis
from flightsift.finding import LEAST_SHARE
from flightsift.logs.about import NOT_FLYING
from flightsift.logs.log import Log

# By kind. Those that find an upset come first, so that the others can leave it out of steady flight.
CHECKS: dict[str, Callable[[Flight, Limits], Iterable[Evidence]]] = {
    "impact": impact.check,
    "thrust_loss": thrust_loss.check,
    "other": other.check,
    "control_loss": control_loss.check,
    "ends_in_air": ends_in_air.check,
    "oscillation": oscillation.check,
    "battery": battery.check,
    "radio": radio.check,
    "gps": gps.check,
    "estimator": estimator.check,
    "compass": compass.check,
    "vibration": vibration.check,
    "imbalance": imbalance.check,
    "underpowered": underpowered.check,
    "sensor": sensor.check,
}
_NEED_NO_FLIGHT = ("battery", "radio", "gps", "other")  # and so apply to a rover or a boat
_UPSET_BY_A_TUMBLE = ("thrust_loss", "gps", "estimator", "compass", "sensor")
_AFTERMATH_S = 20.0  # at the least, of an impact


def diagnose(log: Log, limits: AllLimits, learnt: Collection[str] = ()) -> tuple[Diagnosis, list[Flight]]:
    """The flights come too, with their crashes left out of `steady`, for those who measure more in them."""
    telemetry = Telemetry(log, learnt)
    flights = [Flight(telemetry, start_s, end_s) for start_s, end_s in log.flights_s]
    kinds = _NEED_NO_FLIGHT if log.about.vehicle_type in NOT_FLYING else CHECKS
    found: list[Evidence] = []
    applied: set[str] = set()
    for flight in flights:
        own, own_kinds = examine(flight, limits, kinds)
        found += own
        applied |= own_kinds
    chain = causes.chain_of(found)
    ordered = causes.in_order(found, chain)
    share = max(0.0, _share_with_data(flights) - log.unread_share) if applied else 0.0
    diagnosis = Diagnosis(
        tuple(map(as_check, ordered)),
        causes.summary(chain, ordered),
        tuple(kind for kind in CHECKS if kind in applied),
        tuple(kind for kind in CHECKS if kind not in applied),
        share,
        _shortfall(flights, applied, share),
        _guesses(flights),
    )
    return diagnosis, flights


def examine(flight: Flight, limits: AllLimits, kinds: Collection[str]) -> tuple[list[Evidence], set[str]]:
    """What those checks find in one flight, and which of them had their data."""
    found: list[Evidence] = []
    applied = set()
    # The times in which findings of some kinds are mere results of an earlier one, and are dropped.
    aftermaths: list[tuple[float, float, Collection[str]]] = []
    for kind in (kind for kind in CHECKS if kind in kinds):
        try:
            with np.errstate(all="ignore"):  # NaN stands for "not known" throughout
                own = [replace(each, kind=kind) for each in CHECKS[kind](flight, limits[kind])]
        except LacksDataError:
            continue
        applied.add(kind)
        for each in own:
            if any(
                first_s <= each.start_s <= last_s and kind in dropped
                for first_s, last_s, dropped in aftermaths
            ):
                continue
            found.append(each)
            if kind == "impact":
                until_s = _flies_again_s(flight, each.start_s)
                aftermaths.append((each.start_s - 0.2, until_s, CHECKS))
                flight.leave_out(each.start_s - 0.5, until_s)
            elif each.is_tumble:
                aftermaths.append((each.start_s + 0.3, each.end_s + 2, _UPSET_BY_A_TUMBLE))
                flight.leave_out(each.start_s - 0.5, each.end_s + 2)
    return found, applied


def as_check(evidence: Evidence) -> Check:
    times_s = float(evidence.start_s), float(evidence.end_s)
    return Check(
        evidence.kind,
        evidence.severity,
        *times_s,
        evidence.part,
        evidence.channels,
        evidence.text,
        evidence.advice,
    )


def _flies_again_s(flight: Flight, impact_s: float) -> float:
    """When the barometer shows it well above where it came down. Infinite if it never does."""
    barometer_m = flight.values("height", "m")
    there_m = series.median(flight.during(barometer_m, impact_s + 1, impact_s + 3))
    risen = flight.spans((barometer_m > there_m + 5) & (flight.times_s > impact_s + _AFTERMATH_S), 3)
    return risen[0][0] if risen else np.inf


def _share_with_data(flights: Sequence[Flight]) -> float:
    """Of the time in flight. The attitude stands for the whole log, or else the busiest channel."""
    lost_s = 0.0
    for flight in flights:
        flown = [signal.between(flight.start_s, flight.end_s) for signal in flight.used.values()]
        attitudes = [signal for signal in flown if signal.meaning.role == "roll"]
        if (main := max(attitudes or flown, key=lambda signal: signal.values.size, default=None)) is None:
            continue
        longest_s = gaps.longest_step_s(gaps.usual_step_s(main.times_s))
        lost_s += gaps.total_s(
            gaps.waits(main.times_s - flight.start_s, flight.end_s - flight.start_s, longest_s)
        )
    return 1 - lost_s / max(sum(flight.end_s - flight.start_s for flight in flights), 1e-9)


def _guesses(flights: Sequence[Flight]) -> tuple[str, ...]:
    units: dict[str, dict[str, None]] = {}
    for flight in flights:
        for name, unit in flight.assumed.items():
            units.setdefault(unit, {})[repr(name)] = None
    return tuple(
        f"no unit is stated for {listing(names)}, so the checks assume {unit}"
        for unit, names in units.items()
    )


def _shortfall(flights: Sequence[Flight], applied: Collection[str], share: float) -> str | None:
    if not flights:
        return "the vehicle never left the ground"
    if not applied:
        return "no check applies, since none of its channels has a known role: train a model on logs like it"
    if (flown_s := sum(flight.end_s - flight.start_s for flight in flights)) < 3:
        return f"it has only {flown_s:.1f} s of flight"
    if share < LEAST_SHARE:
        return f"only {int(100 * share)}% of the flight was assessed: data are missing or damaged"
    return None
