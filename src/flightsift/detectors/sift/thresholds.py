"""Each test's threshold: its part of the accepted false alarms, and an allowance for days not yet seen."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.common.flights import whole_name
from flightsift.detectors.sift.calibration import (
    Peaks,
    find_peaks,
    find_threshold,
    fit_exponential_tail,
    threshold_by_log,
)
from flightsift.detectors.sift.decision import DecisionRule
from flightsift.detectors.sift.novelty import INSTANT, SHIFT, SUSTAINED
from flightsift.detectors.sift.training_set import TrainingSet
from flightsift.detectors.sift.weak_labels import HeldOutTest

PEAK_SEPARATION_S = 10.0  # nearer peaks make one alarm
WEAK_FAULT_QUANTILE = 0.25  # of a fault's peaks
_DISABLED = 1e100  # a threshold that nothing reaches

# Tuned on ALFA.
_MIN_DETECTION_RATE = 0.3  # on held-out logs, for a discriminant to be kept
_BASELINE_QUANTILE = 0.8  # of a test in fault-free flight, from which an alarm's onset is dated
_MAX_NOVELTY_FACTOR = 2  # a fault is named only up to this many times the novelty that it had in training

# Sharing the accepted false alarms among the tests.
_AIM = 0.7  # of `false_alarm_share`, which is an upper bound
_MIN_LABEL_FREE_SHARE = 1 / 3
# Within that share:
_NOVELTY_WEIGHTS = (1, 1, 1)  # instant, sustained and shift
_CHANGE_WEIGHTS = (8, 0.3, 1)  # residual, gain and upset
_BALANCE_WEIGHT = 1
_BASE_DEMAND = 0.5  # of each discriminant; each of its faults near the threshold adds 1
_NEAR_THRESHOLD_SCALES = 2  # in tail scales
_MIN_TOTAL_DEMAND = 2  # with less, the discriminants leave part of their share to the other tests

# Bounds on the scale of a tail.
_MIN_DISCRIMINANT_TAIL_SCALE = 0.4
_MIN_NOVELTY_TAIL_SHARE = 0.08  # of the median flight's peak,
_MIN_TYPICAL_PEAK = 0.1  # which would be 0 for the shift of a constant

# Bounds on thresholds.
# As a share of a weak fault's peak. An onset test only makes an alarm earlier, so it may ask for more.
_MIN_THRESHOLD_SHARE = {"sustained": 0.7, "relative": 0.7, "onset": 0.9}
# Below these, no feature need lie beyond what training has shown or, with `adapt`, what this flight has.
_MIN_NOVELTY_THRESHOLDS = (1.2, 1.0, 5.0)
_MIN_ADAPTIVE_NOVELTY_THRESHOLDS = (2.1, 2.2, _DISABLED)
_SATURATED_NOVELTY = 6.0  # large residuals are compressed, so even a crash gets little more than this
_EXTRAPOLATION_DIVISOR = 5  # shrinks the part of a novelty threshold that lies beyond that and every peak
_SHIFT_SETTLING_S = 40.0  # of a flight, until its shifts have grown to their usual size
_MIN_SETTLED_S = 60.0  # of training flight beyond that; with less, the shift test is disabled

# Tuned on all the fleets. A novelty threshold is multiplied by 1 + 0.7 / days + 1 / max(logs, 4), and one of
# change by 1 + 0.25 / days. Both margins shrink if more than a tenth of the logs may be flagged.
_NOVELTY_ALLOWANCE, _FEW_LOGS_ALLOWANCE, _FEWEST_LOGS = 0.7, 1.0, 4
_CHANGE_ALLOWANCE = 0.25
_CAUTIOUS_SHARE = 0.1
_MIN_CHANGE_THRESHOLDS = (2.5, 3.3, 3.2)  # residual, gain and upset
_MIN_BALANCE_THRESHOLD = 5.0
_MIN_PAST_S = 20.0  # if the usual flight is shorter, it has too little past to be compared with
_CONSTANT_TAIL_SCALE, _DISCORD_TAIL_SCALE = 0.3, 0.1  # both tests have a threshold of 1


class Candidate(NamedTuple):
    """A test, and what calibration needs to set its threshold."""

    test: HeldOutTest
    peaks: Peaks  # in fault-free flight
    min_tail_scale: float

    @classmethod
    def of(cls, data: TrainingSet, test: HeldOutTest) -> "Candidate":
        flight_peaks = test.clean_peaks
        # With few flights, how they differ from each other says more than the peaks within them.
        standard_error = float(np.std(flight_peaks) / np.sqrt(len(flight_peaks)))
        if test.fault:
            floor = _MIN_DISCRIMINANT_TAIL_SCALE
        else:
            floor = _MIN_NOVELTY_TAIL_SHARE * max(float(np.median(flight_peaks)), _MIN_TYPICAL_PEAK)
        peaks = find_peaks(list(test.clean_scores.values()), data.rows(PEAK_SEPARATION_S))
        return cls(test, peaks, max(standard_error, floor))

    @property
    def generalises(self) -> bool:
        """Whether it detects enough held-out faults, at a threshold that fault-free flight exceeds once."""
        location, _ = fit_exponential_tail(self.peaks.capped)
        return self.test.detection_rate(location) >= _MIN_DETECTION_RATE


class LabelFreeTests(NamedTuple):
    novelty: list[HeldOutTest]
    changes: list[HeldOutTest]
    balance: HeldOutTest


def decision_rule(
    data: TrainingSet,
    label_free: LabelFreeTests,
    discriminants: Sequence[Candidate],
    discount_above: float,
    has_discords: bool,
) -> DecisionRule:
    """The relative ones must come last among `discriminants`."""
    settings = data.settings
    if settings.false_alarms_per_hour:
        accepted = settings.false_alarms_per_hour * data.clean_hours
    else:
        accepted = _AIM * settings.false_alarm_share * data.clean_logs
    demands = np.array([_demand(discriminant) for discriminant in discriminants])
    for_faults = accepted * demands * (1 - _MIN_LABEL_FREE_SHARE) / max(demands.sum(), _MIN_TOTAL_DEMAND)
    has_changes = settings.novelty and settings.changes and not settings.adapt
    has_balance = settings.steady and not settings.adapt and max(label_free.balance.clean_peaks) > 0
    weights = sum(_NOVELTY_WEIGHTS) + sum(_CHANGE_WEIGHTS) * has_changes + _BALANCE_WEIGHT * has_balance
    per_weight = (accepted - for_faults.sum()) / weights

    # Whoever accepts more false alarms than the default needs less of a margin against them.
    caution = min(1, _CAUTIOUS_SHARE * data.clean_logs / accepted)

    # A row for each test: its threshold and the scale of its tail.
    novelty = _for_novelty(data, label_free.novelty, per_weight, caution)
    faults = [_for_fault(*pair) for pair in zip(discriminants, for_faults, strict=True)]
    allowance = 1 + caution * _CHANGE_ALLOWANCE / data.days
    changes = [
        _by_log(test, weight * per_weight, allowance, least if has_changes else _DISABLED)
        for test, weight, least in zip(
            label_free.changes, _CHANGE_WEIGHTS, _least_changes(data, caution), strict=True
        )
    ]
    least = _MIN_BALANCE_THRESHOLD if has_balance else _DISABLED
    balance = _by_log(label_free.balance, _BALANCE_WEIGHT * per_weight, 1, least)
    discords = [(1, _DISCORD_TAIL_SCALE)] if has_discords else []
    constant = (_DISABLED if settings.adapt else 1, _CONSTANT_TAIL_SCALE)
    thresholds, tail_scales = np.array([*novelty, *faults, *changes, *discords, balance, constant]).T

    fault_tests = [discriminant.test for discriminant in discriminants]
    dated = [*label_free.novelty, *fault_tests, *label_free.changes]
    absolute = [test for test in fault_tests if test.kind != "relative"]
    return DecisionRule(
        weights=np.array([test.weights for test in absolute], float).T,
        relative_weights=np.array([test.weights for test in fault_tests if test.kind == "relative"], float).T,
        threshold=thresholds,
        tail_scale=tail_scales,
        # An imbalance is dated from take-off, and a constant's change from when it came.
        baseline=np.array(
            [*(test.clean_quantile(_BASELINE_QUANTILE) for test in dated), *(1 for _ in discords), 0, 0]
        ),
        discount_above=np.array([discount_above if test.kind == "onset" else np.inf for test in absolute]),
        max_novelty=np.array(
            [_max_novelty(label_free.novelty[INSTANT], test, thresholds[INSTANT]) for test in fault_tests]
        ),
    )


def _demand(discriminant: Candidate) -> float:
    """False alarms are best spent on the discriminant with the most faults close to its threshold."""
    if discriminant.test.kind == "onset":
        return _BASE_DEMAND
    location, scale = fit_exponential_tail(discriminant.peaks.capped)
    near = location + _NEAR_THRESHOLD_SCALES * max(scale, discriminant.min_tail_scale)
    return _BASE_DEMAND + int(np.count_nonzero(discriminant.test.fault_peaks < near))


def _for_novelty(
    data: TrainingSet, tests: Sequence[HeldOutTest], per_weight: float, caution: float
) -> Floats:
    settings, candidates = data.settings, [Candidate.of(data, test) for test in tests]
    thresholds, tail_scales = np.array(
        [
            find_threshold(candidate.peaks, weight * per_weight, candidate.min_tail_scale)
            for candidate, weight in zip(candidates, _NOVELTY_WEIGHTS, strict=True)
        ]
    ).T
    for index in (INSTANT, SUSTAINED):  # a tail fitted to a minute of flight would reach beyond saturation
        ceiling = max(float(candidates[index].peaks.uncapped[0]), _SATURATED_NOVELTY)
        thresholds[index] = min(
            thresholds[index], ceiling + (thresholds[index] - ceiling) / _EXTRAPOLATION_DIVISOR
        )
    if not settings.adapt:  # telemetry has no days, and `adapt` allows for what changes in it
        thresholds *= 1 + caution * (
            _NOVELTY_ALLOWANCE / data.days + _FEW_LOGS_ALLOWANCE / max(data.clean_logs, _FEWEST_LOGS)
        )
    thresholds = thresholds.clip(
        min=_MIN_ADAPTIVE_NOVELTY_THRESHOLDS if settings.adapt else _MIN_NOVELTY_THRESHOLDS
    )
    if not _can_calibrate_shifts(data):
        thresholds[SHIFT] = _DISABLED
    return np.column_stack([thresholds if settings.novelty else np.full(len(tests), _DISABLED), tail_scales])


def _for_fault(discriminant: Candidate, expected_alarms: float) -> tuple[float, float]:
    """A fault that always scores high gains nothing from a low threshold."""
    test = discriminant.test
    threshold, tail_scale = find_threshold(discriminant.peaks, expected_alarms, discriminant.min_tail_scale)
    weak_fault = float(np.quantile(test.fault_peaks, WEAK_FAULT_QUANTILE))
    return max(threshold, _MIN_THRESHOLD_SHARE[test.kind] * weak_fault), tail_scale


def _by_log(test: HeldOutTest, expected_alarms: float, allowance: float, least: float) -> tuple[float, float]:
    peaks: dict[str, float] = {}
    for flight, scores in test.clean_scores.items():
        peaks[whole_name(flight.id)] = max(peaks.get(whole_name(flight.id), 0), scores.max())
    threshold, relative_scale = threshold_by_log(np.array(list(peaks.values())), expected_alarms)
    threshold = max(allowance * threshold, least)
    return threshold, 1.0 if least == _DISABLED else relative_scale * threshold


def _max_novelty(instant: HeldOutTest, test: HeldOutTest, threshold: float) -> float:
    peaks = [scores.max() for flight, scores in instant.scores.items() if flight.fault == test.fault]
    return float(_MAX_NOVELTY_FACTOR * max(threshold, *peaks))


def _least_changes(data: TrainingSet, caution: float) -> list[float]:
    """The lowest threshold of each test of change. Short flights have too little past to calibrate them.

    An upset is so far from ordinary flight that the parts of a lone flight need not calibrate it.
    """
    rows: Counter[str] = Counter()
    for flight in data.flights:
        rows[flight.id] += len(flight.features)
    of_parts = np.median([len(flight.features) for flight in data.flights])
    lengths = (of_parts, of_parts, np.median(list(rows.values())))
    return [
        least * (1 + caution) / 2 if length >= data.rows(_MIN_PAST_S) else _DISABLED
        for least, length in zip(_MIN_CHANGE_THRESHOLDS, lengths, strict=True)
    ]


def _can_calibrate_shifts(data: TrainingSet) -> bool:
    settling_rows = data.rows(_SHIFT_SETTLING_S)
    settled_rows = sum(max(f.clean_end - max(f.clean_start, settling_rows), 0) for f in data.flights)
    return settled_rows >= data.rows(_MIN_SETTLED_S)
