"""PX4 ULog, through pyulog."""

import io
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np
from pyulog import ULog

from flightsift.core.errors import FlightsiftError
from flightsift.logs.clock import typical_step_s
from flightsift.logs.formats import ulog_about
from flightsift.logs.topics import Contents, ReadOptions, Topic

_RECORD_TYPES = b"ABCDFILMOPQRS"
_USUAL_DROPOUTS_S = 1.0  # in all; a slow memory card loses this much in an ordinary flight
_TAIL_BYTES = (2**12, 2**17)  # what usually holds two records, and what always does


class _Watched(io.BytesIO):
    """Remembers how far pyulog got, since it can give up in mid-file without a word.

    pyulog makes two small reads for each record, and those are quicker from memory.
    """

    reached = 0

    def close(self) -> None:
        if not self.closed:
            self.reached = self.tell()
        super().close()


def read(path: Path, options: ReadOptions) -> Contents:
    # pyulog prints its complaints, and standard output is for results.
    with _Watched(path.read_bytes()) as stream, redirect_stdout(io.StringIO()):
        try:
            log = ULog(stream)
        except Exception as error:  # of any kind, on a damaged header
            raise FlightsiftError(f"it is a ULog file whose definitions are damaged ({error})") from error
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

    warnings, size = contents.warnings, path.stat().st_size
    if stream.reached < size:
        warnings.append(f"the file is damaged at byte {stream.reached:,} of {size:,}, and the rest was lost")
        contents.lost_end_share = 1 - stream.reached / size
    elif not any(_ends_on_a_record(path, max(0, size - length)) for length in _TAIL_BYTES):
        warnings.append("the file is cut short: its last record was lost")
    if log.file_corruption:
        warnings.append(f"damaged records were skipped{_longest_silence(topics)}")
    if lost_s := sum(dropout.duration for dropout in log.dropouts) / 1000:
        remarks = warnings if lost_s >= _USUAL_DROPOUTS_S else contents.notes
        remarks.append(f"the logger fell behind and lost {lost_s:g} s of data")
    return contents


def _ends_on_a_record(path: Path, search_from: int) -> bool:
    """Whether two records, each a 16-bit length, a type and a payload, lead exactly to the end."""
    with path.open("rb") as stream:
        stream.seek(search_from)
        tail = np.frombuffer(stream.read(), np.uint8)
    is_type = np.zeros(256, dtype=bool)
    is_type[list(_RECORD_TYPES)] = True
    starts = np.flatnonzero(is_type[tail[2:]])
    ends = starts + 3 + tail[starts] + 256 * tail[starts + 1].astype(np.intp)
    return any((ends == last).any() for last in starts[ends == tail.size])


def _longest_silence(topics: list[Topic]) -> str:
    """pyulog does not say what it skipped, but the busiest topic shows it."""
    if not topics:
        return ""
    busiest = max(topics, key=lambda topic: topic.times_s.size)
    steps = np.diff(busiest.times_s)
    steps[steps > typical_step_s(busiest.times_s) * steps.size] = 0  # a damaged stamp
    if steps.size == 0:
        return ""
    at_s = busiest.times_s[steps.argmax()] - busiest.times_s[0]
    return f"; the longest gap in {busiest.title} is {steps.max():.2f} s, near {at_s:.0f} s"
