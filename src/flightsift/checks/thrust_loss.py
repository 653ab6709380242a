"""A motor that stops pulling, at once or by degrees. `common/thrust.py` works out what each one gives."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flightsift.checks.common import attitude, drives, engine, ground, series
from flightsift.checks.common.declaration import UPSETS, Declaration
from flightsift.checks.common.flight import Flight, LacksDataError
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.messages import from_messages, is_near
from flightsift.checks.common.motors import Motors, motors_of
from flightsift.checks.common.series import Flags
from flightsift.checks.common.telemetry import Span
from flightsift.checks.common.thrust import Thrust, mixer_of, thrust_graph, thrust_of
from flightsift.checks.diagnosis import Evidence
from flightsift.core.recording import Floats

_ADVICE = "Inspect the propeller, the motor and the ESC of {part}, and their connectors."
_REPORTED = (
    r"thrust loss(?! check: resolved)|motor failure|engine failure|ESC\d* .*(fail|offline)|rotor underspeed"
)
_SPEEDS = ("rotor_rpm", "motor_rpm", "rpm")


def _find(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    losses = [
        *drives.stalled_rotors(flight, limits),
        *drives.dead_pusher(flight, limits),
        *engine.failures(flight, limits),
    ]
    reported = list(from_messages(flight, _REPORTED, "incident", "a motor probably lost its thrust", ""))
    try:
        motors = motors_of(flight)
    except LacksDataError:
        if not losses and not reported:
            telling = np.fmax(flight.values("battery_current"), flight.height_m) * flight.throttle
            flight.require(np.where(flight.on_the_wing, telling, np.nan), *map(flight.values, _SPEEDS))
    else:
        losses += _weak_motors(flight, motors, limits)
    yield from losses
    for said in reported:
        if not is_near(said, losses, limits["same_event_s"]):
            part = _motor_in(flight, said.text)
            headline = f"{part or 'a motor'} probably lost its thrust"
            yield replace(
                said, headline=headline, part=part, advice=_ADVICE.format(part=part or "each motor")
            )


def _motor_in(flight: Flight, message: str) -> str | None:
    """Return the motor that a message names, by its own number or by that of its ESC."""
    if motor := re.search(r"Loss \((\d+)\)", message):
        return f"motor {motor[1]}"
    esc = re.search(r"ESC ?(\d+)", message)
    number = esc and flight.airframe.esc_motors.get(int(esc[1]))
    return f"motor {number}" if number else None


def _weak_motors(flight: Flight, motors: Motors, limits: Limits) -> Iterator[Evidence]:
    """Yield, for each motor, the first time that it gives far less thrust than it did before."""
    thrust = thrust_of(flight, motors, limits)
    least_explained = limits[
        "explained" if mixer_of(flight, motors) is not None else "explained_without_frame"
    ]
    is_telling = (thrust.explained > least_explained) & flight.airborne & ~ground.standing(flight)
    is_short_of_lift = thrust.missing_lift > limits["missing_lift"]
    # One reading of a slow link is one gust.
    least_s = max(limits["at_limit_s"], limits["fewest_readings"] * motors.signals[0].step_s)
    for place, given in enumerate(thrust.given):
        is_suspect = is_telling & (thrust.suspect == place)
        is_short = is_suspect & (given < 1 - 2 * limits["rise"])
        # A motor that cuts out may catch again for a moment, so the loss is also judged from its first burst.
        bursts = flight.spans(is_short, least_s / 2, limits["onset_s"])
        sudden = [
            span
            for span in dict.fromkeys([*flight.spans(is_short, least_s, limits["moment_s"]), *bursts])
            if flight.spans(is_short & flight.within(*span), least_s)
            and _is_sudden_loss(flight, motors, thrust, place, span, limits)
        ]
        is_weak = is_suspect & is_short_of_lift & (given < limits["weak_share"])
        is_weak &= _is_clear_of_the_ground(flight, thrust, limits)
        lasting = [
            (start_s, end_s)
            for start_s, end_s in flight.spans(is_weak, least_s, limits["lasting_s"])
            if flight.seconds(flight.during(is_weak, start_s, end_s)) >= max(limits["lasting_s"], 2 * least_s)
        ]
        if sudden or lasting:
            start_s, end_s = min(sudden + lasting)
            end_s = max(last_s for first_s, last_s in sudden + lasting if first_s <= end_s)
            yield _loss(flight, motors, thrust, place, (start_s, end_s), limits)


def _is_clear_of_the_ground(flight: Flight, thrust: Thrust, limits: Limits) -> Flags:
    """Return True where no leg can be holding the vehicle, and its usual balance in the air is known."""
    is_up = np.where(np.isfinite(flight.height_m), flight.height_m > limits["least_height_m"], flight.steady)
    return np.asarray(is_up & (thrust.history_s >= limits["lasting_s"]))


def _is_sudden_loss(
    flight: Flight, motors: Motors, thrust: Thrust, place: int, span_s: Span, limits: Limits
) -> bool:
    """Whether a shortfall came out of calm flight, stayed with one motor, and had the effects of a loss."""
    start_s, end_s = span_s
    error_deg, soon_s = _error_deg(flight), (start_s, start_s + limits["around_s"])
    earlier_deg = flight.during(error_deg, start_s - limits["around_s"], start_s - limits["reaction_s"])
    missing_lift = series.median(flight.during(thrust.missing_lift, start_s, start_s + limits["moment_s"]))
    if series.highest(earlier_deg) > limits["upset_deg"] or not missing_lift > limits["missing_lift"]:
        return False
    is_pinned = series.highest(flight.during(motors.outputs[place], start_s, end_s)) > limits["pinned_output"]
    if series.highest(flight.during(error_deg, start_s, start_s + limits["onset_s"])) > limits["upset_deg"]:
        # In any other tumble, the motors take turns at their limits.
        is_short = flight.during(thrust.given.min(axis=0) < 1 - 2 * limits["rise"], *soon_s)
        is_short &= flight.during(thrust.load, *soon_s) > 0 if np.isfinite(thrust.load).any() else True
        is_alone = (
            series.share(flight.during(thrust.suspect, *soon_s)[is_short] == place) > limits["alone_share"]
        )
        return is_pinned and is_alone
    # On the ground, the legs make up for a shortfall, and the accelerometer reads the whole weight.
    has_sunk = series.lowest(flight.during(thrust.load, *soon_s)) < limits["sinking_load"]
    is_clear = flight.during(
        _is_clear_of_the_ground(flight, thrust, limits), start_s, start_s + limits["onset_s"]
    )
    lasts_s = end_s - start_s
    # With eight motors or more, the others make up for a dead one long before it is driven to its limit.
    is_dead = series.median(flight.during(thrust.given[place], start_s, end_s)) < limits["dead_share"]
    return (is_pinned or is_dead) and (
        (has_sunk and lasts_s >= limits["onset_s"]) or (bool(is_clear.all()) and lasts_s >= limits["level_s"])
    )


def _error_deg(flight: Flight) -> Floats:
    """Return the error in attitude. Without set-points, it is measured from level."""
    return attitude.error_deg(flight) if attitude.has_setpoints(flight) else attitude.lean_deg(flight)


def _loss(
    flight: Flight, motors: Motors, thrust: Thrust, place: int, span_s: Span, limits: Limits
) -> Evidence:
    start_s, end_s = span_s
    given, part, first_s = thrust.given[place], motors.part([place]), (start_s, start_s + limits["onset_s"])
    sound_s = flight.times_s[
        flight.within(start_s - limits["onset_s"], start_s) & (given > 1 - limits["calm_rise"])
    ]
    lowest = int(np.nansum(flight.during(motors.outputs, *first_s), 1).argmin())
    position = flight.airframe.motor(motors.numbers[place]).position
    is_upset = series.highest(flight.during(_error_deg(flight), *first_s)) > limits["upset_deg"]
    is_sudden = bool(sound_s.size or is_upset)
    least = series.lowest(flight.during(given, start_s, end_s))
    hardest = series.highest(flight.during(motors.outputs[place], start_s, end_s))
    outputs = {motors.part([row]): 100 * output for row, output in enumerate(motors.outputs)}
    return Evidence(
        "incident",
        # The estimate is a mean over a moment, and so begins to fall half a moment early.
        float(sound_s[-1]) + limits["moment_s"] / 2 + flight.step_s if sound_s.size else start_s,
        end_s,
        f"{part.capitalize()}{f', at the {position},' if position else ''} gave as little as {least:.0%} of "
        f"its usual thrust, though it was driven to {hardest:.0%} of full output.",
        _ADVICE.format(part=part),
        headline=f"{part} {'probably lost' if is_sudden else 'began to lose'} its thrust",
        channels=motors.names([place, lowest]),
        part=part,
        is_tumble=is_sudden,
        graphs=(
            thrust_graph(flight, motors, thrust, limits),
            graph(flight, "Motor outputs", "%", outputs, 100),
        ),
    )


CHECK = Declaration(
    "thrust_loss",
    _find,
    title="lost thrust",
    effects=("underpowered", "ends_in_air", "estimator", *UPSETS),
    incident_rank=2,
    finds_upsets=True,
    is_fooled_by_tumbles=True,
    parameters=("MOT_|Q_M_|SERVO_(BLH|DSHOT)|DSHOT_|PWM_|ESC_",),
    roles=("motor_output", "motor_rpm"),
)
