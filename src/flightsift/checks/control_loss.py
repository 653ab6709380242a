"""A vehicle that no longer holds the attitude that is asked of it."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import attitude, series
from flightsift.checks.common.evidence import Evidence, from_messages
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.motors import lift
from flightsift.core.recording import Floats

_ADVICE = "Inspect the propellers, the arms and any control surfaces, and then the tuning."
_HEADLINE = "the vehicle lost control of its attitude"
_ONSET_DEG = 10.0
_RECOVERY_S = 3.0  # two upsets that are closer than this are one


def check(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    error_deg = attitude.error_deg(flight)
    if not attitude.has_setpoints(flight):
        error_deg = _beyond_the_steepest_lean_deg(flight, limits)
    flight.require(error_deg, np.where(flight.aerobatic, attitude.lean_deg(flight), np.nan))
    yield from from_messages(flight, "crash check: error 2", "incident", _HEADLINE, _ADVICE)
    yield from _upsets(flight, error_deg, limits)
    yield from _spins(flight, limits)


def _beyond_the_steepest_lean_deg(flight: Flight, limits: Limits) -> Floats:
    """Without set-points, a stand-in for the error that reaches its limit at the steepest allowed lean.

    Without flight modes too, a steep lean may be aerobatics, so it counts only if level flight never resumes.
    """
    _, steepest_deg = flight.telemetry.parameter("FD_FAIL_R") or ("", limits["lean_deg"])
    lean_deg, is_limited = attitude.lean_deg(flight), flight.hovering & ~flight.aerobatic
    if not flight.telemetry.source.modes:
        level = flight.spans((lean_deg < limits["error_deg"]) & flight.airborne, 1.0)
        is_limited &= flight.times_s > (level[-1][1] - 2 if level else 0)
    return np.where(is_limited, lean_deg - steepest_deg + limits["error_deg"], np.nan)


def _upsets(flight: Flight, error_deg: Floats, limits: Limits) -> Iterator[Evidence]:
    allowed_deg = np.where(flight.wing_matters, limits["wing_error_deg"], limits["error_deg"])
    lean_deg = attitude.lean_deg(flight)
    # On the ground, a set-point may wind up while the vehicle stands level, or somebody may pick it up.
    is_driven = ~(series.trailing(np.fmax, lift(flight), flight.steps(2)) < 0.1)
    is_flying = np.where(flight.hovering, is_driven & (lean_deg > 2 * _ONSET_DEG), ~(flight.speed_m_s < 3))
    upset = (error_deg > allowed_deg) & flight.airborne & is_flying
    for start_s, end_s in flight.spans(upset, limits["lasting_s"], _RECOVERY_S):
        calm = flight.times_s[flight.within(start_s - 2, start_s) & (error_deg < _ONSET_DEG)]
        worst_deg = series.highest(flight.during(attitude.error_deg(flight), start_s, end_s))
        against = f", and was up to {worst_deg:.0f}° from its set-point" if np.isfinite(worst_deg) else ""
        steepest_deg = series.highest(flight.during(lean_deg, start_s, end_s))
        text = f"The vehicle leaned as far as {steepest_deg:.0f}°{against}."
        is_chop = _is_throttle_chop(flight, error_deg, start_s, end_s)
        yield Evidence(
            "note" if is_chop else "incident",
            float(calm[-1]) if calm.size else start_s,
            end_s,
            _HEADLINE,
            text + (" The throttle was closed, and it recovered when that was opened." if is_chop else ""),
            _ADVICE,
            flight.names(*attitude.ROLES),
            is_tumble=True,
        )


def _is_throttle_chop(flight: Flight, error_deg: Floats, start_s: float, end_s: float) -> bool:
    """A multirotor cannot hold its attitude at zero throttle, which a pilot may choose for a moment."""
    was_closed = series.lowest(flight.during(flight.throttle, start_s - 1, start_s)) < 0.02
    after_s = (end_s + 1, end_s + _RECOVERY_S)
    has_recovered = series.median(flight.during(error_deg, *after_s)) < _ONSET_DEG
    flies_on = series.median(flight.during(flight.throttle, *after_s)) > 0.15
    return was_closed and has_recovered and flies_on and end_s - start_s < 1


def _spins(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """A multirotor gives up its heading first when its motors run out of room."""
    rate = attitude.rate_deg_s(flight, "yaw")
    wanted = flight.values("yaw_rate_setpoint", "°/s")
    heading_error = attitude.degrees(flight, "yaw") - attitude.degrees(flight, "yaw_setpoint")
    is_off_heading = series.moving_mean(np.abs((heading_error + 180) % 360 - 180), flight.steps(2)) > 45
    is_unasked = np.where(np.isfinite(wanted), wanted * np.sign(rate) < np.abs(rate) / 4, is_off_heading)
    spinning = (np.abs(rate) > limits["spin_deg_s"]) & flight.hovering & flight.airborne & ~flight.aerobatic
    for start_s, end_s in flight.spans(spinning, limits["spin_s"], _RECOVERY_S):
        if series.share(is_unasked[spinning & flight.within(start_s, end_s)]) >= 0.4:
            fastest = series.highest(np.abs(flight.during(rate, start_s, end_s)))
            yield Evidence(
                "incident",
                start_s,
                end_s,
                "the vehicle began to spin",
                f"The vehicle spun about its vertical axis at up to {fastest:.0f}°/s, against its set-point.",
                "Look for a twisted arm or motor mount, a weak motor, or a failed tail rotor.",
                flight.names("yaw_rate", "yaw_rate_setpoint", "yaw", "yaw_setpoint"),
            )
