"""What sift hears from healthy logs alone, and how long its alarms last."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import flightsift
from flightsift import Channel, create_detector
from flightsift.core.meaning import Meaning
from tests.detectors.sift.test_days import hover
from tests.detectors.sift.test_detector import flight
from tests.live.test_watch import followed

pytestmark = pytest.mark.filterwarnings("ignore:in training")

T = np.arange(2400) / 10


def with_volts(seed, volts=0.0, group=""):
    """A flight with a channel that the others say nothing of, and whose deviation is 1."""
    base = flight(seed, duration_s=240)
    wander = np.sqrt(2) * np.sin(T / 3 + seed) + np.random.default_rng(seed).normal(0, 0.02, T.size)
    return replace(base, channels={**base.channels, "volts": Channel(T, wander + volts)}, group=group)


def plus(recording, name, errors):
    channel = recording.channels[name]
    changed = replace(channel, values=channel.values + errors(channel.times_s))
    return replace(recording, channels={**recording.channels, name: changed})


def first_sensors(assessment):
    return [next(iter(alarm.sensors)) for alarm in assessment.alarms]


@pytest.fixture(scope="module")
def model():
    return create_detector("sift").fit([with_volts(seed) for seed in range(6)])


@pytest.mark.parametrize("volts", [7.0, -7.0, T / 30], ids=["high from the start", "low", "creeping up"])
def test_a_level_outside_all_of_training_is_found_and_stays_under_alarm(model, volts):
    assessment = model.assess(with_volts(20, volts))
    assert set(first_sensors(assessment)) == {"volts"}
    assert assessment.alarms[-1].end_s > 230
    assert not model.assess(with_volts(20)).anomalous


def test_a_channel_may_differ_as_much_as_held_out_days_did():
    def trained(levels):
        return create_detector("sift").fit(
            [with_volts(seed, levels[seed % 4], f"day {seed % 4}") for seed in range(8)]
        )

    probe = with_volts(20, 14.0)
    assert trained([8, 8, 8, 8]).assess(probe).anomalous
    assert not trained([-4, 0, 4, 8]).assess(probe).anomalous


def test_one_wild_moment_in_training_does_not_hide_a_small_jump():
    logs = [with_volts(seed) for seed in range(6)]
    logs[0] = plus(logs[0], "roll", lambda t: 6.0 * ((t > 100) & (t < 104)))
    assessment = create_detector("sift").fit(logs).assess(with_volts(20, 1.0 * (T > 120)))
    assert (first_sensors(assessment)[0], assessment.alarms[0].raised_s) == (
        "volts",
        pytest.approx(121, abs=1),
    )


def test_a_sensor_that_turns_noisy_is_found(model):
    noise = np.random.default_rng(1).normal(0, 0.3, T.size) * (T > 120)
    assessment = model.assess(with_volts(20, noise))
    assert (first_sensors(assessment)[0], assessment.alarms[0].raised_s) == (
        "volts",
        pytest.approx(123, abs=3),
    )


@pytest.mark.parametrize("until_s", [170, 240])
def test_an_alarm_lasts_as_long_as_a_small_fault_does(model, until_s):
    probe = plus(with_volts(20), "speed", lambda t: 0.3 * ((t > 60) & (t < until_s)))
    assessment = model.assess(probe)
    (alarm,) = assessment.alarms
    assert 60 <= alarm.raised_s < 66
    assert until_s - 3 < alarm.end_s < until_s + 40  # the way back is a change from the last 40 s too
    assert (assessment.step_scores == model.model.hold.score).mean() > 0.1  # no test would have kept it on
    for rows in (1, 37):
        np.testing.assert_allclose(followed(model, probe, rows)[0], assessment.step_scores, atol=1e-6)


def test_a_set_point_that_is_never_used_is_missing_but_a_dead_sensor_is_a_fault():
    def flagged(role):
        logs = [replace(with_volts(seed, 20.0), meanings={"volts": Meaning(role)}) for seed in range(4)]
        probe = plus(logs[0], "volts", lambda t: -logs[0].channels["volts"].values)
        return create_detector("sift").fit(logs[1:]).score(probe).values[:300].max() > 1

    assert (flagged("thrust_setpoint"), flagged("battery_voltage")) == (False, True)


def test_with_two_weak_motors_the_one_that_works_harder_is_named_and_not_one_that_is_relieved():
    def unbalanced(seed):
        rows = hover(seed)
        return rows.assign(
            **{f"motor_{n}": rows[f"motor_{n}"] * k for n, k in enumerate((1.08, 1.1, 0.82), 1)}
        )

    model = flightsift.train([hover(seed) for seed in range(7)])
    findings = flightsift.scan([unbalanced(seed) for seed in range(20, 25)], model)
    assert {next(iter(finding.alarms[0].sensors)) for finding in findings} <= {"motor_1", "motor_2"}


def test_a_short_flight_before_a_landing_is_trained_on():
    log = replace(flight(0, duration_s=20), pauses_s=((8.0, 11.0),))
    assert len(create_detector("sift").fit([log, replace(log, id="b", group="b")]).manifest.trained_on) == 4


def test_a_numbered_bearing_is_no_heading():
    values = np.random.default_rng(0).uniform(0.05, 0.06, 200)
    names = ["Bearing 1", "main bearing temp", "gps_bearing"]
    log = flightsift.read_log(
        pd.DataFrame({"time_s": np.arange(200.0)} | dict.fromkeys(names, values)), channels=names
    )
    assert [log.channels[name].period for name in names] == [None, None, 2 * np.pi]


@pytest.mark.real_logs
def test_as_a_flight_the_bus_voltage_raises_its_first_alarm_in_january_2008(real_logs):
    rows = pd.read_csv(
        real_logs.parent / "telemetry/BusVoltage.csv", names=["time", "volts"], parse_dates=["time"]
    )
    later = rows[rows["time"] >= "2007"]
    with pytest.warns(UserWarning, match="only one"):
        model = flightsift.train(rows[rows["time"] < "2007"], continuous=False)
    first = model.assess(flightsift.read_log(later, continuous=False)).alarms[0]
    assert f"{later['time'].iloc[0] + pd.Timedelta(seconds=first.raised_s):%Y-%m}" == "2008-01"
