"""Learning each fault from one label for each log, without being told when the fault began.

A fault lasts until its log ends, so each log's last seconds show it. A discriminant of those seconds marks
how far back the fault reaches, and is refitted on that whole stretch. A second one learns its first moments.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.detectors.sift.calibration import NOISE_SIGMAS, HeldOutScores
from flightsift.detectors.sift.comparison import Floats32
from flightsift.detectors.sift.tests.discriminant import Discriminant, Onset, Relative, Signature
from flightsift.detectors.sift.training_set import Background, TrainingFlight, TrainingSet

# Tuned on ALFA. Discriminant scores are in standard deviations of fault-free flight.
_RIDGE = 0.5
_MIN_FEATURES = 4  # a discriminant from n logs uses n³ / _FEATURE_COUNT_DIVISOR features, within these bounds
_MAX_FEATURES = 200
_FEATURE_COUNT_DIVISOR = 25
_BETWEEN_LOG_VARIANCE_FLOOR = 0.5  # added to a feature's variance between logs, in ranking the features
_MAX_WEIGHT_NORM = 10  # matters only where the chosen features hardly vary in fault-free flight
_MAX_FAULTY_SIGMAS = 8  # higher scores are clipped to this in finding a change point
_MID_FLIGHT_DETECTION_RATE = 0.75  # below this, the fault is also tried as present from take-off
_CHANGE_POINT_ROUNDS = 3
_GUARD_S = 5.0  # left out before an estimated onset, since that may be late
_MIN_ONSET_LOGS = 8  # an onset discriminant needs this many logs in which the fault begins in flight
_ONSET_WINDOW_S = 1.6  # the length of a fault's first moments
_ONSET_ROUNDS = 5
# Tuned on the wing.
_RELATIVE_WINDOW_S = 8.0  # the start of a fault, before the flight's past has absorbed it
_MIN_RELATIVE_FEATURES = 20
_ONSET_SEARCH_S = 2  # a fault's first moments are sought up to this long after the estimated onset,
_ONSET_PEAK_SHARE = 0.6  # and begin where the score first reaches this share of its peak

_Backgrounds = Mapping[int | None, Background]  # by the fold that is held out; None for all the data


class Candidate(NamedTuple):
    """A discriminant that is fitted on all flights but has no threshold yet, and its held-out scores."""

    test: Discriminant
    held_out: HeldOutScores


def locate_faults(data: TrainingSet) -> None:
    """Set each flight's onset and fault-free part. A fault that shows no onset is there from take-off."""
    untimed = [fault for fault in data.faults if any(f.known_onset_s is None for f in data.with_fault(fault))]
    for _ in range(_CHANGE_POINT_ROUNDS):
        _estimate_onsets(data, untimed)
    mid_flight = [fault for fault in untimed if not _mark_if_present_from_take_off(data, fault)]
    missed = [
        f
        for fault in mid_flight
        for f in _fit_signature(data, fault, _backgrounds(data)).held_out.missed_flights
    ]
    _limit_clean_to_first_half(missed)
    data.cross_fit()
    _estimate_onsets(data, mid_flight)
    _limit_clean_to_first_half(missed)


def _limit_clean_to_first_half(flights: Sequence[TrainingFlight]) -> None:
    """End the fault-free part by mid-flight, since an onset guessed late would teach a fault as healthy."""
    for flight in _untimed(flights):
        flight.clean_end = min(flight.clean_end, (flight.clean_start + len(flight.compressed)) // 2)


def _mark_if_present_from_take_off(data: TrainingSet, fault: str) -> bool:
    """Mark the fault's flights as wholly faulty if more of them are then detected. Return whether it did."""
    mid_flight_rate = _fit_signature(data, fault, _backgrounds(data)).held_out.detection_rate()
    if mid_flight_rate >= _MID_FLIGHT_DETECTION_RATE:
        return False
    previous = {flight: (flight.onset, flight.clean_end) for flight in _untimed(data.with_fault(fault))}
    for flight in previous:
        flight.onset = flight.clean_end = flight.clean_start
    if _fit_signature(data, fault, _backgrounds(data)).held_out.detection_rate() > mid_flight_rate:
        return True
    for flight, (onset, clean_end) in previous.items():
        flight.onset = onset
        flight.clean_end = clean_end
    return False


def _untimed(flights: Sequence[TrainingFlight]) -> list[TrainingFlight]:
    return [flight for flight in flights if flight.known_onset_s is None]


def _backgrounds(data: TrainingSet, relative: bool = False) -> _Backgrounds:
    return {fold: data.background(fold, relative) for fold in (None, *data.folds)}


def _estimate_onsets(data: TrainingSet, faults: Sequence[str]) -> None:
    background = data.background()
    for fault in faults:
        flights = data.with_fault(fault)
        weights = fit_discriminant([flight.compressed[flight.onset :] for flight in flights], background)
        for flight in _untimed(flights):
            scores = discriminant_scores(flight.compressed, weights)
            faulty_mean = float(np.clip(scores[flight.onset :].mean(), NOISE_SIGMAS, _MAX_FAULTY_SIGMAS))
            flight.onset = flight.clean_start + change_point(scores[flight.clean_start :], faulty_mean)
            flight.clean_end = max(flight.clean_start, flight.onset - data.rows(_GUARD_S))


def absolute_candidates(data: TrainingSet) -> Iterator[Candidate]:
    """Yield each fault's signature and, if enough logs show how it begins, a test of its onset."""
    backgrounds = _backgrounds(data)
    for fault in data.faults:
        yield _fit_signature(data, fault, backgrounds)
        mid_flight = [flight for flight in data.with_fault(fault) if flight.has_clean_rows]
        if len(mid_flight) >= _MIN_ONSET_LOGS and data.settings.onset_signatures:
            yield _fit_onset(data, fault, mid_flight, backgrounds)


def relative_candidates(data: TrainingSet, faults: Sequence[str]) -> Iterator[Candidate]:
    """Yield a relative discriminant for each of `faults` that begins in flight in most of its logs."""
    backgrounds = _backgrounds(data, relative=True) if faults else {}
    for fault in faults:
        flights = [
            flight
            for flight in data.with_fault(fault)
            if flight.has_clean_rows and flight.relative[flight.onset].any()
        ]
        if 2 * len(flights) > len(data.with_fault(fault)):
            windows = {f: slice(f.onset, f.onset + data.rows(_RELATIVE_WINDOW_S)) for f in flights}
            yield _cross_validate(data, Relative, fault, windows, backgrounds)


def _fit_signature(data: TrainingSet, fault: str, backgrounds: _Backgrounds) -> Candidate:
    flights = data.with_fault(fault)
    first_fit = fit_discriminant([flight.compressed[flight.onset :] for flight in flights], backgrounds[None])
    faulty_rows = {flight: _clearest_rows(flight, first_fit) for flight in flights}
    return _cross_validate(data, Signature, fault, faulty_rows, backgrounds)


def _clearest_rows(flight: TrainingFlight, weights: Floats32) -> NDArray[np.intp]:
    """Return the higher-scoring half of the faulty rows, since a stuck control shows only when used."""
    scores = discriminant_scores(flight.compressed[flight.onset :], weights)
    return flight.onset + np.flatnonzero(scores >= np.median(scores))


def _fit_onset(
    data: TrainingSet, fault: str, flights: Sequence[TrainingFlight], backgrounds: _Backgrounds
) -> Candidate:
    """Fit an onset test. Each round moves the windows to where the last round's fit first responds."""
    starts = {flight: flight.onset for flight in flights}
    for _ in range(_ONSET_ROUNDS):
        windows = {f: slice(start, start + data.rows(_ONSET_WINDOW_S)) for f, start in starts.items()}
        candidate = _cross_validate(data, Onset, fault, windows, backgrounds)
        for flight in flights:
            nearby = candidate.held_out.scores[flight][
                flight.clean_end : flight.onset + data.rows(_ONSET_SEARCH_S)
            ]
            if nearby.max() > NOISE_SIGMAS:
                responds = nearby > max(NOISE_SIGMAS, _ONSET_PEAK_SHARE * nearby.max())
                starts[flight] = flight.clean_end + int(responds.argmax())
    return candidate


def _cross_validate(
    data: TrainingSet,
    test_class: type[Discriminant],
    fault: str,
    faulty_rows: Mapping[TrainingFlight, slice | NDArray[np.intp]],
    backgrounds: _Backgrounds,
) -> Candidate:
    """Fit a discriminant to `faulty_rows`, and score every flight with one that is fitted without its fold.

    A fault that only one fold has cannot be held out, so that fold's discriminant sees it.
    """
    relative = test_class is Relative
    means = {f: f.inputs(relative)[rows].mean(axis=0, keepdims=True) for f, rows in faulty_rows.items()}
    fewest = _MIN_RELATIVE_FEATURES if relative else _MIN_FEATURES
    weights = {}
    for fold, background in backgrounds.items():
        outside_fold = [mean for flight, mean in means.items() if flight.fold != fold]
        weights[fold] = fit_discriminant(outside_fold or list(means.values()), background, fewest)
    scores = {f: discriminant_scores(f.inputs(relative), weights[f.fold]) for f in data.flights}
    return Candidate(
        test_class(fault=fault, weights=weights[None].astype(float)), HeldOutScores(scores, fault)
    )


def fit_discriminant(
    faulty_logs: Sequence[Floats32], background: Background, fewest: int = _MIN_FEATURES
) -> Floats32:
    """Return weights, and last an offset, that give the background a mean of 0 and a deviation of 1.

    It selects the features on which the logs agree, and the more logs there are, the more features.
    """
    log_means = np.array([rows.mean(axis=0) for rows in faulty_logs]) - background.mean
    shift = log_means.mean(axis=0)
    count = int(np.clip(len(faulty_logs) ** 3 / _FEATURE_COUNT_DIVISOR, fewest, _MAX_FEATURES))
    between_logs = np.sqrt(_BETWEEN_LOG_VARIANCE_FLOOR + log_means.var(axis=0))
    selected = np.argsort(-np.abs(shift) / between_logs, kind="stable")[:count]
    centred = background.rows[:, selected] - background.mean[selected]
    covariance = centred.T @ centred / len(centred) + _RIDGE * np.eye(selected.size)
    direction = np.linalg.solve(covariance, shift[selected])
    deviation = float((centred @ direction).std())
    direction /= max(deviation, float(np.linalg.norm(direction)) / _MAX_WEIGHT_NORM, 1e-12)
    weights = np.zeros(shift.size + 1, np.float32)
    weights[selected] = direction
    weights[-1] = -background.mean[selected] @ direction
    return weights


def discriminant_scores(rows: NDArray[np.floating], weights: NDArray[np.floating]) -> NDArray[np.float64]:
    return np.asarray(rows @ weights[:-1] + weights[-1], np.float64)


def change_point(scores: NDArray[np.float64], faulty_mean: float) -> int:
    """Return the CUSUM estimate of the step at which the scores moved from 0 to `faulty_mean` for good.

    Scores are clipped to that range, so that neither a spike nor a lull decides it.
    """
    return int(np.cumsum((scores.clip(0, faulty_mean) - faulty_mean / 2)[::-1])[::-1].argmax())
