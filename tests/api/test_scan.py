"""Verdicts on awkward flights, through `train` and `scan`."""

from unittest.mock import ANY

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from flightsift import Channel, FlightsiftError, load_detector, scan, train
from tests.support import table

LEARN_FROM_HEALTHY = pytest.mark.parametrize(
    "method", ["sift", "regression", "limits", "pca", "nearest-neighbour"]
)


def judge(rows, model):
    (finding,) = scan(rows, model)
    return finding


def trained(change, method=None, **options):
    return train([change(table(seed, **options), seed) for seed in range(5)], method=method)


def test_a_fault_is_found_with_its_time_and_sensors(model):
    assert [judge(table(seed), model).verdict for seed in range(10, 20)] == ["healthy"] * 10
    (alarm,) = (finding := judge(table(10, fault_s=50), model)).alarms
    assert (alarm.raised_s, alarm.end_s) == (pytest.approx(50, abs=0.3), 79.9)
    assert set(list(alarm.sensors)[:2]) == {"roll", "command"}
    assert str(finding).startswith("Something was wrong from 50.")


def test_a_model_in_memory_and_reloaded_give_the_same_scores(model, tmp_path):
    model.save(tmp_path)
    expected = judge(table(10, fault_s=50), model).to_dict()
    assert judge(table(10, fault_s=50), tmp_path).to_dict() == expected
    assert judge(table(10, fault_s=50), load_detector(tmp_path)).to_dict() == expected


def test_more_rows_change_no_earlier_alarm(model):
    rows = table(10, fault_s=110, duration_s=120)
    rows.loc[400:500, "roll"] += 30
    early, whole = judge(rows.head(1800), model), judge(rows, model)
    assert (len(early.alarms), len(whole.alarms)) == (1, 2)
    assert early.alarms[0] == whole.alarms[0]


@pytest.mark.parametrize("fault_s", [None, 50])
def test_channels_match_by_name_whatever_their_order_case_company_and_rate(fault_s, model):
    rows = table(10, fault_s)
    expected = judge(rows, model)
    disguised = rows[rows.columns[::-1]].rename(columns=str.upper).assign(extra=rows.roll**2)
    assert judge(disguised, model).to_dict() == expected.to_dict() | {"log_id": ANY}  # its data differ
    for rate_hz in (4, 7, 50, 200):
        assert judge(table(10, fault_s, rate_hz), model).verdict == expected.verdict


def test_training_logs_may_differ_in_letter_case():
    model = trained(lambda rows, seed: rows.rename(columns=str.title) if seed % 2 else rows)
    assert len(model.channels) == 6


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda rows: rows.drop(columns="roll").rename(columns={"airspeed": "air_speed"}),
            "no channel 'airspeed' (did you mean 'air_speed'?), 'roll'",
        ),
        (lambda rows: rows.assign(roll=np.nan), "'roll' has no valid reading"),
        (lambda rows: rows.head(61), "has 3 s of flight, and a verdict takes 10 s"),
        (lambda rows: rows.head(5), "has 0.2 s of flight, and a verdict takes 10 s"),
        (lambda rows: rows.head(1), "has 0 s of flight"),
        (lambda rows: rows.head(0), "no rows"),
        (lambda rows: rows.to_numpy()[0, 0], "a path or a pandas DataFrame"),
    ],
)
def test_too_little_is_never_healthy(change, cause, model):
    finding = judge(change(table(10)), model)
    assert finding.verdict == "unassessed"
    assert cause in finding.reason


def test_a_missing_channel_costs_a_warning_and_no_verdict(model, tmp_path):
    logs = [rows.rename(columns={"airspeed": "air_speed"}) for rows in (table(10), table(10, fault_s=50))]
    healthy, faulty = scan(logs, model, html=tmp_path)
    (warning,) = healthy.warnings
    assert (healthy.verdict, "no channel 'airspeed' (did you mean 'air_speed'?)" in warning) == (
        "healthy",
        True,
    )
    assert faulty.alarms[0].raised_s == pytest.approx(50, abs=0.5)
    assert not faulty.alarms[0].sensors.get("airspeed")
    assert judge(logs[0], trained(lambda rows, _: rows, "pca")).verdict == "unassessed"


@LEARN_FROM_HEALTHY
def test_gaps_and_huge_values_give_finite_scores_and_the_gaps_are_reported(method):
    def change(rows, seed):
        return rows.assign(pressure=1e9 + np.random.default_rng(seed).normal(size=len(rows)))

    model, rows = trained(change, method), change(table(10), 10)
    rows.loc[200:259, "roll"], rows.loc[900, "throttle"] = np.nan, np.inf
    finding = judge(rows, model)
    assert finding.verdict == "healthy"
    assert "'roll' (60, from 10.0 s), 'throttle' (1, from 45.0 s)" in finding.warnings[0]
    rows.loc[1000, "roll"] = 1e300
    assert np.isfinite(judge(rows, model).assessment.step_scores).all()


@LEARN_FROM_HEALTHY
@pytest.mark.parametrize(("level", "step"), [(0, 0.001), (5, 1), (1e9, 1000)])
def test_a_step_in_a_channel_that_was_constant_is_seen(method, level, step):
    model, rows = trained(lambda rows, _: rows.assign(valve=level), method), table(10)
    assert judge(rows.assign(valve=level), model).verdict == "healthy"
    (alarm,) = judge(rows.assign(valve=level + step * (rows.time >= 40)), model).alarms
    assert (alarm.raised_s, next(iter(alarm.sensors))) == (40, "valve")


@LEARN_FROM_HEALTHY
@pytest.mark.parametrize(("turn", "lowest"), [(360, -180), (360, 0), (2 * np.pi, -np.pi)])
def test_a_heading_that_wraps_raises_no_alarm_though_none_did_in_training(method, turn, lowest):
    model, rows = trained(lambda rows, _: rows.assign(heading=rows.heading * turn / 360), method), table(10)
    crossing = (rows.heading - rows.heading.mean()) * turn / 360 % turn + lowest
    assert np.abs(np.diff(crossing)).max() > 0.9 * turn
    assert judge(rows.assign(heading=crossing), model).verdict == "healthy"


@pytest.mark.parametrize("names", ["qx qy qz qw", "q[1] q[2] q[3] q[0]", "quat_x quat_y quat_z quat_w"])
def test_a_quaternion_that_changes_sign_raises_no_alarm(names):
    def with_quaternion(rows, _, sign=1):
        q = Rotation.from_euler("ZYX", rows[["heading", "roll_rate", "roll"]], degrees=True).as_quat()
        return rows[["time", "command", "airspeed"]].assign(
            **dict(zip(names.split(), q.T * sign, strict=True))
        )

    model, rows = trained(with_quaternion), table(10)
    flipped = judge(with_quaternion(rows, 10, np.where(rows.time < 40, 1, -1)), model)
    assert (flipped.verdict, flipped.to_dict()) == (
        "healthy",
        judge(with_quaternion(rows, 10), model).to_dict() | {"log_id": ANY},  # its data differ
    )
    assert judge(with_quaternion(table(10, fault_s=40), 10), model).verdict == "anomalous"


def test_a_vibration_between_the_steps_is_kept_beside_a_slow_channel():
    """At 60 Hz it is zero at every step of a 20 Hz clock."""

    def flight(seed, shakes_s=np.inf, rate_hz=240):
        rows = table(seed, rate_hz=rate_hz, duration_s=30)[["time", "airspeed", "throttle"]]
        rows.loc[rows.index % (rate_hz // 5) != 0, ["airspeed", "throttle"]] = np.nan
        shake = 1.5 * np.sin(2 * np.pi * 60 * rows.time) * (rows.time >= shakes_s)
        return rows.assign(accel=np.random.default_rng([seed, 1]).normal(0, 0.3, len(rows)) + shake)

    model = train([flight(seed) for seed in range(5)])
    assert (model.channels, judge(flight(10), model).to_dict()["warnings"]) == (
        ("accel", "airspeed", "throttle"),
        [],
    )
    assert judge(flight(10), model).verdict == "healthy"
    (alarm,) = judge(flight(10, shakes_s=20), model).alarms
    assert (alarm.raised_s, next(iter(alarm.sensors))) == (pytest.approx(20.4, abs=0.4), "accel")
    slow = judge(flight(10, rate_hz=20), model)
    assert (slow.verdict, "vibration was not assessed in 'accel'" in slow.warnings[0]) == ("healthy", True)


def on_the_ground(rows, noise, before_s=30, after_s=20):
    rng = np.random.default_rng(0)
    rests = [
        pd.DataFrame(rng.normal(0, noise, (seconds * 20, rows.shape[1])), columns=rows.columns)
        for seconds in (before_s, after_s)
    ]
    whole = pd.concat([rests[0], rows, rests[1]], ignore_index=True)
    return whole.assign(time=whole.index / 20)


@pytest.mark.parametrize("noise", [0, 0.02, 0.3])
@pytest.mark.parametrize("named", [True, False])
def test_time_on_the_ground_raises_no_alarm_and_hides_no_fault(noise, named, model):
    def rename(rows, _=None):
        return rows if named else rows.rename(columns={"airspeed": "s1", "throttle": "s2"})

    model = model if named else trained(rename)
    healthy = judge(rename(on_the_ground(table(10), noise)), model)
    assert healthy.verdict == "healthy"
    assert "the first 30 s and the last 20 s are taken for time on the ground" in healthy.warnings[0]
    (alarm,) = judge(rename(on_the_ground(table(10, fault_s=50), noise)), model).alarms
    assert alarm.raised_s == pytest.approx(80, abs=0.3)


def test_a_flag_tells_flight_from_ground_and_the_ground_can_be_kept():
    rows = on_the_ground(table(10), 5)
    rows["in_air"] = rows.time.between(30, 109.96)
    fleet = [table(seed) for seed in range(5)]
    assert judge(rows, train(fleet)).verdict == "healthy"
    assert judge(rows, train(fleet, settings={"skip_ground": False})).verdict == "anomalous"


@pytest.mark.parametrize("ending", ["steady flight", "frozen feed", "engine stopped"])
def test_a_still_ending_in_the_air_is_not_taken_for_the_ground(ending, model):
    rows = table(10)
    late, rng = rows.time >= 50, np.random.default_rng(0)
    levels = {"command": 0, "roll": 0, "roll_rate": 0, "airspeed": 20, "throttle": 50, "heading": 40}
    levels |= {"throttle": 0} if ending == "engine stopped" else {}
    for name, level in levels.items():
        rows.loc[late, name] = (
            rows[name][999] if ending == "frozen feed" else rng.normal(level, 0.3, late.sum())
        )
    finding = judge(rows, model)
    assert finding.to_dict()["assessed_s"] == [0, 79.9]
    assert ending != "frozen feed" or finding.verdict == "anomalous"


def test_slow_telemetry_gets_a_slow_clock():
    def slowly(rows, _=None):
        return rows.assign(time=rows.time * 1200).rename(columns={"time": "time_s"})

    model = trained(slowly)
    assert judge(slowly(table(10)), model).verdict == "healthy"
    assert judge(slowly(table(10, fault_s=50)), model).alarms[0].raised_s == pytest.approx(60_000, abs=240)


def test_one_healthy_log_is_enough_with_a_warning():
    with pytest.warns(UserWarning, match="threshold was found on parts"):
        model = train(table(0, duration_s=240))
    assert [judge(table(10, fault_s), model).verdict for fault_s in (None, 50)] == ["healthy", "anomalous"]


def test_a_faulty_log_taken_for_healthy_does_not_blind_the_model():
    with pytest.warns(UserWarning, match="log-6 is left out: though taken as healthy"):
        model = train([*(table(seed) for seed in range(5)), table(5, fault_s=70)], method="regression")
    assert judge(table(10, fault_s=50), model).verdict == "anomalous"
    assert model.false_alarm_share == 2 / 7


@pytest.mark.parametrize(
    ("extra", "why"),
    [
        (lambda rows, seed: rows.roll.where(rows.time > 60), "no reading during much of a flight: 'extra'"),
        (lambda rows, seed: seed * 100, "a switch or a setting.*'extra'"),
    ],
)
def test_a_channel_that_would_mislead_is_left_out_of_training(extra, why):
    with pytest.warns(UserWarning, match=why):
        assert "extra" not in trained(lambda rows, seed: rows.assign(extra=extra(rows, seed))).channels


@pytest.mark.slow
def test_the_stated_share_of_false_alarms_holds():
    """Without the margin, the bound of 1 in 5 is exact for flights that are alike."""
    alarms = []
    for first in range(0, 480, 12):
        flights = [table(seed, rate_hz=5, duration_s=40) for seed in range(first, first + 12)]
        model = train(flights[:4], method="regression", settings={"margin": 0.0})
        alarms += [finding.verdict == "anomalous" for finding in scan(flights[4:], model)]
    assert model.false_alarm_share == 0.2
    assert 0.05 < np.mean(alarms) < 0.27


def test_too_many_channels_are_refused():
    wide = (
        pd.DataFrame(np.random.default_rng(0).normal(size=(30, 1001)))
        .add_prefix("c")
        .assign(time=np.arange(30) / 2)
    )
    with pytest.raises(FlightsiftError, match="1,001 channels are over the limit of 1,000"):
        train([wide, wide.copy()])


@pytest.mark.parametrize("dead", [lambda rows: rows.ffill(), lambda rows: rows])
def test_a_feed_that_freezes_or_ends_early_is_not_healthy(model, dead):
    rows = table(20)
    rows.loc[rows.time > 68, rows.columns[1:]] = np.nan
    assert judge(dead(rows), model).verdict != "healthy"
    finding = judge(dead(rows), trained(lambda rows, _: rows, "regression"))
    (alarm,) = finding.alarms
    assert (alarm.start_s, alarm.end_s, len(alarm.sensors)) == (68, 79.95, 6)


def test_one_frozen_channel_is_named(model):
    rows = table(20)
    rows.loc[rows.time > 60, "heading"] = np.nan
    (finding,) = scan(rows.ffill(), model)
    (fault,) = finding.sensor_faults
    assert (fault.fault, *fault.sensors, fault.start_s, round(fault.end_s)) == (
        "frozen sensor",
        "heading",
        60,
        80,
    )


def test_no_fault_is_lost_to_a_second_vehicle_or_a_late_jump_of_the_clock(model):
    both = pd.concat([table(20).assign(sysid=1), table(21, 60).assign(sysid=2)]).sort_values("time")
    jumped = table(21, 75)
    jumped.loc[jumped.time >= 75, "time"] += 1e6
    mixed, late = scan([both, jumped], model)
    assert "has no channel" in mixed.reason
    assert late.verdict != "healthy"


def test_one_log_promises_no_rate_of_false_alarms():
    with pytest.warns(UserWarning, match="only one"):
        assert train(table(0), method="regression").false_alarm_share is None


def test_labels_may_be_a_dataframe_and_a_slip_in_them_is_pointed_out():
    logs = {name: table(seed) for seed, name in enumerate("abcde")}
    labels = pd.DataFrame({"log": list(logs), "label": ["ok", "ok", "helthy", "no fault", "unhealthy"]})
    with pytest.warns(UserWarning, match="the name of a fault: 'helthy', 'no fault'; a"):
        assert train(logs, labels=labels, method="regression").false_alarm_share == 1 / 3


def test_an_array_is_refused_once_and_not_row_by_row(model):
    with pytest.raises(FlightsiftError, match="not a ndarray"):
        scan(table(0).to_numpy(), model)


def test_samples_that_come_in_bursts_have_their_mean_rate():
    times_s = (np.arange(100)[:, None] + np.arange(5) / 100).ravel()
    assert Channel(times_s, times_s).rate_hz == pytest.approx(5)
