"""Motors that do unequal shares of the work in hover."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.declaration import Declaration
from flightsift.checks.common.flight import Flight, LacksDataError
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.motors import hover, motors_of
from flightsift.checks.diagnosis import Evidence
from flightsift.logs.about import VTOL

# On a quadcopter, both autopilots give these numbers to the motors that turn the same way.
_QUADCOPTER, _DIAGONALS = 4, ({1, 2}, {3, 4})


def _find(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    motors = motors_of(flight)
    steps = hover(flight) & np.isfinite(motors.mean)
    if flight.seconds(steps) < flight.limits["least_hover_s"]:
        raise LacksDataError
    means = motors.outputs[:, steps].mean(axis=1)
    order = means.argsort()[::-1]
    gaps = -np.diff(means[order])
    is_lone = gaps[0] > limits["lone_motor"] and gaps[0] > limits["lone_ratio"] * gaps[1:3].sum()
    if flight.vehicle_type == VTOL:  # the wind on its wing and tail loads the motors unevenly
        is_lone, gaps = False, gaps / limits["vtol_ratio"]
    if not is_lone and gaps.sum() < limits["spread"]:
        return

    high, low = np.split(order, [gaps.argmax() + 1])
    part = motors.part(high.tolist())
    if high.size == 1:
        advice = f"Inspect the propeller, the motor and the ESC of {part}."
    elif means.size == _QUADCOPTER and {motors.numbers[place] for place in high} in _DIAGONALS:
        advice = "These two turn the same way, so look for a twisted arm or a tilted motor."
    else:
        advice = "Check the centre of gravity, and that no motor is tilted."
    at_limit = series.share(motors.any_at_limit[flight.steady])
    saturation = f", and a motor was at its limit for {at_limit:.0%} of the flight"
    # It explains nothing if the motors had room to make up for it, or would have had little even in balance.
    is_decisive = means.mean() < limits["little_room"] or gaps.sum() > 2 * limits["spread"]
    yield Evidence(
        "note" if motors.are_brushed else "defect",
        flight.start_s,
        flight.end_s,
        f"In hover, {part} averaged {means[high].mean():.0%} of full output, against {means[low].mean():.0%} "
        f"for the others{saturation if at_limit >= limits['mentioned_share'] else ''}.",
        advice,
        headline=f"{part} {'works' if high.size == 1 else 'work'} harder than the other motors",
        channels=motors.names(),
        part=part,
        can_be_a_cause=bool(at_limit >= limits["at_limit_share"] and is_decisive),
    )


CHECK = Declaration(
    "imbalance", _find, effects=("underpowered", "control_loss"), defect_rank=3, is_live=False
)
