"""Logs inside archives, workbooks, compressed bags and folders, and the files that are refused by name."""

import bz2
import gzip
import io
import json
import lzma
import sqlite3
import struct
import tarfile
import zipfile
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from flightsift import UnassessableError, inspect, read_log
from flightsift.logs.formats import archives, delimited
from flightsift.logs.tables import frame
from tests.support import table
from tools.sample_logs import px4_flight, ulog


def zipped(*contents):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__MACOSX/._log", b"\0")
        for number, data in enumerate(contents):
            archive.writestr(f"day/log{number}", data)
    return stream.getvalue()


def tarred(data):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:gz") as archive:
        (member := tarfile.TarInfo("log")).size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return stream.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zipped, tarred]


def assert_same(first, second):
    assert list(first.channels) == list(second.channels)
    for name, channel in first.channels.items():
        np.testing.assert_allclose(second.channels[name].values, channel.values, rtol=1e-6, atol=1e-5)
        np.testing.assert_allclose(second.channels[name].times_s, channel.times_s)


@pytest.mark.parametrize("pack", PACKERS)
@pytest.mark.parametrize(
    "data", [table(0).to_csv(index=False).encode(), ulog(px4_flight(5))], ids=["csv", "ulog"]
)
def test_a_packed_log_is_read_as_the_plain_one(pack, data, write):
    assert_same(read_log(write(data, "plain")), read_log(write(pack(data), "packed")))


@pytest.mark.parametrize("pack", PACKERS)
def test_the_limit_of_size_holds_after_unpacking(pack, write, monkeypatch):
    monkeypatch.setattr(archives, "MAX_LOG_BYTES", 2**20)
    with pytest.raises(UnassessableError, match="over the limit"):
        inspect(write(pack(b"0,1\n" * 2**20)))


def test_an_archive_that_is_cut_short_keeps_its_good_part(write):
    summary = inspect(write(gzip.compress(table(0).to_csv(index=False).encode())[:-9000]))
    assert (40 < summary["duration_s"] < 79, "cut short" in summary["warnings"][0]) == (True, True)


def test_an_archive_of_several_logs_is_refused(write):
    with pytest.raises(UnassessableError, match=r"several logs \(log0, log1\): unpack it first"):
        inspect(write(zipped(b"a", b"b")))


def test_a_table_with_too_many_cells_is_refused_before_it_is_parsed(write, monkeypatch):
    for module in (frame, delimited):
        monkeypatch.setattr(module, "MAX_CELLS", 11_000)
    monkeypatch.setattr(delimited, "Rows", None)
    with pytest.raises(UnassessableError, match="11,200 cells, over the limit"):
        inspect(write(table(0).to_csv(index=False)))


def test_a_workbook_gives_its_sheet_of_data(tmp_path):
    with pd.ExcelWriter(tmp_path / "log.xlsx") as book:
        pd.DataFrame({"Pilot": ["A"]}).to_excel(book, sheet_name="Notes", index=False)
        table(0, duration_s=10).to_excel(book, sheet_name="Data", index=False, startrow=2)
    assert_same(read_log(table(0, duration_s=10)), read_log(tmp_path / "log.xlsx"))


def test_the_files_of_ulog2csv_are_one_log_with_the_channels_of_its_ulog(write, tmp_path):
    from pyulog.ulog2csv import convert_ulog2csv

    log = write(ulog(px4_flight(5)), "flight.ulg")
    (tmp_path / "csv").mkdir()
    convert_ulog2csv(str(log), None, str(tmp_path / "csv"), ",", None, None)
    whole, exported = read_log(log), read_log(tmp_path / "csv")
    assert sorted(exported.channels) == sorted(whole.channels)
    assert_same(whole, exported.select(whole.channels))


MOTOR = "float64 rpm\n"


def write_bag(folder, plugin, compression=None):
    store = get_typestore(Stores.LATEST)
    store.register(get_types_from_msg(MOTOR, "rig_msgs/msg/Motor"))
    writer = rosbag2.Writer(folder, version=9, storage_plugin=rosbag2.StoragePlugin[plugin])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        for topic, kind, size in (
            ("/rates", "geometry_msgs/msg/Vector3", 3),
            ("/motor", "rig_msgs/msg/Motor", 1),
        ):
            connection = writer.add_connection(topic, kind, typestore=store)
            for step in range(201):
                message = store.types[kind](*[float(step % 7)] * size)
                writer.write(
                    connection, 1_700_000_000 * 10**9 + step * 10**8, store.serialize_cdr(message, kind)
                )
    return folder


@pytest.mark.parametrize("plugin", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("compression", ["FILE", "MESSAGE"])
def test_a_compressed_bag_is_read(plugin, compression, tmp_path):
    summary = inspect(write_bag(tmp_path / "bag", plugin, compression))
    assert (summary["duration_s"], sorted(summary["channels"])) == (
        20,
        ["motor.rpm", "rates.x", "rates.y", "rates.z"],
    )


def test_a_bag_without_definitions_names_the_missing_type_and_takes_it_from_a_folder(tmp_path):
    bag = write_bag(tmp_path / "bag", "SQLITE3")
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database, database:
        database.execute("DELETE FROM message_definitions")
    summary = inspect(bag)
    assert (len(summary["channels"]), "rig_msgs/msg/Motor" in summary["warnings"][0]) == (3, True)
    (tmp_path / "rig_msgs/msg").mkdir(parents=True)
    (tmp_path / "rig_msgs/msg/Motor.msg").write_text(MOTOR)
    summary = inspect(bag, msg_folder=tmp_path / "rig_msgs")
    assert ("motor.rpm" in summary["channels"], summary["warnings"]) == (True, [])


def test_json_in_mcap_is_read(write):
    def record(code, *parts):
        body = b"".join(struct.pack("<I", len(p)) + p.encode() if isinstance(p, str) else p for p in parts)
        return struct.pack("<BQ", code, len(body)) + body

    magic = b"\x89MCAP0\r\n"
    records = [
        record(1, "", "test"),
        record(3, struct.pack("<H", 1), "State", "jsonschema", "{}"),
        record(4, struct.pack("<HH", 1, 1), "/state", "json", bytes(4)),
    ]
    for step in range(201):
        stamp, values = (
            1_700_000_000 * 10**9 + step * 10**8,
            {"roll": step % 5, "power": {"volts": 12 + step % 3}},
        )
        records.append(record(5, struct.pack("<HIQQ", 1, step, stamp, stamp), json.dumps(values).encode()))
    summary = inspect(write(b"".join([magic, *records, record(15, bytes(4)), record(2, bytes(20)), magic])))
    assert (summary["duration_s"], summary["channels"]) == (20, ["state.roll", "state.power.volts"])
    assert summary["warnings"] == []


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        (
            "a.data",
            "".join(f"{n / 10} 5 ATTITUDE 0.1 0.2 0.3\n{n / 10} 5 BAT 0 111\n" for n in range(99)),
            "Paparazzi",
        ),
        ("FLY012.DAT", bytes(16) + b"BUILD Jan" + bytes(range(256)) * 9, "DJI"),
        ("DJIFlightRecord_2031-05-06.txt", bytes(range(256)) * 9, "DJI"),
        ("a.rlog", b"\xfe\x09\x00\x01\x01\x00" * 400, "tlog"),
    ],
    ids=["Paparazzi", "DJI's DAT", "DJI's flight record", "rlog"],
)
def test_a_format_that_needs_another_program_is_refused_by_name(name, data, words, write):
    with pytest.raises(UnassessableError, match=words):
        inspect(write(data, name))


def test_a_note_beside_the_log_in_an_archive_is_passed_over(write):
    log = table(0).to_csv(index=False)
    assert inspect(write(zipped(log, "Flown on Monday, in a light wind.\n")))["duration_s"] == 79.95
    with pytest.raises(UnassessableError, match="several logs"):
        inspect(write(zipped(log, log[:2000])))
