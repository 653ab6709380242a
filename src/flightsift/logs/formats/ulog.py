"""PX4 ULog, through pyulog."""

import io
import struct
from contextlib import redirect_stdout
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from pyulog import ULog

from flightsift.core.errors import FlightsiftError
from flightsift.logs.clock import typical_step_s
from flightsift.logs.formats import ulog_about, ulog_records
from flightsift.logs.formats.ulog_records import HEADER_BYTES, RECORD_TYPES
from flightsift.logs.restarts import end_to_end, restart_rows, sessions_by_place
from flightsift.logs.topics import Contents, ReadOptions, Topic

_MAGIC = b"ULog\x01\x12\x35"
_STAMP_AT = {ord("D"): 5, ord("L"): 4, ord("C"): 6}  # where each record of data or text has its time
_USUAL_DROPOUTS_S = 1.0  # in total; a slow memory card loses this much in an ordinary flight
_TAIL_BYTES = (2**12, 2**17)  # lengths of a file's end that usually, and always, hold two records


class _Watched(io.BytesIO):
    """A stream that remembers how far pyulog read, since pyulog can give up silently in mid-file.

    pyulog makes two small reads for each record, and those are quicker from memory.
    """

    reached = 0

    def close(self) -> None:
        if not self.closed:
            self.reached = self.tell()
        super().close()


def read(path: Path, options: ReadOptions) -> Contents:
    """Read each session in turn: a file may hold several logs, and a log's clock may restart."""
    sessions: list[Contents] = []
    for data in _logs_in(path.read_bytes()):
        contents = _read_session(data)
        busiest_s = max((topic.times_s for topic in contents.topics), key=len, default=np.empty(0))
        sessions += map(_read_session, _cut_at_restarts(data)) if restart_rows(busiest_s) else [contents]
    with_data = [session for session in sessions if session.topics]
    return end_to_end(with_data) if with_data[1:] else (with_data or sessions)[0]


def _logs_in(data: bytes) -> list[bytes]:
    """Return each log of a file in which several follow each other, each with its own header."""
    starts = [0]
    while (start := data.find(_MAGIC, starts[-1] + 1)) > 0:
        starts.append(start)
    return [data[start:stop] for start, stop in pairwise([*starts, len(data)])]


def _cut_at_restarts(data: bytes) -> list[bytes]:
    """Return a log for each run of the clock. Each later one gets a copy of the definitions before it."""
    places, stamps_us, definitions, at = [], [], [], HEADER_BYTES
    while at + 3 <= len(data) and data[at + 2] in RECORD_TYPES:
        end = at + 3 + struct.unpack_from("<H", data, at)[0]
        if offset := _STAMP_AT.get(data[at + 2]):
            places.append(at)
            stamps_us.append(int.from_bytes(data[at + offset : at + offset + 8], "little"))
        elif data[at + 2] in b"BFIMPQA":
            definitions.append((at, data[at:end]))
        at = end
    lasts = sessions_by_place(np.array(places), np.array(stamps_us, float) / 1e6)[0] - 1
    starts = [last + 3 + struct.unpack_from("<H", data, last)[0] for last in lasts.tolist()]
    return [
        b"".join(
            [data[:HEADER_BYTES], *(record for at, record in definitions if at < start), data[start:stop]]
        )
        for start, stop in pairwise([HEADER_BYTES, *starts, len(data)])
    ]


def _parse(content: bytes) -> tuple[ULog, int]:
    """Return the log, and how many of its bytes were read. If it is whole, pyulog reads only its outline."""
    if records := ulog_records.split(content):
        log, reached = _by_pyulog(records.outline)
        has_every_topic = {data.msg_id for data in log.data_list} == records.starts.keys()
        if has_every_topic and reached == len(records.outline) and not log.file_corruption:
            for data in log.data_list:
                data.data = records.fields(data.msg_id, data.data)
            return log, len(content)
    return _by_pyulog(content)


def _by_pyulog(content: bytes) -> tuple[ULog, int]:
    # pyulog prints its complaints, and standard output is for results.
    with _Watched(content) as stream, redirect_stdout(io.StringIO()):
        try:
            log = ULog(stream)
        except Exception as error:  # pyulog raises errors of any kind on a damaged header
            raise FlightsiftError(f"it is a ULog file whose definitions are damaged ({error})") from error
    return log, stream.reached


def _read_session(content: bytes) -> Contents:
    log, reached = _parse(content)
    topics = []
    for data in log.data_list:
        text = {field.field_name for field in data.field_data if field.type_str == "char"}
        fields = {name: v for name, v in data.data.items() if name not in text and "_padding" not in name}
        if "timestamp" in fields:
            instance = str(data.multi_id) if data.multi_id else None
            topics.append(Topic(data.name, fields.pop("timestamp") / 1e6, fields, instance=instance))

    topics = ulog_about.with_kinds_of_ratio(topics, log.msg_info_dict.get("ver_sw_release"))
    contents = Contents("ulog", "px4", topics, "timestamp", "us", opened_s=log.start_timestamp / 1e6)
    contents.about = partial(ulog_about.about_ulog, log, topics)
    contents.modes = partial(ulog_about.modes_of, topics)
    contents.messages = partial(ulog_about.messages_of, log)

    warnings, size = contents.warnings, len(content)
    if reached < size:
        warnings.append(f"the file is damaged at byte {reached:,} of {size:,}, and the rest was lost")
        contents.lost_end_share = 1 - reached / size
    elif not any(_ends_on_a_record(content[-length:]) for length in _TAIL_BYTES):
        warnings.append("the file is cut short: its last record was lost")
    if log.file_corruption:
        warnings.append(f"damaged records were skipped{_longest_silence(topics)}")
    if lost_s := sum(dropout.duration for dropout in log.dropouts) / 1000:
        remarks = warnings if lost_s >= _USUAL_DROPOUTS_S else contents.notes
        remarks.append(f"the logger fell behind and lost {lost_s:g} s of data")
    return contents


def _ends_on_a_record(ending: bytes) -> bool:
    """Whether two records, each a 16-bit length, a type and a payload, lead exactly to the end."""
    tail = np.frombuffer(ending, np.uint8)
    is_type = np.zeros(256, dtype=bool)
    is_type[list(RECORD_TYPES)] = True
    starts = np.flatnonzero(is_type[tail[2:]])
    ends = starts + 3 + tail[starts] + 256 * tail[starts + 1].astype(np.intp)
    return any((ends == last).any() for last in starts[ends == tail.size])


def _longest_silence(topics: list[Topic]) -> str:
    """Return a clause on the busiest topic's longest gap, since pyulog does not say what it skipped."""
    if not topics:
        return ""
    busiest = max(topics, key=lambda topic: topic.times_s.size)
    steps = np.diff(busiest.times_s)
    steps[steps > typical_step_s(busiest.times_s) * steps.size] = 0  # a damaged stamp
    if steps.size == 0:
        return ""
    at_s = busiest.times_s[steps.argmax()] - busiest.times_s[0]
    return f"; the longest gap in {busiest.title} is {steps.max():.2f} s, near {at_s:.0f} s"
