"""The log that a Crazyflie writes to its SD card, in Bitcraze's versions 1 and 2.

A header names the events and their variables. Each record is an event's id, a time and its values, and a
CRC-32 ends the file.
"""

import struct
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flightsift.core.errors import FlightsiftError
from flightsift.logs.restarts import with_sessions_in_turn
from flightsift.logs.topics import Contents, ReadOptions, Topic

_CLOCKS = {1: ("<u4", "ms", 1e3), 2: ("<u8", "us", 1e6)}  # by version
_NUMPY_TYPES = dict(zip("bBhHiIlLqQefd", "i1 u1 i2 u2 i4 u4 i4 u4 i8 u8 f2 f4 f8".split(), strict=True))  # noqa: SIM905
_PERIODIC = "fixedFrequency"  # the event that is logged at a steady rate
_ID_BYTES, _CRC_BYTES = 2, 4


class _Event(NamedTuple):
    name: str
    layout: "np.dtype[np.void]"  # of a record, after its id


def read(path: Path, options: ReadOptions) -> Contents:
    data = path.read_bytes()
    try:
        version, count = struct.unpack_from("<HH", data, 1)
        clock_type, unit, per_second = _CLOCKS[version]
        events, first = _events(data, count, clock_type)
    except (KeyError, ValueError, struct.error):
        raise FlightsiftError("it begins as a Crazyflie's log, but its header is damaged") from None
    is_whole = zlib.crc32(data[:-_CRC_BYTES]) == int.from_bytes(data[-_CRC_BYTES:], "little")
    starts, end = _records(data, first, len(data) - _CRC_BYTES * is_whole, events)

    contents = Contents("crazyflie", "crazyflie", [], "timestamp", unit)
    for number, (name, layout) in events.items():
        if starts[number]:
            windows = sliding_window_view(np.frombuffer(data, np.uint8), layout.itemsize)
            rows = windows[starts[number]].view(layout)[:, 0]
            fields = {variable: rows[variable] for variable in (layout.names or ())[1:]}
            contents.topics.append(
                Topic("" if name == _PERIODIC else name, rows["timestamp"] / per_second, fields)
            )
    if not is_whole and end + _CRC_BYTES == len(data):
        contents.warnings.append("its checksum is wrong, so some of its values may be")
    elif not is_whole:
        longest = _ID_BYTES + max(event.layout.itemsize for event in events.values())
        contents.count_lost_bytes([(end, len(data))], len(data), longest)
    return with_sessions_in_turn(contents)


def _events(data: bytes, count: int, clock_type: str) -> tuple[dict[int, _Event], int]:
    """Return the header's event definitions by id, and the offset at which the records begin."""
    events, at = {}, 5
    for _ in range(count):
        (number,) = struct.unpack_from("<H", data, at)
        name, at = _text(data, at + _ID_BYTES)
        (variables,) = struct.unpack_from("<H", data, at)
        at += 2
        layout = [("timestamp", clock_type)]
        for _ in range(variables):
            declared, at = _text(data, at)  # as `motor.m1(I)`
            layout.append((declared[:-3], "<" + _NUMPY_TYPES[declared[-2:-1]]))
        events[number] = _Event(name, np.dtype(layout))
    return events, at


def _text(data: bytes, at: int) -> tuple[str, int]:
    end = data.index(0, at)
    return data[at:end].decode(), end + 1


def _records(data: bytes, at: int, size: int, events: dict[int, _Event]) -> tuple[dict[int, list[int]], int]:
    """Return the offsets of each event's records, past their ids, and the offset where the last one ends.

    Records have no sync mark, so reading cannot resume after a damaged one.
    """
    starts: dict[int, list[int]] = {number: [] for number in events}
    lengths = {number: _ID_BYTES + event.layout.itemsize for number, event in events.items()}
    while (number := int.from_bytes(data[at : at + _ID_BYTES], "little")) in events:
        if at + lengths[number] > size:
            break
        starts[number].append(at + _ID_BYTES)
        at += lengths[number]
    return starts, at
