from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch
from scipy import stats
from sklearn.svm import OneClassSVM

from flightsift import Channel, Recording, UnassessableError, create_detector
from flightsift.detectors.daleo import networks, votes
from flightsift.detectors.daleo.series import Form, readings
from flightsift.detectors.daleo.settings import ModelSettings, VerdictSettings
from flightsift.detectors.daleo.verdict import Trace

SMALL = {"updates": 80, "units": 16, "history": 16, "window": 20}


def wave(seed, size=1500, period=40):
    """Sampled at random times."""
    rng = np.random.default_rng(seed)
    times_s = np.cumsum(rng.uniform(0.2, 1.8, size))
    return Channel(times_s, np.sin(2 * np.pi * times_s / period) + rng.normal(0, 0.02, size))


def flight(seed, **changed):
    own = {
        "a": wave(seed),
        "b": wave(seed + 100, 1500, 70),
        "slow": Channel(*thin(wave(seed + 200, 1500, 300), 5)),
    }
    return Recording(f"flight-{seed}", own | changed)


def thin(channel, every):
    return channel.times_s[::every], channel.values[::every]


def part(channel, kept):
    return Channel(channel.times_s[kept], channel.values[kept])


def alone(channel):
    return Recording("one", {"x": channel})


@cache
def trained():
    return create_detector("daleo", **SMALL).fit([flight(seed) for seed in range(6)])


def test_a_row_holds_a_value_and_the_time_to_the_next_one():
    rows = Form(centre=2, reach=2, interval_s=2).rows(Channel([0, 2, 10], [0, 4, 3]))
    np.testing.assert_allclose(rows[:2], [[-1, 0], [1, np.log(4)]])


def test_an_angle_is_seen_as_its_rate_of_turn():
    turning = readings(Channel([0, 1, 3, 4], [350, 0, 20, np.nan], period=360))
    assert (turning.times_s.tolist(), turning.values.tolist()) == ([1, 3], [10, 10])


def test_both_ways_of_scoring_equal_the_plain_network(monkeypatch):
    monkeypatch.setattr(networks, "_STEPS_PER_PASS", 7)
    torch.manual_seed(0)
    network, rows = networks.Forecaster(5, 0.3).eval(), torch.randn(90, 2)
    torch.testing.assert_close(network.carrying_state(rows), network(rows[None])[0])
    afresh = torch.stack([network(rows[None, i : i + 10])[0, -1] for i in range(81)])
    torch.testing.assert_close(network.window_by_window(rows, 10), afresh)


@pytest.mark.parametrize("recipe", [{}, {"recipe": "literal", "epochs": 2}])
def test_a_forecast_and_a_vote_use_nothing_later(recipe):
    model = (
        create_detector("daleo", threshold=1, **SMALL, **recipe)
        .fit([alone(wave(0, 400))])
        .channel_models()["x"]
    )
    probe = wave(1, 400)
    before, after = (
        model.trace(probe),
        model.trace(replace(probe, values=probe.values + 3 * (np.arange(400) >= 300))),
    )
    step = before.times_s.tolist().index(probe.times_s[300])
    np.testing.assert_array_equal(before.forecasts[: step + 1], after.forecasts[: step + 1])
    np.testing.assert_array_equal(before.votes[:step], after.votes[:step])
    assert before.forecasts[step + 1] != after.forecasts[step + 1]
    assert after.votes[step + 20 :].mean() > 0.6 > 3 * before.votes[step + 20 :].mean()


def test_the_intervals_make_the_forecast_better():
    def error(form):
        model = (
            create_detector("simple-lstm", threshold=1)
            .fit([alone(form(wave(0, period=12)))])
            .channel_models()["x"]
        )
        return model.trace(form(wave(1, period=12))).errors.mean()

    assert error(lambda c: c) < 0.5 * error(lambda c: Channel(np.arange(c.values.size), c.values))


def test_the_ten_statistics():
    x = np.random.default_rng(0).normal(0.3, 1, 50)
    peak, rms, level = abs(x).max(), np.sqrt((x**2).mean()), abs(x).mean()
    expected = [x.mean(), peak, x.std(), rms, stats.skew(x), stats.kurtosis(x, fisher=False)]
    expected += [peak / rms, rms / level, peak / level, peak / np.sqrt(abs(x)).mean() ** 2]
    np.testing.assert_allclose(votes.statistics(np.array([x, 0 * x])), [expected, np.zeros(10)])


def test_the_stored_svms_vote_as_scikit_learns_do():
    healthy, probe = wave(0, 600).values, wave(1, 600, 33).values
    arrays = votes.fit_votes([healthy], 20, ModelSettings(), 0)
    assert votes.rejections(arrays, healthy, 20).uncalibrated.mean(axis=0) == pytest.approx(
        0.08, abs=0.02
    )  # under ν
    seen, new = (np.lib.stride_tricks.sliding_window_view(values, 20) for values in (healthy, probe))
    margin = OneClassSVM(nu=0.1, gamma=1 / seen.var(axis=0).sum()).fit(seen).decision_function(new)
    clear = abs(margin) > 0.01
    assert 0.1 < (margin < 0).mean() < 0.9
    np.testing.assert_array_equal(
        votes.rejections(arrays, probe, 20).uncalibrated[clear, 0], margin[clear] < 0
    )


def test_equation_3_raises_a_score_from_three_votes_of_four():
    one = np.ones(5)
    trace = Trace(np.arange(5.0), 3 * one, one, 0.5 * one, one, np.arange(5) / 4, 1, 0, 0)
    assert trace.scores(VerdictSettings()) == pytest.approx([1.1, 1.1, 1.1, 1.43, 1.43])
    assert trace.scores(VerdictSettings(calibrated=False)) == pytest.approx(1.43 * one)


def test_calibrated_votes_spare_new_healthy_windows_and_still_reject_a_fault():
    arrays = votes.fit_votes([wave(0, 600).values], 20, ModelSettings(), 0)
    healthy, faulty = (
        votes.rejections(arrays, v, 20) for v in (wave(1, 600).values, 2 + wave(1, 600).values)
    )
    assert healthy.calibrated.mean() < 0.03 < 0.08 < healthy.uncalibrated.mean()
    assert faulty.calibrated[:, :2].all()  # the other two views pass through a tanh, which saturates
    assert (
        (healthy.calibrated.sum(axis=1) >= 3).mean()
        < 0.01
        < 0.5
        < (faulty.calibrated.sum(axis=1) >= 3).mean()
    )
    released = {name: array for name, array in arrays.items() if "calibrated" not in name}
    np.testing.assert_array_equal(
        votes.rejections(released, wave(1, 600).values, 20).calibrated, healthy.uncalibrated
    )


def test_one_vote_of_four_saves_an_alarm_from_pruning():
    times_s, zero = np.arange(1000.0), np.zeros(1000)
    trace = Trace(times_s, zero, zero, 1 + 5.0 * (times_s == 500), zero, zero, 1, 9, 0)
    rule = VerdictSettings()
    assert not trace.flags(rule).peaks.any()
    assert trace.flags(VerdictSettings(p1=0)).peaks[500] == 6
    assert replace(trace, votes=zero + 0.25).flags(rule).peaks[500] == 6


def test_a_fault_that_fills_the_log_is_left_to_the_ceiling():
    times_s, one = np.arange(1000.0), np.ones(1000)
    trace = Trace(times_s, 5 * one, one, 4 * one, one, one, 1, 1, 0)
    assert trace.flags(VerdictSettings()).peaks.all()
    assert not trace.flags(VerdictSettings(ceiling=None)).peaks.any()


def test_the_ceiling_ends_an_alarm_when_the_errors_end():
    times_s, zero = np.arange(3000.0), np.zeros(3000)
    decaying = np.where(times_s >= 500, np.exp((500 - times_s) / 50), 0)
    trace = Trace(times_s, 1.0 * (times_s == 500), zero, decaying, zero + 1, zero, 1, 0, 0)
    assert 500 < times_s[trace.flags(VerdictSettings()).peaks > 0].max() < 900
    assert trace.flags(VerdictSettings(plain_ceiling=True)).peaks[500:].all()


def test_the_ceiling_passes_over_a_trifle_beside_the_channel_s_range():
    times_s, zero = np.arange(3000.0), np.zeros(3000)
    values = 0.01 + 1.0 * (abs(times_s - 500) < 20)
    trace = Trace(times_s, values, zero, values, zero + 1, zero, 1, 1e-4, 1e-4)
    assert list(trace.is_gross(VerdictSettings())) == list(values > 1)
    assert trace.is_gross(VerdictSettings(plain_ceiling=True)).all()


def test_a_fault_in_irregular_channels_is_found_timed_and_named():
    assert not any(trained().assess(flight(seed)).anomalous for seed in (10, 11, 12))
    b = flight(10).channels["b"]
    broken = flight(10, b=replace(b, values=b.values + 2.0 * (abs(b.times_s - 1050) < 50)))
    assessment = trained().assess(broken)
    first = assessment.alarms[0]
    assert 950 < first.start_s < 1010
    assert 1000 <= first.raised_s < 1030
    assert next(iter(first.sensors)) == "b"
    assert set(assessment.times_s) <= {t for channel in broken.channels.values() for t in channel.times_s}


def test_an_alarm_under_the_ceiling_is_raised_with_its_first_stride_and_not_at_its_end():
    settings = {"threshold": 1, "ceiling": None, "context": 400, "stride": 10, "step_s": 1}
    flat = Channel(np.arange(1500), np.full(1500, 7.0))
    detector = create_detector("daleo", **settings).fit([alone(flat)])
    (alarm,) = detector.assess(
        alone(replace(flat, values=flat.values + (abs(flat.times_s - 1030) <= 30)))
    ).alarms
    assert 1000 <= alarm.raised_s <= 1010 < alarm.end_s


def test_a_constant_channel_is_quiet_until_it_moves():
    flat = Channel(np.arange(900), np.full(900, 7.0))
    detector = create_detector("daleo", threshold=1).fit([alone(flat)])
    assert detector.assess(alone(flat)).score == 0
    moved = detector.assess(alone(replace(flat, values=flat.values + (flat.times_s == 700))))
    assert np.isfinite(moved.step_scores).all()
    assert [alarm.start_s <= 700 <= alarm.end_s for alarm in moved.alarms] == [True]


def test_a_short_channel_shrinks_the_windows_or_is_named():
    short = create_detector("daleo", threshold=1, updates=5).fit([alone(wave(0, 30))])
    assert np.isfinite(short.assess(alone(wave(1, 30))).step_scores).all()
    with pytest.raises(UnassessableError, match="16 samples in a row, of 'x'"):
        create_detector("daleo", threshold=1).fit([alone(wave(0, 10))])
    with pytest.raises(UnassessableError, match="a span's worth"):
        create_detector("daleo", threshold=1, updates=5, step_s=1).fit([alone(wave(0, 60))])
    sparse = Channel(*thin(wave(0), 200))
    with pytest.warns(UserWarning, match="left out because .* 'slow'"):
        create_detector("daleo", threshold=1, **SMALL).fit([flight(0, slow=sparse)])
    with pytest.raises(UnassessableError, match=r"too short: 'a', 'b', 'slow' would need \d+ samples"):
        trained().assess(flight(10).between(0, 12))


def test_a_long_gap_raises_no_alarm_and_is_reported():
    a = flight(10).channels["a"]
    assessment = trained().assess(flight(10, a=part(a, abs(a.times_s - 900) > 110)))
    assert not assessment.anomalous
    assert "long gaps, and a window after each, were not assessed in 'a' (22" in assessment.warnings[0]
    with pytest.raises(UnassessableError, match="'a' has readings for only 2"):
        trained().assess(flight(10, a=part(a, a.times_s < 350)))


def test_a_channel_that_is_mostly_silent_in_training_is_left_out():
    early = part(wave(0), np.arange(1500) < 300)
    with pytest.warns(UserWarning, match="no reading during much of a flight: 'a'"):
        detector = create_detector("daleo", threshold=9, **SMALL).fit([flight(0, a=early)])
    assert "a" not in detector.assess(flight(1, a=early)).sensors


def test_training_never_spans_a_gap():
    x = wave(0, 600)
    gapped = Channel(x.times_s + 1e6 * (x.times_s > 300), x.values + 50 * (x.times_s > 300))
    trace = (
        create_detector("daleo", threshold=1, step_s=0.1, min_coverage=0, **SMALL)
        .fit([alone(gapped)])
        .channel_models()["x"]
        .trace(gapped)
    )
    assert trace.peak_error < 10


@pytest.mark.slow
def test_channels_in_parallel_give_the_same_model(monkeypatch):
    many, models = Recording("many", {f"c{i}": wave(i, 200) for i in range(8)}), []
    for workers in "12":
        monkeypatch.setenv("FLIGHTSIFT_WORKERS", workers)
        models.append(create_detector("daleo", threshold=1, updates=5, units=4).fit([many])._arrays)
    np.testing.assert_equal(*models)
