"""The rule for a verdict. "Healthy" has to be earned.

A log is anomalous if the model raises an alarm, a sensor fails, or a check finds an incident or a defect
that the model does not excuse. Otherwise it is healthy only if enough was seen to have shown a fault.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import AllLimits
from flightsift.core.errors import UnassessableError
from flightsift.core.recording import Recording
from flightsift.logs.log import Log
from flightsift.verdict.attention import channels_for_checks, channels_to_plot
from flightsift.verdict.checked import CheckedLog, check_log
from flightsift.verdict.continuous import by_limits, of_telemetry
from flightsift.verdict.finding import Finding
from flightsift.verdict.observed import Observation, of_flights, without_model
from flightsift.verdict.origin import unfamiliar
from flightsift.verdict.text import plain_titles

if TYPE_CHECKING:
    from flightsift.detectors.common.base import Detector


class Judged(NamedTuple):
    """A log's finding, with what its page and its row in the fleet are drawn from."""

    finding: Finding
    observation: Observation
    flights: list[Flight]  # as the checks saw them


def judge(log: Log, detector: "Detector[Any] | None", limits: AllLimits) -> Judged:
    """Run the checks and the model, if there is one, on a log, and give the verdict."""
    checked, flights = check_log(log, limits)
    if detector:
        observation = observe_log(log, detector, limits)
    elif log.is_continuous:
        observation = by_limits(log, checked)
    else:
        names = flights[0].telemetry.names_read if flights else ()
        warnings = (*log.warnings, *log.repairs(names, ordinary=False))
        observation = replace(without_model(flights, log.unread_share), warnings=warnings)
    finding = replace(finding_of(log.name, checked, observation, detector, limits), log_id=log.log_id)
    if not finding.assessment:
        finding = replace(finding, plotted_channels=channels_for_checks(finding.checks, log))
    return Judged(finding, observation, flights)


def observe_log(log: Log, detector: "Detector[Any]", limits: AllLimits) -> Observation:
    """Take the model's channels from a log, and score them."""
    from flightsift.detectors.common.matching import in_learnt_units  # slow to load; the checks do without
    from flightsift.parallel.isolation import single_threaded

    names, notes = detector.channels_among(log.names_for(detector.channels))
    try:
        recording = log.recording(names)
    except UnassessableError as error:
        return Observation.of_nothing(str(error))
    recording = in_learnt_units(replace(recording, warnings=(*recording.warnings, *notes)), detector.manifest)
    with single_threaded():  # so that a local scan gives the same scores as one on a cluster
        return by_model(detector, recording, limits)


def by_model(detector: "Detector[Any]", recording: Recording, limits: AllLimits) -> Observation:
    """Score a recording that has the model's channels, as the kind of log that the model was trained on."""
    if detector.manifest.habits_of_telemetry:
        return of_telemetry(detector, recording)
    return of_flights(detector, recording, limits)


def finding_of(
    log: str,
    checked: CheckedLog,
    observation: Observation,
    detector: "Detector[Any] | None",
    limits: AllLimits,
) -> Finding:
    """Make the `Finding` of a file or a stream. Every one is made here, and `Finding.verdict` sums it up."""
    model = detector.manifest if detector else None
    diagnosis = checked.diagnosis(model, limits, model_ran=bool(observation.coverage.flown_s))
    diagnosis = diagnosis._replace(checks=(*diagnosis.checks, *observation.notes))
    assessment, faults = observation.assessment, observation.sensor_faults
    if assessment:
        alarms = sorted([*assessment.alarms, *faults], key=lambda alarm: alarm.start_s)
        assessment = replace(assessment, alarms=tuple(alarms))

    # With no alarm, note why the log cannot be healthy. A fault that a check found still makes it anomalous.
    has_alarm = bool(faults or (assessment and assessment.alarms))
    reason = None
    if not has_alarm and (unseen := observation.refusal or observation.coverage.shortfall()):
        reason, assessment = unseen.removeprefix(f"{log}: "), None
    elif not has_alarm and not diagnosis.has_fault:
        reason = checked.doubt

    warnings = [
        *observation.warnings,
        *checked.violations.warnings,
        *unfamiliar(checked.origin, model.origins if model else ()),
    ]
    if diagnosis.has_fault and model and reason:
        warnings.append(f"the model could not assess it: {reason}")
    if diagnosis.has_fault or not model:  # otherwise the verdict does not rest on the checks' guesses
        warnings += checked.warnings

    recording = observation.recording
    return Finding(
        log,
        assessment,
        reason,
        tuple(dict.fromkeys(warnings)),
        precursor=bool(detector and detector.warns_ahead),
        assessed_share=observation.coverage.share,
        sensor_faults=faults,
        plotted_channels=channels_to_plot(assessment, recording) if assessment and recording else {},
        diagnosis=diagnosis,
        has_model=detector is not None,
        titles=plain_titles(recording.meanings) if recording else {},
        started_at=recording.started_at if recording else checked.started_at,
        is_continuous=checked.is_continuous or bool(model and model.habits_of_telemetry),
    )
