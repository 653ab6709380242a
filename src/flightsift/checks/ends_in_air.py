"""A flight whose landing is not in the log, as when the autopilot loses its power or the file is damaged."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flightsift.checks.common import ground, series
from flightsift.checks.common.declaration import Declaration
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.history import history_of
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.motors import lift
from flightsift.checks.diagnosis import Evidence
from flightsift.core import gaps
from flightsift.core.recording import Floats

_HEADLINE = "the log ends with the vehicle still in the air"
_ADVICE = "Unless the file was cut short, suspect the autopilot's power supply and its memory card."
_LINK_ADVICE = (
    "The link or the ground station may have stopped. Fetch the log from the vehicle to see the rest."
)


def _find(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    findings = [*_open_end(flight, limits)] or [*_touchdown_in_a_gap(flight, limits)]
    if not findings:
        flight.require(flight.height_m)
    yield from findings


def _open_end(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield an incident if the flight lasts until the logger stops, with the vehicle up, moving or driven.

    If it took off, and the log shows neither that nor a landing, yield a note that forbids "healthy".
    """
    end_s = flight.session_s[1]
    if flight.end_s < end_s - limits["slack_s"] or flight.state("armed")[-1] == 0:
        return
    if flight.during(ground.in_hand(flight), end_s - limits["slack_s"], end_s).any():
        return

    def last(values: Floats) -> float:
        known = flight.during(values, end_s - 2 * limits["slack_s"], end_s)
        return series.median(known[np.isfinite(known)][-flight.steps(limits["last_s"]) :])

    history, signal = history_of(flight), flight.height_signal
    heights = {"height": flight.height_m}
    if flight.earlier is None:  # an estimate of height may run away on the ground, which a barometer does not
        barometer_m = flight.values("height", "m")
        heights["barometer"] = barometer_m - series.median(barometer_m[: flight.steps(2 * limits["last_s"])])
    height_m = series.lowest(np.array([*map(last, heights.values())])) if signal else np.nan
    sink, speed, driven = -last(flight.climb_m_s), last(flight.speed_m_s), last(lift(flight))
    if (history.took_off or history.began_still) and _is_touching_down(
        flight, limits, history.highest_m, sink
    ):
        return
    is_idle = driven < flight.limits["flying_output"]
    is_carried = driven > limits["hovering_share"] * history.usual_lift and not is_idle
    is_fast = speed > limits["speed_m_s"]
    if flight.hovering[-1]:
        is_hovering = is_carried and sink < limits["still_m_s"]
        is_up = is_fast or (height_m > limits["height_m"] / (2 if is_hovering else 1) and not is_idle)
    else:  # a plane may land on higher ground than it left, and so must still be moving
        is_up = height_m > limits["height_m"] and not speed < limits["parked_m_s"]
        is_up = is_up or (is_fast and height_m > limits["clear_m"])
    is_up = signal is not None and (is_up or (sink > limits["speed_m_s"] and height_m > -limits["height_m"]))

    # It is judged by its last moments, and told by its very last reading, which the plot ends with.
    final_m = np.append(np.nan, flight.height_m[np.isfinite(flight.height_m)])[-1]
    place = (
        f"{final_m:.0f} m above where it began"
        if min(height_m, final_m) >= limits["clear_m"]
        else "close to the ground"
    )
    speeds = {"sinking": -flight.climb_m_s, "over the ground": flight.speed_m_s}
    where = place if np.isfinite(height_m) else "in flight"
    text = f"The log stops {where}{_motion(sink, speed)}, with no landing."
    incident = Evidence(
        "incident",
        end_s,
        end_s,
        text,
        _LINK_ADVICE if signal and signal.meaning.is_relayed else _ADVICE,
        headline=_HEADLINE,
        channels=(signal.name,) if signal else (),
        graphs=(
            graph(flight, "Height above the take-off", "m", heights, limits["height_m"]),
            graph(flight, "Speed", "m/s", speeds, limits["speed_m_s"]),
        ),
    )
    doubt = replace(incident, severity="note", doubt="it ends before the vehicle is seen to land")
    if is_up and signal:
        if history.took_off or signal.meaning.is_from_autopilot:
            yield incident
        else:  # an excerpt, unless it begins as a vehicle on high ground would
            yield doubt if history.began_still else replace(incident, severity="note")
    elif history.took_off and is_carried and flight.may_hover[-1]:
        yield replace(incident, text=text.replace(", with no landing", ", with the motors at flying power"))
    elif history.took_off or (history.began_still and history.highest_m > limits["height_m"]):
        is_back = height_m < min(history.highest_m, limits["height_m"]) / 2
        is_unloaded = driven < flight.limits["carrying_share"] * history.usual_lift or is_idle
        if flight.on_the_wing[-1]:  # its throttle is closed in a glide too
            speed = speed if np.isfinite(speed) else last(flight.values("airspeed", "m/s"))
            is_down = speed < limits["speed_m_s"] if np.isfinite(speed) else is_back
        else:
            # By its height alone, a vehicle has landed once it is back and no longer sinks.
            recent = flight.during(flight.climb_m_s, end_s - limits["slack_s"], end_s)
            has_settled = is_back and not series.median(recent) < -limits["still_m_s"]
            is_flagged = flight.telemetry.source.has_flight_flag
            is_down = is_unloaded if np.isfinite(driven) else has_settled and not is_flagged
        if not is_down or abs(sink) > limits["landed_m_s"]:
            yield doubt


def _is_touching_down(flight: Flight, limits: Limits, highest_m: float, sink_m_s: float) -> bool:
    """Whether the log ends in a gentle descent, a moment above the ground. Some loggers stop just there."""
    known_m = flight.height_m[np.isfinite(flight.height_m)]
    if not (known_m.size and flight.may_hover[-1] and limits["still_m_s"] < sink_m_s < limits["gentle_m_s"]):
        return False
    return bool(abs(known_m[-1]) < min(sink_m_s * limits["moment_s"], highest_m / 2))


def _motion(sink_m_s: float, speed_m_s: float) -> str:
    """Return a clause on how fast the vehicle moved, if that rounds to more than a walking pace."""
    for verb, value in (("sinking", sink_m_s), ("moving", speed_m_s)):
        if np.round(value) > 1:
            return f", {verb} at {value:.0f} m/s"
    return ""


def _touchdown_in_a_gap(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield a note that forbids "healthy" if the vehicle came down while nothing was logged."""
    if (signal := flight.height_signal) is None:
        return
    first_s, last_s = flight.start_s, float(flight.times_s[-1])
    flown = signal.between(first_s, last_s)
    if flown.values.size <= 1:
        return
    longest_s = max(limits["gap_s"], limits["gap_steps"] * flown.step_s)
    final_m = series.median(flown.values[-flight.steps(limits["last_s"]) :])
    has_landed = flight.end_s < flight.session_s[1] - limits["slack_s"] or history_of(flight).took_off
    for start_s, end_s in (
        first_s + gaps.waits(flown.times_s - first_s, last_s - first_s, longest_s)
    ).tolist():
        before_m = flown.between(first_s, start_s + 1e-6).values[-1:]
        after_m = flown.between(end_s + limits["touchdown_s"], last_s).values
        is_last = end_s >= flown.times_s[-1]
        stays_down = not series.highest(after_m) > final_m + limits["height_m"] / 2
        was_up = (before_m > (flight.ground_m if is_last else final_m) + limits["height_m"]).any()
        was_flying = was_up and not ground.is_on_the_ground(flight, start_s)
        if has_landed and start_s < flight.end_s and was_flying and stays_down:
            missing = f"there are no data from {start_s:.0f} s to {end_s:.0f} s"
            yield Evidence(
                "note",
                start_s,
                end_s,
                f"The landing is not in the log, since {missing}.",
                "Inspect the vehicle, or find a whole copy of the log.",
                headline="the landing is not in the log",
                channels=(signal.name,),
                doubt=f"{missing}, when the vehicle came down",
            )
            return


CHECK = Declaration(
    "ends_in_air",
    _find,
    title="ends in the air",
    incident_rank=4,
    is_live=False,
    judges_the_end=True,
    parameters=("LOG_|SDLOG_",),
    roles=("height",),
)
