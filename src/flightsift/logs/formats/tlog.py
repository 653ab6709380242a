"""A ground station's telemetry log: each MAVLink frame follows the time at which it arrived.

pymavlink supplies the definitions and the checksum. Each message type is then decoded as one array.
"""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymavlink.dialects.v20 import all as mavlink

from flightsift.core.errors import FlightsiftError, counted, listing
from flightsift.core.recording import Floats
from flightsift.logs.formats import TLOG_ENTRY, tlog_about
from flightsift.logs.formats.mavlink_fields import units_of, unknown_values
from flightsift.logs.mavlink_clock import ANCHORS, evened, stamp_s
from flightsift.logs.restarts import restart_rows
from flightsift.logs.topics import Contents, ReadOptions, Topic

Sender = tuple[int, int]  # system, component

_STAMP_BYTES, _LONGEST_ENTRY = 8, 288
_WILD_S = 10.0
_GROUND_STATION = 255  # its usual system id; some claim to be an autopilot


@dataclass
class _Stream:
    stamps_us: "array[int]" = field(default_factory=lambda: array("Q"))
    places: "array[int]" = field(default_factory=lambda: array("Q"))  # in the file
    payloads: bytearray = field(default_factory=bytearray)


def read(path: Path, options: ReadOptions) -> Contents:
    data = path.read_bytes()
    streams, lost = _frames(data)
    if not streams:
        raise FlightsiftError("it begins as a MAVLink log, but holds no valid message")
    strays = _drop_wild_stamps(streams)
    vehicle, others = _vehicle(streams, options.vehicle)
    streams = {key: stream for key, stream in streams.items() if key[0][0] == vehicle[0] and stream.places}
    timed_by = "the vehicle's own time" if _retime(streams, vehicle) else "arrival at the ground station"
    topics = [
        topic
        for (sender, message_id), stream in streams.items()
        for topic in _decode(message_id, stream, "" if sender == vehicle else f"@{sender[1]}")
    ]
    contents = Contents("tlog", "mavlink", topics, timed_by, "us")
    contents.restarts_s = _reboots_s(topics)
    contents.count_lost_bytes(lost, len(data), _LONGEST_ENTRY)
    if strays:
        contents.warnings.append(f"dropped {counted(strays, 'packet')} with a damaged time")
    if others and options.vehicle is None:
        contents.warnings.append(
            f"only vehicle {vehicle[0]} was read; the log also holds {', '.join(map(str, others))}: "
            "choose one with --vehicle"
        )

    def sent(message_id: int) -> tuple[Floats, NDArray[Any]] | None:
        if (stream := streams.get((vehicle, message_id))) is None:
            return None
        return (np.frombuffer(stream.stamps_us, np.uint64) / 1e6, _rows(message_id, stream))

    contents.about = partial(tlog_about.about_tlog, sent, float(topics[0].times_s[0]))
    contents.modes, contents.messages = (
        partial(tlog_about.modes_of, sent),
        partial(tlog_about.messages_of, sent),
    )
    return contents


def _reboots_s(topics: list[Topic]) -> list[float]:
    """Return the times at which the vehicle's clock restarted. The ground station's clock runs on."""
    anchor = max((t for t in topics if t.name in ANCHORS), key=lambda topic: topic.times_s.size, default=None)
    return anchor.times_s[restart_rows(stamp_s(anchor.fields))].tolist() if anchor else []


def topics_of(frame: bytes, suffix: str) -> list[Topic]:
    """Return the topics in one frame from a live link, under the names that they would have in a log."""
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
    """Store the entry at offset `at` and return where the next begins, or 0 if no valid entry is there."""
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


def _drop_wild_stamps(streams: dict[tuple[Sender, int], _Stream]) -> int:
    """Remove the messages with a damaged stamp from `streams`, and return how many there were.

    No checksum covers a stamp. It is damaged if it is far from both its neighbours, while they agree.
    """
    places = np.concatenate([np.frombuffer(stream.places, np.uint64) for stream in streams.values()])
    order = places.argsort()
    stamps_s = np.concatenate([np.frombuffer(s.stamps_us, np.uint64) for s in streams.values()])[order] / 1e6
    if stamps_s.size < 4:
        return 0
    before_s, after_s = np.append(stamps_s[2], stamps_s[:-1]), np.append(stamps_s[1:], stamps_s[-3])
    is_apart = np.minimum(np.abs(stamps_s - before_s), np.abs(stamps_s - after_s)) > _WILD_S
    wild = places[order][is_apart & (np.abs(after_s - before_s) < _WILD_S)]
    for stream in streams.values() if wild.size else ():
        kept = ~np.isin(np.array(stream.places), wild)
        payloads = np.frombuffer(stream.payloads, np.uint8).reshape(kept.size, -1)
        stream.payloads = bytearray(payloads[kept].tobytes())
        stream.stamps_us, stream.places = (
            array("Q", np.array(column)[kept].tobytes()) for column in (stream.stamps_us, stream.places)
        )
    return int(wild.size)


def _vehicle(streams: dict[tuple[Sender, int], _Stream], wanted: int | None) -> tuple[Sender, list[int]]:
    """Return the sender to read as the vehicle, and the system ids of any other autopilots.

    The vehicle is the autopilot with the most armed heartbeats, or else the one that sent most. Ground
    stations log their own messages too, so not every sender is a vehicle.
    """
    sent: Counter[Sender] = Counter()
    armed: dict[Sender, int] = {}  # the number of heartbeats in which each autopilot was armed
    for (sender, message_id), stream in streams.items():
        sent[sender] += len(stream.stamps_us)
        if message_id == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
            beats = _rows(message_id, stream)
            is_autopilot = (beats["autopilot"] != mavlink.MAV_AUTOPILOT_INVALID) & (
                beats["type"] != mavlink.MAV_TYPE_GCS
            )
            if is_autopilot.any():
                armed[sender] = int(np.count_nonzero(beats["base_mode"] & mavlink.MAV_MODE_FLAG_SAFETY_ARMED))
    systems = sorted({system for system, _ in armed} - {_GROUND_STATION})
    senders = [sender for sender in sent if wanted in (None, sender[0])]
    if not senders:
        raise FlightsiftError(
            f"it holds no vehicle {wanted}, only {listing(map(str, systems)) or 'ground stations'}"
        )
    vehicle = max(
        senders,
        key=lambda sender: (sender[0] in systems and sender in armed, armed.get(sender, -1), sent[sender]),
    )
    return vehicle, [system for system in systems if system != vehicle[0]]


def _retime(streams: dict[tuple[Sender, int], _Stream], vehicle: Sender) -> bool:
    """Replace arrival stamps by sending times if the link was uneven. Return whether they were replaced."""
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


def _rows(message_id: int, stream: _Stream) -> NDArray[Any]:
    kind = mavlink.mavlink_map[message_id]
    codes = re.findall(r"(\d*)(\w)", kind.unpacker.format)
    layout = [
        (name, f"S{count or 1}" if code in "sc" else count + code)
        for name, (count, code) in zip(kind.ordered_fieldnames, codes, strict=True)
    ]
    return np.frombuffer(stream.payloads, np.dtype(layout).newbyteorder("<"))


def _fields(message_id: int, stream: _Stream) -> dict[str, NDArray[Any]]:
    kind, rows = mavlink.mavlink_map[message_id], _rows(message_id, stream)
    fields: dict[str, NDArray[Any]] = {}
    for name in kind.fieldnames:
        if rows[name].ndim == 2:
            fields |= {f"{name}[{i}]": column for i, column in enumerate(rows[name].T)}
        elif rows[name].dtype.kind != "S":
            fields[name] = rows[name]
    return fields


def _decode(message_id: int, stream: _Stream, suffix: str) -> Iterator[Topic]:
    kind = mavlink.mavlink_map[message_id]
    fields, stated, unknown = _fields(message_id, stream), units_of(message_id), unknown_values(kind.msgname)
    arrays = {
        name: name.partition("[")[0] for name in fields
    }  # the elements of an array share its definition
    topic = Topic(
        kind.msgname + suffix,
        np.frombuffer(stream.stamps_us, np.uint64) / 1e6,
        fields,
        units={name: stated[whole] for name, whole in arrays.items() if whole in stated},
        unknown={name: unknown[whole] for name, whole in arrays.items() if whole in unknown},
    )
    instance = "port" if kind.msgname == "SERVO_OUTPUT_RAW" else kind.instance_field
    if instance not in topic.fields:
        yield topic
        return
    for part in topic.split(instance):
        yield replace(part, instance=None) if part.instance == "0" else part
