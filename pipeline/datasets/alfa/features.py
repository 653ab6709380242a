"""ALFA under the two rules of Bell et al.: no derived feature, and none that is unreliable."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from flightsift.logs.topic_csv import numeric_fields, read_topic
from flightsift.core.recording import Channel, Recording

# Rule 1, with the clocks and counters, which describe the log and not the flight.
_DERIVED = re.compile(r"variance|nav_info-errors|wind_estimation|header\.|time_ref")
_VEHICLE = "mavros-"  # the other topics are labels, raw packets, or the ground station's


def with_all_features(folder: Path, flights: Sequence[tuple[Recording, int]]) -> list[Recording]:
    """Each flight, given with its first time stamp, with every feature that the rules leave.

    Rule 2: a feature is in all flights, is never null, and changes within each healthy one.
    """
    found = [replace(r, channels=_features(folder / r.id, start_ns, r.duration_s)) for r, start_ns in flights]
    kept = [
        name
        for name in found[0].channels
        if all(name in r.channels and (r.faulty or np.ptp(r.channels[name].values) > 0) for r in found)
    ]
    return [recording.select(kept) for recording in found]


def _features(folder: Path, start_ns: int, duration_s: float) -> dict[str, Channel]:
    channels, prefix = {}, f"{folder.name}-{_VEHICLE}"
    for path in sorted(folder.glob(f"{prefix}*.csv")):
        topic = path.stem.removeprefix(prefix)
        if not (fields := [f for f in numeric_fields(path) if not _DERIVED.search(f"{topic}.{f}")]):
            continue
        table = read_topic(path, fields)
        times_s = (table.index.to_numpy() - start_ns) / 1e9
        inside = (times_s >= 0) & (times_s <= duration_s)
        for field in fields:
            values = table[field].to_numpy()[inside]
            if values.size and np.isfinite(values).all():
                channels[f"{topic}.{field}"] = Channel(times_s[inside], values)
    return channels
