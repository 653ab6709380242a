"""When a rotorcraft stands on the ground with its motors running, whatever its autopilot believes."""

from collections.abc import Sequence

import numpy as np

from flightsift.checks.common import attitude, series
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.motors import lift
from flightsift.checks.common.series import Flags
from flightsift.checks.common.telemetry import Span, Telemetry
from flightsift.core.recording import Floats
from flightsift.logs.about import HELICOPTER, MULTIROTOR


def ground_runs(telemetry: Telemetry, flights_s: Sequence[Span]) -> list[Flight]:
    """Return each stretch apart from the flights in which a rotorcraft's throttle was open."""
    if telemetry.about.vehicle_type not in (MULTIROTOR, HELICOPTER):
        return []
    runs = []
    for first_s, last_s in telemetry.source.sessions_s:
        session = Flight(telemetry, first_s, last_s)
        limits, is_open = session.limits, session.throttle > session.limits["closed_throttle"]
        for start_s, end_s in flights_s:
            session.during(is_open, start_s - limits["settling_s"], end_s + limits["settling_s"])[:] = False
        for start_s, end_s in session.spans(is_open, limits["least_run_s"], limits["same_event_s"]):
            if not any(start_s < take_off_s < end_s for take_off_s, _ in flights_s):
                runs.append(
                    Flight(telemetry, start_s, min(end_s + limits["settling_s"], last_s), is_ground_run=True)
                )
    return runs


def standing(flight: Flight) -> Flags:
    """Return True where the rotors are too slow to carry the vehicle, and yet it does not fall."""
    return flight.once("standing", lambda: _standing(flight))


def _standing(flight: Flight) -> Flags:
    limits, driven = flight.limits, _driven(flight)
    steps = flight.steps(limits["settling_s"])
    is_slow = driven < limits["standing_share"] * series.percentile(driven[flight.airborne], 90)
    barometer_m = flight.values("height", "m")
    height_m = series.moving_mean(
        barometer_m if np.isfinite(barometer_m).any() else flight.height_m, steps // 2
    )
    falls_m = height_m - series.leading(np.fmin, height_m, steps)
    is_still = (falls_m < limits["standing_m"]) & ~(flight.speed_m_s > limits["hover_m_s"])
    flags = np.zeros(driven.size, bool)
    for start_s, end_s in flight.spans(is_slow & is_still & flight.hovering, limits["least_run_s"]):
        flight.during(flags, start_s, end_s)[:] = True
    return flags


def _driven(flight: Flight) -> Floats:
    """Return the lesser of throttle and mean output. On the ground, outputs wind up at idle throttle."""
    return (
        lift(flight)
        if flight.vehicle_type not in (MULTIROTOR, HELICOPTER)
        else np.fmin(lift(flight), flight.throttle)
    )


def is_on_the_ground(flight: Flight, time_s: float) -> bool:
    """Whether the vehicle stood on the ground at that time, or had done so a moment before."""
    return flight.is_ground_run or bool(
        flight.during(standing(flight), time_s - flight.limits["least_run_s"], time_s).any()
    )


def in_hand(flight: Flight) -> Flags:
    """Return True from when the vehicle has stood upright with its throttle closed, until that is opened.

    If it moves then, somebody has picked it up.
    """
    limits = flight.limits
    is_idle = flight.hovering & (_driven(flight) < limits["closed_throttle"])
    is_parked = is_idle & standing(flight) & (attitude.lean_deg(flight) < limits["upright_deg"])
    flags = np.zeros(is_idle.size, bool)
    for start_s, end_s in flight.spans(is_idle, limits["parked_s"]):
        if parked := flight.spans(is_parked & flight.within(start_s, end_s), limits["parked_s"]):
            flight.during(flags, parked[0][0] + limits["parked_s"], end_s)[:] = True
    return flags
