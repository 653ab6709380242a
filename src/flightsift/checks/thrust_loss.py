"""A motor that stops pulling. The autopilot drives it ever harder, which is what names it."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flightsift.checks.common import attitude, engine, series
from flightsift.checks.common.declaration import UPSETS, Declaration
from flightsift.checks.common.flight import GRAVITY, Flight, LacksDataError
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.messages import from_messages, is_near
from flightsift.checks.common.motors import Motors, lift, motors_of
from flightsift.checks.diagnosis import Evidence
from flightsift.core.recording import Floats
from flightsift.logs.about import HELICOPTER, VTOL

_ADVICE = "Inspect the propeller, the motor and the ESC of {part}, and their connectors."
_REPORTED = (
    r"thrust loss(?! check: resolved)|motor failure|engine failure|ESC\d* .*(fail|offline)|rotor underspeed"
)
_SPEEDS = ("rotor_rpm", "motor_rpm", "rpm")


def _find(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    losses = [
        *_stalled_rotors(flight, limits),
        *_dead_pusher(flight, limits),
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
        # Without set-points, the error is measured from level.
        error_deg = (
            attitude.error_deg(flight) if attitude.has_setpoints(flight) else attitude.lean_deg(flight)
        )
        for place in range(len(motors.numbers)):
            losses += _driven_alone(flight, motors, place, error_deg, limits)
    yield from losses
    for said in reported:
        if not is_near(said, losses, limits["same_event_s"]):
            number = re.search(r"Loss \((\d+)\)", said.text)
            part = f"motor {number[1]}" if number else None
            headline = f"{part or 'a motor'} probably lost its thrust"
            yield replace(
                said, headline=headline, part=part, advice=_ADVICE.format(part=part or "each motor")
            )


def _driven_alone(
    flight: Flight, motors: Motors, place: int, error_deg: Floats, limits: Limits
) -> Iterator[Evidence]:
    """Yield the first time that one output leaves the others behind. A turn or a gust raises two or more."""
    output, others = motors.outputs[place], np.delete(motors.outputs, place, axis=0)
    lead, gap = output - others.mean(axis=0), output - others.max(axis=0)
    at_limit, moment_s, onset_s = (
        motors.at_limit[place] & flight.airborne,
        limits["moment_s"],
        limits["onset_s"],
    )
    pinned = flight.spans(at_limit, limits["at_limit_s"], moment_s)
    is_raised = series.moving_mean(gap, flight.steps(moment_s)) > limits["rise"] / 2
    for start_s, end_s in sorted([*pinned, *flight.spans(is_raised & flight.airborne)]):
        first_s = (start_s, min(end_s, start_s + onset_s))
        before = flight.steady & flight.within(start_s - limits["history_s"], start_s - onset_s)
        has_history = flight.seconds(before) >= onset_s
        usual = series.median(lead[before]) if has_history else 0.0
        has_risen = series.median(flight.during(lead, *first_s)) - usual > limits["rise"]
        is_alone = series.share(flight.during(gap, *first_s) > limits["alone_by"]) > limits["alone_share"]
        earlier_deg = flight.during(error_deg, start_s - limits["around_s"], start_s - limits["reaction_s"])
        if not has_risen or not is_alone or series.highest(earlier_deg) > limits["upset_deg"]:
            continue
        upset_deg = series.highest(flight.during(error_deg, start_s, start_s + onset_s))
        is_upset = upset_deg > limits["upset_deg"]
        # Without an upset, it must be news: a motor that is often at its limit belongs to an imbalance.
        is_news = has_history and series.share(at_limit[before]) < limits["seldom_share"]
        is_sudden = (start_s, end_s) in pinned and (is_upset or _begins_to_fall(flight, start_s, limits))
        if is_sudden or (is_news and end_s - start_s >= limits["lasting_s"]):
            calm_s = flight.times_s[
                flight.within(start_s - onset_s, start_s) & (lead < usual + limits["calm_rise"])
            ]
            part = motors.part([place])
            lowest = int(np.nansum(flight.during(motors.outputs, *first_s), 1).argmin())
            how_far = (
                "to its limit" if flight.during(at_limit, start_s, end_s).any() else "far above the others"
            )
            fallen = series.median(flight.during(motors.outputs[lowest], *first_s))
            result = f", and the attitude went {upset_deg:.0f}° astray" if is_upset else ""
            yield Evidence(
                "incident",
                float(calm_s[-1]) if calm_s.size else start_s,
                end_s,
                f"{part.capitalize()} was driven {how_far} while {motors.part([lowest])} fell to "
                f"{fallen:.0%}{result}.",
                _ADVICE.format(part=part),
                headline=f"{part} probably lost its thrust",
                channels=motors.names([place, lowest]),
                part=part,
                is_tumble=True,
            )
            return


def _begins_to_fall(flight: Flight, time_s: float, limits: Limits) -> bool:
    """Whether the vehicle held its height until that time, and fell right after it."""
    before = flight.during(flight.climb_m_s, time_s - limits["around_s"], time_s)
    after = flight.during(flight.climb_m_s, time_s + limits["moment_s"], time_s + limits["around_s"])
    return series.lowest(after) < -limits["fall_m_s"] and not series.lowest(before) < -limits["descent_m_s"]


def _stalled_rotors(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield each measured rotor speed that falls while the vehicle is up and the throttle is open."""
    is_helicopter = flight.vehicle_type == HELICOPTER
    sensors = flight.signals("rotor_rpm")[:1] if is_helicopter else flight.signals("motor_rpm")
    if not sensors or flight.vehicle_type == VTOL:  # whose motors stop and start by design
        return
    asked = lift(flight)
    is_driven = flight.hovering & ~(asked < limits["driven_share"] * series.median(asked[flight.steady]))
    is_up = flight.steady & (flight.height_m > limits["least_height_m"])
    for sensor in sensors:
        rpm = flight.sampled(sensor)
        usual = series.percentile(rpm[flight.steady & flight.hovering], 90)
        # A multirotor slows a sound motor to keep its balance, but never stops it.
        least = usual * limits["least_rpm_share" if is_helicopter else "stopped_rpm_share"]
        slow = (rpm < least) & is_up & (is_driven | is_helicopter) & (usual > limits["least_rotor_rpm"])
        part = "the main rotor" if is_helicopter else f"motor {sensor.meaning.number or 1}"
        for start_s, end_s in flight.spans(slow, limits["moment_s"], limits["same_event_s"])[:1]:
            slowest = series.lowest(flight.during(rpm, start_s, end_s))
            yield Evidence(
                "incident",
                start_s,
                end_s,
                f"The speed of {part} fell from {usual:.0f} to {slowest:.0f} rpm in flight.",
                "Inspect the motor, its ESC and the drive train.",
                headline=f"{part} lost its speed",
                channels=(sensor.name,),
                part=part,
            )


def _dead_pusher(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield the first time that a plane's throttle is open, but it draws no current or loses its energy."""
    if not flight.on_the_wing.any() or flight.signals("oil_pressure"):  # a piston engine has its own tests
        return
    throttle, current_a = flight.throttle, flight.values("battery_current", "A")
    is_open = flight.steady & flight.on_the_wing & (throttle > limits["open_throttle"])
    # The current grows with about the square of the throttle.
    load_a = np.where(is_open, current_a / np.maximum(throttle, limits["open_throttle"]) ** 2, np.nan)
    usual_a = series.percentile(load_a, 80)
    unloaded = (load_a < limits["least_current_share"] * usual_a) & (usual_a > limits["least_load_a"])

    airspeed = flight.values("airspeed", "m/s")
    energy_m = flight.height_m + np.where(np.isfinite(airspeed), airspeed, flight.speed_m_s) ** 2 / (
        2 * GRAVITY
    )
    is_losing = series.shifted(energy_m, -flight.steps(limits["energy_s"])) - energy_m < -limits["energy_m"]
    is_diving = ~(attitude.degrees(flight, "pitch") > -limits["dive_deg"])
    is_level = (attitude.lean_deg(flight) < limits["level_deg"]) & ~is_diving
    gliding = is_open & (throttle > limits["full_throttle"]) & is_losing & is_level
    for flags, least_s, reason, role in (
        (unloaded, limits["unloaded_s"], "the motor drew almost no current", "battery_current"),
        (gliding, limits["gliding_s"], "the plane lost height and speed with its nose up", "airspeed"),
    ):
        for start_s, end_s in flight.spans(flags, least_s, limits["one_glide_s"])[:1]:
            opening = series.median(flight.during(throttle, start_s, end_s))
            yield Evidence(
                "incident",
                start_s,
                end_s,
                f"The throttle stood at {opening:.0%}, but {reason}.",
                _ADVICE.format(part="the plane"),
                headline="the motor probably lost its thrust",
                channels=flight.names("throttle", role),
                part="motor",
            )
            return


CHECK = Declaration(
    "thrust_loss",
    _find,
    title="lost thrust",
    effects=("underpowered", "ends_in_air", *UPSETS),
    incident_rank=4,
    finds_upsets=True,
    is_fooled_by_tumbles=True,
)
