"""What was seen of continuous telemetry: by a model, or else by the limits of its channels."""

from typing import TYPE_CHECKING, Any

from flightsift.checks.diagnosis import Check, Occurrence
from flightsift.core import gaps
from flightsift.core.calendar import Calendar, length_text
from flightsift.core.errors import UnassessableError, counted, listing
from flightsift.core.meaning import Meaning
from flightsift.core.recording import Floats, Recording
from flightsift.core.states import name_of
from flightsift.logs.log import Log
from flightsift.verdict.checked import CheckedLog
from flightsift.verdict.coverage import Coverage
from flightsift.verdict.observed import Observation

if TYPE_CHECKING:
    from flightsift.detectors.common.base import Detector
    from flightsift.detectors.common.continuous.new_states import NewState

NEW_STATE, WILD_READING = "new_state", "wild_reading"
_TIMES_HABIT = 3  # a gap is time lost only if it is so many times the longest in training


def of_telemetry(detector: "Detector[Any]", recording: Recording) -> Observation:
    """Find the events, the states that are new, and the gaps that training did not have."""
    from flightsift.detectors.common.continuous.assessing import assess_continuous  # the limits do without
    from flightsift.detectors.common.continuous.rows import GAP_STEPS, heard_times

    habits, calendar = detector.manifest.habits_of_telemetry, Calendar(recording.started_at)
    assert habits is not None
    try:
        assessment, survey, new_states = assess_continuous(detector, recording)
    except UnassessableError as error:
        return Observation.of_nothing(str(error), recording.warnings)
    coverage = Coverage(recording.duration_s, unread_share=recording.unread_share, noun="time")
    longest_s = max(GAP_STEPS * habits.step_s, _TIMES_HABIT * habits.longest_gap_s)
    for start_s, end_s in gaps.waits(
        heard_times(recording.channels.values()), recording.duration_s, longest_s
    ).tolist():
        coverage.lost_spans_s.append((start_s, end_s))
        coverage.causes.append(
            f"there are no data {calendar.span_text(start_s, end_s)}, "
            f"and the longest gap in training was {length_text(habits.longest_gap_s)}"
        )
    warnings = [note for note in assessment.warnings if note not in detector.manifest.warnings]
    return Observation(
        coverage,
        assessment=assessment,
        warnings=(
            *warnings,
            *(() if coverage.shortfall() and not assessment.alarms else coverage.causes[:3]),
        ),
        recording=recording,
        survey=survey,
        notes=(
            *(_of_state(state, recording, len(habits.states[state.channel])) for state in new_states),
            *(_of_wild_readings(name, times_s) for name, times_s in survey.wild_s.items()),
        ),
    )


def by_limits(log: Log, checked: CheckedLog) -> Observation:
    """Without a model, only limits can say whether the telemetry is as it should be."""
    warnings = (*log.warnings, *log.repairs(checked.violations.limits, ordinary=False))
    if checked.violations.limits:
        return Observation(
            Coverage(log.duration_s, unread_share=log.unread_share, noun="time"), warnings=warnings
        )
    return Observation.of_nothing(
        "it is continuous telemetry, which takes a model or limits to judge: train a model on an earlier "
        "period, or give its channels limits with --limits",
        warnings,
    )


def _of_state(state: "NewState", recording: Recording, known: int) -> Check:
    value = name_of(state.code, recording.meanings.get(state.channel, Meaning()).states)
    text = f"{state.channel} was {value}, " + ("which it never was" if known > 1 else "after never changing")
    text += " in training."
    if state.switched:
        text += f" Not judged meanwhile: {listing(state.switched, 3)}."
    start_s, end_s = float(state.spans_s[0, 0]), float(state.spans_s[-1, 1])
    return Occurrence(NEW_STATE, "note", start_s, end_s, None, (state.channel,), text, "", what=value)


def _of_wild_readings(name: str, times_s: Floats) -> Check:
    readings = counted(times_s.size, "lone reading")
    text = f"{name} had {readings} far out of range. It takes two in a row to raise an alarm."
    return Occurrence(
        WILD_READING, "note", float(times_s[0]), float(times_s[-1]), None, (name,), text, "", what="wild"
    )
