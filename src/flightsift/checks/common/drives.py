"""Lost thrust that needs no mixer to be seen: a measured speed that falls, and a plane's dead motor."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import attitude, series
from flightsift.checks.common.flight import GRAVITY, Flight
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.motors import lift
from flightsift.checks.diagnosis import Evidence
from flightsift.logs.about import HELICOPTER, VTOL


def stalled_rotors(flight: Flight, limits: Limits) -> Iterator[Evidence]:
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
                graphs=(graph(flight, f"Speed of {part}", "rpm", {"speed": rpm}, least),),
                part=part,
            )


def dead_pusher(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield the first time that a plane's throttle is open, but it draws no current or loses its energy."""
    if not flight.on_the_wing.any() or flight.signals("oil_pressure"):  # `engine.py` judges such an engine
        return
    throttle, current_a = flight.throttle, flight.values("battery_current", "A")
    is_open = flight.steady & flight.on_the_wing & (throttle > limits["open_throttle"])
    # The current grows with about the square of the throttle.
    load_a = np.where(is_open, current_a / np.maximum(throttle, limits["open_throttle"]) ** 2, np.nan)
    usual_a = series.percentile(load_a, 80)
    unloaded = (load_a < limits["least_current_share"] * usual_a) & (usual_a > limits["least_load_a"])
    # A petrol engine draws no current, and whatever makes the plane climb has not failed.
    is_climbing = (
        series.moving_mean(flight.climb_m_s, flight.steps(limits["energy_s"])) > limits["climbing_m_s"]
    )
    unloaded &= ~is_climbing & (not flight.airframe.has_engine)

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
                "Inspect the plane's propeller, motor and ESC, and their connectors.",
                headline="the motor probably lost its thrust",
                channels=flight.names("throttle", role),
                part="motor",
                graphs=(graph(flight, "Throttle", "%", {"throttle": 100 * throttle}),),
            )
            return
