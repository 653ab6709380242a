"""The fleets of light aircraft, whose ordinary training flights are presumed healthy.

They come from the National General Aviation Flight Information Database, and were published by Travis
Desell's group. The faults are ours: each is injected into a copy of one flight.
"""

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

_DRAWS, _FOLDS = 3, 3  # each seed takes one draw of the folds and the faults
_LOWERED_TO = {"exhaust_temperature": 0.85, "oil_pressure": 0.7}
_LEVEL_FT_MIN = 500
_CRUISE_S = 60  # how long the aircraft must cruise after the onset
_KEPT_S = 120  # how much of a fault is kept; it counts only if it is found sooner


class Cruise(NamedTuple):
    """The engine speed and the airspeed above which a type of aircraft cruises, if it flies level."""

    min_rpm: float
    min_airspeed_kt: float


def sources(name: str) -> dict[str, TextSource]:
    return repository_files(name, "travisdesell/exact", "05057356cebfde9175d958d63492079d14b4e817")


def load_fleet(name: str, params: Params, title: str, cruise: Cruise) -> Dataset:
    """Load the flights, each with a faulty copy for every draw, in folds by flight."""
    tables = {path.stem: pd.read_csv(path) for path in (RAW / name / file for file in sources(name))}
    entries = [Entry(read(rows, flight, HEALTHY, rate_hz=1), Truth()) for flight, rows in tables.items()]
    splits = []
    for draw in range(_DRAWS):
        random, copies = np.random.default_rng([params.fleets[name].seed, draw]), {}
        flights = random.permutation(list(tables)).tolist()
        for number, flight in enumerate(flights):
            kind = list(_LOWERED_TO)[number % 2]
            entries.append(_with_fault(tables[flight], f"draw-{draw}-{flight}", kind, cruise, random))
            copies[flight] = entries[-1].recording.id
        folds = [flights[fold::_FOLDS] for fold in range(_FOLDS)]
        splits.append(
            [
                FixedSplit(
                    train=[f for f in tables if f not in fold], test=[*fold, *(copies[f] for f in fold)]
                )
                for fold in folds
            ]
        )
    return Dataset(entries, Description(splits=splits), GroundTruth(title=title))


def _with_fault(
    rows: pd.DataFrame, name: str, kind: str, cruise: Cruise, random: np.random.Generator
) -> Entry:
    """Return a copy of a flight in which one sensor reads low from a moment in cruise. A row is a second."""
    is_level = rows["VSpd"].abs() < _LEVEL_FT_MIN
    cruising = (rows["E1_RPM"] > cruise.min_rpm) & (rows["IAS"] > cruise.min_airspeed_kt) & is_level
    onset = int(random.choice(np.flatnonzero(cruising[::-1].rolling(_CRUISE_S).mean()[::-1] > 0.9)))
    sensor = "E1_OilP" if kind == "oil_pressure" else f"E1_EGT{random.integers(1, 5)}"
    rows = rows.head(onset + _KEPT_S).copy()
    rows.loc[onset:, sensor] *= _LOWERED_TO[kind]
    log = read(rows, name, kind, rate_hz=1)
    return Entry(log, Truth((Fault(onset, log.duration_s, (sensor,), kind),)))
