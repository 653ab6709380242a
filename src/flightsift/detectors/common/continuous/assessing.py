"""From a recording of continuous telemetry to its events."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from flightsift.core.alarms.runs import lasting_runs
from flightsift.core.assessment import Assessment
from flightsift.core.errors import UnassessableError
from flightsift.core.recording import Channel, Floats, Recording
from flightsift.detectors.common.continuous.events import events_of
from flightsift.detectors.common.continuous.excursions import Excursion, Survey
from flightsift.detectors.common.continuous.habits import Habits, changes_of
from flightsift.detectors.common.continuous.new_states import NewState, find_new_states, without_the_switched
from flightsift.detectors.common.continuous.rows import ClosedClock, heard_times, rows_of
from flightsift.detectors.common.flights import CutFlight

if TYPE_CHECKING:
    from flightsift.detectors.common.base import Detector

# A measurement has failed once it is still or silent for so many times its longest in training, and so long.
_TIMES_HABIT, _FEWEST_READINGS = 10, 30
_AT_THE_THRESHOLD = 1.001  # a failed sensor's score, in thresholds, as it has just failed


class Assessed(NamedTuple):
    assessment: Assessment
    survey: Survey
    new_states: list[NewState]


def assess_continuous(detector: "Detector[Any]", recording: Recording) -> Assessed:
    """Score a recording that is matched to the model already, and find its events."""
    habits = detector.manifest.habits_of_telemetry
    assert habits is not None
    if not any(np.isfinite(c.values).any() for n, c in recording.channels.items() if n not in habits.states):
        raise UnassessableError(f"{recording.id} has no valid reading of any of the model's measurements")
    new_states = list(find_new_states(recording, habits))
    if detector._knows_passes:
        survey = detector._survey(without_the_switched(recording, new_states, {}))
    else:  # it needs a reading of every channel
        usual = {
            name: (healthy.low + healthy.high) / 2 for name, healthy in detector.manifest.healthy.items()
        }
        survey = _on_a_closed_clock(detector, without_the_switched(recording, new_states, usual), habits)
    excursions = list(survey.excursions)
    for failure in _failed_sensors(recording, habits, survey.times_s, detector.threshold):
        ends_s = survey.times_s[[failure.raised, failure.last]]
        if any(failure.channel in state.switched and state.covers(ends_s).all() for state in new_states):
            continue
        excursions.append(failure)
        scores = survey.scores[detector.channels.index(failure.channel), failure.raised : failure.last + 1]
        np.fmax(
            scores, np.linspace(_AT_THE_THRESHOLD * detector.threshold, failure.peak, scores.size), out=scores
        )
    values = np.nan_to_num(np.fmax.reduce(survey.scores, axis=0)).astype(float)
    worst = np.nan_to_num(survey.scores[:, values.argmax()]).clip(min=0).astype(float) ** 2
    sensors = {detector.channels[i]: worst[i] / worst.sum() for i in np.argsort(-worst) if worst[i]}
    events = tuple(events_of(excursions, survey.times_s, habits.related, detector.threshold))
    notes = (*detector.manifest.warnings, *recording.warnings, *survey.warnings)
    return Assessed(
        Assessment(survey.times_s, values, detector.threshold, events, sensors, notes), survey, new_states
    )


def forecasts_of(detector: "Detector[Any]", recording: Recording) -> Iterator[tuple[str, Channel]]:
    """Yield what the method expected of each channel, if it forecasts."""
    if detector._knows_passes:
        yield from detector._forecasts(recording)
    elif habits := detector.manifest.habits_of_telemetry:
        measured = recording.select(name for name in detector.channels if name in recording.channels)
        clock = ClosedClock.of(measured, habits.step_s)
        for name, forecast in detector._forecasts(clock.closed(measured)):
            yield name, Channel(clock.reopened(forecast.times_s), forecast.values)


def _on_a_closed_clock(detector: "Detector[Any]", recording: Recording, habits: Habits) -> Survey:
    """Score with a method that knows no passes. Its evidence shares each score out among the channels."""
    measured = recording.select(name for name in detector.channels if name in recording.channels)
    clock = ClosedClock.of(measured, habits.step_s)
    scores = detector._explained(CutFlight(clock.closed(measured), 0.0))
    times_s = clock.reopened(scores.times_s)
    evidence = np.ones((times_s.size, len(detector.channels))) if scores.evidence is None else scores.evidence
    shares = np.sqrt(evidence / evidence.max(axis=1, keepdims=True).clip(min=1e-300))
    shares[np.arange(times_s.size), evidence.argmax(axis=1)] = 1
    firsts = np.flatnonzero(np.diff(times_s, prepend=-np.inf))
    by_channel = (
        np.maximum.reduceat(scores.values[:, None] * shares, firsts).T.clip(max=1e30).astype(np.float32)
    )
    excursions = [
        Excursion(name, run.start, run.start, run.stop - 1, float(own[run].max()))
        for name, own in zip(detector.channels, by_channel, strict=True)
        for run in lasting_runs(own > np.float32(detector.threshold))
    ]
    return Survey(times_s[firsts], by_channel, excursions, scores.warnings)


def _failed_sensors(
    recording: Recording, habits: Habits, scored_s: Floats, threshold: float
) -> Iterator[Excursion]:
    """Yield each measurement that is still, or silent while others report, far longer than in training."""
    times_s = heard_times(recording.channels.values(), habits.step_s)
    for name in (name for name in habits.longest_hold if name in recording.channels):
        rows, values = rows_of(recording.channels[name], times_s)
        stretches = []  # the first row, the row at which it has lasted too long, the last, and what it is
        most = max(_FEWEST_READINGS, _TIMES_HABIT * habits.longest_hold[name])
        changes = np.append(changes_of(values), values.size)
        for run in np.flatnonzero(np.diff(changes) > most):
            first, stop = changes[run : run + 2]
            stretches.append(
                (rows[first], rows[first + most], rows[stop - 1], f"frozen at {values[first]:.4g}")
            )
        most = max(_FEWEST_READINGS, _TIMES_HABIT * habits.longest_silence[name])
        edges = np.concatenate([[-1], rows, [times_s.size]])
        for wait in np.flatnonzero(np.diff(edges) > most + 1):
            stretches.append((edges[wait] + 1, edges[wait] + most + 1, edges[wait + 1] - 1, "silent"))
        for first, failed, last, how in stretches:
            onset, raised, end = (
                scored_s.searchsorted(times_s[[first, failed, last]]).clip(max=scored_s.size - 1).tolist()
            )
            overdue = (last - first) / (failed - first)
            yield Excursion(name, onset, raised, end, threshold * max(_AT_THE_THRESHOLD, float(overdue)), how)
