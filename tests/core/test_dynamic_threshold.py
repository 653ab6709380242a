from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from flightsift.core.alarms.dynamic import DynamicThreshold
from flightsift.core.alarms.pruning import prune_by_drop, prune_by_support
from flightsift.core.alarms.runs import padded, runs
from flightsift.core.alarms.smoothing import exponential_mean

RULE = DynamicThreshold(window_s=400, stride_s=50, padding_s=10)


def noise(size, seed=0):
    return np.arange(size, dtype=float), 1 + 0.02 * np.random.default_rng(seed).random(size)


def spans(times_s, flags):
    return [(times_s[run.start], times_s[run.stop - 1]) for run in runs(flags.peaks > 0)]


def test_padding_is_in_time_and_not_in_rows():
    times_s, flagged = np.array([0, 1, 2, 9, 10, 11, 12, 13.0]), np.arange(8) == 4
    assert times_s[padded(times_s, flagged, 2)].tolist() == [9, 10, 11, 12]
    assert padded(times_s, np.array([flagged, ~flagged]), 0).tolist() == [
        flagged.tolist(),
        (~flagged).tolist(),
    ]


def test_the_moving_average_is_the_usual_one_and_forgets_with_time():
    times_s, values = noise(500)
    usual = pd.Series(values).ewm(span=105).mean()
    np.testing.assert_allclose(exponential_mean(times_s, values, 105), usual, atol=1e-6)
    assert exponential_mean(np.array([0, 1, 1e9]), np.array([5, 5, 1.0]), 10)[-1] == pytest.approx(1)


@pytest.mark.parametrize("seed", range(10))
def test_the_search_equals_equations_4_and_5_tried_one_z_at_a_time(seed):
    rng = np.random.default_rng(seed)
    times_s = np.cumsum(rng.integers(1, 4, 400)).astype(float)
    a = rng.lognormal(0, 0.3, 400) + rng.uniform(2, 9, 400) * (rng.random(400) < 0.01)
    merits = {}
    for z in np.arange(10, 0.4, -0.5):
        limit = a.mean() + z * a.std()
        marked = np.array([(abs(times_s[a > limit] - t) <= 10).any() for t in times_s])
        if 0 < len(runs(marked)) <= 5:
            gain = 2 - a[a < limit].mean() / a.mean() - a[a < limit].std() / a.std()
            merits[limit] = round(gain / (marked.sum() + len(runs(marked)) ** 2), 12)
    assert RULE.best(times_s, a) == pytest.approx(max(merits, key=merits.get))


@pytest.mark.parametrize(
    ("normal", "least", "kept"),
    [(9, 0.13, [0]), (7, 0.13, [0, 1, 2]), (9, 0.4, []), (13.5, 0.13, []), (9, 0.01, [0, 1, 2])],
)
def test_pruning_keeps_what_lies_above_the_last_steep_drop(normal, least, kept):
    candidates = [slice(i, i + 1) for i in range(3)]
    assert prune_by_drop(candidates, np.array([14, 9.5, 10]), normal, least) == [candidates[i] for i in kept]


def test_pruning_by_support_is_equation_6():
    support, candidates = np.arange(30) == 3, [slice(0, 10), slice(0, 11), slice(15, 30)]
    assert prune_by_support(candidates, support, 0.1) == candidates[:1]
    assert prune_by_support(candidates, support, 0) == candidates


def test_a_spike_is_flagged_with_its_padding_once_its_stride_has_ended():
    times_s, scores = noise(1000)
    assert not spans(times_s, RULE.flag(times_s, scores))
    scores[620] = 3
    flags = RULE.flag(times_s, scores)
    assert spans(times_s, flags) == [(610, 630)]
    assert (flags.peaks[610], flags.known_s[610], flags.known_s[0]) == (3, 649, 399)
    np.testing.assert_array_equal(RULE.flag(times_s[:650], scores[:650]).peaks, flags.peaks[:650])


def test_a_window_forgets_a_larger_spike_and_a_whole_series_does_not():
    times_s, scores = noise(2000)
    scores[[120, 1620]] = 300, 3
    assert len(spans(times_s, RULE.flag(times_s, scores))) == 2
    assert spans(times_s, replace(RULE, window_s=np.inf).flag(times_s, scores)) == [(110, 130)]


def test_a_dip_needs_the_mirror():
    times_s, scores = noise(1000)
    scores[620] = 0.1
    assert spans(times_s, RULE.flag(times_s, scores)) == [(610, 630)]
    assert not spans(times_s, replace(RULE, mirror=False).flag(times_s, scores))


@pytest.mark.parametrize(
    "change", [{"least_peak": 3}, {"least_score": 3}, {"least_share": 0.05}, {"least_support": 0.1}]
)
def test_each_guard_can_stop_an_alarm(change):
    times_s, scores = noise(1000)
    scores[620], beside = 3, (times_s == 620, times_s)
    assert spans(times_s, RULE.flag(times_s, scores, *beside))
    assert not spans(times_s, replace(RULE, **change).flag(times_s, scores, *beside))


@pytest.mark.parametrize("times_s", [[], [0], [0, 1, 2], [0, 1, 1e12]])
def test_constant_short_and_gapped_scores_raise_nothing(times_s):
    for level in (0, 0.3):
        flags = RULE.flag(np.array(times_s, float), np.full(len(times_s), level))
        assert flags.peaks.tolist() == [0] * len(times_s)


@pytest.mark.parametrize("size", [60, 300, 420])
def test_a_series_that_padding_would_fill_has_an_alarm_for_a_burst_and_none_for_noise(size):
    rule, (times_s, scores) = DynamicThreshold(2100, 70, 100), noise(size)
    assert not rule.flag(times_s, scores).peaks.any()
    scores[size // 2 :][:10] = 20
    assert rule.flag(times_s, scores).peaks[size // 2] == 20
