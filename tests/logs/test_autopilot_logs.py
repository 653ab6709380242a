"""ULog, DataFlash and tlog files that the tests write, whole and damaged."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymavlink import DFReader
from pymavlink.dialects.v10 import ardupilotmega as mavlink1
from pymavlink.dialects.v20 import ardupilotmega as mavlink2
from scipy.spatial.transform import Rotation

from flightsift import UnassessableError, inspect, read_log, scan, train
from tools.sample_logs import DataflashMessage, UlogTopic, ardupilot_flight, dataflash, px4_flight, ulog


def floats(*columns):
    return np.squeeze(np.column_stack(columns)).astype(np.float32)


def tlog(mavlink=mavlink2, duration_s=20, systems=(1,)):
    entries = []
    for step in range(duration_s * 10 + 1):
        stamp = struct.pack(">Q", 1_700_000_000_000_000 + step * 100_000)
        station = mavlink.MAVLink_heartbeat_message(6, 8, 0, 0, 4, 3)
        entries += [stamp + station.pack(mavlink.MAVLink(None, 255, 190))] * 9
        for system in systems:
            messages = [
                mavlink.MAVLink_heartbeat_message(2, 3, 0, 0, 4 if 30 <= step < 180 else 3, 3),
                mavlink.MAVLink_attitude_message(step * 100, step / 8 * system, 0.5, 0, 0, 0, 0),
                *(
                    mavlink.MAVLink_battery_status_message(i, 0, 0, 0, [4000 + i] * 10, 0, 0, 0, 0)
                    for i in (0, 1)
                ),
            ]
            entries += [stamp + m.pack(mavlink.MAVLink(None, system, 1)) for m in messages[: 5 - system]]
    return b"".join(entries)


def text_dataflash(duration_s=20):
    lines = ["9", "", "ArduCopter V3.1", "FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format"]
    lines += ["FMT, 130, 45, GPS, BII, Status,TimeMS,T", "FMT, 1, 17, ATT, ccC, RollIn,Roll,Yaw"]
    lines += ["FMT, 9, 19, CURR, hh, Volt,Curr", "FMT, 3, 6, MODE, Mh, Mode,ThrCrs", "MODE, STABILIZE, 352"]
    for step in range(duration_s * 5 + 1):
        lines += [
            f"GPS, 3, {109_000_000 + step * 200}, {66_000 + step * 200}",
            f"ATT, 1.5, {step}, 359.9",
            "CURR, 1250, 310",
        ]
    return "\r\n".join([*lines, "GPS, 3, 0, 86000", ""]).encode()


WHOLE = {
    "ulog": lambda: ulog(px4_flight(20), 60_000_000),
    "dataflash": lambda: dataflash(ardupilot_flight(20)),
    "dataflash-text": text_dataflash,
    "tlog": tlog,
}
every_format = pytest.mark.parametrize("kind", WHOLE)


def samples(path):
    return sum(channel.values.size for channel in read_log(path).channels.values())


@every_format
def test_a_whole_log_is_known_by_its_content_and_nothing_is_said_to_be_lost(kind, write, capsys):
    summary = inspect(write(WHOLE[kind](), "log.csv"))
    assert (summary["format"], summary["duration_s"]) == (kind, 20)
    assert not [warning for warning in summary["warnings"] if "lost" in warning or "damaged" in warning]
    assert capsys.readouterr().out == ""


@every_format
@pytest.mark.parametrize("missing", [1, 5])
def test_a_log_cut_inside_its_last_record_keeps_the_rest(kind, missing, write):
    data = WHOLE[kind]().rstrip(b"\n") if kind == "dataflash-text" else WHOLE[kind]()
    cut = write(data[:-missing], "cut")
    # A logger stops when its power does, so for these two formats that is no cause for a warning.
    assert "cut short" in " ".join(inspect(cut)["notes" if kind in ("dataflash", "tlog") else "warnings"])
    assert 0 <= samples(write(data)) - samples(cut) <= 20


@every_format
@pytest.mark.parametrize("garbage", [b"\xff" * 16, bytes(16), bytes(range(70, 86))])
def test_damage_in_the_middle_costs_little_and_is_reported(kind, garbage, write, capsys):
    data = WHOLE[kind]()
    start_of_record = {
        "ulog": b"\x26\x00D\x00\x00",
        "dataflash": b"\xa3\x95\x01",
        "tlog": b"\xfd",
        "dataflash-text": b"ATT",
    }
    at = data.index(start_of_record[kind], len(data) // 2) - 8
    damaged = write(data[:at] + garbage + data[at + 16 :], "damaged")
    summary = inspect(damaged)
    assert summary["duration_s"] == 20
    assert "damaged" in " ".join(summary["warnings"])
    assert samples(damaged) > 0.9 * samples(write(data))  # a false length makes pyulog skip up to 64 kB
    assert capsys.readouterr().out == ""


@every_format
@settings(max_examples=25)
@given(where=st.floats(0, 1), garbage=st.binary(min_size=1, max_size=40), cut=st.booleans())
def test_any_damage_gives_a_log_or_a_refusal(kind, where, garbage, cut, tmp_path_factory):
    data, path = WHOLE[kind](), tmp_path_factory.getbasetemp() / "fuzzed"
    at = int(where**3 * len(data))  # mostly among the definitions
    path.write_bytes(data[:at] + garbage + (b"" if cut else data[at + len(garbage) :]))
    try:
        outcome = inspect(path)["duration_s"] < 30
    except UnassessableError as error:
        outcome = str(error).startswith("fuzzed: ")
    assert outcome


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda t: np.where(np.arange(t.size) == 50, 2.0**63, t), "1 sample"),
        (lambda t: t + 1.7e15, "201 samples"),
        (lambda t: t - 59e6, "201 samples"),
        (lambda t: np.append(1e6, t[1:]), "1 sample"),
    ],
    ids=["a stamp of 2^63", "a later clock", "an earlier clock", "a stale first message"],
)
@pytest.mark.parametrize("opened_us", [0, 60_000_000])
def test_stray_stamps_leave_the_flight_its_length_and_are_named(change, named, opened_us, write):
    topics = [
        replace(t, times_us=change(t.times_us)) if t.name == "actuator_outputs" else t for t in px4_flight(20)
    ]
    summary = inspect(write(ulog(topics, opened_us)))
    assert summary["duration_s"] == 20
    assert f"dropped {named} stamped outside the flight, from actuator_outputs" in summary["warnings"]


def test_a_pause_in_logging_stays_within_the_flight(write):
    paused = [replace(t, times_us=t.times_us + 100e6 * (t.times_us > 70e6)) for t in px4_flight(20)]
    assert inspect(write(ulog(paused)))["duration_s"] == 120


def test_px4_channels_are_chosen_with_reasons_and_quaternions_become_angles(write):
    times_us = np.arange(100) * 1e5
    angles = np.column_stack([np.linspace(170, 200, 100), np.full(100, 10), np.linspace(-30, 30, 100)])
    q = np.roll(Rotation.from_euler("ZYX", angles, degrees=True).as_quat(), 1, axis=1).astype(np.float32)
    q[50:] *= -1
    outputs = {"output": floats(times_us + 1, np.zeros(100))}
    path = write(
        ulog(
            [
                UlogTopic("vehicle_attitude", times_us, {"q": q}),
                UlogTopic("actuator_outputs", times_us, outputs, 1),
            ]
        )
    )
    channels, summary = read_log(path).channels, inspect(path)
    assert set(channels) == {
        *(f"vehicle_attitude.{a}" for a in ("roll", "pitch", "yaw")),
        "actuator_outputs[1].output[0]",
    }
    np.testing.assert_allclose(channels["vehicle_attitude.roll"].values, angles[:, 2], atol=1e-4)
    np.testing.assert_allclose(channels["vehicle_attitude.yaw"].values % 360, angles[:, 0], atol=1e-4)
    assert (channels["vehicle_attitude.yaw"].period, channels["vehicle_attitude.roll"].period) == (360, None)
    assert "quaternion" in summary["left_out"]["vehicle_attitude.q[0]"]
    assert "always zero" in summary["left_out"]["actuator_outputs[1].output[1]"]


def test_fields_that_firmware_renamed_get_one_name_and_unit(write):
    t = np.arange(50) * 1e5
    one = floats(np.ones(50))
    old = [
        UlogTopic("vehicle_attitude", t, {"rollspeed": one}),
        UlogTopic("vehicle_attitude_setpoint", t, {"roll_body": one}),
    ]
    channels = read_log(write(ulog(old))).channels
    assert channels["vehicle_angular_velocity.xyz[0]"].values[0] == 1
    assert channels["vehicle_attitude_setpoint.roll"].values[0] == pytest.approx(57.2958)

    ms = t / 1000
    messages = [
        DataflashMessage("IMU", "If", {"TimeMS": ms, "GyrX": one}),
        DataflashMessage("IMU2", "If", {"TimeMS": ms, "GyrX": 2 * one}),
        DataflashMessage("RCOU", "Ih", {"TimeMS": ms, "Ch1": 1500 * one}),
        DataflashMessage("CURR", "Ih", {"TimeMS": ms, "Volt": 1250 * one}),
    ]
    firsts = {
        name: channel.values[0] for name, channel in read_log(write(dataflash(messages))).channels.items()
    }
    assert firsts == {"IMU[0].GyrX": 1, "IMU[1].GyrX": 2, "RCOU.C1": 1500, "BAT[0].Volt": 12.5}


@pytest.mark.parametrize("units", ["s#E", ""])
def test_two_imus_that_share_timestamps_are_two_sets_of_channels(units, write):
    columns = {"TimeUS": np.repeat(np.arange(50) * 1e4, 2), "I": [0, 1] * 50, "GyrX": [0.25, 0.75] * 50}
    recording = read_log(write(dataflash([DataflashMessage("IMU", "QBf", columns, units=units)])))
    assert {name: c.values.tolist() for name, c in recording.channels.items()} == {
        "IMU[0].GyrX": [0.25] * 50,
        "IMU[1].GyrX": [0.75] * 50,
    }
    assert recording.warnings == ()


def test_dataflash_agrees_with_pymavlink_though_payloads_look_like_headers(write):
    messages = ardupilot_flight(5)
    messages[0].columns["EG"][:] = 0
    messages[0].columns["EG"] = np.full(502, 0x000295A3)  # A3 95 and the type of ATT
    path = write(dataflash(messages) + b"\xff" * 300)
    recording, log, expected = read_log(path, channels=["*"]), DFReader.DFReader_binary(str(path)), []
    while message := log.recv_match(type="ATT"):
        expected.append(message.Roll)
    assert recording.channels["ATT.Roll"].values.tolist() == expected
    assert (len(expected), recording.warnings) == (126, ())


def test_messages_without_a_time_take_it_from_their_place(write):
    channels = read_log(write(text_dataflash())).channels
    roll = channels["ATT.Roll"]
    assert np.abs(roll.times_s - roll.values / 5).max() < 0.2
    assert (channels["ATT.DesRoll"].values[0], channels["BAT[0].Volt"].values[0]) == (1.5, 12.5)


@pytest.mark.parametrize("mavlink", [mavlink1, mavlink2])
def test_a_tlog_gives_one_vehicle_and_not_its_ground_station(mavlink, write):
    recording = read_log(
        write(tlog(mavlink, systems=(1, 2))), channels=["ATTITUDE", "BATTERY_STATUS*.voltages[9]"]
    )
    assert recording.channels["ATTITUDE.roll"].values.tolist() == [step / 8 for step in range(201)]
    assert recording.channels["BATTERY_STATUS[1].voltages[9]"].values[0] == 4001
    assert recording.airborne_s == (3, 18)
    assert recording.warnings == ("only vehicle 1 was read; the log also holds 2: choose one with --vehicle",)


def px4_with_ground(seed, ground_s, lands=True):
    topics = px4_flight(30 + 2 * ground_s, seed)
    for topic in topics:
        flying = np.abs(topic.times_us / 1e6 - 75 - ground_s) <= 15
        for values in topic.fields.values():
            values[~flying] = 0 if topic.name.startswith("vehicle_att") else -40
    changes_us = np.array([5e6, 60e6 + ground_s * 1e6, 90e6 + ground_s * 1e6])
    landed = UlogTopic("vehicle_land_detected", changes_us, {"landed": np.array([True, not lands, True])})
    return ulog([*topics, landed], 60_000_000)


@pytest.mark.filterwarnings("ignore:.*stamped outside")
def test_time_on_the_ground_raises_no_alarm_and_a_log_without_flight_is_not_healthy(write):
    model = train([write(px4_with_ground(seed, 0), f"{seed}.ulg") for seed in range(4)])
    (flown,) = scan(write(px4_with_ground(9, 20)), model)
    assert (flown.verdict, flown.to_dict()["assessed_s"]) == ("healthy", [20, 49.9])
    (parked,) = scan(write(px4_with_ground(9, 20, lands=False)), model)
    assert (parked.verdict, "never leaves the ground" in parked.reason) == ("unassessed", True)


def test_copter_s_events_tell_flight_from_ground(write):
    events = DataflashMessage(
        "EV", "QB", {"TimeUS": np.array([61e6, 63e6, 63e6, 78e6]), "Id": [10, 28, 15, 18]}
    )
    assert read_log(write(dataflash([*ardupilot_flight(20), events]))).airborne_s == (3, 18)
