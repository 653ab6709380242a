"""ROS 1 bags and ROS 2 bags (MCAP or SQLite), through rosbags.

Names are those of `rostopic echo -p`, so a bag and the CSV files made from it have the same channels.
"""

import dataclasses
from array import array
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import rosbag1
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from flightsift.core.errors import FlightsiftError, listing
from flightsift.logs.formats import MCAP_MAGIC, ROS1_MAGIC, bag_files
from flightsift.logs.formats.ros_salvage import Message, Stream, salvage_mcap, salvage_ros1
from flightsift.logs.topics import Contents, TableClock, Topic, lost_bytes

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
_IDL_RULE = "=" * 80 + "\nIDL: "


class _Collector:
    """Decodes messages and gathers their numbers by topic."""

    def __init__(self, is_ros1: bool) -> None:
        self._is_ros1 = is_ros1
        self._decoders: dict[tuple[str, str], Callable[[bytes], object] | None] = {}
        self._times_s: dict[str, array[float]] = {}
        self._columns: dict[str, dict[str, array[float]]] = {}
        self.undecoded: Counter[str] = Counter()

    def add(self, stream: Stream, time_ns: int, payload: bytes) -> None:
        if stream.type.endswith(_BULK_TYPES):
            return
        name = stream.topic.strip("/").replace("/", "-")
        numbers: dict[str, float] = {}
        try:
            if (decode := self._decoder(stream)) is None:
                raise LookupError(stream.type)
            _flatten(decode(payload), "", numbers)
        except Exception:  # rosbags runs generated code, which fails in any way on a damaged message
            self.undecoded[name] += 1
            return
        times_s, columns = self._times_s.setdefault(name, array("d")), self._columns.setdefault(name, {})
        for key in numbers:
            if key not in columns and len(columns) < _MOST_FIELDS:
                columns[key] = array("d", [np.nan]) * len(times_s)
        for key, column in columns.items():
            column.append(numbers.get(key, np.nan))
        times_s.append(time_ns / 1e9)

    def _decoder(self, stream: Stream) -> Callable[[bytes], object] | None:
        """Each type gets a store of its own, so that one bad definition costs one topic."""
        key = (stream.type, stream.definition)
        if key not in self._decoders:
            self._decoders[key] = None
            store = get_typestore(Stores.EMPTY if stream.definition else Stores.LATEST)
            if stream.definition.startswith(_IDL_RULE):
                for part in stream.definition.split(_IDL_RULE)[1:]:
                    store.register(get_types_from_idl(part.partition("\n")[2]))
            elif stream.definition:
                store.register(get_types_from_msg(stream.definition, stream.type))
            decode = store.deserialize_ros1 if self._is_ros1 else store.deserialize_cdr
            self._decoders[key] = lambda payload: decode(payload, stream.type)
        return self._decoders[key]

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
    elif dataclasses.is_dataclass(value):
        for key, item in vars(value).items():
            if key != "stamp" and not key.isupper():  # capitals are the type's constants
                _flatten(item, f"{name}.{key}" if name else key, numbers)


def read(path: Path, clock: TableClock) -> Contents:
    parts = bag_files(path) if path.is_dir() else [path]
    with parts[0].open("rb") as stream:
        head = stream.read(16)
    is_ros1, is_mcap = head.startswith(ROS1_MAGIC), head.startswith(MCAP_MAGIC)
    collector, warnings = _Collector(is_ros1), []
    try:
        for part in parts:
            reader = rosbag1.Reader(part) if is_ros1 else McapReader(part) if is_mcap else Sqlite3Reader(part)
            for message in _indexed(reader):
                collector.add(*message)
    except Exception as error:  # rosbags needs the index at the end, which a crash leaves unwritten
        if not (is_ros1 or is_mcap):
            raise FlightsiftError(f"it is an SQLite database, but no readable ROS 2 bag ({error})") from error
        collector = _Collector(is_ros1)
        warnings.append(f"the bag is cut short or damaged, and was read without its index ({error})")
        for part in parts:
            lost: list[tuple[int, int]] = []
            for message in (salvage_ros1 if is_ros1 else salvage_mcap)(part.read_bytes(), lost):
                collector.add(*message)
            warnings += lost_bytes(lost, part.stat().st_size)
    if undecoded := collector.undecoded:
        warnings.append(f"{undecoded.total():,} messages could not be decoded, in {listing(undecoded)}")
    name = "rosbag" if is_ros1 else "mcap" if is_mcap else "rosbag2"
    return Contents(name, "table", collector.topics(), "arrival at the recorder", "ns", warnings)


def _indexed(reader: Any) -> Iterator[Message]:
    reader.open()
    try:
        streams = {c.id: Stream(c.topic, c.msgtype, c.msgdef.data) for c in reader.connections}
        for connection, time_ns, payload in reader.messages(reader.connections):
            yield streams[connection.id], time_ns, payload
    finally:
        reader.close()
