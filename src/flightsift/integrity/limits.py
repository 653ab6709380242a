"""Two limits on a silence or a hold: one after which time counts as not assessed, and one for a fault."""

from typing import NamedTuple

import numpy as np

from flightsift.core import gaps
from flightsift.core.meaning import Meaning
from flightsift.detectors.common.inputs import Healthy
from flightsift.finding import FROZEN, ZERO

_FAULT_S = 5.0  # a sensor that is silent or still for less than this has no fault, however lively it was
_RELAYED_FAULT_S = 30.0  # a ground station may stop a stream of messages for a while
_ANY_BUT_ZERO = 1.0
_ZERO_S = 2.0
SHORTEST_LOSS_S = 0.5
_TIMES_TRAINING = 3  # how many times longer than in any healthy flight
# A channel that held still for longer than `_LIVELY_S` in training is coarse or switched, and how long it
# does so varies widely between flights. It gets more room, unless that would be much of the flight.
_LIVELY_S, _TIMES_TRAINING_IF_COARSE = 2.0, 10
_MUCH_OF_A_FLIGHT = 0.15


class SensorLimits(NamedTuple):
    """How long one channel may be silent or still, from how it behaved in the healthy training flights."""

    healthy: Healthy
    meaning: Meaning
    step_s: float  # its usual time between readings
    flown_s: float

    @property
    def gap_s(self) -> float:
        """A longer silence is time that was not assessed."""
        longest_s, usual_s = gaps.longest_step_s(self.step_s), self.healthy.silent_s or 0
        pauses_by_nature = self.meaning.is_of_the_estimator or (
            not self.meaning.is_measured and usual_s > longest_s
        )
        return np.inf if pauses_by_nature else max(longest_s, usual_s)

    @property
    def dead_s(self) -> float:
        """A longer silence is a fault. A set-point or an estimate pauses whenever it is not in use."""
        least_s = _RELAYED_FAULT_S if self.meaning.is_relayed else _FAULT_S
        limit_s = max(least_s, self.gap_s, _TIMES_TRAINING * (self.healthy.silent_s or 0))
        return limit_s if self.meaning.is_measured else np.inf

    @property
    def soonest_faults_s(self) -> tuple[float, float, float]:
        """No fault is raised sooner than this into a silence, a hold at any value but 0, and one at 0."""
        return (
            self.dead_s,
            self.fault_at(_ANY_BUT_ZERO, is_extreme=False)[1],
            self.fault_at(0.0, is_extreme=False)[1],
        )

    def stuck_s(self, value: float, is_extreme: bool) -> float:
        """A longer time at that value was not assessed. `is_extreme`: the flight has none beyond it."""
        healthy = self.healthy
        if self._is_wrong_zero(value):
            return max(SHORTEST_LOSS_S, 3 * self.step_s)
        # A throttle may rest at its stop for long, and yet never hold any other value.
        is_ordinary = not is_extreme and value != 0 and healthy.held_s is not None
        usual_s = (healthy.held_s or 0) if is_ordinary else healthy.still_s
        is_lively = usual_s <= max(_LIVELY_S, 5 * self.step_s)
        is_at_its_stop = is_extreme and (self.meaning.is_output or not self.meaning.is_measured)
        is_held_on_purpose = not self.meaning.is_measured and (value == 0 or not is_lively)
        if healthy.constant or self.meaning.may_stand_still or is_at_its_stop or is_held_on_purpose:
            return np.inf
        room_s = (
            0 if is_lively else min(_TIMES_TRAINING_IF_COARSE * usual_s, _MUCH_OF_A_FLIGHT * self.flown_s)
        )
        return max(SHORTEST_LOSS_S, 5 * self.step_s, _TIMES_TRAINING * usual_s, room_s)

    def fault_at(self, value: float, is_extreme: bool) -> tuple[str, float]:
        """The fault that staying at that value would be, and after how long."""
        least_s = _ZERO_S if self._is_wrong_zero(value) else _FAULT_S
        return ZERO if value == 0 else FROZEN, max(least_s, self.stuck_s(value, is_extreme))

    def _is_wrong_zero(self, value: float) -> bool:
        """Whether this is 0, from a sensor that never came near that."""
        nearest, furthest = sorted(map(abs, (self.healthy.low, self.healthy.high)))
        is_far = self.healthy.low * self.healthy.high > 0 and nearest > furthest / 4
        return value == 0 and is_far and self.meaning.is_measured and not self.meaning.is_output
