"""A log that stops before the vehicle has landed, as when the autopilot loses its power."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.evidence import Evidence
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.motors import lift
from flightsift.core.recording import Floats

_LAST_S = 0.5
_SLACK_S = 1.5  # topics do not all stop at the same moment


def check(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    flight.require(flight.height_m)
    end_s = flight.telemetry.source.duration_s
    if flight.end_s < end_s - _SLACK_S or flight.state("armed")[-1] == 0 or flight.height_signal is None:
        return

    def last(values: Floats) -> float:
        known = flight.during(values, end_s - 2 * _SLACK_S, end_s)
        return series.median(known[np.isfinite(known)][-flight.steps(_LAST_S) :])

    barometer_m = flight.values("height", "m")
    height_m = float(
        np.fmin(last(flight.height_m), last(barometer_m) - series.median(barometer_m[: flight.steps(1)]))
    )
    sink, speed, driven = -last(flight.climb_m_s), last(flight.speed_m_s), last(lift(flight))
    if flight.hovering[-1]:
        is_hovering = driven > 0.9 * series.median(lift(flight)[flight.steady]) and sink < 0.3
        is_up = height_m > limits["height_m"] * (0.5 if is_hovering else 1) and not driven < 0.15
    else:  # a plane may land on higher ground than it left, and so must still be moving
        is_up = height_m > limits["height_m"] and not speed < 1
    is_falling = sink > limits["speed_m_s"] and height_m > -limits["height_m"]
    if not (is_up or is_falling or (speed > limits["speed_m_s"] and (flight.hovering[-1] or height_m > 1))):
        return

    meaning = flight.height_signal.meaning
    motion = (
        f", sinking at {sink:.0f} m/s" if sink > 2 else f", moving at {speed:.0f} m/s" if speed > 2 else ""
    )
    advice = "Unless the file was cut short, suspect the autopilot's power supply and its memory card."
    if meaning.is_relayed:
        advice = (
            "The link or the ground station may have stopped. Fetch the log from the vehicle to see the rest."
        )
    # A table that begins in the air too is an excerpt.
    is_whole = meaning.is_from_autopilot or flight.start_s > 0
    yield Evidence(
        "incident" if is_whole else "note",
        end_s,
        end_s,
        "the log ends with the vehicle still in the air",
        f"The log stops {height_m:.0f} m above where it began{motion}, with no landing.",
        advice,
        (flight.height_signal.name,),
    )
