"""The messages of a ROS 1 bag or an MCAP file that rosbags refuses, found by walking its records.

Each walker appends the stretches that it had to skip to `lost`, as offsets in the file.
"""

import bz2
import re
import struct
import sys
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import lz4.frame
from rosbags.typesys.msg import normalize_msgtype

from flightsift.logs.formats import MCAP_MAGIC, ROS1_MAGIC

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd


class Stream(NamedTuple):
    """A bag's topic, with the type and the definition of its messages."""

    topic: str
    type: str
    definition: str
    encoding: str = ""  # of the messages, if an MCAP file says


Message = tuple[Stream, int, bytes]  # with its time in nanoseconds, and its payload
Lost = list[tuple[int, int]]

_LARGEST_CHUNK = 2**28
_UNPACKERS = {
    b"bz2": bz2.BZ2Decompressor,
    b"lz4": lz4.frame.LZ4FrameDecompressor,
    b"zstd": zstd.ZstdDecompressor,
}
_DAMAGE = (struct.error, KeyError, ValueError, OSError, EOFError, RuntimeError, zstd.ZstdError)
_ROS1_OP = re.compile(rb"\x04\0\0\0op=[\x02\x05\x07]")
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"
_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK, _MCAP_LAST_OP = 3, 4, 5, 6, 15
# A message or a chunk: its operation, then a 64-bit length whose upper half is zero.
_MCAP_RECORD = re.compile(rb"[\x05\x06](?!\0\0\0\0).{4}\0\0\0\0", re.DOTALL)


def unpacked(data: bytes, compression: bytes) -> bytes:
    """Return `data` decompressed by the named method, up to the size limit of a chunk."""
    if compression in (b"", b"none"):
        return data
    return bytes(_UNPACKERS[compression]().decompress(data, _LARGEST_CHUNK))


def _sized(data: bytes, at: int) -> tuple[bytes, int]:
    """Return the bytes that follow a 32-bit length at offset `at`, and the offset at which they end."""
    (size,) = struct.unpack_from("<I", data, at)
    if at + 4 + size > len(data):
        raise ValueError("past the end")
    return data[at + 4 : at + 4 + size], at + 4 + size


def _skip(lost: Lost, start: int, stop: int) -> None:
    lost.append((lost.pop()[0] if lost and lost[-1][1] >= start else start, stop))


def _ros1_fields(block: bytes) -> dict[bytes, bytes]:
    fields, at = {}, 0
    while at < len(block):
        pair, at = _sized(block, at)
        name, value = pair.split(b"=", 1)
        fields[name] = value
    return fields


def salvage_ros1(data: bytes, lost: Lost) -> Iterator[Message]:
    """Yield the readable messages of a ROS 1 bag, without using its index."""
    return _walk_ros1(data, len(ROS1_MAGIC), {}, lost)


def _walk_ros1(data: bytes, at: int, streams: dict[bytes, Stream], lost: Lost) -> Iterator[Message]:
    while at < len(data):
        try:
            block, body_at = _sized(data, at)
            header = _ros1_fields(block)
            if header[b"op"] == _ROS1_CHUNK and header[b"compression"] == b"none":
                at = body_at + 4  # its records follow as they are, even if its length was never filled in
                continue
            body, end = _sized(data, body_at)
            if header[b"op"] == _ROS1_MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                yield streams[header[b"conn"]], seconds * 10**9 + nanoseconds, body
            elif header[b"op"] == _ROS1_CONNECTION:
                about = _ros1_fields(body)
                kind, definition = (
                    normalize_msgtype(about[b"type"].decode()),
                    about[b"message_definition"].decode(),
                )
                streams[header[b"conn"]] = Stream(header[b"topic"].decode(), kind, definition)
            elif header[b"op"] == _ROS1_CHUNK and data.startswith(ROS1_MAGIC):
                inside: Lost = []
                yield from _walk_ros1(unpacked(body, header[b"compression"]), 0, streams, inside)
                if inside:
                    _skip(lost, at, end)
            at = end
        except _DAMAGE:
            end = _next_ros1_record(data, at)
            _skip(lost, at, end)
            at = end


def _next_ros1_record(data: bytes, after: int) -> int:
    """Return the offset of the next record past `after`, or the end of the data if there is none.

    A header's fields come in any order, so its start is sought a little way back from each `op` field.
    """
    for found in _ROS1_OP.finditer(data, after + 1):
        for start in range(found.start() - 4, max(after, found.start() - 200), -1):
            (size,) = struct.unpack_from("<I", data, start)
            try:
                if (
                    found.end() <= start + 4 + size < found.end() + 200
                    and len(_ros1_fields(_sized(data, start)[0])) > 2
                ):
                    return start
            except _DAMAGE:
                continue
    return len(data)


def mcap_profile(head: bytes) -> str:
    """Return the profile in an MCAP file's first bytes, such as `ros2` or `ros1`; `ros2` if unreadable."""
    try:
        return _sized(head, len(MCAP_MAGIC) + 9)[0].decode()
    except _DAMAGE:
        return "ros2"


def salvage_mcap(data: bytes, lost: Lost) -> Iterator[Message]:
    """Yield the readable messages of an MCAP file, without using its index."""
    return _walk_mcap(data.removesuffix(MCAP_MAGIC), len(MCAP_MAGIC), {}, {}, lost)


def _walk_mcap(
    data: bytes, at: int, schemas: dict[bytes, tuple[str, str]], streams: dict[bytes, Stream], lost: Lost
) -> Iterator[Message]:
    while at < len(data):
        try:
            op, size = struct.unpack_from("<BQ", data, at)
            end = at + 9 + size
            if (
                not 0 < op <= _MCAP_LAST_OP
                or size > _LARGEST_CHUNK
                or (end > len(data) and op != _MCAP_CHUNK)
            ):
                raise ValueError("no record")
            body = data[at + 9 : end]
            if op == _MCAP_MESSAGE:
                yield streams[body[:2]], struct.unpack_from("<Q", body, 6)[0], body[22:]
            elif op == _MCAP_SCHEMA:
                name, encoding_at = _sized(body, 2)
                schemas[body[:2]] = (
                    name.decode(),
                    _sized(body, _sized(body, encoding_at)[1])[0].decode("utf-8", "replace"),
                )
            elif op == _MCAP_CHANNEL:
                topic, encoding_at = _sized(body, 4)
                schema = ("", "") if body[2:4] == bytes(2) else schemas[body[2:4]]  # JSON needs none
                streams[body[:2]] = Stream(topic.decode(), *schema, _sized(body, encoding_at)[0].decode())
            elif op == _MCAP_CHUNK and data.startswith(MCAP_MAGIC):
                compression, length_at = _sized(body, 28)
                if not compression:  # its records follow as they are
                    at += 9 + length_at + 8
                    continue
                records, inside = unpacked(body[length_at + 8 :], compression), list[tuple[int, int]]()
                (checksum,) = struct.unpack_from("<I", body, 24)
                # Damage spreads through compressed data, so only the definitions of such a chunk are trusted.
                sound = end > len(data) or checksum in (0, zlib.crc32(records))
                yield from (m for m in _walk_mcap(records, 0, schemas, streams, inside) if sound)
                if inside or not sound or end > len(data):
                    _skip(lost, at, min(end, len(data)))
            at = end
        except _DAMAGE:
            found = _MCAP_RECORD.search(data, at + 1)
            end = found.start() if found else len(data)
            _skip(lost, at, end)
            at = end
