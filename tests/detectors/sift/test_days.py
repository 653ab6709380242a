"""sift on days that differ from those of training, and on faults that are there from take-off."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest

import flightsift
from flightsift import Channel, FlightsiftError, Recording, create_detector
from flightsift.detectors.residuals.filters import Sampler
from flightsift.detectors.sift.calibration import threshold_by_log
from flightsift.detectors.sift.days import days_of
from tests.detectors.sift.test_detector import fleet, flight
from tests.live.test_watch import followed
from tests.support import table

pytestmark = pytest.mark.filterwarnings("ignore:in training")


def on_another_day(recording, trim, roughness=0.0):
    """Its speed reads differently all along, by as much as the fault `drag` changes it."""
    rng = np.random.default_rng(int(recording.id.rpartition("-")[2]))
    channels = {
        name: replace(c, values=c.values + trim * (name == "speed") + rng.normal(0, roughness, c.values.size))
        for name, c in recording.channels.items()
    }
    return replace(recording, channels=channels)


@cache
def of_one_day(**settings):
    return create_detector("sift", **settings).fit(fleet())


def flagged(detector, recordings):
    return sum(detector.assess(recording).anomalous for recording in recordings)


def test_another_day_s_trim_is_no_fault_and_hides_none():
    healthy = [on_another_day(flight(seed), -0.12) for seed in range(200, 220)]
    faulty = [on_another_day(flight(seed, "drag"), -0.12) for seed in range(100, 120)]
    assert flagged(of_one_day(changes=False), healthy) >= 18  # which shows that the days do differ
    assert flagged(of_one_day(), healthy) <= 2
    firsts = [alarm for recording in faulty for alarm in of_one_day().assess(recording).alarms[:1]]
    assert sum(40 <= alarm.raised_s < 50 and alarm.fault == "drag" for alarm in firsts) >= 16


def test_rough_air_is_no_fault():
    assert flagged(of_one_day(), (on_another_day(flight(seed), 0, 0.25) for seed in range(200, 220))) <= 2


def test_a_fault_is_compared_with_other_flights_only_if_days_can_be_held_out():
    by_day = [replace(recording, group=f"day {number % 4}") for number, recording in enumerate(fleet())]
    alone, proven = (set(d.model.tests) for d in (of_one_day(), create_detector("sift").fit(by_day)))
    assert {name for name in alone if ":" in name} == {"relative:drag", "relative:trim"}
    assert {name for name in proven if ":" in name} - {"onset:drag"} == {"signature:drag", "signature:trim"}


def test_days_come_from_groups_or_else_from_dates():
    evening = datetime(2031, 5, 6, 23, tzinfo=UTC)
    dated = [replace(flight(n), started_at=evening + timedelta(hours=h)) for n, h in enumerate([0, 2, 24])]
    days = days_of([*dated, replace(dated[0], id="other", group="monday"), flight(9)])
    assert (days[0] == days[1] != days[2], days[3:]) == (True, ["monday", None])


def test_train_says_how_well_its_logs_support_the_share(cli):
    for number in range(4):
        rows = table(number)
        rows.assign(time=rows["time"] + 1.9e9 + 600 * number).to_csv(f"{number}.csv", index=False)
    said = cli("train", ".", "--out", "model", "--no-track").out
    few = "Only 4 healthy logs: the false-alarm rate is an estimate. Use 10 or more."
    for part in ("at most 10% of healthy logs", "all come from one day", few):
        assert part in said


def test_long_flights_are_flagged_no_more_often_than_short_ones():
    detector = create_detector("sift").fit([flight(seed, duration_s=600) for seed in range(6)])
    assert flagged(detector, (flight(seed, duration_s=600) for seed in range(200, 210))) <= 1


def test_the_threshold_by_log_is_passed_by_that_share_of_logs():
    peaks = np.exp(np.random.default_rng(0).gumbel(1, 0.2, 20_000))
    threshold, scale = threshold_by_log(peaks, 0.05 * peaks.size)
    assert (np.mean(peaks > threshold), scale) == pytest.approx((0.05, 0.2), rel=0.1)


def hover(seed, weak=0.0, names="motor_{}"):
    """The load varies more from flight to flight than the third motor's extra work."""
    rng, t = np.random.default_rng(seed), np.arange(600) / 20
    load = rng.uniform(40, 60) + np.sin(t)
    motors = {
        n: load * (1 + rng.normal(0, 0.01) + weak * (n == 3)) + rng.normal(0, 1, t.size) for n in range(1, 5)
    }
    return pd.DataFrame(
        {"time_s": t, "roll": rng.normal(0, 1, t.size), **{names.format(n): v for n, v in motors.items()}}
    )


@pytest.mark.parametrize("names", ["motor_{}", "m{}"], ids=["by role", "by name"])
def test_a_motor_that_works_harder_from_take_off_is_found_and_named(names):
    model = flightsift.train([hover(seed, names=names) for seed in range(7)])
    healthy = flightsift.scan([hover(seed, names=names) for seed in range(20, 30)], model)
    weak, weaker = (
        flightsift.scan([hover(s, share, names) for s in range(20, 30)], model) for share in (0.15, 0.3)
    )
    assert [finding.verdict for finding in healthy] == ["healthy"] * 10
    assert [next(iter(finding.alarms[0].sensors)) for finding in weak] == [names.format(3)] * 10
    assert all(a.assessment.score < b.assessment.score for a, b in zip(weak, weaker, strict=True))


def test_the_balance_scores_a_stream_as_it_does_the_log():
    model, log = flightsift.train([hover(seed) for seed in range(7)]), flightsift.read_log(hover(20, 0.15))
    np.testing.assert_allclose(followed(model, log, 1)[0], model.assess(log).step_scores, atol=1e-6)


def test_scores_put_a_crash_before_a_constant_that_moved():
    model = flightsift.train([table(seed).assign(volts=27.2) for seed in range(6)])
    rows = table(10).assign(volts=27.2)
    crash = rows.copy()
    crash.loc[crash["time"] > 70, crash.columns[1:-1]] += np.random.default_rng(0).normal(0, 60, (199, 6))
    logs = [rows.assign(volts=27.7), rows.assign(volts=27.2 + 0.5 * (rows["time"] > 40)), crash]
    other_setting, stepped, crashed = flightsift.scan(logs, model)
    assert (other_setting.verdict, "'volts'" in other_setting.warnings[0]) == ("healthy", True)
    assert 1 < stepped.assessment.score < 2 < crashed.assessment.score < 20


def test_times_of_faults_are_used_only_when_asked_for():
    """Each fault is over 15 s before its log ends, which misleads a method that looks for it at the end."""

    def passing(seed):
        faulty, healthy = flight(seed, "drag", 30, 65), flight(seed, duration_s=65)
        speed = healthy.channels["speed"]
        values = np.where(speed.times_s < 50, faulty.channels["speed"].values, speed.values)
        return replace(faulty, channels={**faulty.channels, "speed": replace(speed, values=values)})

    logs = [*(flight(seed) for seed in range(6)), *(passing(seed) for seed in range(6, 12))]
    labels = pd.DataFrame(
        {"log": [log.id for log in logs], "label": [log.label or "healthy" for log in logs]}
    )
    timed = labels.assign(start_s=[None] * 6 + [30] * 6, end_s=[None] * 6 + [50] * 6)
    plain, ignoring = (flightsift.train(logs, labels=given) for given in (labels, timed))
    assert all(np.array_equal(values, ignoring.arrays[name]) for name, values in plain.arrays.items())
    told = flightsift.train(logs, labels=timed, use_times=True)
    firsts = [alarm for seed in range(100, 110) for alarm in told.assess(flight(seed, "drag")).alarms[:1]]
    assert sum(40 <= alarm.raised_s < 48 and alarm.fault == "drag" for alarm in firsts) >= 8
    with pytest.raises(FlightsiftError, match="give a faulty log a start_s"):
        flightsift.train(logs, labels=labels, use_times=True)


def test_with_adapt_a_misshapen_cycle_is_found():
    def valve(seed, odd=None):
        t = np.arange(4000.0)
        values = 1.0 * (t % 500 < 200) + np.random.default_rng(seed).normal(0, 0.01, t.size)
        values += 0 if odd is None else 0.6 * np.exp(-(((t - odd) / 40) ** 2))
        return Recording("valve", {"current": Channel(t, values)})

    detector = create_detector("sift", adapt=True, rate_hz=1).fit([valve(0)])
    assert not detector.assess(valve(1)).anomalous
    assert detector.assess(valve(1, odd=2850)).alarms[0].raised_s == pytest.approx(2850, abs=60)
    np.testing.assert_allclose(
        followed(detector, valve(1, 2850), 7)[0], detector.assess(valve(1, 2850)).step_scores, atol=1e-6
    )


@pytest.mark.parametrize(
    "cuts", [[], [1, 2, 3, 9, 10, 27], list(range(1, 30))], ids=["whole", "blocks", "rows"]
)
def test_a_sampler_holds_its_results_however_the_rows_come(cuts):
    sampler, rows = Sampler(4, 6, 1), np.arange(30.0)[:, None]
    held = np.concatenate([sampler(block, lambda samples: 10 * samples) for block in np.split(rows, cuts)])
    assert held[:, 0].tolist() == [0] * 6 + [10 * (6 + (row - 6) // 4 * 4) for row in range(6, 30)]
