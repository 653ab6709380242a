"""Training. Every threshold comes from scores on flight that was held out from the fit."""

from collections.abc import Mapping, Sequence

import numpy as np

from flightsift.core.errors import listing
from flightsift.core.meaning import Meaning
from flightsift.core.recording import Floats
from flightsift.detectors.sift.days import ENOUGH_DAYS
from flightsift.detectors.sift.decision import manoeuvre_discount
from flightsift.detectors.sift.discords import DiscordModel
from flightsift.detectors.sift.model import Model
from flightsift.detectors.sift.novelty import (
    INSTANT,
    NOVELTY_TESTS,
    SUSTAINED,
    NoveltyStatistics,
    RunningPeakNormaliser,
)
from flightsift.detectors.sift.relative import ChangeStatistics, PastNormaliser, discounted_novelty
from flightsift.detectors.sift.steady import BALANCE, SteadyModel, SteadyStatistics
from flightsift.detectors.sift.thresholds import (
    PEAK_SEPARATION_S,
    WEAK_FAULT_QUANTILE,
    Candidate,
    LabelFreeTests,
    decision_rule,
)
from flightsift.detectors.sift.training_set import Flight, TrainingSet
from flightsift.detectors.sift.weak_labels import (
    HeldOutTest,
    discriminant_tests,
    locate_faults,
    relative_tests,
)

# All that follow were tuned on ALFA.
_DISCOUNT_QUANTILE = 0.6  # of sustained novelty, above which an onset discriminant counts for less

# Flight that is taken as healthy, but does not look it.
_MIN_FLIGHTS_TO_COMPARE = 3
_OUTLIER_FACTOR = 3  # times the median flight's peak novelty,
_MIN_TYPICAL_NOVELTY = 1.5  # which is taken to be at least this
_MISLABELLED_FACTOR = 2  # a mislabelled flight exceeds a weak fault's peak, and so many times
_HIGH_CLEAN_QUANTILE = 0.75  # this quantile of the fault-free peaks
_FLIGHTS_PER_MISLABELLED = 10  # if more than one in so many do, the discriminant is at fault, not the labels


def train_model(data: TrainingSet, meanings: Mapping[str, Meaning]) -> tuple[Model, list[str]]:
    """The model, and warnings for its user. `meanings` are those of the logged channels."""
    notes: list[str] = []
    data.cross_fit()
    if data.faults:
        locate_faults(data)
    tests = _feature_tests(data)
    if outliers := _outliers(tests[INSTANT]):
        notes += _exclude(data, outliers, "is far stranger than any other")
        data.cross_fit()
        tests = _feature_tests(data)

    fault_tests = list(discriminant_tests(data)) if data.faults and data.settings.signatures else []
    discount_above = tests[SUSTAINED].clean_quantile(_DISCOUNT_QUANTILE)
    for test in fault_tests:
        if test.kind == "onset":
            for flight, scores in test.scores.items():
                scores *= manoeuvre_discount(tests[SUSTAINED].scores[flight], discount_above)
        notes += _exclude(data, _mislabelled(test), f"looks like '{test.fault}'")

    discriminants = _select_discriminants(data, fault_tests) if fault_tests else []
    faults = [str(candidate.test.fault) for candidate in discriminants]
    if fault_tests and (unlearned := [f"'{fault}'" for fault in data.faults if fault not in faults]):
        notes.append(
            f"the pattern of {listing(unlearned)} could not be learned from these logs, so such a fault "
            "will be found only if gross; more logs with that label may help"
        )
    label_free = LabelFreeTests(tests[:NOVELTY_TESTS], tests[NOVELTY_TESTS:], _balance_test(data, meanings))
    discords = DiscordModel.fit(data) if data.settings.adapt and data.settings.novelty else None
    model = Model(
        data.channel_statistics,
        data.fit_regressions(),
        data.fit_feature_scale(),
        decision_rule(data, label_free, discriminants, discount_above, has_discords=discords is not None),
        faults,
        SteadyModel.fit(data.clean_steps(), meanings, data.channel_statistics),
        discords,
    )
    return model, notes


def _select_discriminants(data: TrainingSet, fault_tests: Sequence[HeldOutTest]) -> list[Candidate]:
    """The discriminants to keep, with the relative ones last. Each fault gets one kind.

    One that compares a flight with those of training is more sensitive, but it takes held-out days to show
    that it has learnt the fault and not the day. With too few, a relative one that generalises is preferred.
    """
    absolute = [c for test in fault_tests if (c := Candidate.of(data, test)).generalises]
    if not data.settings.changes:
        return absolute
    proven = {candidate.test.fault for candidate in absolute} if data.held_out_days >= ENOUGH_DAYS else set()
    unproven = [fault for fault in data.faults if fault not in proven]
    relative = [c for test in relative_tests(data, unproven) if (c := Candidate.of(data, test)).generalises]
    replaced = {candidate.test.fault for candidate in relative}
    return [*(candidate for candidate in absolute if candidate.test.fault not in replaced), *relative]


def _feature_tests(data: TrainingSet) -> list[HeldOutTest]:
    """Those of novelty, and then those of change."""
    scales = {fold: data.fit_feature_scale(fold) for fold in data.folds}
    rate_hz, statistics = data.row_rate_hz, {}
    for flight in data.flights:
        scale = scales[flight.fold]
        squared_residuals = scale.squared_residuals(flight.features)
        relative, spread_ratio = PastNormaliser(scale, rate_hz)(flight.features)
        if data.settings.adapt:
            novelty = NoveltyStatistics(scale, rate_hz)(RunningPeakNormaliser(rate_hz)(squared_residuals))
        else:
            novelty = discounted_novelty(NoveltyStatistics(scale, rate_hz)(squared_residuals), spread_ratio)
        statistics[flight] = np.hstack(
            [novelty, ChangeStatistics(rate_hz)(relative, spread_ratio).max(axis=2)]
        )
    columns = range(statistics[data.flights[0]].shape[1])
    return [
        _label_free({flight: values[:, column] for flight, values in statistics.items()})
        for column in columns
    ]


def _balance_test(data: TrainingSet, meanings: Mapping[str, Meaning]) -> HeldOutTest:
    channels = data.channel_statistics
    models = {fold: SteadyModel.fit(data.clean_steps(fold), meanings, channels) for fold in data.folds}
    scores = {}
    for flight in data.flights:
        statistics = SteadyStatistics(models[flight.fold], channels, data.settings.effective_rate_hz)
        scores[flight] = statistics(flight.steps)[0][:: data.stride, BALANCE]
    return _label_free(scores)


def _label_free(scores: dict[Flight, Floats]) -> HeldOutTest:
    return HeldOutTest("novelty", None, np.empty(0, np.float32), scores)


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
    outliers = _first_crossings(test, _OUTLIER_FACTOR * max(float(np.median(peaks)), _MIN_TYPICAL_NOVELTY))
    # Of a lone flight's parts, the first is bound to differ, since it alone has the take-off.
    split = {flight.id for flight in test.scores if flight.offset_steps}
    return {flight: row for flight, row in outliers.items() if flight.offset_steps or flight.id not in split}


def _mislabelled(test: HeldOutTest) -> dict[Flight, int]:
    """The few flights that show a fault as clearly as those that are labelled with it."""
    clean_peaks, fault_peaks = test.clean_peaks, test.fault_peaks
    weak_fault = float(np.quantile(fault_peaks, WEAK_FAULT_QUANTILE))
    high_clean = float(np.quantile(clean_peaks, _HIGH_CLEAN_QUANTILE))
    suspects = _first_crossings(test, max(weak_fault, _MISLABELLED_FACTOR * high_clean))
    are_few = _FLIGHTS_PER_MISLABELLED * len(suspects) <= len(clean_peaks)
    return suspects if fault_peaks.size >= _MIN_FLIGHTS_TO_COMPARE and are_few else {}


def _exclude(data: TrainingSet, from_row: Mapping[Flight, int], reason: str) -> list[str]:
    """End each flight's fault-free part shortly before its row. Returns a warning for each healthy one."""
    notes = []
    for flight, row in from_row.items():
        flight.clean_end = max(flight.clean_start, row - data.rows(PEAK_SEPARATION_S))
        if not flight.fault:
            time_s = (flight.offset_steps + flight.clean_end * data.stride) / data.settings.rate_hz
            notes.append(
                f"{flight.id} is left out from {time_s:.0f} s into its flight: though taken as healthy, "
                f"it {reason}; scan it to see"
            )
    return notes
