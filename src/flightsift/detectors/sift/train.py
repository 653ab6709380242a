"""Training. Every threshold comes from scores on flight that was held out from the fit."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from flightsift.core.errors import listing
from flightsift.core.recording import Floats
from flightsift.detectors.sift.calibration import Peaks, find_peaks, find_threshold, fit_exponential_tail
from flightsift.detectors.sift.decision import DecisionRule, manoeuvre_discount
from flightsift.detectors.sift.model import Model
from flightsift.detectors.sift.novelty import (
    INSTANT,
    NOVELTY_TESTS,
    SHIFT,
    SUSTAINED,
    NoveltyStatistics,
    RunningPeakNormaliser,
)
from flightsift.detectors.sift.training_set import Flight, TrainingSet
from flightsift.detectors.sift.weak_labels import HeldOutTest, discriminant_tests, locate_faults

_DISABLED = 1e100  # a threshold that nothing reaches

# All that follow were tuned on ALFA.
_PEAK_SEPARATION_S = 10.0  # nearer peaks make one alarm
_MIN_DETECTION_RATE = 0.3  # on held-out logs, for a discriminant to be kept
_DISCOUNT_QUANTILE = 0.6  # of sustained novelty, above which an onset discriminant counts for less
_BASELINE_QUANTILE = 0.8  # of a test in fault-free flight, from which an alarm's onset is dated
_MAX_NOVELTY_FACTOR = 2  # a fault is named only up to this many times the novelty that it had in training

# Flight that is taken as healthy, but does not look it.
_MIN_FLIGHTS_TO_COMPARE = 3
_OUTLIER_FACTOR = 3  # times the median flight's peak novelty,
_MIN_TYPICAL_NOVELTY = 1.5  # which is taken to be at least this
_WEAK_FAULT_QUANTILE = 0.25  # of a fault's peaks; a mislabelled flight exceeds this,
_MISLABELLED_FACTOR = 2  # and so many times
_HIGH_CLEAN_QUANTILE = 0.75  # this quantile of the fault-free peaks
_FLIGHTS_PER_MISLABELLED = 10  # if more than one in so many do, the discriminant is at fault, not the labels

# Sharing the accepted false alarms among the tests.
_MIN_NOVELTY_SHARE = 1 / 3
_BASE_DEMAND = 0.5  # of each discriminant; each of its faults near the threshold adds 1
_NEAR_THRESHOLD_SCALES = 2  # in tail scales
_MIN_TOTAL_DEMAND = 2  # with less, the discriminants leave part of their share to novelty

# Bounds on the scale of a tail.
_MIN_DISCRIMINANT_TAIL_SCALE = 0.4
_MIN_NOVELTY_TAIL_SHARE = 0.08  # of the median flight's peak,
_MIN_TYPICAL_PEAK = 0.1  # which would be 0 for the shift of a constant

# Bounds on thresholds.
# As a share of a weak fault's peak. An onset test only makes an alarm earlier, so it may ask for more.
_MIN_THRESHOLD_SHARE = {"sustained": 0.7, "onset": 0.9}
# Below these, no feature need lie beyond what training has shown or, with `adapt`, what this flight has.
_MIN_NOVELTY_THRESHOLDS = (1.2, 1.0, 5.0)
_MIN_ADAPTIVE_NOVELTY_THRESHOLDS = (2.1, 2.2, _DISABLED)
_SATURATED_NOVELTY = 6.0  # large residuals are compressed, so even a crash gets little more than this
_EXTRAPOLATION_DIVISOR = 5  # shrinks the part of a novelty threshold that lies beyond that and every peak
_SHIFT_SETTLING_S = 40.0  # of a flight, until its shifts have grown to their usual size
_MIN_SETTLED_S = 60.0  # of training flight beyond that; with less, the shift test is disabled


class _Candidate(NamedTuple):
    """A test, and what calibration needs to set its threshold."""

    test: HeldOutTest
    peaks: Peaks  # in fault-free flight
    min_tail_scale: float


def train_model(data: TrainingSet) -> tuple[Model, list[str]]:
    """The model, and warnings for its user."""
    notes: list[str] = []
    data.cross_fit()
    if data.faults:
        locate_faults(data)
    novelty_tests = _novelty_tests(data)
    if outliers := _outliers(novelty_tests[INSTANT]):
        notes += _exclude(data, outliers, "is far stranger than any other")
        data.cross_fit()
        novelty_tests = _novelty_tests(data)

    fault_tests = list(discriminant_tests(data)) if data.faults and data.settings.signatures else []
    sustained = novelty_tests[SUSTAINED]
    discount_above = _clean_quantile(sustained, _DISCOUNT_QUANTILE)
    for test in fault_tests:
        if test.kind == "onset":
            for flight, scores in test.scores.items():
                scores *= manoeuvre_discount(sustained.scores[flight], discount_above)
        notes += _exclude(data, _mislabelled(test), f"looks like '{test.fault}'")

    novelty = [_candidate(data, test) for test in novelty_tests]
    discriminants = [c for test in fault_tests if _generalises(c := _candidate(data, test))]
    faults = [str(candidate.test.fault) for candidate in discriminants]
    if fault_tests and (unlearned := [f"'{fault}'" for fault in data.faults if fault not in faults]):
        notes.append(
            f"no signature held up on held-out logs, so {listing(unlearned)} will be found only if gross"
        )
    rule = _decision_rule(data, novelty, discriminants, discount_above)
    return Model(
        data.channel_statistics, data.fit_regressions(), data.fit_feature_scale(), rule, faults
    ), notes


def _novelty_tests(data: TrainingSet) -> list[HeldOutTest]:
    scales = {fold: data.fit_feature_scale(fold) for fold in data.folds}
    row_rate_hz = data.settings.effective_rate_hz / data.stride
    statistics = {}
    for flight in data.flights:
        scale = scales[flight.fold]
        squared_residuals = scale.squared_residuals(flight.features)
        if data.settings.adapt:
            squared_residuals = RunningPeakNormaliser(row_rate_hz)(squared_residuals)
        statistics[flight] = NoveltyStatistics(scale, row_rate_hz)(squared_residuals)
    no_weights = np.empty(0, np.float32)
    return [
        HeldOutTest("novelty", None, no_weights, {f: values[:, column] for f, values in statistics.items()})
        for column in range(NOVELTY_TESTS)
    ]


def _clean_quantile(test: HeldOutTest, quantile: float) -> float:
    return float(np.quantile(np.concatenate(list(test.clean_scores.values())), quantile))


def _first_crossings(test: HeldOutTest, threshold: float) -> dict[Flight, int]:
    """The flights that exceed `threshold` in their fault-free part, and the row at which each first does."""
    return {
        flight: flight.clean_start + int((scores > threshold).argmax())
        for flight, scores in test.clean_scores.items()
        if scores.max() > threshold
    }


def _outliers(test: HeldOutTest) -> dict[Flight, int]:
    """Flights with far more novelty than the rest. One would lift the threshold above every fault."""
    peaks = test.clean_peaks
    if len(peaks) < _MIN_FLIGHTS_TO_COMPARE:
        return {}
    return _first_crossings(test, _OUTLIER_FACTOR * max(float(np.median(peaks)), _MIN_TYPICAL_NOVELTY))


def _mislabelled(test: HeldOutTest) -> dict[Flight, int]:
    """The few flights that show a fault as clearly as those that are labelled with it."""
    clean_peaks, fault_peaks = test.clean_peaks, test.fault_peaks
    weak_fault = float(np.quantile(fault_peaks, _WEAK_FAULT_QUANTILE))
    high_clean = float(np.quantile(clean_peaks, _HIGH_CLEAN_QUANTILE))
    suspects = _first_crossings(test, max(weak_fault, _MISLABELLED_FACTOR * high_clean))
    are_few = _FLIGHTS_PER_MISLABELLED * len(suspects) <= len(clean_peaks)
    return suspects if fault_peaks.size >= _MIN_FLIGHTS_TO_COMPARE and are_few else {}


def _exclude(data: TrainingSet, from_row: Mapping[Flight, int], reason: str) -> list[str]:
    """End each flight's fault-free part shortly before its row. Returns a warning for each healthy one."""
    notes = []
    for flight, row in from_row.items():
        flight.clean_end = max(flight.clean_start, row - data.rows(_PEAK_SEPARATION_S))
        if not flight.fault:
            time_s = (flight.offset_steps + row * data.stride) / data.settings.rate_hz
            notes.append(
                f"{flight.id} is left out from {time_s:.0f} s into its flight: though taken as healthy, "
                f"it {reason}; scan it to see"
            )
    return notes


def _candidate(data: TrainingSet, test: HeldOutTest) -> _Candidate:
    flight_peaks = test.clean_peaks
    # With few flights, how they differ from each other says more than the peaks within them.
    standard_error = float(np.std(flight_peaks) / np.sqrt(len(flight_peaks)))
    if test.fault:
        floor = _MIN_DISCRIMINANT_TAIL_SCALE
    else:
        floor = _MIN_NOVELTY_TAIL_SHARE * max(float(np.median(flight_peaks)), _MIN_TYPICAL_PEAK)
    peaks = find_peaks(list(test.clean_scores.values()), data.rows(_PEAK_SEPARATION_S))
    return _Candidate(test, peaks, max(standard_error, floor))


def _generalises(discriminant: _Candidate) -> bool:
    """Whether it detects enough held-out faults, at a threshold that fault-free flight exceeds once."""
    location, _ = fit_exponential_tail(discriminant.peaks.capped)
    return discriminant.test.detection_rate(location) >= _MIN_DETECTION_RATE


def _demand(discriminant: _Candidate) -> float:
    """False alarms are best spent on the discriminant with the most faults close to its threshold."""
    if discriminant.test.kind == "onset":
        return _BASE_DEMAND
    location, scale = fit_exponential_tail(discriminant.peaks.capped)
    near = location + _NEAR_THRESHOLD_SCALES * max(scale, discriminant.min_tail_scale)
    return _BASE_DEMAND + int(np.count_nonzero(discriminant.test.fault_peaks < near))


def _false_alarm_shares(discriminants: Sequence[_Candidate]) -> Floats:
    """(tests,), with a sum of 1. The novelty tests divide evenly what the discriminants leave."""
    demands = np.array([_demand(discriminant) for discriminant in discriminants])
    shares = demands * (1 - _MIN_NOVELTY_SHARE) / max(demands.sum(), _MIN_TOTAL_DEMAND)
    return np.append(np.full(NOVELTY_TESTS, (1 - shares.sum()) / NOVELTY_TESTS), shares)


def _bounded_novelty_thresholds(data: TrainingSet, novelty: Sequence[_Candidate], fitted: Floats) -> Floats:
    if not data.settings.novelty:
        return fitted.clip(min=_DISABLED)
    thresholds = fitted.copy()
    for index in (INSTANT, SUSTAINED):  # a tail fitted to a minute of flight would reach beyond saturation
        ceiling = max(float(novelty[index].peaks.uncapped[0]), _SATURATED_NOVELTY)
        thresholds[index] = min(fitted[index], ceiling + (fitted[index] - ceiling) / _EXTRAPOLATION_DIVISOR)
    return thresholds.clip(
        min=_MIN_ADAPTIVE_NOVELTY_THRESHOLDS if data.settings.adapt else _MIN_NOVELTY_THRESHOLDS
    )


def _can_calibrate_shifts(data: TrainingSet) -> bool:
    settling_rows = data.rows(_SHIFT_SETTLING_S)
    settled_rows = sum(max(f.clean_end - max(f.clean_start, settling_rows), 0) for f in data.flights)
    return settled_rows >= data.rows(_MIN_SETTLED_S)


def _decision_rule(
    data: TrainingSet,
    novelty: Sequence[_Candidate],
    discriminants: Sequence[_Candidate],
    discount_above: float,
) -> DecisionRule:
    candidates = [*novelty, *discriminants]
    expected_alarms = (
        _false_alarm_shares(discriminants) * data.settings.false_alarms_per_hour * data.clean_hours
    )
    thresholds, tail_scales = np.array(
        [
            find_threshold(candidate.peaks, expected, candidate.min_tail_scale)
            for candidate, expected in zip(candidates, expected_alarms, strict=True)
        ]
    ).T
    thresholds[:NOVELTY_TESTS] = _bounded_novelty_thresholds(data, novelty, thresholds[:NOVELTY_TESTS])
    if not _can_calibrate_shifts(data):
        thresholds[SHIFT] = _DISABLED

    fault_tests = [discriminant.test for discriminant in discriminants]
    max_novelty = []
    for index, test in enumerate(fault_tests, start=NOVELTY_TESTS):
        # A fault that always scores high gains nothing from a low threshold.
        weak_fault = np.quantile(test.fault_peaks, _WEAK_FAULT_QUANTILE)
        thresholds[index] = max(thresholds[index], _MIN_THRESHOLD_SHARE[test.kind] * weak_fault)
        novelty_peaks = [s.max() for f, s in novelty[INSTANT].test.scores.items() if f.fault == test.fault]
        max_novelty.append(_MAX_NOVELTY_FACTOR * max(thresholds[INSTANT], *novelty_peaks))
    return DecisionRule(
        weights=np.array([test.weights for test in fault_tests], float).T,
        threshold=thresholds,
        tail_scale=tail_scales,
        baseline=np.array([_clean_quantile(candidate.test, _BASELINE_QUANTILE) for candidate in candidates]),
        discount_above=np.array([discount_above if test.kind == "onset" else np.inf for test in fault_tests]),
        max_novelty=np.array(max_novelty),
    )
