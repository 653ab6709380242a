"""Whether a flight is seen to take off, or is an excerpt that begins in the air."""

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.flight import Flight, History
from flightsift.checks.common.motors import lift


def history_of(flight: Flight) -> History:
    """Return what the flight has shown so far, with what the earlier windows of a stream showed."""
    earlier = flight.earlier or History(np.nan, False, False, np.nan, np.nan)
    highest_m = series.highest(flight.height_m[flight.airborne])
    return History(
        flight.ground_m,
        earlier.took_off or _took_off(flight, highest_m),
        earlier.began_still if flight.earlier else _is_still_at_first(flight),
        float(np.fmax(highest_m, earlier.highest_m)),
        float(np.fmax(series.median(lift(flight)[flight.steady]), earlier.usual_lift)),
    )


def _is_still_at_first(flight: Flight) -> bool:
    """Whether the log begins as on the ground: steady at its lowest height, and neither fast nor driven."""
    limits = flight.limits
    first = flight.times_s < flight.times_s[0] + limits["settling_s"]
    speed = np.fmax(flight.speed_m_s, flight.values("airspeed", "m/s"))
    is_flying = (lift(flight) > limits["flying_output"]) | (speed > limits["hover_m_s"])
    is_steady = series.span(flight.height_m[first]) < limits["ground_noise_m"]
    return (
        is_steady
        and not is_flying[first].any()
        and series.lowest(flight.height_m) > -limits["ground_noise_m"]
    )


def _took_off(flight: Flight, highest_m: float) -> bool:
    """Whether a flag, the motors or the height show the vehicle on the ground first, and then in flight."""
    limits, driven = flight.limits, lift(flight)
    if flight.start_s > flight.session_s[0] and not flight.earlier:  # a stream's later windows all start late
        # Without any of these it may be a test rig or a satellite, which has no landing to show.
        has_wings_or_rotors = flight.on_the_wing.any() or flight.hovering.any()
        return bool(flight.telemetry.source.has_flight_flag or flight.height_signal or has_wings_or_rotors)
    first = driven[np.isfinite(driven)][: flight.steps(limits["settling_s"] / 2)]
    if flight.may_hover.any() and series.highest(first) < limits["flying_output"] < series.highest(driven):
        return True
    is_from_zero = abs(flight.ground_m) < limits["ground_noise_m"] < 2 * highest_m
    return is_from_zero and _is_still_at_first(flight)
