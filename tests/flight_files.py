"""One generated flight, saved in every format that the checks can judge.

Each writer takes the flight, and `keeps`, which says of a column's number whether it was logged.
"""

import io
import itertools
import struct
from dataclasses import replace

import numpy as np
import pandas as pd
from pymavlink.dialects.v20 import all as mavlink

import flightsift
from flightsift import FlightsiftError
from tools.sample_logs import dataflash

COLUMNS = {
    **{f"{turn}{kind}_deg": f"{turn}{kind}" for turn in ("roll", "pitch") for kind in ("", "_setpoint")},
    **{f"motor_{number}": f"motor_{number}" for number in range(1, 5)},
    "height_m": "height",
    "roll_rate_dps": "roll_rate",
    "accel_z (m/s²)": "accel_z",
    "voltage": "volts",
    "current": "current",
    "baro_alt_m": "height",
}


def everything(_):
    return True


def frame(flight, keeps=everything):
    kept = {column: flight[name] for number, (column, name) in enumerate(COLUMNS.items()) if keeps(number)}
    return pd.DataFrame({"time_s": flight.t, **kept})[flight.t < flight.stops_s][::10].round(4)


def as_csv(rows):
    return rows.to_csv(index=False).encode()


def as_parquet(rows):
    return rows.to_parquet(index=False)


def as_xlsx(rows):
    rows.to_excel(file := io.BytesIO(), index=False)
    return file.getvalue()


def _dataflash_messages(flight, keeps):
    numbers, messages = itertools.count(), []
    for message in flight.dataflash_messages():
        is_kept = [name == "TimeUS" or keeps(next(numbers)) for name in message.columns]
        if message.name in ("PARM", "MSG"):
            messages += [message] * all(is_kept)
        elif sum(is_kept) > 1:
            columns = dict(itertools.compress(message.columns.items(), is_kept))
            codes = "".join(itertools.compress(message.codes, is_kept))
            messages.append(replace(message, codes=codes, columns=columns))
    return messages


def binary_dataflash(flight, keeps=everything):
    return dataflash(_dataflash_messages(flight, keeps) or flight.dataflash_messages()[:1])


def text_dataflash(flight, keeps=everything):
    head, lines = ["FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns"], []
    for number, message in enumerate(_dataflash_messages(flight, keeps), start=1):
        head.append(f"FMT, {number}, 40, {message.name}, {message.codes}, {','.join(message.columns)}")
        for row in zip(*(values.tolist() for values in message.columns.values()), strict=True):
            cells = [
                cell
                if code in "NZ"
                else f"{cell:.6g}"
                if code == "f"
                else f"{cell / 1e7}"
                if code == "L"
                else str(int(cell))
                for cell, code in zip(row, message.codes, strict=True)
            ]
            lines.append((row[0], ", ".join([message.name, *cells])))
    return "\n".join([*head, *(line for _, line in sorted(lines, key=lambda line: line[0])), ""]).encode()


def ulog(flight, keeps=everything):
    numbers, topics = itertools.count(), []
    for topic in flight.ulog_topics():
        if fields := {name: values for name, values in topic.fields.items() if keeps(next(numbers))}:
            topics.append(replace(topic, fields=fields))
    return flight.px4(topics or flight.ulog_topics()[-1:])


def tlog(flight, keeps=everything, begins_s=0):
    """A ground station's clock runs on from `begins_s`, whatever the vehicle's does."""
    link, entries = mavlink.MAVLink(None, 1, 1), []
    for row in np.flatnonzero(flight.t < flight.stops_s)[::20]:
        time_s, now = flight.t[row], {name: float(values[row]) for name, values in flight.signals.items()}
        boot_ms, is_flying = 30_000 + 10 * row, 5 <= time_s < (flight.landed_s or np.inf)
        angles = np.radians([now["roll"], now["pitch"], 0, now["roll_rate"], now["pitch_rate"], 0])
        pulses = [int(1000 + 1000 * now[f"motor_{number}"]) for number in range(1, 5)]
        height_mm, battery = int(1000 * now["height"]), (int(1000 * now["volts"]), int(100 * now["current"]))
        messages = [
            link.heartbeat_encode(2, 3, 128 * is_flying, 5, 4 if is_flying else 3),
            link.attitude_encode(boot_ms, *angles),
            link.nav_controller_output_encode(now["roll_setpoint"], now["pitch_setpoint"], *[0] * 6),
            link.servo_output_raw_encode(1000 * boot_ms, 0, *pulses, 0, 0, 0, 0),
            link.global_position_int_encode(boot_ms, 473900000, 85400000, height_mm, height_mm, 0, 0, 0, 0),
            link.sys_status_encode(0, 0, 0, 0, *battery, *[0] * 7),
        ]
        for number, message in enumerate(messages):
            if keeps(number):
                entries.append(
                    struct.pack(">Q", round(1e6 * (1.7e9 + begins_s + time_s))) + message.pack(link)
                )
                link.seq = (link.seq + 1) % 256
    return b"".join(entries)


def by_watch(rows, model):
    try:
        return "anomalous" if list(flightsift.watch(io.BytesIO(as_csv(rows)), model)) else "healthy"
    except FlightsiftError:
        return "unassessed"


TABLES = {"csv": as_csv, "parquet": as_parquet, "xlsx": as_xlsx}
STREAMS = {
    "ulg": ulog,
    "bin": binary_dataflash,
    "log": text_dataflash,
    "tlog": tlog,
    "csv": lambda flight, keeps=everything: as_csv(frame(flight, keeps)),
}
