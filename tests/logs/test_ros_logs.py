"""Bags that rosbags writes, whole and damaged, and folders with a CSV file for each topic."""

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from flightsift import UnassessableError, inspect, read_log, scan
from tests.support import table
from tools.sample_flights import Quadcopter

COUNT = 2000
CHANNEL = "imu-rate.vector.x"


def write_bag(folder, kind, compression=None):
    store = get_typestore(Stores.ROS1_NOETIC if kind == "rosbag" else Stores.LATEST)
    types, name = store.types, "geometry_msgs/msg/Vector3Stamped"
    if kind == "rosbag":
        writer, serialise = rosbag1.Writer(folder / "bag"), store.serialize_ros1
        writer.chunk_threshold = 8000
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    else:
        plugin = rosbag2.StoragePlugin.MCAP if kind == "mcap" else rosbag2.StoragePlugin.SQLITE3
        writer, serialise = (
            rosbag2.Writer(folder / "bag", version=9, storage_plugin=plugin),
            store.serialize_cdr,
        )
        if compression:
            writer.set_compression(rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat.ZSTD)
    noise = np.random.default_rng(0)
    with writer:
        connection = writer.add_connection("/imu/rate", name, typestore=store)
        for step in range(COUNT):
            counter = {"seq": step} if kind == "rosbag" else {}
            frame = noise.bytes(1000 if compression == "ZSTD" else 2).hex()  # enough for several chunks
            header = types["std_msgs/msg/Header"](
                **counter, stamp=types["builtin_interfaces/msg/Time"](step, 0), frame_id=frame
            )
            message = types[name](header, types["geometry_msgs/msg/Vector3"](step / 4, 0.5, noise.normal()))
            writer.write(connection, 1_700_000_000 * 10**9 + step * 10**7, serialise(message, name))
    return folder / "bag"


def only_file(bag):
    return bag if bag.is_file() else next(path for path in bag.iterdir() if path.suffix != ".yaml")


FILES = [("rosbag", None), ("rosbag", "BZ2"), ("rosbag", "LZ4"), ("mcap", None), ("mcap", "ZSTD")]


@pytest.mark.parametrize(("kind", "compression"), [*FILES, ("rosbag2", None)])
def test_a_bag_is_read_as_a_folder_or_a_file_of_any_name(kind, compression, tmp_path):
    bag = write_bag(tmp_path, kind, compression)
    (tmp_path / "log.dat").write_bytes(only_file(bag).read_bytes())
    for path in (bag, tmp_path / "log.dat"):
        summary = inspect(path)
        assert (summary["format"], summary["duration_s"], summary["warnings"]) == (kind, 19.99, [])
        assert summary["channels"] == [f"imu-rate.vector.{axis}" for axis in "xyz"]
        assert read_log(path).channels[CHANNEL].values.tolist() == [step / 4 for step in range(COUNT)]


@pytest.mark.parametrize(("kind", "compression"), FILES)
def test_a_bag_without_its_end_is_read_as_far_as_it_goes(kind, compression, tmp_path):
    data = only_file(write_bag(tmp_path, kind, compression)).read_bytes()
    (tmp_path / "cut").write_bytes(data[: len(data) // 2])
    recording = read_log(tmp_path / "cut")
    values = recording.channels[CHANNEL].values
    assert values.size > COUNT / 4
    assert values.tolist() == [step / 4 for step in range(values.size)]
    assert "cut short" in recording.warnings[0]


@pytest.mark.parametrize(("kind", "compression"), FILES)
def test_damage_in_the_middle_of_a_bag_costs_one_chunk_at_most(kind, compression, tmp_path):
    data = only_file(write_bag(tmp_path, kind, compression)).read_bytes()
    marks = {("rosbag", None): b"op=\x02", ("rosbag", "BZ2"): b"BZh", ("rosbag", "LZ4"): b"\x04\x22\x4d\x18"}
    marks |= {("mcap", None): b"\x05\x4a\0\0\0\0\0\0\0", ("mcap", "ZSTD"): b"\x28\xb5\x2f\xfd"}
    at = data.index(marks[kind, compression], len(data) // 3)
    (tmp_path / "damaged").write_bytes(data[:at] + b"\xff" * 16 + data[at + 16 :])
    recording = read_log(tmp_path / "damaged")
    values = recording.channels[CHANNEL].values
    assert 0.7 * COUNT < values.size < COUNT
    assert (recording.duration_s, set(values * 4) <= set(range(COUNT))) == (19.99, True)
    assert "damaged bytes were skipped" in " ".join(recording.warnings)


def write_topics(folder):
    folder.mkdir(parents=True)
    for topic, first_ns, step_ns in (("nav-roll", 0, 10**8), ("failure_status-engines", 10**9, 10**9)):
        rows = [
            f"{1_500_000_000 * 10**9 + first_ns + i * step_ns},{i},base,{i % 3}"
            for i in range(10**9 // step_ns * 3)
        ]
        (folder / f"{folder.name}-{topic}.csv").write_text(
            "\n".join(["%time,field.header.seq,field.frame,field.data", *rows])
        )


def test_a_folder_of_topics_is_one_log_without_the_topic_that_gives_away_its_label(tmp_path):
    write_topics(tmp_path / "flight")
    (tmp_path / "flight/flight-empty.csv").write_text("")
    summary = inspect(tmp_path / "flight")
    assert (summary["format"], summary["duration_s"], summary["channels"]) == (
        "topic-folder",
        3,
        ["nav-roll.data"],
    )
    assert "label" in summary["left_out"]["failure_status-engines.data"]
    assert summary["warnings"] == ["flight-empty.csv was skipped: the file is empty"]


def test_folders_of_flights_are_told_from_folders_of_topics(tmp_path, model):
    write_topics(tmp_path / "fleet/day/flight")
    for number in (1, 2):
        table(number).to_csv(tmp_path / f"fleet/fleet-{number}.csv", index=False)
    assert [finding.log for finding in scan(tmp_path / "fleet", model)] == [
        "day/flight",
        "fleet-1.csv",
        "fleet-2.csv",
    ]
    assert len(inspect(tmp_path / "fleet")["logs"]) == 3
    with pytest.raises(UnassessableError, match="not one log"):
        read_log(tmp_path / "fleet")


def write_flight(folder, flight, stack):
    """The flight as MAVROS or PX4's bridge would publish it, with messages of just the fields that matter."""
    rows = np.flatnonzero(flight.t < flight.stops_s)[::5]
    half_roll, zeros = np.radians(flight["roll"]) / 2, 0 * flight.t
    q = np.array([np.cos(half_roll), np.sin(half_roll), zeros, zeros]).T
    topics = {
        "px4_msgs": {
            "/fmu/out/vehicle_attitude": ("float32[4] q", [q]),
            "/fmu/out/vehicle_local_position_v1": ("float32 z", [-flight["height"]]),
            "/fmu/out/actuator_motors": (
                "float32[4] control",
                [np.array([flight[f"motor_{n}"] for n in range(1, 5)]).T],
            ),
        },
        "mavros": {
            "/uav1/mavros/imu/data": ("geometry_msgs/Quaternion orientation", None),
            "/uav1/mavros/global_position/rel_alt": ("float64 data", [flight["height"]]),
        },
    }[stack]
    store = get_typestore(Stores.LATEST)
    with rosbag2.Writer(folder / "bag", version=9, storage_plugin=rosbag2.StoragePlugin.MCAP) as writer:
        for number, (topic, (definition, columns)) in enumerate(topics.items()):
            name = f"test_msgs/msg/Type{number}"
            store.register(get_types_from_msg(definition, name))
            connection = writer.add_connection(topic, name, typestore=store)
            for row in rows:
                value = (
                    store.types["geometry_msgs/msg/Quaternion"](*np.roll(q[row], -1))
                    if not columns
                    else columns[0][row]
                )
                value = value.astype(np.float32) if isinstance(value, np.ndarray) else value
                stamp_ns = 1_700_000_000 * 10**9 + int(row) * 10**7
                writer.write(connection, stamp_ns, store.serialize_cdr(store.types[name](value), name))
    return folder / "bag"


@pytest.mark.parametrize(("stack", "cause"), [("px4_msgs", "thrust_loss"), ("mavros", "control_loss")])
@pytest.mark.parametrize("crashes", [True, False])
def test_a_bag_of_mavros_or_px4_topics_needs_no_model(stack, cause, crashes, tmp_path):
    (finding,) = scan(write_flight(tmp_path, Quadcopter().lose_motor() if crashes else Quadcopter(), stack))
    assert (finding.verdict, [check.kind for check in finding.checks[:1]]) == (
        ("anomalous", [cause]) if crashes else ("healthy", [])
    )
