"""How far the vehicle leans, and how far that is from what was asked of it."""

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.estimators import needs_position
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.telemetry import Signal
from flightsift.core.recording import Floats
from flightsift.logs.about import PX4

ROLES = ("roll", "roll_setpoint", "pitch", "pitch_setpoint")
_OF_THE_NAVIGATOR = "NAV_CONTROLLER_OUTPUT"
_LAG_STEP_S = 0.1  # the set-point is compared at every such delay


def degrees(flight: Flight, role: str) -> Floats:
    """Return the angle of that role at each step, in degrees whatever its unit."""
    signal = flight.signal(role, "°")
    if (
        signal
        and signal.meaning.unit != "°"
        and flight.telemetry.once("radians", lambda: _are_radians(flight))
    ):
        flight.assume(signal, "radians")
        return np.degrees(flight.sampled(signal))
    return _followed(flight, role) if role.endswith("_setpoint") else flight.values(role, "°")


def _followed(flight: Flight, role: str) -> Floats:
    """Return a set-point, or NaN in a mode that does not follow it.

    Over MAVLink, older firmware sends the navigator's set-point, which stands still while the pilot steers.
    """
    signal, wanted = flight.signal(role, "°"), flight.values(role, "°")
    if signal and signal.name.startswith(_OF_THE_NAVIGATOR):
        wanted = wanted.copy()
        for start_s, end_s in flight.spans(~needs_position(flight)):
            if (
                not series.span(
                    flight.during(
                        wanted, start_s + flight.limits["max_age_s"], end_s - flight.limits["max_age_s"]
                    )
                )
                > 0
            ):
                flight.during(
                    wanted, start_s - flight.limits["max_age_s"], end_s + flight.limits["max_age_s"]
                )[:] = np.nan
    return wanted


def _are_radians(flight: Flight) -> bool:
    """Whether unitless angles are radians: none is too large, and they move too little for degrees."""
    largest = {"roll": np.pi, "pitch": np.pi / 2, "yaw": 2 * np.pi}
    angles = {role: signal.values for role in largest for signal in flight.telemetry.signals(role)[:1]}
    if any(np.abs(values).max() > 1.01 * largest[role] for role, values in angles.items()):
        return False
    leans = [values for role, values in angles.items() if role != "yaw"]
    is_smooth = all(series.median(np.abs(np.diff(values))) < flight.limits["radian_step"] for values in leans)
    early = (series.percentile(np.abs(values[: 1 + values.size // 3]), 90) for values in leans)
    return is_smooth and all(lean < flight.limits["radian_lean"] for lean in early)


def lean_deg(flight: Flight) -> Floats:
    """Return the angle from level at each step. 180° is upside down.

    Roll alone will do, since its size passes 90° whichever way a vehicle overturns.
    """
    return flight.once("lean", lambda: _angle_deg(np.fmax.reduce([down[2] for down in _downs(flight)])))


def _downs(flight: Flight) -> list[Floats]:
    """Return where gravity points in the vehicle's axes. A tailsitter on its wing has other axes."""
    roll_deg = degrees(flight, "roll")
    x, y, z = down = _down(roll_deg, degrees(flight, "pitch") if flight.signal("pitch") else 0 * roll_deg)
    if not flight.airframe.is_tailsitter:
        return [down]
    # PX4 logs its attitude in the axes of hover. ArduPilot logs it as a plane's, except in a hover mode.
    if flight.telemetry.about.autopilot == PX4:
        return [down, np.where(flight.hovering, np.nan, [-z, y, x])]
    return [down, np.array([z, y, -x])]


def _angle_deg(cosine: Floats) -> Floats:
    return np.asarray(np.degrees(np.arccos(cosine.clip(-1, 1))))


def has_setpoints(flight: Flight) -> bool:
    """Whether the log has roll and pitch, and a set-point for each."""
    return all(np.isfinite(degrees(flight, role)).any() for role in ROLES)


def error_deg(flight: Flight) -> Floats:
    """Return the angle to the nearest recent set-point, in roll and pitch together. NaN in aerobatics."""
    return flight.once("error", lambda: _error_deg(flight))


def _error_deg(flight: Flight) -> Floats:
    wanted = _down(degrees(flight, "roll_setpoint"), degrees(flight, "pitch_setpoint"))
    cosine, downs = np.full(flight.times_s.size, np.nan), _downs(flight)
    # Between two readings of a slow set-point, either may be the one in force.
    ahead = flight.steps(step_s) if (step_s := setpoint_step_s(flight)) > flight.limits["hover_lag_s"] else 0
    for lag in range(-ahead, flight.steps(flight.limits["wing_lag_s"]) + 1, flight.steps(_LAG_STEP_S)):
        is_allowed = (
            ~flight.hovering | flight.wing_matters | (lag <= flight.steps(flight.limits["hover_lag_s"]))
        )
        if is_allowed.any():
            earlier = np.array([series.shifted(axis, lag) for axis in wanted])
            for down in downs:
                cosine = np.fmax(cosine, np.where(is_allowed, (down * earlier).sum(axis=0), np.nan))
    is_known = np.isfinite(wanted[2]) & ~flight.aerobatic
    return np.where(is_known, _angle_deg(cosine), np.nan)


def setpoint_step_s(flight: Flight) -> float:
    """Return the time between the readings of the set-point, or 0 if there is none to speak of."""
    signal = flight.signal("roll_setpoint")
    return signal.step_s if signal and signal.values.size > 1 else 0.0


def rate_deg_s(flight: Flight, turn: str) -> Floats:
    """Return the rate of `roll`, `pitch` or `yaw`: the controller's own, or else the gyroscope's."""
    return flight.sampled(next(iter(rate_signals(flight, turn)), None))


def rate_signals(flight: Flight, turn: str) -> list[Signal]:
    """Return the signals that give the rate of `roll`, `pitch` or `yaw` in °/s, the controller's first."""
    axis = {"roll": "x", "pitch": "y", "yaw": "z"}[turn]
    signals = (flight.signal(role, "°/s") for role in (f"{turn}_rate", f"gyro_{axis}"))
    return [signal for signal in signals if signal and signal.meaning.unit == "°/s"]


def _down(roll_deg: Floats, pitch_deg: Floats) -> Floats:
    """Return where gravity points in the vehicle's own axes, (3, steps). Unlike an angle, it never jumps."""
    roll, pitch = np.radians(roll_deg), np.radians(pitch_deg)
    return np.array([-np.sin(pitch), np.sin(roll) * np.cos(pitch), np.cos(roll) * np.cos(pitch)])
