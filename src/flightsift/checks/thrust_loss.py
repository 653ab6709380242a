"""A motor that stops pulling. The autopilot drives it ever harder, which is what names it."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flightsift.checks import engine
from flightsift.checks.common import attitude, series
from flightsift.checks.common.evidence import Evidence, from_messages
from flightsift.checks.common.flight import Flight, LacksDataError
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.motors import Motors, lift, motors_of
from flightsift.core.recording import Floats
from flightsift.logs.about import HELICOPTER, VTOL

_ADVICE = "Inspect the propeller, the motor and the ESC of {part}, and their connectors."
_REPORTED = (
    r"thrust loss(?! check: resolved)|motor failure|engine failure|ESC\d* .*(fail|offline)|rotor underspeed"
)
_SPEEDS = ("rotor_rpm", "motor_rpm", "rpm")
_UPSET_DEG = 25.0
_HISTORY_S = 20.0  # the motors' usual balance is taken from this much flight


def check(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    found = [
        *_stalled_rotors(flight, limits),
        *_dead_pusher(flight, limits),
        *engine.failures(flight, limits),
    ]
    reported = list(from_messages(flight, _REPORTED, "incident", "a motor probably lost its thrust", ""))
    try:
        motors = motors_of(flight)
    except LacksDataError:
        if not found and not reported:
            telling = np.fmax(flight.values("battery_current"), flight.height_m) * flight.throttle
            flight.require(np.where(flight.on_the_wing, telling, np.nan), *map(flight.values, _SPEEDS))
    else:
        # Without set-points, the error is measured from level.
        error_deg = (
            attitude.error_deg(flight) if attitude.has_setpoints(flight) else attitude.lean_deg(flight)
        )
        for place in range(len(motors.numbers)):
            found += _driven_alone(flight, motors, place, error_deg, limits)
    yield from found
    for said in reported:
        if not any(each.start_s - 2 <= said.start_s <= each.end_s + 2 for each in found):
            number = re.search(r"Loss \((\d+)\)", said.text)
            part = f"motor {number[1]}" if number else None
            headline = f"{part or 'a motor'} probably lost its thrust"
            yield replace(
                said, headline=headline, part=part, advice=_ADVICE.format(part=part or "each motor")
            )


def _driven_alone(
    flight: Flight, motors: Motors, place: int, error_deg: Floats, limits: Limits
) -> Iterator[Evidence]:
    """One output that leaves the others behind. A turn or a gust raises two or more, and not for long."""
    own, others = motors.outputs[place], np.delete(motors.outputs, place, axis=0)
    lead, gap = own - others.mean(axis=0), own - others.max(axis=0)
    at_limit = motors.at_limit[place] & flight.airborne
    pinned = flight.spans(at_limit, limits["at_limit_s"], 0.5)
    raised = flight.spans((series.moving_mean(gap, flight.steps(0.5)) > limits["rise"] / 2) & flight.airborne)
    for start_s, end_s in sorted([*pinned, *raised]):
        first_s = (start_s, min(end_s, start_s + 1))
        before = flight.steady & flight.within(start_s - _HISTORY_S, start_s - 1)
        has_history = flight.seconds(before) >= 1
        usual = series.median(lead[before]) if has_history else 0.0
        has_risen = series.median(flight.during(lead, *first_s)) - usual > limits["rise"]
        was_in_control = not series.highest(flight.during(error_deg, start_s - 2, start_s - 0.1)) > _UPSET_DEG
        is_alone = series.share(flight.during(gap, *first_s) > 0.03) > 0.7
        upset_deg = series.highest(flight.during(error_deg, start_s, start_s + 1.0))
        is_falling = series.lowest(flight.during(flight.climb_m_s, start_s + 0.5, start_s + 2)) < -5
        was_level = not series.lowest(flight.during(flight.climb_m_s, start_s - 2, start_s)) < -2
        is_upset = (start_s, end_s) in pinned and (upset_deg > _UPSET_DEG or (is_falling and was_level))
        # Without an upset, it must be news: a motor that is often at its limit belongs to an imbalance.
        is_lasting = (
            end_s - start_s >= limits["lasting_s"] and has_history and series.share(at_limit[before]) < 0.05
        )
        if has_risen and was_in_control and is_alone and (is_upset or is_lasting):
            calm = flight.times_s[flight.within(start_s - 1, start_s) & (lead < usual + 0.1)]
            part, lowest = (
                motors.part([place]),
                int(np.nansum(flight.during(motors.outputs, *first_s), 1).argmin()),
            )
            how_far = (
                "to its limit" if flight.during(at_limit, start_s, end_s).any() else "far above the others"
            )
            fallen = series.median(flight.during(motors.outputs[lowest], *first_s))
            result = f", and the attitude went {upset_deg:.0f}° astray" if upset_deg > _UPSET_DEG else ""
            yield Evidence(
                "incident",
                float(calm[-1]) if calm.size else start_s,
                end_s,
                f"{part} probably lost its thrust",
                f"{part.capitalize()} was driven {how_far} while {motors.part([lowest])} fell to "
                f"{fallen:.0%}{result}.",
                _ADVICE.format(part=part),
                motors.names([place, lowest]),
                part,
                is_tumble=True,
            )
            return


def _stalled_rotors(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """A measured speed that falls while the vehicle is up and the throttle is open."""
    is_helicopter = flight.vehicle_type == HELICOPTER
    sensors = flight.signals("rotor_rpm")[:1] if is_helicopter else flight.signals("motor_rpm")
    if not sensors or flight.vehicle_type == VTOL:  # whose motors stop and start by design
        return
    asked = lift(flight)
    is_driven = flight.hovering & ~(asked < 0.9 * series.median(asked[flight.steady]))
    for sensor in sensors:
        rpm = flight.sampled(sensor)
        usual = series.percentile(rpm[flight.steady & flight.hovering], 90)
        # A multirotor slows a sound motor to keep its balance, but never stops it.
        least = usual * (limits["least_rpm_share"] if is_helicopter else 0.05)
        slow = (rpm < least) & flight.steady & (flight.height_m > 2) & (is_driven | is_helicopter)
        part = "the main rotor" if is_helicopter else f"motor {sensor.meaning.number or 1}"
        for start_s, end_s in flight.spans(slow, 0.5, 2)[:1] if usual > 100 else ():
            slowest = series.lowest(flight.during(rpm, start_s, end_s))
            text = f"The speed of {part} fell from {usual:.0f} to {slowest:.0f} rpm in flight."
            advice = "Inspect the motor, its ESC and the drive train."
            yield Evidence(
                "incident", start_s, end_s, f"{part} lost its speed", text, advice, (sensor.name,), part
            )


def _dead_pusher(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """A plane whose throttle is open, but whose motor draws no current, or which loses height and speed."""
    if not flight.on_the_wing.any() or flight.signals("oil_pressure"):  # a piston engine has its own check
        return
    throttle, current_a = flight.throttle, flight.values("battery_current", "A")
    is_open = flight.steady & flight.on_the_wing & (throttle > 0.4)
    # The current grows with about the square of the throttle.
    load_a = np.where(is_open, current_a / np.maximum(throttle, 0.4) ** 2, np.nan)
    usual_a = series.percentile(load_a, 80)
    unloaded = (load_a < limits["least_current_share"] * usual_a) & (usual_a > 3)

    speed = flight.values("airspeed", "m/s")
    energy_m = flight.height_m + np.where(np.isfinite(speed), speed, flight.speed_m_s) ** 2 / 19.6
    losing = series.shifted(energy_m, -flight.steps(4)) - energy_m < -4
    is_level = (attitude.lean_deg(flight) < 35) & (attitude.degrees(flight, "pitch") > -15)
    gliding = is_open & (throttle > 0.9) & losing & is_level
    reasons = [
        (flight.spans(unloaded, 2, 5), "the motor drew almost no current", ("battery_current",)),
        (flight.spans(gliding, 6, 5), "the plane lost height and speed with its nose up", ("airspeed",)),
    ]
    for spans, reason, roles in reasons:
        for start_s, end_s in spans[:1]:
            opening = series.median(flight.during(throttle, start_s, end_s))
            text = f"The throttle stood at {opening:.0%}, but {reason}."
            headline, advice = "the motor probably lost its thrust", _ADVICE.format(part="the plane")
            yield Evidence(
                "incident", start_s, end_s, headline, text, advice, flight.names("throttle", *roles), "motor"
            )
            return
