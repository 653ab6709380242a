"""What a detector says about a recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from flightsift.core.errors import counted


@dataclass(frozen=True, eq=False)
class Scores:
    """A method's raw output, before any threshold. A `Detector`'s `_score` returns it.

    Args:
        times_s: The time of each step, in seconds from the start of the recording: (steps,).
        values: The score of each step. Higher is more anomalous: (steps,).
        evidence: How much each score rests on each channel, at least 0: (steps, channels). Alarms name
            their sensors by it.
        onsets_s: When the fault began, as judged at each step: (steps,). By default, when the score rose.
        warnings: What the user should know about these scores.
        known_s: The time of the newest sample that each score needs, if that is after its step: (steps,).
        faults: For each known fault, a value that is above 0 at the steps that look like it: (steps,).

    Example:
        >>> deviations = np.array([[0.1, 0.2], [0.1, 5.0]])  # of two channels, at two steps
        >>> flightsift.Scores(np.array([0.0, 0.5]), deviations.max(axis=1), evidence=deviations).values
        array([0.2, 5. ])
    """

    times_s: NDArray[np.float64]
    values: NDArray[np.float64]
    evidence: NDArray[np.float64] | None = None
    onsets_s: NDArray[np.float64] | None = None
    warnings: tuple[str, ...] = ()
    known_s: NDArray[np.float64] | None = None
    faults: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)

    def later_by(self, seconds: float) -> "Scores":
        """Return the same scores with `seconds` added to every time."""
        onsets_s, known_s = (None if own is None else own + seconds for own in (self.onsets_s, self.known_s))
        return replace(self, times_s=self.times_s + seconds, onsets_s=onsets_s, known_s=known_s)


@dataclass(frozen=True)
class Alarm:
    """One stretch of suspect data.

    Attributes:
        start_s: The estimated onset, in seconds from the start of the log.
        raised_s: The time of the newest sample that was needed to raise the alarm. Delay is measured to it.
        end_s: The last step of the stretch.
        sensors: Channels with weights that sum to 1, heaviest first. Empty for a method that names none.
        fault: For a model's alarm, the label of the training logs that the alarm looks like, or None if it
            matches none. For a failed sensor, the way in which it failed, such as "frozen sensor". For a
            check raised by `watch`, the check's kind. In JSON output, `raised_by` tells the three apart.

    Example:
        >>> (finding,) = flightsift.scan("fleet/sim-engine-01.csv", "model")
        >>> alarm = finding.alarms[0]
        >>> round(alarm.start_s), next(iter(alarm.sensors))
        (48, 'accel_x')
    """

    start_s: float
    raised_s: float
    end_s: float
    sensors: Mapping[str, float]
    fault: str | None = None


@dataclass(frozen=True)
class Event(Alarm):
    """An alarm in continuous telemetry. Events on unrelated channels may overlap."""

    peak: float = field(kw_only=True)  # its highest score
    how: str = field(kw_only=True)  # what its leading channel did, as in "higher than in training"
    raised_on: str = field(kw_only=True)  # the channel that raised it, which later data do not change


@dataclass(frozen=True, eq=False)
class Assessment:
    """A model's scores and alarms for one recording. `Finding.verdict` also counts the checks and the gaps.

    Attributes:
        times_s: The time of each step, in seconds from the start of the recording.
        step_scores: The score of each step. Higher is more anomalous.
        threshold: A higher score raises an alarm.
        alarms: Each `Alarm`, in order of time.
        sensors: The weights of the channels at the worst step, as in `Alarm`, even if that step raised none.
        warnings: The warnings from training, from reading the file and from scoring.

    Example:
        >>> flight = flightsift.read_log("fleet/sim-engine-01.csv")
        >>> assessment = flightsift.load_detector("model").assess(flight)
        >>> assessment.anomalous, assessment.score > assessment.threshold
        (True, True)
    """

    times_s: NDArray[np.float64]
    step_scores: NDArray[np.float64]
    threshold: float
    alarms: tuple[Alarm, ...]
    sensors: Mapping[str, float]
    warnings: tuple[str, ...] = ()

    @property
    def score(self) -> float:
        """The recording's score, which is the highest score of any step."""
        return float(self.step_scores.max())

    @property
    def anomalous(self) -> bool:
        """Whether there is an alarm."""
        return bool(self.alarms)

    def __repr__(self) -> str:
        steps, alarms = counted(self.times_s.size, "step"), counted(len(self.alarms), "alarm")
        peak = self.step_scores.max(initial=-np.inf)
        return f"<Assessment of {steps}: score {peak:.3g} against {self.threshold:.3g}, {alarms}>"


def joined(assessments: Sequence[Assessment]) -> Assessment:
    """Join the assessments of a log's flights, given in order, into one assessment of the log."""
    worst = max(assessments, key=lambda assessment: assessment.score)
    if len(assessments) == 1:
        return worst
    return replace(
        worst,
        times_s=np.concatenate([assessment.times_s for assessment in assessments]),
        step_scores=np.concatenate([assessment.step_scores for assessment in assessments]),
        alarms=tuple(alarm for assessment in assessments for alarm in assessment.alarms),
        warnings=tuple(dict.fromkeys(note for assessment in assessments for note in assessment.warnings)),
    )
