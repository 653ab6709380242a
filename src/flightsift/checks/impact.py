"""A crash. A shock alone is not one, since a firm landing can be as sharp."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import attitude, series
from flightsift.checks.common.evidence import Evidence, from_messages
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.motors import lift
from flightsift.checks.common.series import Flags
from flightsift.core.recording import Floats

_ADVICE = "Inspect the frame, the propellers and the battery before the next flight."
_REPORTED = r"crash check: error 1|^crash[: ]|crash detected"
_HEADLINE = "the vehicle hit the ground or an obstacle"
_ONE_CRASH_S = 10.0
_REST_S = 1.5  # a thrown vehicle changes its height by over 2 m in this time, so it cannot seem at rest


def check(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    lean_deg = attitude.lean_deg(flight)
    flight.require(lean_deg, flight.height_m)
    at_rest = _at_rest(flight, lean_deg)
    overturned = at_rest & (lean_deg > limits["overturned_deg"])
    found = [
        *_shocks(flight, at_rest, overturned, limits),
        *_overturnings(flight, overturned, lean_deg),
        *_arrested_falls(flight, at_rest, limits),
        *from_messages(flight, _REPORTED, "incident", _HEADLINE, _ADVICE),
    ]
    kept: list[Evidence] = []
    for each in found:  # the surer signs come first
        if all(abs(each.start_s - other.start_s) > _ONE_CRASH_S for other in kept):
            kept.append(each)
    yield from kept


def _at_rest(flight: Flight, lean_deg: Floats) -> Flags:
    """Where neither the attitude nor the barometer moves for the next moments."""
    steps = flight.steps(_REST_S)

    def coming_range(values: Floats) -> Floats:
        backwards = values[::-1]
        return (series.trailing(np.fmax, backwards, steps) - series.trailing(np.fmin, backwards, steps))[::-1]

    has_room = flight.times_s <= flight.times_s[-1] - _REST_S / 2
    height_m = series.moving_median(flight.values("height", "m"), flight.steps(0.5))
    is_fast = series.shifted(flight.speed_m_s, -steps) > 3
    is_known = np.isfinite(lean_deg) | np.isfinite(height_m)
    is_moving = (coming_range(lean_deg) > 10) | (coming_range(height_m) > 2)
    return np.asarray(is_known & ~is_moving & ~is_fast & has_room)


def _shocks(flight: Flight, at_rest: Flags, overturned: Flags, limits: Limits) -> Iterator[Evidence]:
    if flight.accelerometer is None:
        return
    x, y, z = (axis.between(flight.start_s, flight.end_s + 2) for axis in flight.accelerometer)
    shock = z._replace(values=np.sqrt(x.values**2 + y.values**2 + z.values**2))
    last_s = -np.inf
    for time_s in shock.times_s[shock.values > limits["shock_m_s2"]].tolist():
        if time_s - last_s < 0.5:
            continue
        last_s = time_s
        peak = series.highest(shock.between(time_s, time_s + 0.5).values)
        # Vibration, or pulling out of a dive, is as strong before the peak as at it.
        if peak < 2 * series.percentile(shock.between(time_s - 0.5, time_s - 0.02).values, 90):
            continue
        sink = -series.lowest(flight.during(flight.climb_m_s, time_s - 0.4, time_s - flight.step_s))
        speed = series.highest(flight.during(flight.speed_m_s, time_s - 0.5, time_s))
        has_stopped = flight.during(at_rest, time_s, time_s + 4).any() or time_s > flight.times_s[-1] - 3
        error_deg = attitude.error_deg(flight)
        is_knocked_over = series.highest(flight.during(error_deg, time_s, time_s + 1)) > 45
        if sink > limits["sink_m_s"] and has_stopped:
            how = f"while sinking at {sink:.0f} m/s"
        elif flight.during(overturned, time_s, time_s + 5).any() or is_knocked_over:
            how = f"at {speed:.0f} m/s, and overturned" if speed > 1 else "and overturned"
        elif speed > 5 and flight.during(flight.hovering & at_rest, time_s, time_s + 1).any():
            how = f"at {speed:.0f} m/s, and stopped dead"
        else:
            continue
        text = f"The vehicle took a shock of {peak:.0f} m/s² {how}."
        yield Evidence("incident", time_s, time_s + 0.5, _HEADLINE, text, _ADVICE, (x.name, y.name, z.name))


def _overturnings(flight: Flight, overturned: Flags, lean_deg: Floats) -> Iterator[Evidence]:
    was_driven = series.trailing(np.fmax, lift(flight), flight.steps(3)) > 0.1
    was_fast = series.trailing(np.fmax, flight.speed_m_s, flight.steps(3)) > 5
    for start_s, end_s in flight.spans(overturned, bridged_s=_ONE_CRASH_S):
        if start_s <= flight.end_s + 1 and flight.during(was_driven | was_fast, start_s, start_s + 0.1).any():
            lying_deg = series.median(flight.during(lean_deg, start_s, end_s))
            text = f"The vehicle came to rest overturned, at {lying_deg:.0f}° from level."
            yield Evidence(
                "incident", start_s, end_s, _HEADLINE, text, _ADVICE, flight.names("roll", "pitch")
            )


def _arrested_falls(flight: Flight, at_rest: Flags, limits: Limits) -> Iterator[Evidence]:
    """For an accelerometer that is too slow to catch the shock: a fast descent right down to the ground."""
    steps = flight.steps(1.0)
    height_m = series.moving_median(flight.height_m, steps // 2)
    sink = (series.shifted(height_m, steps) - height_m) / (steps * flight.step_s)
    stays_down = series.trailing(np.fmax, height_m[::-1], flight.steps(5))[::-1] < 2
    arrested = (sink > 1.5 * limits["sink_m_s"]) & (flight.climb_m_s < -limits["sink_m_s"]) & stays_down
    for start_s, end_s in flight.spans(arrested & flight.airborne, bridged_s=_ONE_CRASH_S):
        if flight.during(at_rest, start_s, start_s + 3).any() and flight.height_signal:
            fastest = series.highest(flight.during(sink, start_s, end_s))
            text = f"The vehicle reached the ground while sinking at {fastest:.0f} m/s."
            yield Evidence("incident", start_s, end_s, _HEADLINE, text, _ADVICE, (flight.height_signal.name,))
