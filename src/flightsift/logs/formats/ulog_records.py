"""The data records of a whole ULog, found all at once. pyulog walks them one by one, which takes far longer.

A record is a 16-bit length, a type byte and a payload. That of a data record begins with its topic's id.
"""

import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Offsets = NDArray[np.intp]

HEADER_BYTES = 16
RECORD_TYPES = b"ABCDFILMOPQRS"
_DATA, _BEFORE_FIELDS = ord("D"), 5
_MOST_TOPICS, _LONGEST_DATA = 1024, 8192  # beyond these, a "D" is taken for a byte of some payload
_BLOCK_BYTES = 2**22
_APPENDED_FLAG_AT = HEADER_BYTES + 3 + 8


class Records(NamedTuple):
    """A ULog, split into its data records and the rest."""

    outline: bytes  # a ULog with every other record, and the first data record of each topic
    data: NDArray[np.uint8]
    starts: dict[int, Offsets]  # of each topic's data records, by its id

    def fields(self, topic_id: int, first: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
        """Return all values of each field, given the fields of the topic's first record in their order."""
        layout = np.dtype([(name, values.dtype) for name, values in first.items()])
        rows = sliding_window_view(self.data, layout.itemsize)[self.starts[topic_id] + _BEFORE_FIELDS]
        return {name: rows.view(layout)[:, 0][name] for name in first}


def split(content: bytes) -> Records | None:
    """Return the records of a ULog, or None if it is damaged or has data appended, as after a hard fault."""
    data = np.frombuffer(content, np.uint8)
    if data.size <= _APPENDED_FLAG_AT or (content[HEADER_BYTES + 2] == ord("B") and data[_APPENDED_FLAG_AT]):
        return None
    candidates = _candidates(data)
    ends = candidates + 3 + _uint16(data, candidates)
    # Nearly every data record leads to the next, so only the exceptions are walked.
    breaks = np.flatnonzero(ends != np.append(candidates[1:], -1))
    is_record = np.zeros(candidates.size, bool)
    others, at = [], HEADER_BYTES
    while at + 3 <= data.size and (end := at + 3 + struct.unpack_from("<H", content, at)[0]) <= data.size:
        if content[at + 2] == _DATA:
            first = int(candidates.searchsorted(at))
            if first == candidates.size or candidates[first] != at:
                return None
            last = breaks[breaks.searchsorted(first)]
            is_record[first : last + 1] = True
            end = int(ends[last])
        elif content[at + 2] in RECORD_TYPES:
            others.append((at, end))
        else:
            return None
        at = end
    if data.size - at > _LONGEST_DATA:
        return None

    starts, ends = candidates[is_record], ends[is_record]
    ids = _uint16(data, starts + 3).astype(np.uint16)
    by_topic = {}
    for rows in np.split(ids.argsort(kind="stable"), np.bincount(ids).cumsum()[:-1]):
        if rows.size:
            if np.ptp(ends[rows] - starts[rows]):
                return None
            by_topic[int(ids[rows[0]])] = starts[rows]
            others.append((int(starts[rows[0]]), int(ends[rows[0]])))
    outline = [content[:HEADER_BYTES], *(content[start:end] for start, end in sorted(others))]
    return Records(b"".join(outline), data, by_topic)


def _candidates(data: NDArray[np.uint8]) -> Offsets:
    """Return each offset that could begin a data record. Some of these lie inside payloads."""
    found = [np.empty(0, np.intp)]
    for first in range(HEADER_BYTES, data.size - _BEFORE_FIELDS, _BLOCK_BYTES):
        stop = min(first + _BLOCK_BYTES, data.size - _BEFORE_FIELDS)
        starts = first + np.flatnonzero(data[first + 2 : stop + 2] == _DATA)
        sizes = _uint16(data, starts)
        is_whole = (sizes < _LONGEST_DATA) & (starts + 3 + sizes <= data.size)
        found.append(starts[is_whole & (_uint16(data, starts + 3) < _MOST_TOPICS)])
    return np.concatenate(found)


def _uint16(data: NDArray[np.uint8], offsets: Offsets) -> Offsets:
    return data[offsets] + 256 * data[offsets + 1].astype(np.intp)
