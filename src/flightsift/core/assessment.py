"""What a detector says about a recording."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Scores:
    """A method's raw output, before any threshold. Higher is more anomalous."""

    times_s: NDArray[np.float64]  # (steps,)
    values: NDArray[np.float64]  # (steps,)
    evidence: NDArray[np.float64] | None = None  # (steps, channels), ≥ 0: what each score rests on
    onsets_s: NDArray[np.float64] | None = None  # (steps,): when the fault began, as judged at each step
    warnings: tuple[str, ...] = ()
    known_s: NDArray[np.float64] | None = None  # (steps,): the newest sample that each score needs, if later
    faults: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)  # (steps,): above 0 if it matches

    def later_by(self, seconds: float) -> "Scores":
        onsets_s, known_s = (None if own is None else own + seconds for own in (self.onsets_s, self.known_s))
        return replace(self, times_s=self.times_s + seconds, onsets_s=onsets_s, known_s=known_s)


@dataclass(frozen=True)
class Alarm:
    """One stretch of suspect data.

    `start_s` is the estimated onset. `raised_s` is the time of the newest sample that was needed to
    raise the alarm, and delay is measured from it. `sensors` maps channels to weights that sum to 1,
    heaviest first; it is empty for a method that cannot name sensors. `fault` is the label of the
    training logs that it is most like, if the method knows of any that it matches.
    """

    start_s: float
    raised_s: float
    end_s: float
    sensors: Mapping[str, float]
    fault: str | None = None


@dataclass(frozen=True, eq=False)
class Assessment:
    """The verdict on one recording, with the score at each step that it rests on.

    `sensors` weighs the channels at the worst step, as in `Alarm`, even if that step raised none.
    """

    times_s: NDArray[np.float64]
    step_scores: NDArray[np.float64]
    threshold: float
    alarms: tuple[Alarm, ...]
    sensors: Mapping[str, float]
    warnings: tuple[str, ...] = ()

    @property
    def score(self) -> float:
        """The recording's score: that of its worst step."""
        return float(self.step_scores.max())

    @property
    def anomalous(self) -> bool:
        return bool(self.alarms)
