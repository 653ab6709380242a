"""How long a sensor may be silent or still, before that is lost time and before it is a fault."""

from typing import NamedTuple

import numpy as np

from flightsift.core import gaps
from flightsift.core.meaning import Meaning
from flightsift.detectors.common.inputs import Healthy
from flightsift.finding import FROZEN, ZERO

_FAULT_S = 5.0  # a sensor that is silent or still for less than this has no fault, however lively it was
_ZERO_S = 2.0
SHORTEST_LOSS_S = 0.5
_TIMES_TRAINING = 3  # how many times longer than in any healthy flight
# A channel that held still for longer than `_LIVELY_S` in training is coarse or switched, and how long it
# does so varies widely between flights.
_LIVELY_S, _TIMES_TRAINING_IF_COARSE = 2.0, 10


class SensorLimits(NamedTuple):
    """How long one channel may be silent or still, from how it behaved in the healthy training flights."""

    healthy: Healthy
    meaning: Meaning
    step_s: float  # its usual time between readings

    @property
    def gap_s(self) -> float:
        """A longer silence is time that was not assessed."""
        return max(gaps.longest_step_s(self.step_s), self.healthy.silent_s or 0)

    @property
    def dead_s(self) -> float:
        """A longer silence is a fault. A set-point or an estimate pauses whenever it is not in use."""
        limit_s = max(_FAULT_S, self.gap_s, _TIMES_TRAINING * (self.healthy.silent_s or 0))
        return limit_s if self.meaning.is_measured else np.inf

    def stuck_s(self, value: float, is_extreme: bool) -> float:
        """A longer time at that value was not assessed. `is_extreme`: the flight has none beyond it."""
        healthy = self.healthy
        if self._is_wrong_zero(value):
            return max(SHORTEST_LOSS_S, 3 * self.step_s)
        is_lively = healthy.still_s <= max(_LIVELY_S, 5 * self.step_s)
        is_at_its_stop = self.meaning.is_output and is_extreme
        is_held_on_purpose = not self.meaning.is_measured and (value == 0 or not is_lively)
        if healthy.constant or is_at_its_stop or is_held_on_purpose:
            return np.inf
        times = _TIMES_TRAINING if is_lively else _TIMES_TRAINING_IF_COARSE
        return max(SHORTEST_LOSS_S, 5 * self.step_s, times * healthy.still_s)

    def fault_at(self, value: float, is_extreme: bool) -> tuple[str, float]:
        """The fault that staying at that value would be, and after how long."""
        least_s = _ZERO_S if self._is_wrong_zero(value) else _FAULT_S
        return ZERO if value == 0 else FROZEN, max(least_s, self.stuck_s(value, is_extreme))

    def _is_wrong_zero(self, value: float) -> bool:
        """Whether this is 0, from a sensor that never came near that."""
        nearest, furthest = sorted(map(abs, (self.healthy.low, self.healthy.high)))
        is_far = self.healthy.low * self.healthy.high > 0 and nearest > furthest / 4
        return value == 0 and is_far and self.meaning.is_measured and not self.meaning.is_output
