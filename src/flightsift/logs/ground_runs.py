"""Whether a rotorcraft whose autopilot reports flight stayed on the ground, as in a test of its motors.

The autopilots report flight once the throttle is opened. No one reading settles it: a barometer wanders in
the rotors' wash, the throttle for hover may never have been learnt, and a bench may hold a vehicle down.
"""

import numpy as np

from flightsift.core.recording import Floats
from flightsift.logs.motion import STEP_S, Flags, Motion
from flightsift.logs.signs import Span

_CLEARLY_UP_M = 5.0  # no barometer wanders so far in one run
_WASH_M = 2.0  # but it may wander this far in the rotors' wash
_HOP_M = 0.5  # by a range finder
_IDLE, _FULL = 0.1, 0.9  # as shares of full throttle
_TOO_LITTLE, _TOO_MUCH = 0.7, 1.6  # of the throttle for hover: it cannot lift off, and it must
_BENCH_W = 40  # at full throttle, even a small craft with three cells draws more
_RIGID_DEG, _ROCKING_DEG = 0.6, 5.0  # the range of the attitude on a hard floor, and on springy legs
_PROOF_S = 3.0


def stayed_on_the_ground(span: Span, motion: Motion) -> bool:
    """Whether the vehicle did not rise, and its thrust, its range to the ground or its attitude say why."""
    rows = slice(motion.times_s.searchsorted(span[0]), motion.times_s.searchsorted(span[1], "right"))
    throttle, height_m, power_w = motion.throttle[rows], motion.height_m[rows], motion.power_w[rows]
    risen_m = _range(height_m, 0)
    if risen_m > _CLEARLY_UP_M or not throttle.size or np.isfinite(throttle).mean() < 0.9:
        return False

    def lasts(flags: Flags) -> bool:
        return bool(flags.sum() * STEP_S >= _PROOF_S)

    range_m = motion.readings("range", "m", span)
    ranged_m = _range(range_m[range_m > 0], 2)
    roll_deg, pitch_deg = (_range(motion.readings(role, "°", span), 1) for role in ("roll", "pitch"))
    leans_deg = np.fmax(roll_deg, pitch_deg)
    is_unloaded = np.isfinite(power_w).any() and 0 < np.nanmax(power_w) < _BENCH_W and np.isfinite(risen_m)
    if lasts(throttle > _FULL) and is_unloaded:
        return True
    if np.nanmax(throttle) < _IDLE and not ranged_m > _HOP_M:
        return True
    if ranged_m > _HOP_M or not _range(height_m, 5) < _WASH_M:
        return False
    hover = motion.hover_throttle or np.nan
    is_out_of_reach = not lasts(throttle > _TOO_LITTLE * hover) and np.isfinite(hover)
    is_held_down = lasts(throttle > min(_TOO_MUCH * hover + _IDLE, _FULL)) and risen_m < _HOP_M
    return bool(
        0 < leans_deg < _RIGID_DEG or (leans_deg < _ROCKING_DEG and (is_out_of_reach or is_held_down))
    )


def _range(values: Floats, spare_percent: float) -> float:
    """Return the range of the values without that share at either end, or NaN if none is known."""
    known = values[np.isfinite(values)]
    return float(np.ptp(np.percentile(known, [spare_percent, 100 - spare_percent]))) if known.size else np.nan
