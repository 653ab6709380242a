"""Other people's logs: the lengths that are known for them, and the values of each format's own library."""

import zipfile
from collections import defaultdict
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from pymavlink import mavutil
from pyulog import ULog
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

import flightsift
from flightsift.logs.topic_csv import read_topic
from pipeline.datasets import alfa

pytestmark = pytest.mark.real_logs

BAG = "carbonZ_2018-10-18-11-08-24_no_failure"
KNOWN = {  # format, seconds, and how roughly those are known
    "ulog/ekf_failure.ulg": ("ulog", 79, 1),
    "ulog/motor_failure.ulg": ("ulog", 40, 1),
    "ulog/ekf_selector_whipsaw.ulg": ("ulog", 496, 1),
    "ulog/f16_log_52.ulg": ("ulog", 60, 1),
    "ulog/sample_log_small.ulg": ("ulog", 6.5, 0.1),
    "ulog/sample_px4_events.ulg": ("ulog", 31, 1),
    "dataflash/log171.bin": ("dataflash", 243, 1),
    "dataflash/mechanical_fail.log": ("dataflash-text", 110, 1),
    "tlog/vtol.tlog": ("tlog", 208, 1),
    f"ros/{BAG}.bag": ("rosbag", 26, 1),
    "ros/cub_stabilize_2025_11_13.mcap": ("mcap", 198, 1),
    "csv/log_110812_095915_KCKN.csv": ("csv", 67 * 60, 30),
    "csv/Sep-5th-2021-07-23PM-Flight-Airdata.csv": ("csv", 21 * 60, 30),
    "csv/betaflight_LOG00001.01.csv": ("csv", 0.75, 0.01),
}


def as_logged(path):
    """Every channel, under the name that the file gave it."""
    details = flightsift.inspect(path, channels=["*"])["details"]
    channels = flightsift.read_log(path, channels=["*"]).channels
    return {details[name]["logged_as"]: channel for name, channel in channels.items()}


def last_of_each_time(times, values):
    return pd.Series(np.asarray(values, float)).groupby(np.asarray(times)).last().to_numpy()


@pytest.mark.parametrize("name", KNOWN)
def test_format_and_length_do_not_depend_on_the_file_s_name(real_logs, name, tmp_path):
    (tmp_path / "log.dat").symlink_to(real_logs / name)
    summary = flightsift.inspect(tmp_path / "log.dat")
    kind, duration_s, within_s = KNOWN[name]
    assert (summary["format"], summary["duration_s"]) == (kind, pytest.approx(duration_s, abs=within_s))
    assert 3 <= len(summary["channels"]) <= 130
    assert not [
        c for c in summary["channels"] if any(w in c.lower() for w in ("time", "latitude", "lng", "seq"))
    ]


@pytest.mark.parametrize("name", [name for name in KNOWN if name.endswith("ulg")])
def test_ulog_agrees_with_pyulog(real_logs, name):
    ours, reference, compared = as_logged(real_logs / name), ULog(str(real_logs / name)), 0
    for data in reference.data_list:
        stamps = data.data["timestamp"]
        inside = (stamps >= reference.start_timestamp) & (stamps < reference.start_timestamp + 600e6)
        title = data.name + (f"[{data.multi_id}]" if data.multi_id else "")
        for field, values in data.data.items():
            if (channel := ours.get(f"{title}.{field}")) and not field.endswith("_body"):
                np.testing.assert_array_equal(
                    channel.values, last_of_each_time(stamps[inside], values[inside])
                )
                np.testing.assert_allclose(
                    np.diff(channel.times_s), np.diff(np.unique(stamps[inside])) / 1e6, atol=2e-6
                )
                compared += 1
        if data.name == "vehicle_attitude":
            q = np.column_stack([data.data[f"q[{i}]"][inside] for i in (1, 2, 3, 0)])
            for axis, angles in zip(
                ("yaw", "pitch", "roll"), Rotation.from_quat(q).as_euler("ZYX", True).T, strict=True
            ):
                np.testing.assert_allclose(ours[f"vehicle_attitude.q.{axis}"].values, angles, atol=1e-3)
    assert compared > 250


def by_pymavlink(path):
    log, found = mavutil.mavlink_connection(str(path)), defaultdict(list)
    while message := log.recv_msg():
        instance = getattr(getattr(message, "fmt", None), "instance_field", None)
        found[message.get_type() + (f"[{getattr(message, instance)}]" if instance else "")].append(message)
    return found


def agrees_with_pymavlink(path):
    ours, compared = as_logged(path), 0
    for title, messages in by_pymavlink(path).items():
        # That tlog came in bursts, so each of its messages gets a time of its own.
        times = [i if path.suffix == ".tlog" else round(m._timestamp, 6) for i, m in enumerate(messages)]
        for field in messages[0].get_fieldnames():
            if (channel := ours.get(f"{title}.{field}")) and title not in ("EV", "ERR", "DU32", "PM"):
                values = last_of_each_time(times, [getattr(m, field) for m in messages])
                in_hundredths = title == "CURR" and field in ("Volt", "Curr")
                np.testing.assert_allclose(
                    channel.values, values / 100 if in_hundredths else values, rtol=1e-12
                )
                compared += 1
    return compared


def test_dataflash_and_tlog_agree_with_pymavlink(real_logs):
    assert agrees_with_pymavlink(real_logs / "dataflash/log171.bin") > 200
    assert agrees_with_pymavlink(real_logs / "tlog/vtol.tlog") > 250
    text = real_logs / "dataflash/mechanical_fail.log"
    ours, reference = as_logged(text), by_pymavlink(text)
    for title, field in (("ATT", "Roll"), ("MOT", "Mot4"), ("CTUN", "BarAlt"), ("GPS", "Lat")):
        expected = [getattr(message, field) for message in reference[title]]
        np.testing.assert_allclose(ours[f"{title}.{field}"].values, expected, rtol=1e-12)
        assert ours[f"{title}.{field}"].rate_hz == pytest.approx(5 if title == "GPS" else 10, rel=0.2)


def test_the_propeller_flights_agree_with_pymavlink_and_are_judged_without_the_weather(real_logs):
    paths = sorted((real_logs / "propeller").glob("*.BIN"))
    assert len(paths) == 15
    for path in paths[::7]:  # pymavlink takes seconds for each
        assert agrees_with_pymavlink(path) > 400
    model = flightsift.train(real_logs / "propeller", labels=real_logs / "propeller/labels.csv")
    assert {"RCOU.C1", "RCOU.C4", "ATT.Roll", "VIBE[2].VibeZ"} <= set(model.channels)
    assert not [
        name for name in model.channels if name.startswith(("BARO", "GPS")) or name.endswith(("Temp", ".T"))
    ]


@pytest.mark.parametrize(
    ("name", "topic", "field"),
    [
        (f"ros/{BAG}.bag", "/mavros/imu/data_raw", "linear_acceleration.z"),
        ("ros/cub_stabilize_2025_11_13.mcap", "/cub1/pose", "pose.orientation.w"),
    ],
)
def test_bags_agree_with_rosbags_even_when_cut(real_logs, name, topic, field, tmp_path):
    with AnyReader([real_logs / name]) as bag:
        messages = bag.messages([c for c in bag.connections if c.topic == topic])
        expected = [
            reduce(getattr, field.split("."), bag.deserialize(raw, c.msgtype)) for c, _, raw in messages
        ]
    channel = f"{topic[1:].replace('/', '-')}.{field}"
    assert (
        flightsift.read_log(real_logs / name, channels=[channel]).channels[channel].values.tolist()
        == expected
    )
    data = (real_logs / name).read_bytes()
    (tmp_path / "cut").write_bytes(data[: len(data) * 2 // 3])
    part = flightsift.read_log(tmp_path / "cut", channels=[channel]).channels[channel].values.tolist()
    assert len(part) > len(expected) / 2
    assert part == expected[: len(part)]


def test_the_bag_agrees_with_the_csv_files_of_the_same_flight(real_logs, mirror, tmp_path):
    with zipfile.ZipFile(mirror / alfa.sources("alfa")["."].mirror_path) as archive:
        (tmp_path / BAG).mkdir()
        for member in archive.namelist():
            if BAG in member and member.endswith(".csv"):
                (tmp_path / BAG / member.rpartition("/")[2]).write_bytes(archive.read(member))
    bag, folder = flightsift.read_log(real_logs / f"ros/{BAG}.bag"), flightsift.read_log(tmp_path / BAG)
    assert bag.channels.keys() == folder.channels.keys()
    for name, channel in bag.channels.items():
        np.testing.assert_allclose(folder.channels[name].times_s, channel.times_s, atol=2e-6)
        np.testing.assert_allclose(folder.channels[name].values, channel.values, rtol=1e-7, atol=1e-7)
    strict = read_topic(tmp_path / BAG / f"{BAG}-mavros-nav_info-roll.csv", ["measured"])
    assert folder.channels["mavros-nav_info-roll.measured"].values.tolist() == strict["measured"].tolist()


@pytest.mark.parametrize(
    ("name", "skipped", "clock"),
    [
        ("log_110812_095915_KCKN.csv", 2, "Lcl Time"),
        ("Sep-5th-2021-07-23PM-Flight-Airdata.csv", 0, "time(millisecond)"),
        ("betaflight_LOG00001.01.csv", 0, "time (us)"),
    ],
)
def test_csv_agrees_with_pandas(real_logs, name, skipped, clock):
    path = real_logs / "csv" / name
    table = pd.read_csv(path, skiprows=skipped, skipinitialspace=True, low_memory=False).rename(
        columns=str.strip
    )
    table = table.iloc[:-1] if skipped else table  # Garmin's last line is cut
    channels = flightsift.read_log(path).channels
    assert len(channels) > 20
    for column, channel in channels.items():
        np.testing.assert_allclose(channel.values, table.groupby(clock)[column].last(), rtol=1e-12)


def test_every_log_is_read_whole_and_without_a_warning(real_logs):
    folders = (folder for folder in real_logs.iterdir() if folder.is_dir())
    logs = [path for folder in folders for path in folder.iterdir() if path.name != "labels.csv"]
    assert len(logs) >= 52
    for path in logs:
        log = flightsift.read_log(path, rate_hz=10 if path.name == "10.log" else None)
        assert (path.name, log.warnings, log.unread_share < 0.01) == (path.name, (), True)
        assert bool(log.flights_s) == (path.name not in ("23.ulg", "sample_log_small.ulg"))


@pytest.mark.parametrize(
    ("name", "flights_s"),
    [("ulog/ekf_selector_whipsaw.ulg", [190, 329]), ("casebook/16.bin", [6, 43, 678, 701])],
)
def test_the_flights_are_those_that_were_flown(real_logs, name, flights_s):
    assert np.ravel(flightsift.inspect(real_logs / name)["flights"]) == pytest.approx(flights_s, abs=1)
