"""ROS 1 bags and ROS 2 bags (MCAP or SQLite), through rosbags.

Names are those of `rostopic echo -p`, so a bag and the CSV files made from it have the same channels.
"""

import dataclasses
import json
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from rosbags import rosbag1
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader
from rosbags.typesys import Stores, TypesysError, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.msg import normalize_msgtype

from flightsift.core.errors import FlightsiftError, listing
from flightsift.logs.about import About, clock_zero
from flightsift.logs.formats import MCAP_MAGIC, ROS1_MAGIC, bag_files
from flightsift.logs.formats.archives import Unpacker
from flightsift.logs.formats.ros_salvage import (
    Message,
    Stream,
    mcap_profile,
    salvage_mcap,
    salvage_ros1,
    unpacked,
)
from flightsift.logs.topics import Contents, ReadOptions, Topic

_LONGEST_ARRAY = 36  # longer ones are pictures, scans or raw bytes
_MOST_FIELDS = 500
_BULK_TYPES = (
    "Image",
    "PointCloud2",
    "LaserScan",
    "OccupancyGrid",
    "/Mavlink",
    "/Log",
    "Marker",
    "MarkerArray",
)
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_NO_PACKAGE = "loose_msgs"
_IDL_RULE = "=" * 80 + "\nIDL: "


class _Collector:
    """Decodes messages and gathers their numbers by topic."""

    def __init__(self, is_ros1: bool, msg_folder: str | None) -> None:
        self._is_ros1 = is_ros1
        self._own_types = _types_in(Path(msg_folder)) if msg_folder else {}
        self._decoders: dict[Stream, Callable[[bytes], object] | str] = {}  # or why there is none
        self._times_s: dict[str, array[float]] = {}
        self._columns: dict[str, dict[str, array[float]]] = {}
        self._undecoded: Counter[str] = Counter()
        self._unreadable: dict[str, str] = {}  # topic → why

    def add(self, stream: Stream, time_ns: int, payload: bytes) -> None:
        if stream.type.endswith(_BULK_TYPES):
            return
        name = stream.topic.strip("/").replace("/", "-")
        numbers: dict[str, float] = {}
        try:
            if isinstance(decode := self._decoder(stream), str):
                self._unreadable[name] = decode
                return
            # In a bag that is compressed by message, each one is a zstd frame.
            _flatten(
                decode(unpacked(payload, b"zstd") if payload[:4] == _ZSTD_MAGIC else payload), "", numbers
            )
        except Exception:  # rosbags runs generated code, which fails in any way on a damaged message
            self._undecoded[name] += 1
            return
        times_s, columns = self._times_s.setdefault(name, array("d")), self._columns.setdefault(name, {})
        for key in numbers:
            if key not in columns and len(columns) < _MOST_FIELDS:
                columns[key] = array("d", [np.nan]) * len(times_s)
        for key, column in columns.items():
            column.append(numbers.get(key, np.nan))
        times_s.append(time_ns / 1e9)

    def _decoder(self, stream: Stream) -> Callable[[bytes], object] | str:
        if stream not in self._decoders:
            self._decoders[stream] = (
                f"the definition of {stream.type} is damaged"  # in case the next line fails
            )
            self._decoders[stream] = self._new_decoder(stream)
        return self._decoders[stream]

    def _new_decoder(self, stream: Stream) -> Callable[[bytes], object] | str:
        """Return a function that decodes a stream's messages, or the reason why there is none.

        Each type gets a type store of its own, so that one bad definition costs only one topic.
        """
        if stream.encoding == "json":
            return json.loads
        if stream.encoding not in ("", "cdr", "ros1"):
            return f"it is encoded as {stream.encoding}, and only ROS messages and JSON are read"
        kind = normalize_msgtype(stream.type)
        store = get_typestore(Stores.EMPTY if stream.definition else Stores.LATEST)
        if stream.definition.startswith(_IDL_RULE):
            for part in stream.definition.split(_IDL_RULE)[1:]:
                store.register(get_types_from_idl(part.partition("\n")[2]))
        elif stream.definition:
            store.register(get_types_from_msg(stream.definition, kind))
        else:
            store.register(
                {name: fields for name, fields in self._own_types.items() if name not in store.fielddefs}
            )
            # A file that lies in no package's folder stands for the type of its name in any package.
            if (
                kind not in store.fielddefs
                and (loose := f"{_NO_PACKAGE}/msg/{kind.rpartition('/')[2]}") in store.fielddefs
            ):
                kind = loose
        if kind not in store.fielddefs:
            return f"the bag does not define {kind}: give a folder with its .msg file to --msg-folder"
        decode = (
            store.deserialize_ros1 if self._is_ros1 or stream.encoding == "ros1" else store.deserialize_cdr
        )
        return lambda payload: decode(payload, kind)

    def warnings(self) -> list[str]:
        warnings = [f"{topic} was not read, since {why}" for topic, why in self._unreadable.items()]
        if undecoded := self._undecoded:
            warnings.append(f"{undecoded.total():,} messages could not be decoded, in {listing(undecoded)}")
        return warnings

    def topics(self) -> list[Topic]:
        return [
            Topic(name, np.frombuffer(self._times_s[name]), {k: np.frombuffer(v) for k, v in columns.items()})
            for name, columns in self._columns.items()
        ]


def _flatten(value: Any, name: str, numbers: dict[str, float]) -> None:
    if isinstance(value, int | float):
        numbers[name] = value
    elif isinstance(value, np.ndarray | list):
        if len(value) <= _LONGEST_ARRAY:
            for i, item in enumerate(value.tolist() if isinstance(value, np.ndarray) else value):
                _flatten(item, f"{name}{i}", numbers)
    elif isinstance(value, dict):
        for key, item in value.items():
            _flatten(item, f"{name}.{key}" if name else key, numbers)
    elif dataclasses.is_dataclass(value):
        for key, item in vars(value).items():
            if key != "stamp" and not key.isupper():  # capitals are the type's constants
                _flatten(item, f"{name}.{key}" if name else key, numbers)


def _types_in(folder: Path) -> dict[str, Any]:
    """Return the message types of all .msg files under a folder, such as `PACKAGE/msg/NAME.msg`."""
    if not (files := sorted(folder.resolve().rglob("*.msg"))):
        raise FlightsiftError(f"--msg-folder {folder} holds no .msg file")
    types: dict[str, Any] = {}
    for file in files:
        text = file.read_text(encoding="utf-8")
        package = file.parent.parent.name if file.parent.name == "msg" else file.parent.name
        try:
            for name in {re.sub(r"\W", "_", package).lower(), _NO_PACKAGE}:
                types |= get_types_from_msg(text, f"{name}/msg/{file.stem}")
        except TypesysError as error:
            raise FlightsiftError(f"{file} is not a definition of a message: {error}") from error
    return types


def read(path: Path, options: ReadOptions) -> Contents:
    parts = bag_files(path) if path.is_dir() else [path]
    with TemporaryDirectory(prefix="flightsift-") as folder:
        unpacker = Unpacker(Path(folder))
        parts = [
            next(unpacker.unpack(part).iterdir()) if path.is_dir() and part.suffix == ".zstd" else part
            for part in parts
        ]
        contents = _read_parts(parts, options.msg_folder)
    contents.warnings[:0] = unpacker.warnings
    if contents.topics:
        first_s = float(contents.topics[0].times_s[0])
        contents.about = partial(About, clock_zero=clock_zero(first_s, first_s))
    return contents


def _read_parts(parts: list[Path], msg_folder: str | None) -> Contents:
    with parts[0].open("rb") as stream:
        head = stream.read(256)
    is_ros1, is_mcap = head.startswith(ROS1_MAGIC), head.startswith(MCAP_MAGIC)
    name = "rosbag" if is_ros1 else "mcap" if is_mcap else "rosbag2"
    contents = Contents(name, "table", [], "arrival at the recorder", "ns")
    collector = _Collector(is_ros1, msg_folder)
    is_indexed = not is_mcap or mcap_profile(head) == "ros2"  # rosbags opens no other kind of MCAP
    try:
        for part in parts if is_indexed else ():
            reader = rosbag1.Reader(part) if is_ros1 else McapReader(part) if is_mcap else Sqlite3Reader(part)
            for message in _indexed(reader):
                collector.add(*message)
    except Exception as error:  # rosbags needs the index at the end, which a crash leaves unwritten
        if not (is_ros1 or is_mcap):
            raise FlightsiftError(f"it is an SQLite database, but no readable ROS 2 bag ({error})") from error
        collector, is_indexed = _Collector(is_ros1, msg_folder), False
        contents.warnings.append(f"the bag is cut short or damaged, and was read without its index ({error})")
    for part in () if is_indexed else parts:
        lost: list[tuple[int, int]] = []
        for message in (salvage_ros1 if is_ros1 else salvage_mcap)(part.read_bytes(), lost):
            collector.add(*message)
        contents.count_lost_bytes(lost, part.stat().st_size)
    contents.topics = collector.topics()
    contents.warnings += collector.warnings()
    return contents


def _indexed(reader: Any) -> Iterator[Message]:
    reader.open()
    try:
        streams = {c.id: Stream(c.topic, c.msgtype, c.msgdef.data) for c in reader.connections}
        for connection, time_ns, payload in reader.messages(reader.connections):
            yield streams[connection.id], time_ns, payload
    finally:
        reader.close()
