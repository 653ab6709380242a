"""The compass against the attitude. The earth's field stands still, so its reading turns with the vehicle.

What is left over is an offset that turns with the vehicle, a field that grows with the motors' current, or a
compass that is not mounted as the autopilot was told. One linear fit for each mounting tells these apart.
"""

from typing import NamedTuple

import numpy as np

from flightsift.checks.common import attitude, series
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import Limits
from flightsift.core.recording import Floats

_MOST_READINGS = 1000
# Each mounting is a turn about the vertical, upright or upside down.
_MOUNTINGS = [(yaw_deg, is_inverted) for is_inverted in (False, True) for yaw_deg in range(0, 360, 45)]


class FieldFit(NamedTuple):
    """How a compass's readings are best explained. Sizes are shares of the earth's field."""

    yaw_deg: int  # by which its readings must be turned, clockwise
    is_inverted: bool
    misfit: float  # as it is set up
    turned_misfit: float  # in its best mounting
    offset: float  # level, as it is set up; NaN unless the vehicle turned enough to show it
    by_load: float  # at the usual load in flight
    times_s: Floats
    errors: Floats  # at those times: how far the reading is from a field that stands still
    turned_errors: Floats


def fit_field(flight: Flight, field: Floats, limits: Limits) -> FieldFit | None:
    """Fit a field of (3, steps). Return None if the log lacks the attitude."""
    angles = _angles(flight, limits)
    load = np.nan_to_num(series.moving_mean(flight.load, flight.steps(limits["smoothing_s"])))
    usual_load = series.median(load[flight.steady])
    load = load / usual_load if usual_load > 0 else 0 * load
    # The run-up counts too, since only then is the load low.
    chosen = flight.steady | (flight.times_s < flight.start_s + flight.limits["settling_s"])
    rows = np.flatnonzero(chosen & np.isfinite(field).all(axis=0) & np.isfinite(angles).all(axis=0))
    if rows.size * flight.step_s < limits["least_fit_s"]:
        return None
    rows = rows[:: 1 + rows.size // _MOST_READINGS]
    strength = series.median(np.linalg.norm(field[:, rows], axis=0))
    if not strength > 0:
        return None
    turned = _rotations(*angles[:, rows])
    identity = np.broadcast_to(np.eye(3), turned.shape)
    known = np.concatenate([turned, identity, identity * load[rows, None, None]], axis=2).reshape(-1, 9)
    # Without turns, an offset cannot be told from the earth's field. A slight penalty then leaves it at 0.
    penalty = np.diag([0] * 3 + [limits["offset_penalty"]] * 6) * rows.size
    solve = np.linalg.pinv(known.T @ known + penalty) @ known.T

    def fitted(mounting: Floats) -> tuple[float, Floats, Floats]:
        readings = (mounting @ field[:, rows]).T.ravel() / strength
        terms = solve @ readings
        left = readings - known @ terms
        misfit = float(np.sqrt((left @ left + terms @ penalty @ terms) / rows.size))
        return misfit, terms, np.linalg.norm(left.reshape(-1, 3), axis=1)

    fits = [fitted(_mounting(*mounting)) for mounting in _MOUNTINGS]
    best = int(np.argmin([misfit for misfit, _, _ in fits]))
    misfit, terms, _ = fits[0]
    has_turned = np.linalg.norm(turned[:, 0, :2].mean(axis=0)) < limits["most_heading_agreement"]
    earth = np.linalg.norm(terms[:3])
    return FieldFit(
        *_MOUNTINGS[best],
        misfit,
        fits[best][0],
        float(np.linalg.norm(terms[3:5]) / earth) if has_turned else np.nan,
        float(np.linalg.norm(terms[6:]) / earth),
        flight.times_s[rows],
        fits[0][2],
        fits[best][2],
    )


def _mounting(yaw_deg: int, is_inverted: bool) -> Floats:
    cosine, sine, side = np.cos(np.radians(yaw_deg)), np.sin(np.radians(yaw_deg)), -1 if is_inverted else 1
    return np.array([[cosine, -sine * side, 0], [sine, cosine * side, 0], [0, 0, side]])


def _angles(flight: Flight, limits: Limits) -> Floats:
    """Return roll, pitch and the turn since the start in radians, as (3, steps)."""
    roll, pitch = (np.radians(attitude.degrees(flight, turn)) for turn in ("roll", "pitch"))
    heading_deg = attitude.degrees(flight, "yaw")
    turns_deg = (np.nan_to_num(np.diff(heading_deg, prepend=np.nan)) + 180) % 360 - 180
    # The estimator resets its heading when it doubts the compass, and the vehicle does not turn then.
    yaw = np.radians(np.cumsum(np.where(np.abs(turns_deg) > limits["heading_reset_deg"], 0, turns_deg)))
    return np.array([roll, pitch, np.where(np.isfinite(heading_deg), yaw, np.nan)])


def _rotations(roll: Floats, pitch: Floats, yaw: Floats) -> Floats:
    """Return the rotation from the earth's axes to the vehicle's at each step, as (steps, 3, 3)."""
    (cr, cp, cy), (sr, sp, sy) = np.cos([roll, pitch, yaw]), np.sin([roll, pitch, yaw])
    rows = [
        [cp * cy, cp * sy, -sp],
        [sr * sp * cy - cr * sy, sr * sp * sy + cr * cy, sr * cp],
        [cr * sp * cy + sr * sy, cr * sp * sy - sr * cy, cr * cp],
    ]
    return np.array(rows).transpose(2, 0, 1)
