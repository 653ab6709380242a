"""What a reading is worth, whether the vehicle flew, and what is cause and what is background."""

import re
from dataclasses import replace

import numpy as np
import pytest

from flightsift import inspect, scan
from tests.checks.test_checks import AUTOPILOTS, CASES, all_motors, serious
from tools.sample_flights import Quadcopter
from tools.sample_logs import DataflashMessage, UlogTopic, dataflash


def ardupilot_with(flight, *added, without=(), **changed):
    """A DataFlash log with further messages, and with other columns in some of the usual ones."""
    kept = [message for message in flight.dataflash_messages() if message.name not in without]
    return dataflash([*(changed[m.name](m) if m.name in changed else m for m in kept), *added])


def message(flight, name, instance=None, **columns):
    rows = slice(None, None, 10)
    values = {key: np.broadcast_to(column, flight.t.shape)[rows] for key, column in columns.items()}
    head = {"TimeUS": 30e6 + 1e6 * flight.t[rows]}
    head |= {} if instance is None else {"I": np.full(flight.t[rows].size, instance)}
    return DataflashMessage(name, "QB"[: len(head)] + "f" * len(values), head | values)


def together(first, second):
    columns = {name: np.concatenate([first.columns[name], second.columns[name]]) for name in first.columns}
    order = columns["TimeUS"].argsort(kind="stable")
    return replace(first, columns={name: values[order] for name, values in columns.items()})


def topic(flight, name, instance=0, **fields):
    values = {key: np.broadcast_to(f, flight.t.shape)[::10].astype("<f4") for key, f in fields.items()}
    return UlogTopic(name, 30e6 + 1e6 * flight.t[::10], values, instance)


def kinds(finding):
    return [check.kind for check in serious(finding)]


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
@pytest.mark.parametrize("case", CASES)
def test_each_number_of_a_finding_can_be_read_off_its_plots(case, autopilot, write):
    flight = Quadcopter()
    CASES[case][0](flight)
    (finding,) = scan(write(getattr(flight, autopilot)()))
    for check in finding.checks:
        # Times are on the axis, and a share of the flight or a slow frequency is read along it.
        text = re.sub(r"“.*”|\d+% of the flight|set-point at [\d.]+ Hz", "", check.text)
        for number, unit in re.findall(r"([+-]?\d+(?:\.\d+)?) ?(m/s²|m/s|°/s|Hz|rpm|°|%|V|m)(?![\w/])", text):
            lines = [line for graph in check.graphs if graph.unit == unit for line in graph.lines.values()]
            near = [
                line.values[(line.times_s > check.start_s - 3) & (line.times_s < check.end_s + 1)]
                for line in lines
            ]
            drawn = np.concatenate(
                [[], *near, *(graph.limits for graph in check.graphs if graph.unit == unit)]
            )
            last_digit = 10.0 ** -len(number.partition(".")[2])
            assert np.isclose(drawn, float(number), rtol=0.03, atol=last_digit).any(), (check.text, number)
        assert not check.graphs or check.graphs[0].limits


def on_the_ground(throttle, rocking_deg):
    flight = Quadcopter(parameters={"MOT_THST_HOVER": 0.4, "MPC_THR_HOVER": 0.4})
    flight["height"] = 0.3 * np.sin(flight.t / 3) + flight["barometer_error"]
    flight.add(5, 75, **all_motors(throttle - 0.5))
    flight.add(5, 75, motor_1=0.2, motor_2=0.2)
    for angle in ("roll", "pitch"):
        flight[angle] *= rocking_deg
    return flight


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
@pytest.mark.parametrize(("throttle", "rocking_deg"), [(0.2, 2), (0.45, 0.1)])
def test_a_run_on_the_ground_is_no_hover(throttle, rocking_deg, autopilot, write):
    path = write(getattr(on_the_ground(throttle, rocking_deg), autopilot)())
    (finding,) = scan(path)
    assert (finding.verdict, serious(finding), inspect(path)["flights"]) == ("unassessed", [], [])


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
def test_a_low_hover_is_a_flight(autopilot, write):
    assert len(inspect(write(getattr(on_the_ground(0.42, 2), autopilot)()))["flights"]) == 1


def test_a_range_finder_shows_a_hop_that_the_throttle_does_not(write):
    flight = on_the_ground(0.2, 2)
    hop = message(flight, "RFND", 0, Dist=0.2 + flight.during(20, 50))
    assert len(inspect(write(ardupilot_with(flight, hop)))["flights"]) == 1


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
def test_a_flip_at_take_off_is_an_incident_on_the_ground(autopilot, write):
    flight = on_the_ground(0.2, 1)
    flight.add(8, roll=np.minimum(200 * (flight.t - 8), 175))
    flight.hold(9.5, **all_motors(0))
    flight.landed_s = 5.5
    (finding,) = scan(write(getattr(flight, autopilot)()))
    assert [(check.kind, check.on_ground) for check in finding.checks] == [
        ("control_loss", True),
        ("impact", True),
    ]
    assert "order of the motors" in str(finding)
    assert finding.to_dict()["checks"][0]["on_ground"] is True


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
@pytest.mark.parametrize(("after_s", "expected"), [(0.8, ["control_loss", "impact"]), (8, [])])
def test_a_tip_over_on_landing_is_an_incident_and_being_picked_up_is_not(after_s, expected, autopilot, write):
    flight = Quadcopter()
    down_s = flight.fall(30, 1)
    flight.landed_s = None
    flight.hold(down_s, down_s + 2, **all_motors(0.2) | {"throttle": 0.05})
    flight.add(down_s + after_s, roll=np.minimum(80 * (flight.t - down_s - after_s), 65))
    (finding,) = scan(write(getattr(flight, autopilot)()))
    assert kinds(finding) == expected
    assert all(check.on_ground for check in serious(finding))
    assert ("Land on level ground" in str(finding)) == bool(expected)


@pytest.mark.parametrize(("mode", "expected"), [("LOITER", ["estimator"]), ("STABILIZE", [])])
def test_a_wrong_rate_of_climb_counts_in_a_mode_that_steers_by_it(mode, expected, write):
    def sinking(tuning):
        is_wrong = np.abs(tuning.columns["TimeUS"] - 65e6) < 5e6
        return replace(tuning, columns={**tuning.columns, "CRt": tuning.columns["CRt"] - 4 * is_wrong})

    (finding,) = scan(write(ardupilot_with(Quadcopter(modes={0: mode}), CTUN=sinking)))
    assert kinds(finding) == expected


@pytest.mark.parametrize(("apart_m", "expected"), [(60, ["estimator"]), (5, [])])
def test_the_estimated_position_is_compared_with_the_gps(apart_m, expected, write):
    flight = Quadcopter()
    north_m = apart_m * np.clip((flight.t - 25) / 10, 0, 1) * flight.during(0, 60)
    place = message(flight, "POS", RelHomeAlt=flight["height"], Lat=47.39 + north_m / 111_320, Lng=8.54)
    assert kinds(scan(write(ardupilot_with(flight, place, without=["POS"])))[0]) == expected


@pytest.mark.parametrize(("primary", "expected"), [(1, ["estimator"]), (0, [])])
def test_only_the_estimator_in_use_counts(primary, expected, write):
    flight = Quadcopter()
    ratio = 0.1 + 3 * flight.during(30, 36)
    cores = together(
        *(message(flight, "XKF4", core, SV=r, PI=primary) for core, r in enumerate((0.1, ratio)))
    )
    topics = [
        topic(flight, "estimator_status", 1, vel_test_ratio=ratio, mag_test_ratio=0.1),
        topic(flight, "estimator_selector_status", primary_instance=primary),
    ]
    for content in (
        ardupilot_with(flight, cores, without=["XKF4"]),
        flight.px4(flight.ulog_topics() + topics),
    ):
        assert kinds(scan(write(content))[0]) == expected


def test_an_estimator_that_the_parameters_do_not_choose_is_not_blamed(write):
    flight = Quadcopter(parameters={"AHRS_EKF_TYPE": 2})
    flight.add(30, 36, velocity_ratio=2)
    assert kinds(scan(write(flight.ardupilot()))[0]) == []


def compass_log(fault):
    flight = Quadcopter()
    flight.add(5, 75, roll=15 * np.sin(flight.t), roll_setpoint=15 * np.sin(flight.t))
    flight.add(30, 40, compass_ratio=2)
    heading, roll = np.radians(10 * flight.t), np.radians(flight["roll"])
    x, level_y, down = 200 * np.cos(heading), -200 * np.sin(heading), 400
    y, z = level_y * np.cos(roll) + down * np.sin(roll), down * np.cos(roll) - level_y * np.sin(roll)
    x, y = {"turned": (-y, x), "offset": (x + 180, y), "current": (x + 14 * flight["current"], y)}[fault]
    angles = {
        "Roll": flight["roll"],
        "DesRoll": flight["roll_setpoint"],
        "Pitch": flight["pitch"],
        "DesPitch": 0,
    }
    added = (
        message(flight, "ATT", **angles, Yaw=10 * flight.t % 360),
        message(flight, "MAG", MagX=x, MagY=y, MagZ=z),
    )
    return ardupilot_with(flight, *added, without=["ATT", "MAG"])


@pytest.mark.parametrize(
    ("fault", "words"),
    [("turned", "270° of yaw"), ("offset", "offsets are wrong"), ("current", "power wires")],
)
def test_the_compass_is_compared_with_the_attitude(fault, words, write):
    (finding,) = scan(write(compass_log(fault)))
    assert (kinds(finding), words in f"{finding} {finding.checks[0].text}") == (["compass"], True)


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
def test_a_sagging_battery_is_background_and_no_cause_of_a_lost_motor(autopilot, write):
    flight = Quadcopter(messages={12: "Critical battery level"}).lose_motor()
    flight.add(5, 33.5, volts=-3)
    flight.hold(33.5, current=1, volts=16.2)
    (finding,) = scan(write(getattr(flight, autopilot)()))
    assert [(check.kind, check.is_background) for check in finding.checks] == [
        *(("thrust_loss", False), ("control_loss", False), ("impact", False), ("battery", True))
    ]


def test_of_two_unrelated_incidents_the_first_comes_first(write):
    flight = Quadcopter(messages={15: "Radio Failsafe"})
    flight.hold(50, 56, roll_rate=0.5)
    assert kinds(scan(write(flight.ardupilot()))[0]) == ["radio", "sensor"]


def test_a_pilot_who_rocks_the_sticks_is_not_blamed_for_an_overshoot(write):
    flight = Quadcopter()
    rocking = 20 * np.sin(2 * np.pi * 0.8 * flight.t)
    flight.add(30, 45, roll_setpoint=rocking, roll=1.9 * np.roll(rocking, 10))
    assert kinds(scan(write(flight.ardupilot()))[0]) == []


def test_a_supply_that_is_implausible_all_through_is_no_brown_out(write):
    flight = Quadcopter()
    nonsense = np.random.default_rng(0).choice([0, 5, 5, 5, 48], flight.t.size)
    (finding,) = scan(write(ardupilot_with(flight, message(flight, "POWR", Vcc=nonsense))))
    assert (finding.verdict, [(c.kind, c.severity) for c in finding.checks]) == (
        "healthy",
        [("sensor", "note")],
    )


def test_every_battery_is_read_with_the_cells_that_the_parameters_give(write):
    flight = Quadcopter(parameters={"BATT2_MONITOR": 4, "MOT_BAT_IDX": 1, "MOT_BAT_VOLT_MAX": 50.4})
    volts = np.interp(flight.t, [0, 40, 80], [48, 37, 36])  # 11 cells would have 3.3 V each
    packs = together(*(message(flight, "BAT", n, Volt=v) for n, v in enumerate((flight["volts"], volts))))
    path = write(ardupilot_with(flight, packs, without=["BAT"]))
    assert [check.part for check in serious(scan(path)[0])] == ["battery 2"]
    assert inspect(path)["airframe"]["batteries"][1] == {"number": 2, "cells": 12}


def test_an_esc_is_named_by_the_motor_that_it_drives(write):
    flight = Quadcopter()
    speeds = {f"esc[{n}].esc_rpm": 5000 * ~(flight.during(30, 40) & (n == 0)) for n in range(4)}
    functions = {f"esc[{n}].actuator_function": code for n, code in enumerate((102, 104, 101, 103))}
    content = flight.px4([*flight.ulog_topics(), topic(flight, "esc_status", **speeds, **functions)])
    assert [check.part for check in serious(scan(write(content))[0])] == ["motor 2"]


@pytest.mark.parametrize(
    ("firmware", "unit"), [("APM:Copter V3.3.3", "0.01°/s"), ("APM:Copter V3.4.6", "°/s")]
)
def test_the_unit_of_a_rate_follows_the_firmware(firmware, unit, write):
    path = write(Quadcopter(messages={0: firmware}).ardupilot())
    assert inspect(path)["details"]["RATE.YDes"]["unit"] == unit


def test_a_renamed_firmware_is_known_by_its_version_record(write):
    flight = Quadcopter(is_plane=True, messages={0: "Skyhook 2.1"})
    assert inspect(write(ardupilot_with(flight, message(flight, "VER", BU=3))))["vehicle_type"] == "plane"


def test_a_shake_is_measured_on_the_fastest_signal(write):
    flight = Quadcopter()
    flight.add(10, 70, roll_rate=60 * np.sin(2 * np.pi * 18 * flight.t))
    slow = UlogTopic(
        "vehicle_angular_velocity",
        30e6 + 1e6 * flight.t[::4],
        {
            "xyz": np.radians([flight[f"{turn}_rate"][::4] for turn in ("roll", "pitch", "yaw")]).T.astype(
                "<f4"
            )
        },
    )
    assert "18.0 Hz" in scan(write(flight.px4([*flight.ulog_topics(), slow])))[0].checks[0].text


@pytest.mark.real_logs
@pytest.mark.parametrize(
    ("file", "verdict", "kind", "words"),
    [
        ("esc_on_aux_outputs.bin", "anomalous", "thrust_loss", "motor 1"),
        ("octo_on_outputs_9_to_16.bin", "anomalous", "thrust_loss", "motor 8"),
        ("tricopter_healthy.bin", "healthy", None, ""),
        ("bf_x_heavy_right_side.bin", "anomalous", "imbalance", "centre of gravity"),
        ("bf_x_twisted_arm.bin", "anomalous", "imbalance", "twisted arm"),
        ("tailsitter_cruise.ulg", "healthy", None, ""),
        ("quadplane_thr_min.bin", "healthy", None, ""),
        ("oem_banner_plane_rolls.bin", "healthy", None, ""),
        ("second_battery_flat.bin", "anomalous", "battery", "battery 2"),
        ("12s_part_charged_flat.bin", "anomalous", "battery", "ran low"),
        ("16s_voltage_wraps.tlog", "healthy", None, ""),
        ("primary_ekf_1_rejects.ulg", "anomalous", "estimator", ""),
        ("blind_land.ulg", "anomalous", "estimator", "5.5 s"),
        ("px4_vibration_22.tlog", "anomalous", "vibration", ""),
        ("msg_in_chunks.bin", "anomalous", "thrust_loss", "motor 3"),
        ("sdlog2_head.px4log", "unassessed", None, "sdlog2"),
    ],
)
def test_the_cases_of_airframes(file, verdict, kind, words, real_logs):
    (finding,) = scan(real_logs.parent / "cases" / file)
    assert (finding.verdict, kinds(finding), words in str(finding)) == (verdict, [kind] * bool(kind), True)


def test_a_receiver_that_falls_silent_failed_with_its_last_reading_and_is_no_barometer(write):
    flight = Quadcopter()
    gps = message(flight, "GPS", Status=np.where(flight.t < 40, 3, 1), NSats=11, RelAlt=flight["height"])
    times_s = gps.columns["TimeUS"] / 1e6 - 30
    heard = {name: values[(times_s < 30) | (times_s > 40)] for name, values in gps.columns.items()}
    (finding,) = scan(write(ardupilot_with(flight, replace(gps, columns=heard), without=["GPS"])))
    assert (kinds(finding), finding.checks[0].start_s) == (["gps"], pytest.approx(30, abs=0.5))


def test_a_motor_that_catches_again_for_a_moment_is_lost_from_its_first_burst(write):
    flight = Quadcopter().lose_motor(30)
    flight.hold(28.8, 29.3, motor_3=1, motor_4=0.05)
    first = scan(write(flight.ardupilot()))[0].checks[0]
    assert (first.part, first.start_s) == ("motor 3", pytest.approx(28.8, abs=0.3))
