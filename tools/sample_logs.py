"""Writers of small or huge ULog and DataFlash files with known content, for tests and benchmarks."""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = Mapping[str, NDArray[Any]]

_ULOG_TYPES = {"f4": "float", "f8": "double", "u8": "uint64_t", "u1": "uint8_t", "b1": "bool"}
_ULOG_SYNC = struct.pack("<HB", 8, ord("S")) + b"\x2f\x73\x13\x20\x25\x0c\xbb\x12"
_DATAFLASH_TYPES = {
    "Q": "<u8",
    "I": "<u4",
    "f": "<f4",
    "B": "u1",
    "H": "<u2",
    "h": "<i2",
    "c": "<i2",
    "C": "<u2",
    "L": "<i4",
    "M": "u1",
    "N": "S16",
    "Z": "S64",
}


def _records(prefix: bytes, columns: Columns) -> NDArray[np.uint8]:
    """One row of bytes for each sample: the prefix, then the columns."""
    count = len(next(iter(columns.values())))
    parts = [np.ascontiguousarray(values).view(np.uint8).reshape(count, -1) for values in columns.values()]
    return np.hstack([np.tile(np.frombuffer(prefix, np.uint8), (count, 1)), *parts])


def _interleaved(records: Sequence[NDArray[np.uint8]], times: Sequence[NDArray[Any]]) -> bytes:
    """All records by time, though each kind keeps its own order."""
    order = np.argsort(np.concatenate([np.sort(own) for own in times]), kind="stable")
    sizes = np.concatenate([np.full(len(kind), kind.shape[1]) for kind in records])
    starts = np.empty_like(sizes)
    starts[order] = np.cumsum(sizes[order]) - sizes[order]
    data, done = np.empty(sizes.sum(), np.uint8), 0
    for kind in records:
        for column in range(kind.shape[1]):
            data[starts[done : done + len(kind)] + column] = kind[:, column]
        done += len(kind)
    return data.tobytes()


@dataclass(frozen=True)
class UlogTopic:
    name: str
    times_us: NDArray[Any]
    fields: Columns  # a matrix is an array field
    instance: int = 0


def ulog(
    topics: Sequence[UlogTopic],
    opened_us: int = 0,
    info: Mapping[str, int | str] | None = None,
    parameters: Mapping[str, float] | None = None,
    warnings: Mapping[int, str] | None = None,
) -> bytes:
    """`warnings` are the autopilot's messages, by their time in microseconds."""

    def message(kind: str, payload: bytes) -> bytes:
        return struct.pack("<HB", len(payload), ord(kind)) + payload

    def keyed(kind: str, name: str, value: float | str) -> bytes:
        if isinstance(value, str):
            key, packed = f"char[{len(value)}] {name}", value.encode()
        elif isinstance(value, float):
            key, packed = f"float {name}", struct.pack("<f", value)
        else:
            key, packed = f"int32_t {name}", struct.pack("<i", value)
        return message(kind, bytes([len(key)]) + key.encode() + packed)

    formats, subscriptions, records = {}, [], []
    for number, topic in enumerate(topics):
        columns = {"timestamp": topic.times_us.astype("<u8"), **topic.fields}
        declared = [
            f"{_ULOG_TYPES[v.dtype.str[1:]]}{f'[{v.shape[1]}]' if v.ndim > 1 else ''} {name};"
            for name, v in columns.items()
        ]
        formats[topic.name] = message("F", f"{topic.name}:{''.join(declared)}".encode())
        subscriptions.append(message("A", struct.pack("<BH", topic.instance, number) + topic.name.encode()))
        size = 2 + sum(values[0].nbytes for values in columns.values())
        records.append(_records(struct.pack("<HBH", size, ord("D"), number), columns))
    times = [topic.times_us.astype("<u8") for topic in topics]
    sync_times = np.sort(max(times, key=len))[:-1:100]
    records.append(np.tile(np.frombuffer(_ULOG_SYNC, np.uint8), (sync_times.size, 1)))
    header = b"ULog\x01\x12\x35\x01" + struct.pack("<Q", opened_us) + message("B", bytes(40))
    header += b"".join(keyed("I", *item) for item in (info or {}).items())
    header += b"".join(keyed("P", *item) for item in (parameters or {}).items())
    texts = [
        message("L", b"4" + struct.pack("<Q", us) + text.encode()) for us, text in (warnings or {}).items()
    ]
    data = _interleaved(records, [*times, sync_times])
    return b"".join([header, *formats.values(), *subscriptions, *texts, data])


@dataclass(frozen=True)
class DataflashMessage:
    name: str
    codes: str
    columns: Columns  # as stored: `c` and `C` in hundredths
    times: NDArray[Any] | None = None  # its place in the file, if the first column is no time
    units: str = ""
    multipliers: str = "-" * 16

    @property
    def order(self) -> NDArray[Any]:
        return next(iter(self.columns.values())) if self.times is None else self.times


def dataflash(messages: Sequence[DataflashMessage]) -> bytes:
    def fmt(number: int, length: int, name: str, codes: str, columns: str) -> bytes:
        return b"\xa3\x95\x80" + struct.pack(
            "<BB4s16s64s", number, length, *(t.encode() for t in (name, codes, columns))
        )

    head = [
        fmt(0x80, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns"),
        fmt(0x81, 44, "FMTU", "QBNN", "TimeUS,FmtType,UnitIds,MultIds"),
    ]
    records = []
    for number, message in enumerate(messages, start=1):
        pairs = zip(message.columns.items(), message.codes, strict=True)
        stored = {name: np.asarray(values).astype(_DATAFLASH_TYPES[code]) for (name, values), code in pairs}
        records.append(_records(bytes([0xA3, 0x95, number]), stored))
        head.append(fmt(number, records[-1].shape[1], message.name, message.codes, ",".join(stored)))
        if message.units:
            first_us = int(message.order[0])
            head.append(
                b"\xa3\x95\x81"
                + struct.pack(
                    "<QB16s16s", first_us, number, message.units.encode(), message.multipliers.encode()
                )
            )
    return b"".join([*head, _interleaved(records, [message.order for message in messages])])


def px4_flight(duration_s: float, seed: int = 0) -> list[UlogTopic]:
    """The usual topics of a quadcopter, at their usual rates, holding noise."""
    rng = np.random.default_rng(seed)

    def topic(name: str, rate_hz: float, instance: int = 0, **widths: int) -> UlogTopic:
        times_us = 60e6 + np.arange(int(duration_s * rate_hz) + 1) * 1e6 / rate_hz
        shapes = {
            field: (times_us.size, width) if width > 1 else times_us.shape for field, width in widths.items()
        }
        fields = {field: rng.standard_normal(shape, np.float32) for field, shape in shapes.items()}
        for field in fields.keys() & {"q", "q_d"}:
            fields[field][:, 0] += 20
            fields[field] /= np.linalg.norm(fields[field], axis=1, keepdims=True)
        return UlogTopic(name, times_us, fields, instance)

    return [
        topic("sensor_combined", 200, gyro_rad=3, accelerometer_m_s2=3, gyro_integral_dt=1),
        topic("vehicle_angular_velocity", 50, xyz=3, xyz_derivative=3),
        topic("vehicle_rates_setpoint", 50, roll=1, pitch=1, yaw=1, thrust_body=3),
        topic("vehicle_attitude", 20, q=4, delta_q_reset=4),
        topic("vehicle_attitude_setpoint", 20, q_d=4, thrust_body=3),
        topic("actuator_outputs", 10, output=8),
        topic("vehicle_local_position", 10, x=1, y=1, z=1, vx=1, vy=1, vz=1, other=30),
        topic("estimator_states", 5, states=24, covariances=24),
        topic("battery_status", 5, voltage_v=1, current_a=1, voltage_cell_v=14),
        *(topic("vehicle_imu_status", 1, instance, accel_vibration_metric=1) for instance in (0, 1)),
    ]


def ardupilot_flight(duration_s: float, seed: int = 0) -> list[DataflashMessage]:
    """The usual messages of a quadcopter, at their usual rates, holding noise."""
    rng = np.random.default_rng(seed)

    def message(name: str, rate_hz: float, codes: str, names: str, instances: int = 0) -> DataflashMessage:
        times_us = np.repeat(60e6 + np.arange(int(duration_s * rate_hz) + 1) * 1e6 / rate_hz, instances or 1)
        columns: dict[str, NDArray[Any]] = {"TimeUS": times_us}
        columns |= {"I": np.arange(times_us.size) % instances} if instances else {}
        for column, code in zip(names.split(), codes, strict=True):
            columns[column] = (
                rng.standard_normal(times_us.size, np.float32)
                if code == "f"
                else rng.integers(1000, 2000, times_us.size, np.int16)
            )
        head, units = ("QB", "s#") if instances else ("Q", "s")
        return DataflashMessage(name, head + codes, columns, units=units + "-" * len(codes))

    return [
        message("IMU", 50, "ffffffIIf", "GyrX GyrY GyrZ AccX AccY AccZ EG EA T", instances=2),
        message("ATT", 25, "ccccCC", "DesRoll Roll DesPitch Pitch DesYaw Yaw"),
        message("RATE", 25, "f" * 9, "RDes R ROut PDes P POut YDes Y YOut"),
        message("RCOU", 10, "H" * 8, "C1 C2 C3 C4 C5 C6 C7 C8"),
        message("XKF1", 25, "ccCffffff", "Roll Pitch Yaw VN VE VD PN PE PD", instances=2),
        message("MAG", 10, "hhh", "MagX MagY MagZ", instances=2),
        message("BAT", 10, "fff", "Volt Curr CurrTot", instances=1),
    ]
