"""What really happened in a recording. No detector may import this."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Fault:
    """When a fault began and ended and, where known, the channels that it is on and its kind."""

    start_s: float
    end_s: float
    sensors: tuple[str, ...] = ()
    kind: str = ""


@dataclass(frozen=True)
class Truth:
    """The faults of one recording; none if it is healthy."""

    faults: tuple[Fault, ...] = ()

    @property
    def onset_s(self) -> float | None:
        return min((fault.start_s for fault in self.faults), default=None)

    def mask(self, times_s: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Whether each time lies within a fault, both ends included."""
        inside = np.zeros(times_s.shape, dtype=bool)
        for fault in self.faults:
            inside |= (times_s >= fault.start_s) & (times_s <= fault.end_s)
        return inside

    def since(self, start_s: float) -> "Truth":
        """Return the faults that have not ended before `start_s`, with times counted from `start_s`."""
        return Truth(
            tuple(
                replace(fault, start_s=max(fault.start_s - start_s, 0.0), end_s=fault.end_s - start_s)
                for fault in self.faults
                if fault.end_s >= start_s
            )
        )
