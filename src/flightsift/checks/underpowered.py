"""Too little thrust for the weight: no room is left to climb, or to hold the attitude."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from flightsift.checks.common import attitude, series
from flightsift.checks.common.evidence import Evidence
from flightsift.checks.common.flight import Flight, LacksDataError
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.motors import LEAST_HOVER_S, hover, lift, motors_of
from flightsift.diagnosis import Severity
from flightsift.logs.about import HELICOPTER, VTOL

_ADVICE = "Reduce the weight, or fit stronger motors, propellers or a stronger battery."


def check(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    # The outputs overstate the thrust where the autopilot allows for the motors' curve, and the throttle
    # overstates it where a motor is at its limit.
    throttle = lift(flight) if flight.vehicle_type == VTOL else flight.throttle  # a VTOL's is its pusher's
    driven = np.where(flight.hovering, np.fmin(lift(flight), throttle), np.nan)
    if flight.vehicle_type == HELICOPTER:  # its "throttle" is the collective pitch
        raise LacksDataError
    flight.require(driven)
    at_limit, channels = flight.throttle > 0.98, flight.names("throttle", "thrust_down_setpoint")
    severity: Severity = "defect"
    with suppress(LacksDataError):
        motors = motors_of(flight)
        at_limit, channels = motors.any_at_limit, motors.names()
        severity = "note" if motors.are_brushed else "defect"

    # From the first part of the flight, since a battery that runs flat raises the throttle too.
    hovering = driven[hover(flight)]
    early = series.median(hovering[: max(hovering.size // 3, flight.steps(20))])
    is_heavy = early >= limits["hover"]
    share = series.share(at_limit[flight.steady & flight.hovering & ~flight.aerobatic])
    if hovering.size >= flight.steps(LEAST_HOVER_S) and (is_heavy or share >= limits["at_limit_share"]):
        yield Evidence(
            severity,
            flight.start_s,
            flight.end_s,
            "the vehicle has too little power for its weight" if is_heavy else "the motors have no room left",
            f"Hovering took {early:.0%} of full thrust"
            + (f", and no more was to be had for {share:.0%} of the flight." if share >= 0.05 else "."),
            _ADVICE,
            channels,
            can_be_a_cause=is_heavy,
        )
        return

    sinking = (driven > 0.9) & (flight.climb_m_s < -0.5) & (attitude.lean_deg(flight) < 25) & flight.steady
    for start_s, end_s in flight.spans(sinking, 3, 5):
        text = f"The vehicle sank for {end_s - start_s:.0f} s, though it was level and at full throttle."
        advice = "Check the battery, and whether it came down in its own downwash."
        yield Evidence(
            "incident", start_s, end_s, "the motors could not hold the height", text, advice, channels
        )
