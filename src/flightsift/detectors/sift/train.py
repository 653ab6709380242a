"""The training procedure. Every threshold comes from scores on flights that were held out from the fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from flightsift.core.errors import listing
from flightsift.core.recording import Floats
from flightsift.detectors.common.explanation import SymptomConstants
from flightsift.detectors.residuals.normalisation import MIN_EFFECTIVE_RATE_HZ
from flightsift.detectors.sift.calibration import PEAK_SEPARATION_S, Budget, HeldOutScores, Tail
from flightsift.detectors.sift.comparison import Comparer
from flightsift.detectors.sift.days import ENOUGH_DAYS
from flightsift.detectors.sift.holding import HoldConstants
from flightsift.detectors.sift.model import EvidenceConstants, Model, ScoreConstants
from flightsift.detectors.sift.tests import TESTS, classes_of
from flightsift.detectors.sift.tests.base import FeatureTest, ReadingTest, SiftTest, SignalTest, Statistic
from flightsift.detectors.sift.tests.discriminant import Onset
from flightsift.detectors.sift.tests.novelty import Instant
from flightsift.detectors.sift.training_set import TrainingFlight, TrainingSet
from flightsift.detectors.sift.weak_labels import (
    Candidate,
    absolute_candidates,
    locate_faults,
    relative_candidates,
)

TestT = TypeVar("TestT", bound=SiftTest)

# Labels that say that there is a fault, but not which.
_GENERIC_LABELS = (
    "1",
    "true",
    "yes",
    "bad",
    "fault",
    "faulty",
    "failure",
    "anomaly",
    "anomalous",
    "abnormal",
)

# Tuned on ALFA.
_DISCOUNT_QUANTILE = 0.6  # the quantile of sustained novelty above which an onset test counts for less
_MIN_DETECTION_RATE = 0.3  # a discriminant is kept if it detects this share of its held-out faults
_MAX_NOVELTY_FACTOR = 2  # a fault is named only up to this many times the novelty that it had in training

# Flights that are taken as healthy, but do not look it. Tuned on ALFA.
_MIN_FLIGHTS_TO_COMPARE = 3
_OUTLIER_FACTOR = 3  # an outlier exceeds this many times the median flight's peak novelty,
_MIN_TYPICAL_NOVELTY = 1.5  # which is taken to be at least this
_MISLABELLED_FACTOR = 2  # a mislabelled flight exceeds a weak fault's peak, and this many times
_HIGH_CLEAN_QUANTILE = 0.75  # this quantile of the fault-free peaks
_FLIGHTS_PER_MISLABELLED = (
    10  # if over one flight in this many does, the discriminant is wrong, not the label
)

# Sharing the accepted false alarms among the tests. Tuned on ALFA.
_AIM = 0.7  # the part of `false_alarm_share` that is aimed for, since the setting is an upper bound
_MIN_LABEL_FREE_SHARE = 1 / 3
_BASE_DEMAND = 0.5  # each discriminant's demand; each of its faults near the threshold adds 1
_NEAR_THRESHOLD_SCALES = 2  # in tail scales
_MIN_TOTAL_DEMAND = 2  # with less demand, the discriminants leave part of their share to the other tests
_CAUTIOUS_SHARE = 0.1  # the margins for unseen days shrink if a larger share of the logs may be flagged


class _FeatureScores(NamedTuple):
    """Held-out scores from the features. Training needs the two novelties even if no test uses them."""

    instant_novelty: HeldOutScores
    sustained_novelty: HeldOutScores
    by_test: dict[str, tuple[SiftTest, HeldOutScores]]  # each test as fitted to all flights, and its scores


def train_model(data: TrainingSet) -> tuple[Model, list[str]]:
    """Return the trained model, and warnings for its user."""
    notes: list[str] = []
    data.cross_fit()
    if data.faults:
        locate_faults(data)
    held_out = _score_feature_tests(data)
    if outliers := _outliers(held_out.instant_novelty):
        notes += _exclude(data, outliers, "is far stranger than any other")
        data.cross_fit()
        held_out = _score_feature_tests(data)

    discriminants: list[Candidate] = []
    if data.faults and data.settings.signatures:
        candidates = _with_manoeuvre_discount(list(absolute_candidates(data)), held_out.sustained_novelty)
        for test, scores in candidates:
            notes += _exclude(data, _mislabelled(scores), f"looks like '{test.fault}'")
        discriminants = _select_discriminants(data, candidates)
        learned = {candidate.test.fault for candidate in discriminants}
        if unlearned := [f"'{fault}'" for fault in data.faults if fault not in learned]:
            notes.append(
                f"the pattern of {listing(unlearned)} could not be learned from these logs, so such a fault "
                "will be found only if it is gross; add more logs with that label"
            )

    tests, evidence_only = _calibrate(data, held_out, discriminants)
    model = Model(
        min_effective_rate_hz=MIN_EFFECTIVE_RATE_HZ,
        channels=data.channel_statistics,
        regressions=data.fit_regressions(),
        features=data.feature_constants,
        scale=data.fit_feature_scale(),
        comparison=data.comparison_constants,
        tests=tests,
        evidence_only=evidence_only,
        score=ScoreConstants(),
        hold=HoldConstants(is_on=not data.settings.adapt),
        evidence=EvidenceConstants(),
        symptoms=SymptomConstants(),
    )
    return model, notes


def _fits_by_fold(data: TrainingSet, *families: type[TestT]) -> dict[str, dict[int | None, TestT]]:
    """Fit each listed test of some families without each fold in turn, and under None to all flights."""
    listed = (test_class for test_class in classes_of(TESTS) if issubclass(test_class, families))
    return {test_class.kind: by_fold for test_class in listed if (by_fold := test_class.fits(data))}


def _rows_of(statistic: Statistic, stride: int = 1) -> Floats:
    """Return what calibration needs of a block: the statistic, or else the symptoms' peaks in each row."""
    if statistic.symptoms is None:
        return statistic.values[::stride].copy()
    symptoms = statistic.symptoms.swapaxes(0, 1).astype(np.float32)
    return np.asarray(np.maximum.reduceat(symptoms, np.arange(0, len(symptoms), stride)))


def _score_feature_tests(data: TrainingSet) -> _FeatureScores:
    """Return each flight's novelty and feature-test statistics, from fits that left out its fold."""
    scales = {fold: data.fit_feature_scale(fold) for fold in data.folds}
    fits = _fits_by_fold(data, FeatureTest)  # type: ignore[type-abstract]
    held_out = _FeatureScores(
        HeldOutScores({}),
        HeldOutScores({}),
        {name: (by_fold[None], HeldOutScores({})) for name, by_fold in fits.items()},
    )
    for flight in data.flights:
        scale, rate_hz = scales[flight.fold], data.row_rate_hz
        block = Comparer(scale, data.comparison_constants, rate_hz, data.settings.adapt)(flight.features)
        held_out.instant_novelty.scores[flight] = block.instant_novelty
        held_out.sustained_novelty.scores[flight] = block.sustained_novelty
        for name, by_fold in fits.items():
            statistic = by_fold[flight.fold].start(scale, rate_hz)
            held_out.by_test[name][1].scores[flight] = _rows_of(statistic(block))
    return held_out


def _score_step_tests(data: TrainingSet) -> dict[str, tuple[SiftTest, HeldOutScores]]:
    """Return each test of readings or signals, with each flight's scores from a fit without its fold."""
    rate_hz = data.settings.effective_rate_hz

    def scores(test: SiftTest, flight: TrainingFlight) -> Floats:
        if isinstance(test, ReadingTest):
            return _rows_of(test.start(data.channel_statistics, rate_hz)(flight.steps), data.stride)
        assert isinstance(test, SignalTest)
        blocks = map(test.start(rate_hz), data.clean_signals(flight))
        return np.concatenate([_rows_of(block, data.stride) for block in blocks])

    flights = [flight for flight in data.flights if flight.has_clean_rows]
    return {
        name: (
            by_fold[None],
            HeldOutScores({f: scores(by_fold[f.fold], f) for f in flights if f.fold in by_fold}),
        )
        for name, by_fold in _fits_by_fold(data, ReadingTest, SignalTest).items()
    }


def _with_manoeuvre_discount(candidates: Sequence[Candidate], sustained: HeldOutScores) -> list[Candidate]:
    """Return the candidates, with each onset test and its scores discounted at high sustained novelty."""
    discounted = []
    for test, held_out in candidates:
        if isinstance(test, Onset):
            test = replace(test, discount_above=sustained.clean_quantile(_DISCOUNT_QUANTILE))
            for flight, scores in held_out.scores.items():
                scores *= test.manoeuvre_discount(sustained.scores[flight])
        discounted.append(Candidate(test, held_out))
    return discounted


def _select_discriminants(data: TrainingSet, candidates: Sequence[Candidate]) -> list[Candidate]:
    """Return the discriminants to keep. Each fault gets either absolute ones or a relative one.

    An absolute discriminant is more sensitive, but it takes held-out days to show that it has learnt the
    fault and not the day. With too few days, a relative discriminant that generalises is preferred.
    """

    def generalises(candidate: Candidate) -> bool:
        """Whether enough held-out faults score above the peak that is expected in healthy flight."""
        location, _ = Tail.of(candidate.held_out, data).fit()
        return candidate.held_out.detection_rate(location) >= _MIN_DETECTION_RATE

    absolute = list(filter(generalises, candidates))
    if not data.settings.changes:
        return absolute
    proven = {candidate.test.fault for candidate in absolute} if data.held_out_days >= ENOUGH_DAYS else set()
    unproven = [fault for fault in data.faults if fault not in proven]
    relative = list(filter(generalises, relative_candidates(data, unproven)))
    replaced = {candidate.test.fault for candidate in relative}
    return [*(candidate for candidate in absolute if candidate.test.fault not in replaced), *relative]


def _calibrate(
    data: TrainingSet, feature_scores: _FeatureScores, discriminants: Sequence[Candidate]
) -> tuple[dict[str, SiftTest], dict[str, SiftTest]]:
    """Share out the accepted false alarms. Return the tests that are on, and those that only name sensors."""
    if data.settings.false_alarms_per_hour:
        accepted = data.settings.false_alarms_per_hour * data.clean_hours
    else:
        accepted = _AIM * data.settings.false_alarm_share * data.clean_logs
    caution = min(1, _CAUTIOUS_SHARE * data.clean_logs / accepted)
    demands = np.array([_demand(data, candidate) for candidate in discriminants])
    for_faults = accepted * demands * (1 - _MIN_LABEL_FREE_SHARE) / max(demands.sum(), _MIN_TOTAL_DEMAND)

    scored = feature_scores.by_test | _score_step_tests(data)
    label_free = [scored[test_class.kind] for test_class in classes_of(TESTS) if test_class.kind in scored]
    weights = [test.claimed_weight(held_out) for test, held_out in label_free]
    per_weight = (accepted - for_faults.sum()) / (sum(weights) or 1)

    tests: dict[str, SiftTest] = {}
    evidence_only: dict[str, SiftTest] = {}
    for (test, held_out), weight in zip(label_free, weights, strict=True):
        if calibrated := test.calibrate(held_out, Budget(data, weight * per_weight, caution)):
            tests[test.name] = calibrated
        elif test.names_sensors_when_off:
            evidence_only[test.name] = test

    novelty_threshold = tests[Instant.kind].threshold if Instant.kind in tests else np.inf
    for (discriminant, held_out), expected_alarms in zip(discriminants, for_faults, strict=True):
        fault = discriminant.fault
        novelty_peaks = [feature_scores.instant_novelty.scores[f].max() for f in data.with_fault(fault)]
        tests[discriminant.name] = replace(
            discriminant.calibrate(held_out, Budget(data, expected_alarms, caution)),
            names_fault=fault.strip().lower() not in _GENERIC_LABELS,
            max_novelty=float(_MAX_NOVELTY_FACTOR * max(novelty_threshold, *novelty_peaks)),
        )
    return tests, evidence_only


def _demand(data: TrainingSet, candidate: Candidate) -> float:
    """Return a discriminant's claim on the false alarms, which grows with its faults near the threshold."""
    if isinstance(candidate.test, Onset):
        return _BASE_DEMAND
    location, scale = Tail.of(candidate.held_out, data).fit()
    near = location + _NEAR_THRESHOLD_SCALES * scale
    return _BASE_DEMAND + int(np.count_nonzero(candidate.held_out.fault_peaks < near))


def _first_crossings(held_out: HeldOutScores, threshold: float) -> dict[TrainingFlight, int]:
    """Return the flights that exceed `threshold` in their fault-free part, with the first such row."""
    return {
        flight: flight.clean_start + int((scores > threshold).argmax())
        for flight, scores in held_out.clean_scores.items()
        if scores.max() > threshold
    }


def _outliers(novelty: HeldOutScores) -> dict[TrainingFlight, int]:
    """Return the flights with far more novelty than the rest, which would lift every threshold too high."""
    peaks = novelty.clean_peaks
    if len(peaks) < _MIN_FLIGHTS_TO_COMPARE:
        return {}
    outliers = _first_crossings(novelty, _OUTLIER_FACTOR * max(float(np.median(peaks)), _MIN_TYPICAL_NOVELTY))
    # The first part of a lone flight is bound to differ, since it alone has the take-off.
    split = {flight.id for flight in novelty.scores if flight.offset_steps}
    return {flight: row for flight, row in outliers.items() if flight.offset_steps or flight.id not in split}


def _mislabelled(held_out: HeldOutScores) -> dict[TrainingFlight, int]:
    """Return the few flights whose fault-free part shows a fault as clearly as its labelled flights do."""
    clean_peaks = held_out.clean_peaks
    high_clean = float(np.quantile(clean_peaks, _HIGH_CLEAN_QUANTILE))
    suspects = _first_crossings(held_out, max(held_out.weak_fault_peak, _MISLABELLED_FACTOR * high_clean))
    are_few = _FLIGHTS_PER_MISLABELLED * len(suspects) <= len(clean_peaks)
    return suspects if held_out.fault_peaks.size >= _MIN_FLIGHTS_TO_COMPARE and are_few else {}


def _exclude(data: TrainingSet, from_row: Mapping[TrainingFlight, int], reason: str) -> list[str]:
    """End each flight's fault-free part shortly before its row. Return a warning for each healthy flight."""
    notes = []
    for flight, row in from_row.items():
        flight.clean_end = max(flight.clean_start, row - data.rows(PEAK_SEPARATION_S))
        if not flight.fault:
            time_s = (flight.offset_steps + flight.clean_end * data.stride) / data.settings.rate_hz
            notes.append(
                f"{flight.id} is left out from {time_s:.0f} s into its flight: though taken as healthy, "
                f"it {reason}; scan it to see why"
            )
    return notes
