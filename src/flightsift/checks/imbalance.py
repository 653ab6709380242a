"""Motors that do unequal shares of the work in hover."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.evidence import Evidence
from flightsift.checks.common.flight import Flight, LacksDataError
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.motors import LEAST_HOVER_S, hover, motors_of
from flightsift.logs.about import VTOL

_LITTLE_ROOM = 0.7  # of full output, on average
# On a quadcopter, both autopilots give these numbers to the motors that turn the same way.
_DIAGONALS = ({1, 2}, {3, 4})


def check(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    motors = motors_of(flight)
    steps = hover(flight) & np.isfinite(motors.mean)
    if flight.seconds(steps) < LEAST_HOVER_S:
        raise LacksDataError
    means = motors.outputs[:, steps].mean(axis=1)
    order = means.argsort()[::-1]
    gaps = -np.diff(means[order])
    is_lone = gaps[0] > limits["lone_motor"] and gaps[0] > 1.5 * gaps[1:3].sum()
    if flight.vehicle_type == VTOL:  # the wind on its wing and tail loads the motors unevenly
        is_lone, gaps = False, gaps / 2
    if not is_lone and gaps.sum() < limits["spread"]:
        return

    high, low = np.split(order, [gaps.argmax() + 1])
    part = motors.part(high.tolist())
    if high.size == 1:
        advice = f"Inspect the propeller, the motor and the ESC of {part}."
    elif means.size == 4 and {motors.numbers[place] for place in high} in _DIAGONALS:
        advice = "These two turn the same way, so look for a twisted arm or a tilted motor."
    else:
        advice = "Check the centre of gravity, and that no motor is tilted."
    at_limit = series.share(motors.any_at_limit[flight.steady])
    verb = "works" if high.size == 1 else "work"
    yield Evidence(
        "note" if motors.are_brushed else "defect",
        flight.start_s,
        flight.end_s,
        f"{part} {verb} harder than the other motors",
        f"In hover, {part} averaged {means[high].mean():.0%} of full output, "
        f"against {means[low].mean():.0%} for the others"
        + (f", and a motor was at its limit for {at_limit:.0%} of the flight." if at_limit >= 0.1 else "."),
        advice,
        motors.names(),
        part,
        # Otherwise the motors had room to make up for it, or would have had little even in balance.
        can_be_a_cause=at_limit >= 0.25
        and (means.mean() < _LITTLE_ROOM or gaps.sum() > 2 * limits["spread"]),
    )
