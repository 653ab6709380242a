"""The multi-instance methods on whole flights: what they learn from, and what they find."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import flightsift
from flightsift import Channel, Recording, create_detector
from flightsift.api.contract import with_channel
from flightsift.detectors.bags.examples import NOMINAL, SENSOR_FAULT, BagPool, gather
from flightsift.detectors.bags.onsets import start_of_rise
from flightsift.detectors.bags.settings import BagSettings
from flightsift.detectors.bags.threshold import HeldOutPeaks
from flightsift.detectors.common.inputs import learn_healthy
from flightsift.detectors.residuals.normalisation import Steps

pytestmark = pytest.mark.filterwarnings("ignore:in training")
NAMES = [f"sensor_{number}" for number in range(6)]
DURATION_S, ONSET_S = 64, 46
# The two kinds of fault are mirror images, so that only the labels can make one score above the other.
SHIFTS = {"healthy": [0] * 6, "left": [1, -1, 1, 0, 0, 0], "right": [-1, 1, -1, 0, 0, 0]}


def flight(seed, kind="healthy", trim=0.0):
    """Six sensors that mix two motions. A fault begins 18 s before the end."""
    random, times_s = np.random.default_rng(seed), np.arange(DURATION_S * 10) / 10
    motions = np.sin(times_s[:, None] * [0.9, 2.3] + random.uniform(0, 7, 2))
    values = motions @ np.random.default_rng(0).normal(size=(2, 6)) + random.normal(0, 0.1, (times_s.size, 6))
    values += trim * random.normal(size=6) + np.outer(times_s >= ONSET_S, SHIFTS[kind])
    channels = {name: Channel(times_s, column) for name, column in zip(NAMES, values.T, strict=True)}
    return Recording(f"flight-{seed}", channels, kind)


def fleet(first_seed, size):
    return [flight(first_seed + number, list(SHIFTS)[number % 3]) for number in range(size)]


@cache
def labelled():
    return create_detector("da-di-mil", epochs=25).fit(fleet(0, 18))


@cache
def from_healthy_logs():
    """It is never trained on a bias."""
    detector = create_detector("da-di-mil", epochs=25, injected=["drift", "gain", "noise", "freeze"])
    return detector.fit(flight(seed) for seed in range(9))


@pytest.mark.parametrize("kind", ["left", "right"])
def test_a_fault_is_found_when_it_begins_and_named_by_its_label(kind):
    (alarm, *_) = labelled().assess(flight(100, kind)).alarms
    assert 0 <= alarm.raised_s - ONSET_S < 3
    assert alarm.fault == kind


def test_another_day_s_trim_raises_no_alarm():
    assert not any(labelled().assess(flight(seed, trim=1)).anomalous for seed in range(100, 106))


def test_a_larger_fault_gets_a_higher_score_that_stays_short_of_one():
    scores = [
        from_healthy_logs()
        .assess(with_channel(flight(100), "sensor_2", lambda t, v, size=size: v + size * (t >= 40)))
        .score
        for size in (0.5, 2, 50)
    ]
    assert scores[0] < scores[1] < scores[2] < 0.99


@pytest.mark.parametrize("name", NAMES)
def test_the_own_weights_name_the_sensor_in_a_kind_of_fault_that_was_not_trained_on(name):
    biased = with_channel(flight(100), name, lambda times_s, values: values + 3 * (times_s >= 40))
    alarm = next(alarm for alarm in from_healthy_logs().assess(biased).alarms if alarm.raised_s >= 40)
    assert from_healthy_logs().settings.explanation == "own"
    assert (next(iter(alarm.sensors)), alarm.fault) == (name, None)


@pytest.mark.slow
def test_shuffled_labels_leave_the_kinds_of_flight_at_chance():
    """Every flight has an event, and only its kind is the label. Injected faults would flag both kinds."""

    def flights(first_seed, size):
        kinds = ["left", "right"] * (size // 2)
        return [flight(first_seed + number, kind) for number, kind in enumerate(kinds)]

    def right_share(labels, seed):
        training = [replace(r, label=str(label)) for r, label in zip(flights(0, 16), labels, strict=True)]
        detector = create_detector("da-di-mil", seed=seed, epochs=12, injected=[], calibration_folds=2)
        detector.fit(training)
        return np.mean([detector.assess(r).anomalous == (r.label == "left") for r in probes])

    probes, random = flights(100, 12), np.random.default_rng(0)
    assert right_share(["left", "healthy"] * 8, seed=0) > 0.9
    # Each label goes to as many flights of one kind as of the other.
    shuffles = (
        np.column_stack([random.permutation(["left", "healthy"] * 4) for _ in "ab"]) for _ in range(10)
    )
    shares = [right_share(labels.ravel(), seed) for seed, labels in enumerate(shuffles)]
    assert np.mean(shares) == pytest.approx(0.5, abs=0.15)


def examples(**changes):
    settings, recordings = BagSettings(epochs=5, **changes), fleet(0, 9)
    steps = [Steps.of(recording, settings.grid(recording)) for recording in recordings]
    healthy = learn_healthy(recordings[::3], settings.rate_hz)
    return gather(recordings, steps, ["left", "right"], healthy, settings, np.random.default_rng(0)), settings


@pytest.mark.parametrize(("before_fault", "last_nominal_s"), [(True, 31.6), (False, None)])
def test_a_faulty_log_gives_nominal_bags_from_its_first_half_and_adverse_ones_from_its_end(
    before_fault, last_nominal_s
):
    faulty = examples(before_fault=before_fault)[0].flights[1]
    assert (0.4 * faulty.nominal[-1] if faulty.nominal else None) == pytest.approx(last_nominal_s)
    assert [0.4 * faulty.adverse[0], 0.4 * faulty.adverse[-1]] == pytest.approx([58, 63.6])


def test_every_batch_is_balanced_and_holds_nothing_of_the_fold_that_is_left_out():
    gathered, settings = examples()
    for held_out in (flight for flight in gathered.flights if flight.fold == 0):
        for instances in (held_out.instances, *(fault.instances for fault in held_out.injected)):
            instances[:] = np.nan
    pool = BagPool(gathered.flights, settings)
    starts, kinds, channels = pool.batches({1, 2}, 200, np.random.default_rng(0)).T
    assert np.isnan(pool.instances).any()
    assert not np.isnan(pool.instances[starts[..., None] + np.arange(settings.bag_instances), 0]).any()
    counts = [kinds == NOMINAL, kinds == SENSOR_FAULT, kinds > SENSOR_FAULT]
    assert [set(count.sum(axis=0)) for count in counts] == [{25}, {10}, {10}]
    assert ((channels >= 0) == (kinds == SENSOR_FAULT)).all()


def test_an_onset_is_the_start_of_the_lasting_rise_even_if_it_fades():
    excess = np.zeros(100)
    excess[10], excess[40:70] = 30, 5
    assert start_of_rise(excess, peak_instances=10) == 40


@pytest.mark.parametrize(
    ("faulty", "threshold"), [([], 9), ([5, 6, 20, 30, 40], 9), ([15, 21, 30, 40, 50], 13)]
)
def test_the_threshold_moves_towards_the_faults_only_where_there_is_room(faulty, threshold):
    peaks = HeldOutPeaks({str(peak): float(peak) for peak in range(11)}, faulty, healthy=[])
    assert peaks.threshold(false_alarm_share=0.1) == pytest.approx(threshold)


def test_labels_that_mean_nothing_get_a_warning():
    meaningless = [replace(flight(seed), label=["healthy", "left"][seed % 2]) for seed in range(24)]
    with pytest.warns(UserWarning, match="could not tell held-out faulty logs"):
        create_detector("da-di-mil", epochs=5).fit(meaningless)


def test_train_says_when_the_logs_are_too_few_and_names_another_method():
    with pytest.warns(UserWarning, match="only 3 healthy logs, da-di-mil cannot be trusted.*--method sift"):
        flightsift.train([flight(seed) for seed in range(3)], method="da-di-mil", settings={"epochs": 1})
