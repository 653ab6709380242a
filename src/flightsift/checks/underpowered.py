"""Too little thrust for the weight: no room is left to climb, or to hold the attitude."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from flightsift.checks.common import attitude, series
from flightsift.checks.common.declaration import Declaration
from flightsift.checks.common.flight import Flight, LacksDataError
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.motors import hover, lift, motors_of
from flightsift.checks.diagnosis import Evidence, Severity
from flightsift.logs.about import HELICOPTER, VTOL

_ADVICE = "Reduce the weight, or fit stronger motors, propellers or a stronger battery."


def _find(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    if flight.vehicle_type == HELICOPTER:  # its "throttle" is the collective pitch
        raise LacksDataError
    # The outputs overstate the thrust where the autopilot allows for the motors' curve, and the throttle
    # overstates it where a motor is at its limit. A VTOL's throttle is its pusher's.
    throttle = flight.throttle
    if flight.vehicle_type == VTOL:
        curve = flight.airframe.thrust_curve or 0
        throttle = (1 - curve) * lift(flight) + curve * lift(flight) ** 2
    driven = np.where(flight.hovering, np.fmin(lift(flight), throttle), np.nan)
    flight.require(driven)
    at_limit = flight.throttle > flight.limits["full_output"]
    channels = flight.names("throttle", "thrust_down_setpoint")
    severity: Severity = "defect"
    with suppress(LacksDataError):
        motors = motors_of(flight)
        at_limit, channels = motors.any_at_limit, motors.names()
        severity = "note" if motors.are_brushed else "defect"

    # Hover is judged from the first part of the flight, since a battery that runs flat raises the throttle.
    hovering = driven[hover(flight)]
    early = series.median(hovering[: max(hovering.size // 3, flight.steps(limits["early_s"]))])
    thrust = graph(flight, "Thrust", "%", {"thrust": 100 * driven}, 100 * limits["hover"])
    is_heavy = early >= limits["hover"]
    share = series.share(at_limit[flight.steady & flight.hovering & ~flight.aerobatic])
    has_hovered = hovering.size >= flight.steps(flight.limits["least_hover_s"])
    if has_hovered and (is_heavy or share >= limits["at_limit_share"]):
        saturation = f"a motor was at its limit for {share:.0%} of the flight"
        if not is_heavy:
            text = f"{saturation.capitalize()}, although hover needs only {early:.0%} thrust."
        else:
            addition = f", and {saturation}" if share >= limits["mentioned_share"] else ""
            text = f"Hover needs {early:.0%} thrust{addition}."
        headline = (
            "the vehicle has too little power for its weight" if is_heavy else "the motors have no room left"
        )
        yield Evidence(
            severity,
            flight.start_s if is_heavy else flight.times_s[at_limit & flight.steady][0],
            flight.end_s,
            text,
            _ADVICE,
            headline=headline,
            channels=channels,
            can_be_a_cause=is_heavy,
            uses_up_thrust=True,
            graphs=(thrust,),
        )
        return

    is_level = attitude.lean_deg(flight) < limits["level_deg"]
    sinking = (driven > limits["full_throttle"]) & (flight.climb_m_s < -limits["sink_m_s"]) & is_level
    for start_s, end_s in flight.spans(sinking & flight.steady, limits["sinking_s"], limits["same_event_s"]):
        yield Evidence(
            "incident",
            start_s,
            end_s,
            f"The vehicle sank for {end_s - start_s:.0f} s, though it was level and at full throttle.",
            "Check the battery, and whether it came down in its own downwash.",
            headline="the motors could not hold the height",
            channels=channels,
            graphs=(thrust, graph(flight, "Height above the take-off", "m", {"height": flight.height_m})),
        )


CHECK = Declaration(
    "underpowered",
    _find,
    title="too little power",
    effects=("battery", "imbalance", "control_loss", "impact"),
    defect_rank=1,
    is_live=False,
    parameters=(r"MOT_|Q_M_|THR_M|MPC_THR|PWM_\w+MAX",),
)
