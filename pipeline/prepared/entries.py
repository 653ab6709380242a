"""Builds a data set's entries from plain arrays. Such data have no times, so a step counts as a second."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import HEALTHY, Channel, Recording
from flightsift.core.truth import Fault, Truth
from pipeline.config import TelemetryDataset
from pipeline.prepared import Entry


def regular(values: NDArray[Any]) -> Channel:
    return Channel(np.arange(values.size, dtype=float), values)


def draw_suffix(draw: int) -> str:
    """Return the suffix of a thinning's folders: none for the first, and `-2` for the second."""
    return f"-{draw + 1}" if draw else ""


def channel_entries(
    name: str, group: str, train: Channel, test: Channel, truth: Truth, draw: int = 0
) -> list[Entry]:
    """Return the two entries of a telemetry channel: its healthy part, and its labelled test part."""
    return [
        Entry(Recording(f"{name}-train", {name: train}, HEALTHY, group), part=f"train{draw_suffix(draw)}"),
        Entry(Recording(name, {name: test}, None, group), truth, f"test{draw_suffix(draw)}"),
    ]


def thinned_entries(
    name: str, group: str, train: NDArray[Any], test: NDArray[Any], truth: Truth, thinning: TelemetryDataset
) -> list[Entry]:
    random = np.random.default_rng([thinning.seed, zlib.crc32(name.encode())])
    entries = []
    for draw in range(thinning.draws):
        healthy = thinned(regular(train), thinning.kept, Truth(), random)
        labelled = thinned(regular(test), thinning.kept, truth, random)
        entries += channel_entries(name, group, healthy, labelled, truth, draw)
    return entries


def thinned(channel: Channel, kept: float, truth: Truth, random: np.random.Generator) -> Channel:
    """Keep a random share of the samples, drawn again until each anomaly keeps at least `kept / 2`."""
    size = channel.values.size
    while True:
        rows = np.sort(random.choice(size, round(kept * size), replace=False))
        left = [
            Truth((fault,)).mask(channel.times_s[rows]).sum() / (fault.end_s - fault.start_s + 1)
            for fault in truth.faults
        ]
        if all(share >= kept / 2 for share in left):
            return Channel(channel.times_s[rows], channel.values[rows])


def series_entry(
    part: str, number: int, values: NDArray[Any], positive: bool, kind: str = "", shares: Any = (0, 1)
) -> Entry:
    """Return the entry of a whole series. `shares` of its length are a degradation's start and end."""
    label = None if part == "test" else "positive" if positive else HEALTHY
    recording = Recording(f"{part}-{number:05}", {"series": regular(values.astype(np.float32))}, label)
    start_s, end_s = (float(share) * recording.duration_s for share in shares)
    return Entry(recording, Truth((Fault(start_s, end_s, kind=kind),) if positive else ()), part)
