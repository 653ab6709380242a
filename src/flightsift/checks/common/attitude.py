"""How far the vehicle leans, and how far that is from what was asked of it."""

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.flight import Flight
from flightsift.core.recording import Floats

ROLES = ("roll", "roll_setpoint", "pitch", "pitch_setpoint")
_LAG_S = {"hovering": 0.4, "on the wing": 1.5}  # that a healthy vehicle may take to follow its set-point


def degrees(flight: Flight, role: str) -> Floats:
    signal = flight.signal(role, "°")
    if signal and signal.meaning.unit != "°" and _are_radians(flight):
        flight.assume(signal, "radians")
        return np.degrees(flight.sampled(signal))
    return flight.sampled(signal)


def _are_radians(flight: Flight) -> bool:
    """For angles without a unit: none is too large for that, and the flight begins too calmly for degrees."""
    largest = {"roll": np.pi, "pitch": np.pi / 2, "yaw": 2 * np.pi}
    angles = {role: signal.values for role in largest for signal in flight.signals(role)[:1]}
    if any(np.abs(values).max() > 1.01 * largest[role] for role, values in angles.items()):
        return False
    leans = [values for role, values in angles.items() if role != "yaw"]
    is_smooth = all(series.median(np.abs(np.diff(values))) < 0.03 for values in leans)
    return is_smooth and all(series.percentile(np.abs(v[: 1 + v.size // 3]), 90) < 0.5 for v in leans)


def lean_deg(flight: Flight) -> Floats:
    """The angle from level: 180° is upside down."""
    down = _down(degrees(flight, "roll"), degrees(flight, "pitch"))
    return np.asarray(np.degrees(np.arccos(down[2].clip(-1, 1))))


def has_setpoints(flight: Flight) -> bool:
    return bool(np.isfinite(degrees(flight, "roll_setpoint")).any())


def error_deg(flight: Flight) -> Floats:
    """The angle to the nearest of the recent set-points, in roll and pitch together. NaN in aerobatics."""
    actual = _down(degrees(flight, "roll"), degrees(flight, "pitch"))
    wanted = _down(degrees(flight, "roll_setpoint"), degrees(flight, "pitch_setpoint"))
    cosine = np.full(flight.times_s.size, np.nan)
    for lag in range(0, flight.steps(_LAG_S["on the wing"]) + 1, flight.steps(0.1)):
        is_allowed = ~flight.hovering | flight.wing_matters | (lag <= flight.steps(_LAG_S["hovering"]))
        if is_allowed.any():
            earlier = sum(own * series.shifted(other, lag) for own, other in zip(actual, wanted, strict=True))
            cosine = np.fmax(cosine, np.where(is_allowed, earlier, np.nan))
    is_known = np.isfinite(wanted[2]) & ~flight.aerobatic
    return np.where(is_known, np.degrees(np.arccos(cosine.clip(-1, 1))), np.nan)


def rate_deg_s(flight: Flight, turn: str) -> Floats:
    """Of `roll`, `pitch` or `yaw`: the controller's own, or else the gyroscope's."""
    axis = {"roll": "x", "pitch": "y", "yaw": "z"}[turn]
    found = (flight.signal(role, "°/s") for role in (f"{turn}_rate", f"gyro_{axis}"))
    return flight.sampled(next((each for each in found if each and each.meaning.unit == "°/s"), None))


def _down(roll_deg: Floats, pitch_deg: Floats) -> Floats:
    """Where gravity points, in the vehicle's own axes: (3, steps). Unlike the angles, it never jumps."""
    roll, pitch = np.radians(roll_deg), np.radians(pitch_deg)
    return np.array([-np.sin(pitch), np.sin(roll) * np.cos(pitch), np.cos(roll) * np.cos(pitch)])
