"""Single readings that come from damage to the file. Few formats have a checksum that would show it."""

import numpy as np
from numpy.typing import NDArray

from flightsift.checks.common.limits import Limits
from flightsift.core.recording import Floats

# One reading of these roles is an event in itself: a shock, or a flag or a code that is logged as it changes.
_SHOCKS = ("accel_x", "accel_y", "accel_z")
_EVENTS = (
    *("event", "armed", "killed", "landed", "ground_contact"),
    *("is_hovering", "vtol_state", "primary_estimator", "position_valid"),
)
_FEWEST_READINGS = 10


def lone_wild_readings(role: str | None, times_s: Floats, values: Floats, limits: Limits) -> NDArray[np.intp]:
    """Return the rows of readings that leap far from calm neighbours, and stand alone in doing so.

    A part that fails shows in several readings, or leaps again and again. A reading just before a gap or the
    end of the log is judged by its earlier neighbours alone, since damage often begins within a record.
    """
    if role in _SHOCKS:
        rows = np.flatnonzero(np.abs(values) > limits["largest_shock"])
        return rows[rows > 0]
    if role in _EVENTS or values.size < _FEWEST_READINGS:
        return np.empty(0, np.intp)
    changes = np.abs(np.diff(values))
    rows = 1 + np.flatnonzero(changes > limits["leap_ratio"] * changes.mean())
    rows = rows[rows > 1]
    if not rows.size:
        return rows
    following, beyond = (np.minimum(rows + ahead, values.size - 1) for ahead in (1, 2))
    step_s = (times_s[rows] - times_s[rows - 2]) / 2
    is_last = (following == rows) | (times_s[following] - times_s[rows] > limits["gap_steps"] * step_s)
    unrest_after = np.maximum(
        np.abs(values[following] - values[rows - 1]), np.abs(values[beyond] - values[following])
    )
    unrest = np.maximum(changes[rows - 2], np.where(is_last, 0, unrest_after))
    rows = rows[changes[rows - 1] > limits["leap_ratio"] * unrest]
    if role == "radio_input":  # a receiver's preset may last for one reading, but is a possible pulse width
        return rows[
            (values[rows] < limits["shortest_pulse_us"]) | (values[rows] > limits["longest_pulse_us"])
        ]
    return rows if rows.size <= limits["most_readings"] else rows[:0]
