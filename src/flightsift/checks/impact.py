"""A crash. A shock alone is not one, since a firm landing can be as sharp."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flightsift.checks.common import attitude, series
from flightsift.checks.common.declaration import Declaration
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.messages import from_messages
from flightsift.checks.common.motors import lift
from flightsift.checks.common.series import Flags
from flightsift.checks.diagnosis import Evidence, Graph
from flightsift.core.recording import Floats

_ADVICE = "Inspect the frame, the propellers and the battery before the next flight."
_REPORTED = r"crash check: error 1|^crash[: ]|crash detected"
_HEADLINE = "the vehicle hit the ground or an obstacle"


def _find(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    lean_deg = attitude.lean_deg(flight)
    flight.require(lean_deg, flight.height_m)
    at_rest = _at_rest(flight, lean_deg, limits)
    # No multirotor's legs hold it at an angle at which a plane may still rest on a wing tip.
    overturned = at_rest & (
        lean_deg > np.where(flight.hovering, _tipped_deg(limits), limits["overturned_deg"])
    )
    signs = [  # the surer ones first
        *_shocks(flight, at_rest, overturned, limits),
        *_overturnings(flight, overturned, lean_deg, limits),
        *_arrested_falls(flight, at_rest, limits, limits["fall_ratio"] * limits["sink_m_s"]),
        *from_messages(flight, _REPORTED, "incident", _HEADLINE, _ADVICE),
    ]
    if flight.is_ground_run:  # it may be in somebody's hand, so it must end up lying where it fell
        signs = [
            sign
            for sign in signs
            if flight.during(overturned, sign.start_s, sign.start_s + limits["lies_within_s"]).any()
        ]
    crashes_s: list[float] = []
    for sign in signs:
        if all(abs(sign.start_s - crash_s) > limits["one_crash_s"] for crash_s in crashes_s):
            crashes_s.append(sign.start_s)
            yield replace(sign, wrecked_until_s=_flies_again_s(flight, sign.start_s, limits))
    if not crashes_s and flight.accelerometer is None:
        doubt = "it reached the ground too fast to rule out a crash: log its acceleration"
        for fall in _arrested_falls(flight, at_rest, limits, limits["sink_m_s"]):
            yield replace(fall, severity="note", doubt=doubt)


def _tipped_deg(limits: Limits) -> float:
    return limits["overturned_deg"] * limits["tipped_share"]


def _crash(start_s: float, end_s: float, text: str, channels: tuple[str, ...], *graphs: Graph) -> Evidence:
    return Evidence(
        "incident", start_s, end_s, text, _ADVICE, headline=_HEADLINE, channels=channels, graphs=graphs
    )


def _at_rest(flight: Flight, lean_deg: Floats, limits: Limits) -> Flags:
    """Return True at each step from which neither the attitude nor the barometer moves for a while."""
    steps = flight.steps(limits["rest_s"])

    def coming_range(values: Floats) -> Floats:
        return series.leading(np.fmax, values, steps) - series.leading(np.fmin, values, steps)

    has_room = flight.times_s <= flight.times_s[-1] - limits["rest_s"] / 2
    height_m = series.moving_median(flight.values("height", "m"), flight.steps(limits["moment_s"]))
    is_fast = series.shifted(flight.speed_m_s, -steps) > limits["rest_m_s"]
    is_known = np.isfinite(lean_deg) | np.isfinite(height_m)
    is_moving = (coming_range(lean_deg) > limits["rest_deg"]) | (coming_range(height_m) > limits["rest_m"])
    return np.asarray(is_known & ~is_moving & ~is_fast & has_room)


def _shocks(flight: Flight, at_rest: Flags, overturned: Flags, limits: Limits) -> Iterator[Evidence]:
    """Yield each sharp peak of acceleration that ends a fall, overturns the vehicle, or stops it dead."""
    if flight.accelerometer is None:
        return
    x, y, z = (
        axis.between(flight.start_s, flight.end_s + limits["late_shock_s"]) for axis in flight.accelerometer
    )
    shock = z._replace(values=np.sqrt(x.values**2 + y.values**2 + z.values**2))
    moment_s, last_s = limits["moment_s"], -np.inf
    for time_s in shock.times_s[shock.values > limits["shock_m_s2"]].tolist():
        if time_s - last_s < moment_s:
            continue
        last_s = time_s
        peak = series.highest(shock.between(time_s, time_s + moment_s).values)
        # Vibration, or pulling out of a dive, is as strong before the peak as at it.
        before = shock.between(time_s - moment_s, time_s - limits["rise_s"]).values
        if peak < limits["sharpness"] * series.percentile(before, 90):
            continue
        if how := _outcome_of_shock(flight, time_s, at_rest, overturned, limits):
            text = f"The vehicle took a shock of {peak:.0f} m/s² {how}."
            speeds = {"sinking": -flight.climb_m_s, "over the ground": flight.speed_m_s}
            yield _crash(
                time_s,
                time_s + moment_s,
                text,
                (x.name, y.name, z.name),
                graph(flight, "Acceleration", "m/s²", {"magnitude": shock}, limits["shock_m_s2"]),
                graph(flight, "Speed", "m/s", speeds, limits["sink_m_s"]),
            )


def _outcome_of_shock(
    flight: Flight, time_s: float, at_rest: Flags, overturned: Flags, limits: Limits
) -> str | None:
    """Return a clause that says what makes the shock a crash, or None if nothing does."""

    def soon(values: Floats | Flags, limit: str) -> Floats:
        return flight.during(values, time_s, time_s + limits[limit])

    climb_m_s = flight.during(flight.climb_m_s, time_s - limits["approach_s"], time_s - flight.step_s)
    sink = -series.lowest(climb_m_s)
    speed = series.highest(flight.during(flight.speed_m_s, time_s - limits["moment_s"], time_s))
    has_stopped = soon(at_rest, "stops_within_s").any() or time_s > flight.times_s[-1] - limits["settles_s"]
    is_knocked_over = (
        series.highest(soon(attitude.error_deg(flight), "at_once_s")) > limits["knocked_over_deg"]
    )
    if sink > limits["sink_m_s"] and has_stopped:
        return f"while sinking at {sink:.0f} m/s"
    if soon(overturned, "lies_within_s").any() or is_knocked_over:
        return f"at {speed:.0f} m/s, and overturned" if speed > 1 else "and overturned"
    if speed > limits["fast_m_s"] and soon(flight.hovering & at_rest, "at_once_s").any():
        return f"at {speed:.0f} m/s, and stopped dead"
    return None


def _overturnings(flight: Flight, overturned: Flags, lean_deg: Floats, limits: Limits) -> Iterator[Evidence]:
    """Yield each time that the vehicle comes to rest overturned, unless somebody turned it over by hand."""
    if not overturned.any():
        return
    driven = lift(flight)
    is_flying = (driven > flight.limits["idle_output"]) | (flight.speed_m_s > limits["fast_m_s"])
    was_flying = flight.lately(is_flying, limits["settles_s"])
    # Where the log does not tell whether the motors ran, a vehicle that is never righted has crashed.
    upright = lean_deg < limits["overturned_deg"]
    stays_over = (np.cumsum(upright) > 0) & (np.cumsum(upright[::-1])[::-1] == 0)
    was_flying |= stays_over & ~flight.lately(np.isfinite(driven), limits["settles_s"])
    for start_s, end_s in flight.spans(overturned, bridged_s=limits["one_crash_s"]):
        is_in_flight = start_s <= flight.end_s + limits["at_once_s"]
        if is_in_flight and flight.during(was_flying, start_s, start_s + 2 * flight.step_s).any():
            lying_deg = series.median(flight.during(lean_deg, start_s, end_s))
            text = f"The vehicle came to rest overturned, at {lying_deg:.0f}° from level."
            limit_deg = _tipped_deg(limits) if flight.hovering.any() else limits["overturned_deg"]
            leaning = graph(flight, "Attitude", "°", {"lean": lean_deg}, limit_deg)
            crash = _crash(start_s, end_s, text, flight.names("roll", "pitch"), leaning)
            yield replace(
                crash, headline="the vehicle came to rest overturned", crossed_s=start_s + limits["rest_s"]
            )


def _arrested_falls(flight: Flight, at_rest: Flags, limits: Limits, least_m_s: float) -> Iterator[Evidence]:
    """Yield each descent to the ground at over `least_m_s`, for a log too slow to catch the shock."""
    steps = flight.steps(limits["at_once_s"])
    height_m = series.moving_median(flight.height_m, steps // 2)
    sink = (series.shifted(height_m, steps) - height_m) / (steps * flight.step_s)
    stays_down = series.leading(np.fmax, height_m, flight.steps(limits["lies_within_s"])) < limits["rest_m"]
    is_falling = (sink > least_m_s) & (flight.climb_m_s < -limits["sink_m_s"])
    for start_s, end_s in flight.spans(is_falling & stays_down & flight.airborne, 0, limits["one_crash_s"]):
        if flight.during(at_rest, start_s, start_s + limits["settles_s"]).any() and flight.height_signal:
            fastest = series.highest(flight.during(sink, start_s, end_s))
            text = f"The vehicle reached the ground while sinking at {fastest:.0f} m/s."
            sinking = graph(flight, "Rate of sinking", "m/s", {"by the height": sink}, least_m_s)
            yield _crash(start_s, end_s, text, (flight.height_signal.name,), sinking)


def _flies_again_s(flight: Flight, impact_s: float, limits: Limits) -> float:
    """Return when the barometer shows the vehicle well above where it came down; infinity if never."""
    barometer_m = flight.values("height", "m")
    lying_s = impact_s + limits["at_once_s"], impact_s + limits["settles_s"]
    is_up = barometer_m > series.median(flight.during(barometer_m, *lying_s)) + limits["up_again_m"]
    risen = flight.spans(is_up & (flight.times_s > impact_s + limits["aftermath_s"]), limits["settles_s"])
    return risen[0][0] if risen else np.inf


CHECK = Declaration(
    "impact",
    _find,
    incident_rank=1,
    runs_on_the_ground=True,
    finds_upsets=True,
    parameters=("LAND_|MPC_LAND|LNDMC_",),
    roles=("height", "accel_z"),
)
