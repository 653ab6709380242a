"""A held-out recording's assessment beside the truth: the input of every metric."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

from numpy.typing import NDArray

from flightsift.core.assessment import Assessment
from flightsift.core.errors import UnassessableError
from flightsift.core.recording import HEALTHY, Recording
from flightsift.core.truth import Truth


@dataclass(frozen=True, eq=False)
class Outcome:
    id: str
    label: str
    group: str
    duration_s: float
    truth: Truth
    channel_count: int
    assessment: Assessment | None  # None if the recording could not be assessed
    reason: str = ""  # why the recording could not be assessed
    fold: str = ""  # scores of different folds come from different models
    internals: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # see `Detector.internals`


class Assessor(Protocol):
    """A trained detector."""

    @property
    def channels(self) -> tuple[str, ...]: ...

    def assess(self, recording: Recording, *, hindsight: bool = False) -> Assessment: ...


def outcome_of(detector: Assessor, recording: Recording, truth: Truth, hindsight: bool) -> Outcome:
    assess = partial(detector.assess, hindsight=hindsight)
    return assess_into_outcome(assess, len(detector.channels), recording, truth)


def assess_into_outcome(
    assess: Callable[[Recording], Assessment], channel_count: int, recording: Recording, truth: Truth
) -> Outcome:
    assessment, reason = None, ""
    try:
        assessment = assess(recording)
    except UnassessableError as error:
        reason = str(error)
    return Outcome(
        recording.id,
        recording.label or HEALTHY,
        recording.group,
        recording.duration_s,
        truth,
        channel_count,
        assessment,
        reason,
    )
