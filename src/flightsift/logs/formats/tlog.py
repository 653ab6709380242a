"""A ground station's telemetry log: each MAVLink frame follows the time at which it arrived.

pymavlink supplies the definitions and the checksum. Each message type is then decoded as one array.
"""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymavlink.dialects.v20 import all as mavlink

from flightsift.core.errors import FlightsiftError
from flightsift.logs.formats import TLOG_ENTRY
from flightsift.logs.mavlink_clock import ANCHORS, evened, stamp_s
from flightsift.logs.topics import Contents, TableClock, Topic, lost_bytes

Sender = tuple[int, int]  # system, component

_STAMP_BYTES = 8


@dataclass
class _Stream:
    stamps_us: "array[int]" = field(default_factory=lambda: array("Q"))
    places: "array[int]" = field(default_factory=lambda: array("Q"))  # in the file
    payloads: bytearray = field(default_factory=bytearray)


def read(path: Path, clock: TableClock) -> Contents:
    data = path.read_bytes()
    streams, lost = _frames(data)
    if not streams:
        raise FlightsiftError("it begins as a MAVLink log, but holds no valid message")
    vehicle, others = _vehicle(streams)
    streams = {key: stream for key, stream in streams.items() if key[0][0] == vehicle[0]}
    timed_by = "the vehicle's own time" if _retime(streams, vehicle) else "arrival at the ground station"
    topics = [
        topic
        for (sender, message_id), stream in streams.items()
        for topic in _decode(message_id, stream, "" if sender == vehicle else f"@{sender[1]}")
    ]
    warnings = lost_bytes(lost, len(data))
    if others:
        warnings.append(
            f"only vehicle {vehicle[0]} was read; the log also holds {', '.join(map(str, others))}"
        )
    return Contents("tlog", "mavlink", topics, timed_by, "us", warnings)


def topics_of(frame: bytes, suffix: str) -> list[Topic]:
    """One frame from a live link, under the names that it would have in a log."""
    streams, _ = _frames(bytes(_STAMP_BYTES) + frame)
    return [topic for (_, kind), stream in streams.items() for topic in _decode(kind, stream, suffix)]


def _frames(data: bytes) -> tuple[dict[tuple[Sender, int], _Stream], list[tuple[int, int]]]:
    streams: defaultdict[tuple[Sender, int], _Stream] = defaultdict(_Stream)
    lost: list[tuple[int, int]] = []
    at = 0
    while at < len(data):
        if end := _take_frame(data, at, streams):
            at = end
            continue
        found = TLOG_ENTRY.search(data, at + 1)
        start = lost.pop()[0] if lost and lost[-1][1] == at else at
        at = found.start() if found else len(data)
        lost.append((start, at))
    return streams, lost


def _take_frame(data: bytes, at: int, streams: defaultdict[tuple[Sender, int], _Stream]) -> int:
    """Store the entry at `at` and return where the next begins, or 0 if this is none."""
    start = at + _STAMP_BYTES
    head = data[start : start + 10]
    if len(head) >= 8 and head[0] == mavlink.PROTOCOL_MARKER_V1:
        payload, sender, message_id, signature = start + 6, (head[3], head[4]), head[5], 0
    elif len(head) == 10 and head[0] == mavlink.PROTOCOL_MARKER_V2:
        payload, sender, message_id = start + 10, (head[5], head[6]), int.from_bytes(head[7:], "little")
        signature = mavlink.MAVLINK_SIGNATURE_BLOCK_LEN * (head[2] & mavlink.MAVLINK_IFLAG_SIGNED)
    else:
        return 0
    checksum = payload + head[1]
    end: int = checksum + 2 + signature
    kind = mavlink.mavlink_map.get(message_id)
    if kind is None:  # of another dialect, so its checksum cannot be worked out
        return end if end == len(data) or TLOG_ENTRY.match(data, end) else 0
    expected = mavlink.x25crc(data[start + 1 : checksum] + bytes([kind.crc_extra])).crc
    if end > len(data) or expected != int.from_bytes(data[checksum : checksum + 2], "little"):
        return 0
    stream, size = streams[sender, message_id], kind.unpacker.size
    stream.stamps_us.append(int.from_bytes(data[at:start], "big"))
    stream.places.append(at)
    stream.payloads += data[payload:checksum][:size].ljust(size, b"\0")  # MAVLink 2 omits trailing zeros
    return end


def _vehicle(streams: dict[tuple[Sender, int], _Stream]) -> tuple[Sender, list[int]]:
    """The autopilot that sent most, and the systems of any others. Ground stations log their own too."""
    sent: Counter[Sender] = Counter()
    autopilots = set()
    for (sender, message_id), stream in streams.items():
        sent[sender] += len(stream.stamps_us)
        if message_id == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
            kinds = _fields(message_id, stream)["autopilot"]
            if (kinds != mavlink.MAV_AUTOPILOT_INVALID).any():
                autopilots.add(sender)
    vehicle = max(sent, key=lambda sender: (sender in autopilots, sent[sender]))
    return vehicle, sorted({system for system, _ in autopilots} - {vehicle[0]})


def _retime(streams: dict[tuple[Sender, int], _Stream], vehicle: Sender) -> bool:
    """Whether the link was so uneven that the stamps were replaced."""
    parts = []
    for (sender, message_id), stream in streams.items():
        own = sender == vehicle
        stamps_s = stamp_s(_fields(message_id, stream)) if own else np.nan
        is_anchor = own and mavlink.mavlink_map[message_id].msgname in ANCHORS
        parts.append(
            np.broadcast_arrays(stream.places, np.array(stream.stamps_us) / 1e6, stamps_s, is_anchor)
        )
    places, *columns = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = places.argsort()
    if (sent_s := evened(*(column[order] for column in columns))) is None:
        return False
    for stream in streams.values():
        own_s = sent_s[places[order].searchsorted(np.array(stream.places))]
        stream.stamps_us = array("Q", np.rint(own_s.clip(min=0) * 1e6).astype(np.uint64).tobytes())
    return True


def _fields(message_id: int, stream: _Stream) -> dict[str, NDArray[Any]]:
    kind = mavlink.mavlink_map[message_id]
    codes = re.findall(r"(\d*)(\w)", kind.unpacker.format)
    layout = [
        (name, f"S{count or 1}" if code in "sc" else count + code)
        for name, (count, code) in zip(kind.ordered_fieldnames, codes, strict=True)
    ]
    rows = np.frombuffer(stream.payloads, np.dtype(layout).newbyteorder("<"))
    fields: dict[str, NDArray[Any]] = {}
    for name in kind.fieldnames:
        if rows[name].ndim == 2:
            fields |= {f"{name}[{i}]": column for i, column in enumerate(rows[name].T)}
        elif rows[name].dtype.kind != "S":
            fields[name] = rows[name]
    return fields


def _decode(message_id: int, stream: _Stream, suffix: str) -> Iterator[Topic]:
    kind = mavlink.mavlink_map[message_id]
    topic = Topic(
        kind.msgname + suffix, np.frombuffer(stream.stamps_us, np.uint64) / 1e6, _fields(message_id, stream)
    )
    instance = "port" if kind.msgname == "SERVO_OUTPUT_RAW" else kind.instance_field
    if instance not in topic.fields:
        yield topic
        return
    for part in topic.split(instance):
        yield replace(part, instance=None) if part.instance == "0" else part
