"""A vehicle that no longer holds the attitude that is asked of it."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import attitude, ground, series
from flightsift.checks.common.declaration import Declaration
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.messages import from_messages
from flightsift.checks.common.motors import lift
from flightsift.checks.common.series import Flags
from flightsift.checks.diagnosis import Evidence
from flightsift.core.recording import Floats

_ADVICE = "Inspect the propellers, the arms and any control surfaces, and then the tuning."
_TAKE_OFF_ADVICE = (
    "Check the order of the motors, which way each one and its propeller turns, the autopilot's orientation, "
    "and that no leg was caught."
)
_LANDING_ADVICE = (
    "Inspect the propellers and the legs. Land on level ground with no drift, and disarm at once."
)
_HEADLINE = "the vehicle lost control of its attitude"


def _find(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    allowed_deg = np.where(flight.wing_matters, limits["wing_error_deg"], limits["error_deg"])
    flight.require(attitude.lean_deg(flight))
    beyond_deg, error_deg = _beyond_the_steepest_lean_deg(flight, limits), attitude.error_deg(flight)
    error_deg = np.where(np.isfinite(error_deg), error_deg, allowed_deg + beyond_deg)
    yield from from_messages(flight, "crash check: error 2", "incident", _HEADLINE, _ADVICE)
    yield from _upsets(flight, error_deg, allowed_deg, limits)
    yield from _spins(flight, limits)


def _beyond_the_steepest_lean_deg(flight: Flight, limits: Limits) -> Floats:
    """Return how far the lean exceeds the steepest that any set-point would ask, for where none is logged.

    Without flight modes too, a steep lean may be aerobatics, so it counts only if level flight never resumes.
    """
    _, hovering_deg = flight.telemetry.parameter("FD_FAIL_R") or ("", limits["lean_deg"])
    if flight.signal("roll_setpoint"):  # the mode does not follow it, so the pilot may ask for the steepest
        hovering_deg += limits["error_deg"]
    steepest_deg = np.where(flight.hovering, hovering_deg, limits["inverted_deg"])
    lean_deg, is_limited = attitude.lean_deg(flight), ~flight.aerobatic
    if not flight.telemetry.source.modes:
        is_level = (lean_deg < limits["error_deg"]) & flight.airborne
        # A wreck that somebody sets upright is level again, but on the ground.
        is_up = flight.height_m > flight.limits["ground_noise_m"]
        fell = _after_the_last(flight, is_level & is_up, limits) & flight.lately(is_up, limits["onset_s"])
        is_limited &= _after_the_last(flight, is_level, limits) | fell
    return np.where(is_limited, lean_deg - steepest_deg, np.nan)


def _after_the_last(flight: Flight, is_level: Flags, limits: Limits) -> Flags:
    """Return True from the end of the last stretch of level flight."""
    level = flight.spans(is_level, limits["level_s"])
    # A vehicle of no known kind that was never level may only have its sensor mounted another way.
    since_s = level[-1][1] - limits["onset_s"] if level else np.where(flight.hovering, 0, np.inf)
    return flight.times_s > since_s


def _upsets(flight: Flight, error_deg: Floats, allowed_deg: Floats, limits: Limits) -> Iterator[Evidence]:
    lean_deg = attitude.lean_deg(flight)
    # On the ground, a set-point may wind up while the vehicle stands level, or somebody may pick it up.
    hardest = series.trailing(np.fmax, lift(flight), flight.steps(limits["onset_s"]))
    is_hovering = ~(hardest < flight.limits["idle_output"]) & (lean_deg > limits["least_lean_deg"])
    is_flying = np.where(flight.hovering, is_hovering, ~(flight.speed_m_s < limits["least_speed_m_s"]))
    upset = (error_deg > allowed_deg) & flight.airborne & is_flying
    least_s = max(limits["lasting_s"], attitude.setpoint_step_s(flight))
    lines = {"lean": lean_deg, "angle from the set-point": attitude.error_deg(flight)}
    for start_s, end_s in flight.spans(upset, least_s, limits["recovery_s"]):
        just_before = flight.within(start_s - limits["onset_s"], start_s)
        calm_s = flight.times_s[just_before & (error_deg < limits["calm_deg"])]
        worst_deg = series.highest(flight.during(attitude.error_deg(flight), start_s, end_s))
        against = f", and was up to {worst_deg:.0f}° from its set-point" if np.isfinite(worst_deg) else ""
        steepest_deg = series.highest(flight.during(lean_deg, start_s, end_s))
        text = f"The vehicle leaned as far as {steepest_deg:.0f}°{against}."
        is_chop = _is_throttle_chop(flight, error_deg, start_s, end_s, limits)
        is_overshoot = (
            end_s - start_s < limits["brief_s"]
            and worst_deg < limits["mild_ratio"] * limits["error_deg"]
            and series.median(flight.during(error_deg, end_s, end_s + limits["recovery_s"]))
            < limits["calm_deg"]
        )
        onset_s = float(calm_s[-1]) if calm_s.size else start_s
        limit_deg = flight.during(
            allowed_deg if np.isfinite(worst_deg) else allowed_deg + lean_deg - error_deg, start_s, end_s
        )[0]
        yield Evidence(
            "note" if is_chop or is_overshoot else "incident",
            onset_s,
            end_s,
            text + (" The throttle was closed, and it recovered when that was opened." if is_chop else ""),
            _advice(flight, onset_s),
            headline="the vehicle tipped over" if ground.is_on_the_ground(flight, onset_s) else _HEADLINE,
            channels=flight.names(*attitude.ROLES),
            crossed_s=start_s,
            is_tumble=True,
            graphs=(graph(flight, "Attitude", "°", lines, limit_deg),),
        )


def _advice(flight: Flight, onset_s: float) -> str:
    if not ground.is_on_the_ground(flight, onset_s):
        return _ADVICE
    has_flown = (
        series.highest(flight.during(flight.height_m, 0, onset_s)) > 2 * flight.limits["ground_noise_m"]
    )
    return _LANDING_ADVICE if has_flown and not flight.is_ground_run else _TAKE_OFF_ADVICE


def _is_throttle_chop(
    flight: Flight, error_deg: Floats, start_s: float, end_s: float, limits: Limits
) -> bool:
    """Whether the pilot closed the throttle for a moment, when no multirotor can hold its attitude."""
    chop_s = limits["chop_s"]
    was_closed = series.lowest(flight.during(flight.throttle, start_s - chop_s, start_s)) < limits["closed"]
    after_s = (end_s + chop_s, end_s + limits["recovery_s"])
    has_recovered = series.median(flight.during(error_deg, *after_s)) < limits["calm_deg"]
    flies_on = series.median(flight.during(flight.throttle, *after_s)) > flight.limits["flying_output"]
    return was_closed and has_recovered and flies_on and end_s - start_s < chop_s


def _spins(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield each spin that nobody asked for. A multirotor with saturated motors loses its heading first."""
    rate = attitude.rate_deg_s(flight, "yaw")
    wanted = flight.values("yaw_rate_setpoint", "°/s")
    heading_error = attitude.degrees(flight, "yaw") - attitude.degrees(flight, "yaw_setpoint")
    off_heading_deg = series.moving_mean(
        np.abs((heading_error + 180) % 360 - 180), flight.steps(limits["onset_s"])
    )
    is_too_fast = wanted * np.sign(rate) < limits["asked_share"] * np.abs(rate)
    is_unasked = np.where(np.isfinite(wanted), is_too_fast, off_heading_deg > limits["heading_error_deg"])
    lines = {"rate": np.abs(rate), "set-point": np.abs(wanted)}
    spinning = (np.abs(rate) > limits["spin_deg_s"]) & flight.hovering & flight.airborne & ~flight.aerobatic
    for start_s, end_s in flight.spans(spinning, limits["spin_s"], limits["recovery_s"]):
        if series.share(is_unasked[spinning & flight.within(start_s, end_s)]) >= limits["unasked_share"]:
            fastest = series.highest(np.abs(flight.during(rate, start_s, end_s)))
            yield Evidence(
                "incident",
                start_s,
                end_s,
                f"The vehicle spun about its vertical axis at up to {fastest:.0f}°/s, against its set-point.",
                "Look for a twisted arm or motor mount, a weak motor, or a failed tail rotor.",
                headline="the vehicle began to spin",
                channels=flight.names("yaw_rate", "yaw_rate_setpoint", "yaw", "yaw_setpoint"),
                graphs=(graph(flight, "Speed of yaw", "°/s", lines, limits["spin_deg_s"]),),
            )


CHECK = Declaration(
    "control_loss",
    _find,
    title="lost control",
    effects=("impact", "ends_in_air"),
    incident_rank=3,
    runs_on_the_ground=True,
    finds_upsets=True,
    parameters=(
        r"FRAME|Q_FRAME|CA_|SYS_AUTOSTART|SERVO\d+_(FUNC|REV)|PWM_\w+_FUNC|AHRS_ORIENT|SENS_BOARD_ROT",
        "ATC_|Q_A_|MC_|FW_[RPY]|RLL|PTCH",
        "MOT_|ANGLE_MAX",
    ),
    roles=("roll", "roll_setpoint", "pitch", "pitch_setpoint"),
)
