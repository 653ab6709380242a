"""How much of its thrust each motor must be giving, for the commands and the motion that were logged.

The commands, through the mixer's geometry, say what lift and what torques sound motors would give. The
accelerometer and the gyroscope say what the vehicle got. A motor that pulls too little leaves a shortfall of
lift, and of torque on its own arm, in a pattern that no other motor leaves. A turn leaves none, since it gets
the torque that it asks for. Wind or a shifted load leaves a torque, but no shortfall of lift.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.checks.common import attitude, series
from flightsift.checks.common.flight import GRAVITY, Flight
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.ground import standing
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.motors import Motors
from flightsift.checks.diagnosis import Graph
from flightsift.core.recording import Floats
from flightsift.logs.airframe.parts import ANTICLOCKWISE, CLOCKWISE

_LIFT, _ROLL, _PITCH, _YAW = range(4)  # the rows of a mixer
_MOST_UPDATES = 200  # of the usual balance in a flight that stays near the ground
_HISTORY_GROWTH = 1.5  # the usual balance is measured anew each time that its history has grown by this


class Thrust(NamedTuple):
    """The estimate at each step of a flight. A motor's place is its row, as in `Motors.outputs`."""

    given: Floats  # (motors, steps): 1 if it pulls as it did earlier in the flight, and 0 if not at all
    suspect: Floats  # the place of the motor that best explains the shortfall
    explained: Floats  # the share of the shortfall of torque that this motor explains
    missing_lift: Floats  # as a share of the thrust that this motor lacks
    load: Floats  # the lift that the vehicle gets, as a share of its weight; NaN without an accelerometer
    history_s: Floats  # the length of the earlier flight from which the usual balance is known


def mixer_of(flight: Flight, motors: Motors) -> Floats | None:
    """Return each motor's lift and its torques of roll, pitch and yaw, as (4, motors), or None if unknown.

    The unit of length is the arms' mean length, and that of the torque of yaw is one motor's.
    """
    known = [flight.airframe.motor(number).rotor for number in motors.numbers]
    rotors = [rotor for rotor in known if rotor]
    if len(rotors) < len(known) or len(rotors) < len(flight.airframe.motors):
        return None
    places = np.array([(-rotor.right, rotor.forward) for rotor in rotors]).T
    places -= places.mean(axis=1, keepdims=True)
    turns = [{ANTICLOCKWISE: 1, CLOCKWISE: -1}.get(rotor.direction or "", 0) for rotor in rotors]
    return np.vstack([np.ones(len(rotors)), places / np.hypot(*places).mean(), turns])


def thrust_of(flight: Flight, motors: Motors, limits: Limits) -> Thrust:
    """Return the estimate. `limits` are those of `thrust_loss`."""
    return flight.once("thrust", lambda: _estimate(flight, motors, limits))


def _estimate(flight: Flight, motors: Motors, limits: Limits) -> Thrust:
    steps, count = flight.steps(limits["moment_s"]), len(motors.numbers)
    curve = limits["thrust_curve"] if flight.airframe.thrust_curve is None else flight.airframe.thrust_curve
    if flight.airframe.thrust_curve and motors.signals[0].meaning.unit == "0 to 1":
        curve = 0  # PX4 logs these commands as thrusts, before it allows for the curve
    asked = (1 - curve) * motors.outputs + curve * motors.outputs**2
    asked = np.array([series.moving_mean(row, steps) for row in asked])
    asked[:, ~np.isfinite(motors.mean)] = np.nan
    load = _load(flight, steps)
    lift = np.where(np.isfinite(load), load, 1).clip(min=limits["least_load"])
    usual, history_s = _usual(flight, asked / lift, limits)
    excess = asked - usual * lift  # of each motor's command, over what would give that lift in balance

    mixer = mixer_of(flight, motors)
    if mixer is None:  # the torques are then only known to come from motors that part from the rest
        torques = np.eye(count) - 1 / count
        shortfall = torques @ excess
    else:
        # Yaw is weak, and slow to answer, so it counts for less. It tells the motors of a coaxial pair apart.
        torques = mixer[_ROLL:] * np.array([[1], [1], [limits["yaw_weight"]]])
        shortfall = torques @ excess
        for row, turn in enumerate(("roll", "pitch")):
            shortfall[row] -= usual.sum(axis=0) * _turning(flight, turn, steps) / limits["turning_rad_s2"]

    sizes = (torques**2).sum(axis=0)[:, None]
    lacking = (
        torques.T @ shortfall / sizes
    )  # (motors, steps): what each would lack, if it alone were at fault
    fits = np.nan_to_num(lacking * np.sqrt(sizes), nan=-np.inf)
    suspect, columns = fits.argmax(axis=0), np.arange(asked.shape[1])
    lack = lacking[suspect, columns]
    # What the suspect leaves unexplained is shared among all motors.
    rest = np.nan_to_num(shortfall - torques[:, suspect] * lack)
    lacks = np.linalg.pinv(torques) @ rest
    lacks[suspect, columns] += lack
    return Thrust(
        (1 - lacks / np.maximum(asked, usual)).clip(0, 2),
        np.where(np.isfinite(lack), suspect, np.nan),
        1 - (rest**2).sum(axis=0) / (shortfall**2).sum(axis=0),
        excess.sum(axis=0) / lack,
        load,
        history_s,
    )


def thrust_graph(flight: Flight, motors: Motors, thrust: Thrust, limits: Limits) -> Graph:
    """Return the plot of the estimate, for the time in which the motors carry the vehicle."""
    is_shown = flight.airborne & ~standing(flight)
    lines = {
        motors.part([place]): np.where(is_shown, 100 * row, np.nan) for place, row in enumerate(thrust.given)
    }
    return graph(flight, "Thrust that each motor gives, of its usual", "%", lines, 100 * limits["weak_share"])


def _load(flight: Flight, steps: int) -> Floats:
    """Return the acceleration along the rotors' axis, as a share of gravity."""
    if flight.accelerometer is None:
        return np.full(flight.times_s.size, np.nan)
    z = flight.accelerometer[2]
    along = flight.sampled(
        z._replace(values=series.moving_mean(z.values, round(steps * flight.step_s / z.step_s)))
    )
    return along / GRAVITY * float(np.sign(series.median(along[flight.airborne][: 10 * steps])))


def _turning(flight: Flight, turn: str, steps: int) -> Floats:
    """Return the angular acceleration in rad/s², or 0 where it is not known."""
    rate = np.radians(attitude.rate_deg_s(flight, turn))
    half = max(steps // 2, 1)
    return np.nan_to_num(series.shifted(rate, -half) - series.shifted(rate, half)) / (
        2 * half * flight.step_s
    )


def _usual(flight: Flight, for_weight: Floats, limits: Limits) -> tuple[Floats, Floats]:
    """Return each motor's command for carrying the weight, by the flight before each step, and its length.

    Until the vehicle has risen, its legs may carry some of its weight, so only its latest moments count.
    With no history at all, the motors are taken to be even.
    """
    total, lag = for_weight.sum(axis=0), flight.steps(limits["onset_s"])
    is_driven = flight.airborne & (total > 0)
    usual = np.tile(series.median(total[is_driven]) / len(for_weight), for_weight.shape)
    history_s = np.zeros(total.size)

    def learn(earlier: NDArray[np.intp]) -> None:
        usual[:, earlier[-1] + lag :] = np.median(for_weight[:, earlier], axis=1, keepdims=True)
        history_s[earlier[-1] + lag :] = earlier.size * flight.step_s

    aloft = np.flatnonzero(is_driven & ~(flight.height_m < limits["least_height_m"]))
    low = np.flatnonzero(is_driven[: aloft[lag] if aloft.size > lag else None])
    for stop in range(lag, low.size, max(lag // 2, low.size // _MOST_UPDATES, 1)):
        learn(low[max(stop - 2 * lag, 0) : stop])
    size = lag
    while size <= aloft.size and size < _HISTORY_GROWTH * flight.steps(limits["history_s"]):
        learn(aloft[:size])
        size = math.ceil(_HISTORY_GROWTH * size)
    return usual, history_s
