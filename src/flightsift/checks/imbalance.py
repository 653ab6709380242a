"""Motors that do unequal shares of the work in hover."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.declaration import Declaration
from flightsift.checks.common.flight import Flight, LacksDataError
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.motors import Motors, hover, motors_of
from flightsift.checks.common.thrust import mixer_of
from flightsift.checks.diagnosis import Evidence
from flightsift.core.recording import Floats
from flightsift.logs.about import VTOL
from flightsift.logs.airframe.parts import side_of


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
    advice = f"Inspect the propeller, the motor and the ESC of {part}."
    groups = {part: motors.outputs[high], "the others": motors.outputs[low]}
    lines = {
        name: 100 * series.moving_mean(rows.mean(axis=0), flight.steps(1)) for name, rows in groups.items()
    }
    allowed = limits["lone_motor"] if is_lone else limits["spread"]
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
        advice if high.size == 1 else _advice(flight, motors, means),
        headline=f"{part} {'works' if high.size == 1 else 'work'} harder than the other motors",
        channels=motors.names(),
        part=part,
        can_be_a_cause=bool(at_limit >= limits["at_limit_share"] and is_decisive),
        uses_up_thrust=True,
        graphs=(graph(flight, "Mean motor output", "%", lines, 100 * (means[order[-1]] + allowed)),),
    )


def _advice(flight: Flight, motors: Motors, means: Floats) -> str:
    """Return what to inspect, by the torque that the motors have to give all the time."""
    if (mixer := mixer_of(flight, motors)) is None:
        return "The log does not say where these motors stand. Check the balance, and that no arm is bent."
    torques = mixer @ (means - means.mean())
    _, left, forward, turning = torques
    sizes = np.nan_to_num(torques**2 / (mixer**2).sum(axis=1))
    if sizes[-1] > sizes[:-1].sum():
        way = "anticlockwise" if turning > 0 else "clockwise"
        return f"The motors that turn {way} work harder, so look for a twisted arm or a tilted motor."
    side = side_of(np.degrees(np.arctan2(-left, forward)) % 360, axis_deg=45 / 2)
    return f"The centre of gravity lies too far to the {side}: move the battery or the load."


CHECK = Declaration(
    "imbalance",
    _find,
    effects=("underpowered", "control_loss"),
    defect_rank=3,
    is_live=False,
    parameters=("FRAME|CA_|MOT_|PWM_|SERVO",),
)
