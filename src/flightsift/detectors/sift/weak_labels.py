"""Learning each fault from one label for each log, without being told when the fault began.

A fault lasts until its log ends, so each log's last seconds show it. A discriminant of those marks how far
back the fault reaches, and is refitted on all of that. A second one is fitted on the fault's first moments.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats
from flightsift.detectors.sift.discriminant import (
    MIN_FEATURES,
    Background,
    Floats32,
    change_point,
    discriminant_scores,
    fit_discriminant,
)
from flightsift.detectors.sift.training_set import Flight, TrainingSet

# Tuned on ALFA. Discriminant scores are in standard deviations of fault-free flight.
_NOISE_SIGMAS = 3.0  # a score above this is more than noise
_MAX_FAULTY_SIGMAS = 8  # higher scores are clipped to this in finding a change point
_HEALTHY_PEAK_FACTOR = 1.5  # a fault is detected if its peak is this many times a healthy flight's
_MID_FLIGHT_DETECTION_RATE = 0.75  # below this, the fault is also tried as present from take-off
_CHANGE_POINT_ROUNDS = 3
_GUARD_S = 5.0  # left out before an estimated onset, since that may be late
_MIN_ONSET_LOGS = 8  # for a discriminant of the fault's first moments
_ONSET_WINDOW_S = 1.6  # the length of those moments
_ONSET_ROUNDS = 5
# Tuned on the wing.
_RELATIVE_WINDOW_S = 8.0  # of a fault, before the flight's past has taken it in
_MIN_RELATIVE_FEATURES = 20
_ONSET_SEARCH_S = 2  # they are sought up to this long after the estimated onset,
_ONSET_PEAK_SHARE = 0.6  # and begin where the score first reaches this share of its peak

_Backgrounds = Mapping[int | None, Background]  # by the fold that is held out; None for all the data


class HeldOutTest(NamedTuple):
    """One test statistic, with its value on each training flight from a fit without that flight's fold."""

    kind: Literal["novelty", "sustained", "onset", "relative"]
    fault: str | None  # None for novelty
    weights: Floats32  # of the discriminant that is fitted on all flights
    scores: dict[Flight, Floats]

    @property
    def clean_scores(self) -> dict[Flight, Floats]:
        return {f: scores[f.clean] for f, scores in self.scores.items() if f.has_clean_rows}

    @property
    def clean_peaks(self) -> list[float]:
        """The highest score in the fault-free part of each flight."""
        return [scores.max() for scores in self.clean_scores.values()]

    @property
    def fault_peaks(self) -> Floats:
        """The highest score in the faulty part of each flight with this fault."""
        return np.array(
            [s[f.clean_end :].max() for f, s in self.scores.items() if f.fault and f.fault == self.fault]
        )

    @property
    def missed_flights(self) -> list[Flight]:
        """The flights with this fault in which it is not detected."""
        flights = [flight for flight in self.scores if flight.fault == self.fault]
        return list(compress(flights, self.fault_peaks <= self._detection_floor))

    def clean_quantile(self, quantile: float) -> float:
        return float(np.quantile(np.concatenate(list(self.clean_scores.values())), quantile))

    def detection_rate(self, threshold: float = 0) -> float:
        """The share of the flights with this fault in which it is detected, and exceeds `threshold`."""
        return float(np.mean(self.fault_peaks > max(threshold, self._detection_floor)))

    @property
    def _detection_floor(self) -> float:
        """It rests on the healthy flights too, since all flights may end alike, in a landing."""
        healthy_peak = np.median([s[f.clean_start :].max() for f, s in self.scores.items() if not f.fault])
        return max(_HEALTHY_PEAK_FACTOR * float(healthy_peak), _NOISE_SIGMAS)


def locate_faults(data: TrainingSet) -> None:
    """Set each flight's onset and fault-free part. A fault that shows no onset is there from take-off."""
    untimed = [fault for fault in data.faults if any(f.known_onset_s is None for f in data.with_fault(fault))]
    for _ in range(_CHANGE_POINT_ROUNDS):
        _estimate_onsets(data, untimed)
    mid_flight = [fault for fault in untimed if not _mark_if_present_from_take_off(data, fault)]
    missed = [
        f for fault in mid_flight for f in _sustained_test(data, fault, _backgrounds(data)).missed_flights
    ]
    _limit_clean_to_first_half(missed)
    data.cross_fit()
    _estimate_onsets(data, mid_flight)
    _limit_clean_to_first_half(missed)


def _limit_clean_to_first_half(flights: Sequence[Flight]) -> None:
    """For flights whose onsets are guesses. A late guess would teach that the fault is healthy."""
    for flight in _untimed(flights):
        flight.clean_end = min(flight.clean_end, (flight.clean_start + len(flight.compressed)) // 2)


def _mark_if_present_from_take_off(data: TrainingSet, fault: str) -> bool:
    """Mark the fault's flights as wholly faulty if more of them are then detected. Returns whether it did."""
    mid_flight_rate = _sustained_test(data, fault, _backgrounds(data)).detection_rate()
    if mid_flight_rate >= _MID_FLIGHT_DETECTION_RATE:
        return False
    previous = {flight: (flight.onset, flight.clean_end) for flight in _untimed(data.with_fault(fault))}
    for flight in previous:
        flight.onset = flight.clean_end = flight.clean_start
    if _sustained_test(data, fault, _backgrounds(data)).detection_rate() > mid_flight_rate:
        return True
    for flight, (onset, clean_end) in previous.items():
        flight.onset = onset
        flight.clean_end = clean_end
    return False


def _untimed(flights: Sequence[Flight]) -> list[Flight]:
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
            faulty_mean = float(np.clip(scores[flight.onset :].mean(), _NOISE_SIGMAS, _MAX_FAULTY_SIGMAS))
            flight.onset = flight.clean_start + change_point(scores[flight.clean_start :], faulty_mean)
            flight.clean_end = max(flight.clean_start, flight.onset - data.rows(_GUARD_S))


def discriminant_tests(data: TrainingSet) -> Iterator[HeldOutTest]:
    """A test of each fault while it lasts and, if enough logs show how it begins, one of its onset."""
    backgrounds = _backgrounds(data)
    for fault in data.faults:
        yield _sustained_test(data, fault, backgrounds)
        mid_flight = [flight for flight in data.with_fault(fault) if flight.has_clean_rows]
        if len(mid_flight) >= _MIN_ONSET_LOGS and data.settings.onset_signatures:
            yield _onset_test(data, fault, mid_flight, backgrounds)


def relative_tests(data: TrainingSet, faults: Sequence[str]) -> Iterator[HeldOutTest]:
    """For each of those faults that begins in flight, a test of how it differs from the flight before it."""
    backgrounds = _backgrounds(data, relative=True) if faults else {}
    for fault in faults:
        flights = [
            flight
            for flight in data.with_fault(fault)
            if flight.has_clean_rows and flight.relative[flight.onset].any()
        ]
        if 2 * len(flights) > len(data.with_fault(fault)):
            windows = {f: slice(f.onset, f.onset + data.rows(_RELATIVE_WINDOW_S)) for f in flights}
            yield HeldOutTest("relative", fault, *_cross_validate(data, windows, backgrounds, relative=True))


def _sustained_test(data: TrainingSet, fault: str, backgrounds: _Backgrounds) -> HeldOutTest:
    flights = data.with_fault(fault)
    first_fit = fit_discriminant([flight.compressed[flight.onset :] for flight in flights], backgrounds[None])
    faulty_rows = {flight: _clearest_rows(flight, first_fit) for flight in flights}
    return HeldOutTest("sustained", fault, *_cross_validate(data, faulty_rows, backgrounds))


def _clearest_rows(flight: Flight, weights: Floats32) -> NDArray[np.intp]:
    """The higher-scoring half of the faulty rows, since a stuck control shows only while it is needed."""
    scores = discriminant_scores(flight.compressed[flight.onset :], weights)
    return flight.onset + np.flatnonzero(scores >= np.median(scores))


def _onset_test(
    data: TrainingSet, fault: str, flights: Sequence[Flight], backgrounds: _Backgrounds
) -> HeldOutTest:
    """Each round moves the windows to where the last round's discriminant first responds."""
    starts = {flight: flight.onset for flight in flights}
    for _ in range(_ONSET_ROUNDS):
        windows = {f: slice(start, start + data.rows(_ONSET_WINDOW_S)) for f, start in starts.items()}
        weights, scores = _cross_validate(data, windows, backgrounds)
        for flight in flights:
            nearby = scores[flight][flight.clean_end : flight.onset + data.rows(_ONSET_SEARCH_S)]
            if nearby.max() > _NOISE_SIGMAS:
                responds = nearby > max(_NOISE_SIGMAS, _ONSET_PEAK_SHARE * nearby.max())
                starts[flight] = flight.clean_end + int(responds.argmax())
    return HeldOutTest("onset", fault, weights, scores)


def _cross_validate(
    data: TrainingSet,
    faulty_rows: Mapping[Flight, slice | NDArray[np.intp]],
    backgrounds: _Backgrounds,
    relative: bool = False,
) -> tuple[Floats32, dict[Flight, Floats]]:
    """The discriminant of those rows, and every flight's scores from one fitted without its fold.

    A fault that only one fold has cannot be held out, so that fold's discriminant sees it.
    """
    means = {f: f.inputs(relative)[rows].mean(axis=0, keepdims=True) for f, rows in faulty_rows.items()}
    fewest = _MIN_RELATIVE_FEATURES if relative else MIN_FEATURES
    weights = {}
    for fold, background in backgrounds.items():
        outside_fold = [mean for flight, mean in means.items() if flight.fold != fold]
        weights[fold] = fit_discriminant(outside_fold or list(means.values()), background, fewest)
    return weights[None], {f: discriminant_scores(f.inputs(relative), weights[f.fold]) for f in data.flights}
