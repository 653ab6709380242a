"""Training on some of a user's logs, and judging the others as `scan` would."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from flightsift.checks.common.limits import default_limits
from flightsift.core.assessment import Assessment
from flightsift.core.errors import FlightsiftError, UnassessableError
from flightsift.core.outcome import Outcome, assess_into_outcome
from flightsift.core.recording import HEALTHY, Recording
from flightsift.core.truth import Fault, Truth
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.flights import own_assessment
from flightsift.intake.labels import Label
from flightsift.intake.loading import Fleet
from flightsift.verdict.checked import CheckAlarm, CheckedLog
from flightsift.verdict.finding import Finding
from flightsift.verdict.observed import Observation
from flightsift.verdict.remembering import fit_and_remember
from flightsift.verdict.rule import by_model, finding_of


class Cases(NamedTuple):
    """The logs of an evaluation, with what the checks found and what really happened in each, by name."""

    recordings: list[Recording]
    checked: Mapping[str, CheckedLog]
    truths: Mapping[str, Truth]

    @classmethod
    def of(cls, fleet: Fleet) -> "Cases":
        truths = {r.id: _truth(r, fleet.labels.get(r.id)) for r in fleet.recordings}
        return cls(fleet.recordings, fleet.checked, truths)


class FoldTask(NamedTuple):
    """One model to train, and the names of the logs that it is to be tested on."""

    detector_type: type[Detector[Any]]
    seed: int
    settings: Mapping[str, Any]
    held_out: list[str]


class Tested(NamedTuple):
    """One held-out log beside the truth, twice."""

    by_model: Outcome  # the model's own scores and alarms
    by_scan: Outcome  # the whole verdict, with each failed sensor and each finding of a check as an alarm


def run_fold(cases: Cases, task: FoldTask) -> list[Tested]:
    """Train and test one fold. If training fails, each held-out log is unassessed, with the reason."""
    try:
        with warnings.catch_warnings(action="ignore"):  # every fold would repeat them
            detector = fit_fold(cases, task)
    except FlightsiftError as error:
        outcomes = (
            Outcome(r.id, r.label or HEALTHY, r.group, r.duration_s, cases.truths[r.id], 0, None, str(error))
            for r in cases.recordings
            if r.id in task.held_out
        )
        return [Tested(outcome, outcome) for outcome in outcomes]
    return [judge_case(detector, r, cases) for r in cases.recordings if r.id in task.held_out]


def fit_fold(cases: Cases, task: FoldTask) -> Detector[Any]:
    """Train on the logs that are not held out, as `train` would."""
    rest = [recording for recording in cases.recordings if recording.id not in task.held_out]
    return fit_and_remember(task.detector_type, rest, cases.checked, task.seed, task.settings)


def judge_case(detector: Detector[Any], recording: Recording, cases: Cases) -> Tested:
    """Score a log once, and return both the model's own outcome and that of the whole verdict."""
    limits, truth = default_limits(), cases.truths.get(recording.id, Truth())
    try:
        observation = by_model(detector, detector.matched(recording), limits)
    except UnassessableError as error:
        observation = Observation.of_nothing(str(error))

    def assess(_: Recording) -> Assessment:
        if observation.survey and observation.assessment:
            return observation.assessment
        if not observation.flights:
            raise UnassessableError(observation.refusal)
        return own_assessment(observation.flights, detector.manifest.habits)

    alone = assess_into_outcome(assess, len(detector.channels), recording, truth)
    finding = finding_of(
        recording.id, cases.checked.get(recording.id, CheckedLog()), observation, detector, limits
    )
    if finding.verdict == "unassessed":
        return Tested(alone, replace(alone, assessment=None, reason=f"{recording.id}: {finding.reason}"))
    return Tested(
        alone, replace(alone, assessment=_as_assessment(finding, truth, detector.threshold), reason="")
    )


def _as_assessment(finding: Finding, truth: Truth, threshold: float) -> Assessment:
    """Return the finding's scores, with an alarm for everything that makes it anomalous.

    A check's finding is no early alarm if it lasts into the fault, as a defect from take-off on does.
    """
    onset_s = -np.inf if truth.onset_s is None else truth.onset_s
    of_checks = [
        CheckAlarm.of(check, max(check.start_s, onset_s) if check.end_s >= onset_s else check.start_s)
        for check in finding.checks
        if check.severity != "note"
    ]
    scores = finding.assessment or Assessment(np.zeros(1), np.array([threshold]), threshold, (), {})
    return replace(
        scores, alarms=tuple(sorted([*finding.alarms, *of_checks], key=lambda alarm: alarm.raised_s))
    )


def _truth(recording: Recording, label: Label | None) -> Truth:
    """Return a log's fault. If the labels give no start it may be anywhere, and any alarm is correct."""
    if not recording.faulty:
        return Truth()
    start_s, end_s = (label and label.start_s) or 0.0, (label and label.end_s) or recording.duration_s
    if label and start_s > recording.duration_s:
        raise FlightsiftError(
            f"{label.where}: start_s is {start_s:g}, but {recording.id} lasts only {recording.duration_s:g} s"
        )
    return Truth((Fault(start_s, end_s),))
