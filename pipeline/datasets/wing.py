"""Two 47-minute flights of a flying wing, on a windy day and a calm one. One elevon's gain was cut to 0.3
for a minute or two at a time.

Bronz, Baskaya, Delahaye and Puech-Morel. Real-Time Fault Detection on Small Fixed-Wing UAVs using Machine
Learning. DASC 2020. The times of the faults are model-labelled, from the authors' figure.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from flightsift.core.recording import HEALTHY
from flightsift.core.truth import Fault, Truth
from pipeline.config import Params
from pipeline.datasets.reading import read
from pipeline.datasets.sources import TextSource, repository_files
from pipeline.paths import RAW
from pipeline.prepared import Dataset, Description, Entry, FixedSplit, GroundTruth

KIND = "fleets"
NAMES = ("wing",)

Span = tuple[float, float]

_COLUMNS = [f"{sensor}_{axis}" for sensor in ("accel", "gyro") for axis in "xyz"]
_COLUMNS += ["right_elevon_command", "left_elevon_command"]
_RATE_HZ, _BLOCK_S = 10, 2
_DRAWS = 3  # random draws of the logs' lengths; each seed takes one
_BEFORE_S, _FAULT_S = (40, 70), (30, 60)
_RECOVERY_S, _SHORTEST_HEALTHY_S = 10, 60


class _Day(NamedTuple):
    """One day's file and its spans. Times count from the clock of the file's first block of 2 s."""

    file: str
    steady_s: Span
    right_s: list[Span]
    left_s: list[Span]
    unclear_s: Span


_DAYS = {
    "windy": _Day(
        "data/13_07_2020_Faulty_Daredevil/log.txt",
        (230, 2680),
        [(551.8, 662.6), (851.9, 960.2), (1066.6, 1161.7), (1772.0, 1841.7), (1911.9, 1980.7)],
        [(1381.0, 1454.3), (1505.8, 1639.0)],
        (2163.8, 2486.8),
    ),
    "calm": _Day(
        "data/21_07_2020_Faulty_Daredevil_MultiClass_Sweep/21_07_2020_log.txt",
        (220, 2720),
        [(353.5, 434.7), (512.7, 593.3), (667.3, 747.2)],
        [(815.6, 905.7), (982.1, 1070.6), (1142.3, 1229.5)],
        (1437.5, 2437.8),
    ),
}


def sources(name: str) -> dict[str, TextSource]:
    return repository_files(name, "mrtbrnz/fault_detection", "45e0ece38c1a11560a774cd0a31b5466ed7558ec")


def load(name: str, params: Params) -> Dataset:
    """Cut each day into logs. A model is trained on the logs of one day, and tested on the other day's."""
    entries, splits = [], []
    for draw in range(_DRAWS):
        random = np.random.default_rng([params.fleets[name].seed, draw])
        ids: dict[str, list[str]] = {}
        for day_name, day in _DAYS.items():
            rows, first_s = _rows(day.file)
            for number, (label, start_s, onset_s, end_s) in enumerate(_cuts(day, random), 1):
                part = rows[(rows["timestamp"] - first_s).between(start_s, end_s, "left")]
                log = read(part, f"draw-{draw}-{day_name}-{number:02}", label)
                ids.setdefault(day_name, []).append(log.id)
                onset_s -= part["timestamp"].iloc[0] - first_s
                entries.append(Entry(log, Truth((Fault(onset_s, log.duration_s),) if log.faulty else ())))
                if log.faulty:
                    entries.append(Entry(replace(log, fault_start_s=onset_s), part="timed"))
        splits.append(
            [FixedSplit(train=ids[a], test=ids[b]) for a, b in (("windy", "calm"), ("calm", "windy"))]
        )
    description = Description(splits=splits, trains_on_faults=True)
    return Dataset(entries, description, GroundTruth(title="the flying wing"))


def _rows(file: str) -> tuple[pd.DataFrame, float]:
    """Return a file's rows, and its first block's clock. A block of 20 samples bears the time of its last."""
    blocks = np.load(RAW / "wing" / file, allow_pickle=False)
    rows = pd.DataFrame(blocks[:, 1:].reshape(-1, len(_COLUMNS)), columns=_COLUMNS)
    first_s = round(float(blocks[0, 0]))
    rows.insert(0, "timestamp", first_s - _BLOCK_S + np.arange(1, len(rows) + 1) / _RATE_HZ)
    return rows, first_s


def _cuts(day: _Day, random: np.random.Generator) -> Iterator[tuple[str, float, float, float]]:
    """Yield each log's label, its start, its fault's onset and its end."""
    events = [(*span, "right_elevon") for span in day.right_s] + [
        (*span, "left_elevon") for span in day.left_s
    ]
    free_s, last_s = day.steady_s
    # An empty label marks a span that is skipped.
    for onset_s, end_s, label in sorted([*events, (*day.unclear_s, ""), (last_s, last_s, "")]):
        start_s = max(free_s, onset_s - random.uniform(*_BEFORE_S)) if label else onset_s
        edges_s = np.linspace(free_s, start_s, int((start_s - free_s) // _SHORTEST_HEALTHY_S) + 1).tolist()
        yield from ((HEALTHY, a, np.inf, b) for a, b in pairwise(edges_s))
        if label:
            yield label, start_s, onset_s, min(end_s, onset_s + random.uniform(*_FAULT_S))
        free_s = end_s + _RECOVERY_S
