"""sift, on fleets whose faults are known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from flightsift import Channel, Recording, create_detector
from flightsift.detectors.residuals.features import FEATURE_NAMES, SHIFT_FEATURES
from flightsift.detectors.residuals.filters import Delay, ExponentialMovingAverage, StepsSince
from flightsift.detectors.residuals.regression import Regressions, RegressorConstants, Regressors
from flightsift.detectors.sift.calibration import Peaks, Tail, find_peaks
from flightsift.detectors.sift.comparison import Comparer, ComparisonConstants, FeatureScale
from flightsift.detectors.sift.tests.retired import Shift
from flightsift.detectors.sift.weak_labels import change_point

FEATURES_PER_CHANNEL = len(FEATURE_NAMES)
FAULTS = {"drag": ("speed", -0.12), "trim": ("roll", 0.12), "gross": ("climb", 3)}


def flight(seed, fault=None, onset_s=40, duration_s=60):
    """A labelled fault is about as large as the noise."""
    rng, t = np.random.default_rng(seed), np.arange(duration_s * 20) / 20
    stick, power = (np.sin(t[:, None] * rng.uniform(0.2, 1.5, 3) + rng.uniform(0, 7, 3)).sum(1) for _ in "ab")
    exact = {
        "stick": stick,
        "roll": stick,
        "turn": stick,
        "power": power,
        "speed": power,
        "climb": power - stick,
    }
    if fault:
        name, size = FAULTS[fault]
        exact[name] = exact[name] + size * (t >= onset_s)
    channels = {name: Channel(t, values + rng.normal(0, 0.1, t.size)) for name, values in exact.items()}
    return Recording(f"flight-{seed}", channels, fault)


def fleet(onset_s=None):
    faults = [None] * 6 + ["drag"] * 8 + ["trim"] * 4
    return [flight(i, fault, 25 + i if onset_s is None else onset_s) for i, fault in enumerate(faults)]


@cache
def trained(**settings):
    return create_detector("sift", **settings).fit(fleet())


def caught(detector, fault, onset_s=40):
    firsts = [detector.assess(flight(seed, fault, onset_s)).alarms[:1] for seed in range(100, 120)]
    return [alarm for first in firsts for alarm in first if alarm.raised_s >= onset_s]


@pytest.mark.parametrize("fault", ["drag", "trim"])
def test_a_labelled_fault_is_found_timed_and_named(fault):
    alarms = caught(trained(), fault)
    assert len(alarms) >= 18
    assert np.median([abs(alarm.start_s - 40) for alarm in alarms]) < 1.5
    assert np.mean([alarm.fault == fault for alarm in alarms]) >= 0.9
    assert np.mean([FAULTS[fault][0] in list(alarm.sensors)[:2] for alarm in alarms]) >= 0.9


@pytest.mark.parametrize(("onset_s", "share"), [(20, 0.7), (40, 1)])
def test_labels_make_it_quicker_above_all_while_a_flight_has_little_past(onset_s, share):
    both = (caught(trained(labels=flag), "drag", onset_s) for flag in (True, False))
    delays_s = [
        np.median([a.raised_s - onset_s for a in alarms] + [20] * (20 - len(alarms))) for alarms in both
    ]
    assert delays_s[0] < share * delays_s[1]


def test_a_fault_that_it_never_saw_raises_an_alarm():
    alarms = caught(trained(), "gross")
    assert len(alarms) >= 18
    assert max(alarm.raised_s for alarm in alarms) < 40.5
    assert all(next(iter(alarm.sensors)) == "climb" for alarm in alarms)
    assert np.mean([alarm.fault is None for alarm in alarms]) >= 0.8


def last_shift(features):
    """The shift test's last statistic for one channel whose features had a deviation of 1 in training."""
    ones = np.ones(FEATURES_PER_CHANNEL)
    scale = FeatureScale(0 * ones, ones, 5 * ones, channels=1)
    block = Comparer(scale, ComparisonConstants(), 20, adapt=False)(features)
    return Shift().start(scale, 20)(block).values[-1]


def test_a_shift_counts_against_the_flights_own_past():
    """The same shift at the end of a quiet flight and of a rough one."""
    size, ends = 6.0, []
    for past in (0.5, 3.0):
        features = np.zeros((20_020, FEATURES_PER_CHANNEL))
        features[:-20, SHIFT_FEATURES], features[-20:, SHIFT_FEATURES] = past, size
        ends.append(last_shift(features))
    assert ends == pytest.approx([size / np.sqrt(past**2 + 0.2) for past in (0.5, 3.0)])
    assert trained().model.scale.mean.size == FEATURES_PER_CHANNEL * 6


def test_each_channel_has_26_features():
    assert (len(set(FEATURE_NAMES)), SHIFT_FEATURES) == (26, (13, 16))


def test_novelty_does_not_know_how_long_a_flight_has_lasted():
    shifts = []
    for steps in (20, 400, 4000):
        features = np.ones((steps, FEATURES_PER_CHANNEL))
        features[-10:, SHIFT_FEATURES] = 6.0
        shifts.append(last_shift(features))
    assert shifts == pytest.approx([6 / np.sqrt(1.2)] * 3)


def test_a_fault_may_be_there_from_take_off():
    detector = create_detector("sift").fit(fleet(onset_s=0))
    alarms = caught(detector, "drag", onset_s=0)
    assert len(alarms) >= 18
    assert np.median([alarm.start_s for alarm in alarms]) < 5
    assert sum(detector.assess(flight(seed)).anomalous for seed in range(200, 220)) <= 2


def test_labels_that_mean_nothing_give_no_signature():
    meaningless = [replace(flight(seed), label="drag" if seed % 2 else None) for seed in range(16)]
    with pytest.warns(UserWarning, match="could not be learned"):
        detector = create_detector("sift").fit(meaningless)
    assert sum(detector.assess(flight(seed)).anomalous for seed in range(200, 220)) <= 2


def test_false_alarms_follow_the_setting():
    logs, hours = [flight(seed, duration_s=300) for seed in range(6)], 2
    probes = [flight(seed, duration_s=300) for seed in range(100, 100 + 12 * hours)]
    rates = [
        sum(len(detector.assess(probe).alarms) for probe in probes) / hours
        for detector in (create_detector("sift", false_alarms_per_hour=n).fit(logs) for n in (0.2, 30))
    ]
    assert rates[0] <= 1
    assert rates[0] < rates[1] <= 45  # at high rates it errs towards fewer, since alarms run together


@pytest.mark.parametrize("adapt", [False, True])
def test_a_lone_channel_that_never_moved_is_watched(adapt):
    t = np.arange(4000) / 20
    still, moved = (Recording("valve", {"open": Channel(t, 1.0 * (t > at_s))}) for at_s in (np.inf, 100))
    with pytest.warns(UserWarning, match="only one"):
        detector = create_detector("sift", adapt=adapt).fit([still])
    assert not detector.assess(still).anomalous
    assert detector.assess(moved).alarms[0].raised_s == pytest.approx(100, abs=1)


def test_three_healthy_logs_will_do():
    detector = create_detector("sift").fit([flight(seed) for seed in range(3)])
    assert len(caught(detector, "gross")) >= 19
    assert sum(detector.assess(flight(seed)).anomalous for seed in range(200, 220)) <= 2


@pytest.mark.parametrize(("fault", "why"), [("gross", "far stranger"), ("drag", "looks like 'drag'")])
def test_a_faulty_log_among_the_healthy_is_named_and_does_no_harm(fault, why):
    logs = [*fleet(), replace(flight(50, fault, onset_s=20), label=None)]
    with pytest.warns(UserWarning, match=f"flight-50 is left out .*{why}"):
        detector = create_detector("sift").fit(logs)
    assert len(caught(detector, fault)) >= 17


def test_other_names_units_and_order_give_the_same_scores():
    def disguised(recording):
        pairs = enumerate(recording.channels.values())
        channels = {f"x{9 - i}": Channel(c.times_s, c.values * 10.0**i + 7) for i, c in pairs}
        return replace(recording, channels=channels)

    other, probe = create_detector("sift").fit(map(disguised, fleet())), flight(100, "drag")
    assert other.assess(disguised(probe)).step_scores == pytest.approx(
        trained().assess(probe).step_scores, abs=0.01
    )


def test_a_label_that_names_no_fault_is_not_given_as_a_name():
    detector = create_detector("sift").fit([replace(r, label="1") if r.faulty else r for r in fleet()[:14]])
    alarms = caught(detector, "drag")
    assert (len(alarms) >= 18, {alarm.fault for alarm in alarms}) == (True, {None})


def test_with_adapt_an_alarm_ends_though_the_change_lasts():
    probe, healthy = flight(100, "gross", duration_s=200), fleet()[:6]
    plain, adapted = (
        create_detector("sift", adapt=flag).fit(healthy).assess(probe) for flag in (False, True)
    )
    assert plain.alarms[0].raised_s == pytest.approx(adapted.alarms[0].raised_s, abs=0.3)
    assert adapted.alarms[0].end_s < 100 < 199 < plain.alarms[0].end_s


def test_an_alarm_late_in_a_long_log_names_its_sensor():
    (alarm,) = trained().assess(flight(100, "gross", onset_s=481, duration_s=500)).alarms[-1:]
    assert (alarm.raised_s, next(iter(alarm.sensors))) == (pytest.approx(481, abs=0.5), "climb")


@pytest.mark.parametrize(
    "cuts", [[], [1, 2, 3, 50, 51, 290, 291, 292], list(range(1, 300))], ids=["whole", "blocks", "rows"]
)
def test_filters_equal_pandas_however_the_rows_come(cuts):
    rows = np.random.default_rng(0).normal(size=(300, 2))
    average = ExponentialMovingAverage(7, 2)
    filters = ((lambda block: average(block)[0], rows), (Delay(5), rows), (StepsSince(), rows > 1.5))
    mean, delay, since = (np.concatenate([f(block) for block in np.split(x, cuts)]) for f, x in filters)
    np.testing.assert_allclose(mean, pd.DataFrame(rows).ewm(alpha=1 - np.exp(-1 / 7)).mean(), atol=1e-12)
    np.testing.assert_array_equal(delay, pd.DataFrame(rows).shift(5).bfill())
    latest = [max([-1, *np.flatnonzero(rows[: i + 1, 0] > 1.5)]) for i in range(300)]
    assert since[:, 0].tolist() == (np.arange(300) - latest).tolist()


def test_a_cross_residual_is_a_ridge_regression_on_the_other_channels_alone():
    rng = np.random.default_rng(0)
    constants = RegressorConstants()
    now, before = Regressors(constants, 20)(rng.normal(size=(500, 3)) @ rng.normal(size=(3, 3)))
    regressions, others = (
        Regressions.fit(constants, now, before, 300, True),
        np.arange(3 * constants.regressors_per_channel) % 3 != 2,
    )
    errors = now[:, 5] - Ridge(alpha=0.02 * 500).fit(now[:, others], now[:, 5]).predict(now[:, others])
    np.testing.assert_allclose(regressions.residuals(now, before)[0][:, 2], errors / errors.std(), atol=1e-8)


def test_the_threshold_of_a_known_tail_is_found_despite_two_wild_peaks():
    draws = np.sort(np.random.default_rng(0).exponential(2, (200, 400)))[:, ::-1].copy()
    draws[:, :2] += 100
    thresholds, tail_scales = np.array([Tail(Peaks(peaks, peaks), 0).threshold(0.5) for peaks in draws]).T
    assert np.median(thresholds) == pytest.approx(2 * np.log(400 / 0.5), rel=0.08)
    assert np.median(tail_scales) == pytest.approx(2, rel=0.2)
    assert find_peaks([np.array([0, 3, 3, 2, 0, 0, 0, 5, 1.0]), np.empty(0)], 2).uncapped.tolist() == [
        5,
        3,
    ]


def test_a_change_point_ignores_a_spike_and_bridges_a_lull():
    assert change_point(np.array([0, 90, 0, 0, 0, 4, 4, 0, 4, 4.0]), 4) == 5
