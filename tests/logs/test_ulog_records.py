"""The quick reading of a whole ULog gives what pyulog gives, and leaves a damaged one to pyulog."""

import io

import numpy as np
import pytest
from pyulog import ULog

from flightsift.logs.formats import ulog_records
from tools.sample_flights import Quadcopter
from tools.sample_logs import UlogTopic, ulog


def assert_as_by_pyulog(content):
    records = ulog_records.split(content)
    quick, slow = ULog(io.BytesIO(records.outline)), ULog(io.BytesIO(content))
    assert [m.message for m in quick.logged_messages] == [m.message for m in slow.logged_messages]
    for first, whole in zip(quick.data_list, slow.data_list, strict=True):
        fields = records.fields(first.msg_id, first.data)
        assert {n: v.tobytes() for n, v in fields.items()} == {n: v.tobytes() for n, v in whole.data.items()}


@pytest.mark.parametrize("lost_bytes", [0, 7])
def test_a_whole_or_cut_log_is_read_as_by_pyulog(lost_bytes):
    content = Quadcopter(duration_s=20, messages={9: "Low battery"}).px4()
    assert_as_by_pyulog(content[: len(content) - lost_bytes])


def test_a_payload_that_looks_like_a_record_is_not_taken_for_one():
    disguised = np.tile(np.frombuffer(b"\x07\x00D\x00\x00" * 2, np.uint8), (50, 1))
    assert_as_by_pyulog(ulog([UlogTopic("raw", 1e5 * np.arange(50), {"data": disguised})]))


def test_a_damaged_log_is_left_to_pyulog():
    content = bytearray(Quadcopter(duration_s=20).px4())
    content[50_000:50_200] = bytes(200)
    assert ulog_records.split(bytes(content)) is None


@pytest.mark.real_logs
def test_real_logs_are_read_as_by_pyulog(real_logs):
    whole = [c for path in real_logs.glob("casebook/*.ulg") if ulog_records.split(c := path.read_bytes())]
    assert len(whole) >= 8
    for content in whole:
        assert_as_by_pyulog(content)
