"""A held-out recording's assessment beside the truth: the input of every metric."""

from dataclasses import dataclass
from typing import Protocol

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
    reason: str = ""  # and why not


class Assessor(Protocol):
    """A trained detector."""

    @property
    def channels(self) -> tuple[str, ...]: ...

    def assess(self, recording: Recording, *, hindsight: bool = False) -> Assessment: ...


def outcome_of(detector: Assessor, recording: Recording, truth: Truth, hindsight: bool) -> Outcome:
    assessment, reason = None, ""
    try:
        assessment = detector.assess(recording, hindsight=hindsight)
    except UnassessableError as error:
        reason = str(error)
    return Outcome(
        recording.id,
        recording.label or HEALTHY,
        recording.group,
        recording.duration_s,
        truth,
        len(detector.channels),
        assessment,
        reason,
    )
