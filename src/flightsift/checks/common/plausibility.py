"""Sensors that read nonsense all through a log. Each is reported, and is no evidence of anything else."""

import numpy as np

from flightsift.checks.common.limits import Limits
from flightsift.core.recording import Floats

_PARTS = 4  # of the log, each of which must be implausible


def implausibility(role: str | None, volts: Floats, cells: int | None, limits: Limits) -> str | None:
    """Return a clause on why a channel cannot be what its role says, or None. It judges voltages alone.

    A failing supply is wrong from some moment on. A loose or floating input is wrong from start to end.
    """
    if role not in ("board_voltage", "battery_voltage") or volts.size < limits["fewest_readings"]:
        return None
    usual = np.median(volts)
    leaps = np.abs(np.diff(volts)) > limits["voltage_leap_share"] * usual
    is_restless = all(part.mean() > limits["leaping_share"] for part in np.array_split(leaps, _PARTS))
    is_too_high = role == "board_voltage" and (volts > limits["highest_board_v"]).sum() > 2
    if role == "battery_voltage" and cells:  # it leaps, again and again, above what the pack can hold
        is_overfull = volts > cells * limits["highest_cell_v"]
        is_too_high = (
            leaps & is_overfull[1:] & ~is_overfull[:-1]
        ).sum() >= 2 and not is_overfull.mean() > 0.5
    if is_too_high or (is_restless and usual > limits["least_v"]):
        return f"leaps between {volts.min():.1f} and {volts.max():.1f} V"
    return None
