"""Three runs to failure of four bearings on one shaft, with a reading of vibration about every 10 minutes.

These are the IMS bearing runs of the University of Cincinnati, as the repository tianyushou/bearingRUL
summarised them. Which bearings failed is known, but not when their wear began.
"""

from dataclasses import replace

import pandas as pd

from flightsift.core.recording import HEALTHY, Recording
from flightsift.core.truth import Fault, Truth
from pipeline.config import Params
from pipeline.datasets.reading import read
from pipeline.datasets.sources import TextSource, repository_files
from pipeline.paths import RAW
from pipeline.prepared import Dataset, Description, Entry, FixedSplit, GroundTruth

KIND = "fleets"
NAMES = ("bearings",)

FAILED = {1: ("Bearing 3", "Bearing 4"), 2: ("Bearing 1",), 3: ("Bearing 3",)}  # by run
_WEAR = "wear"


def sources(name: str) -> dict[str, TextSource]:
    return repository_files(name, "tianyushou/bearingRUL", "2d8c18031b3229e66440bd659878629e078aef28")


def load(name: str, params: Params) -> Dataset:
    """Load the runs. A model is trained on the first third of a run's readings, and tested on the rest.

    It is also tested on the part of the rest that lies in the run's first half, which is presumed healthy.
    """
    entries, splits = [], []
    for run, bearings in FAILED.items():
        rows = pd.read_csv(RAW / name / f"merged_dataset_BearingTest_{run}.csv")
        rows = rows.rename(columns={rows.columns[0]: "timestamp"})
        third, half = len(rows) // 3, len(rows) // 2
        first = _read(rows[:third], f"run-{run}-first-third", HEALTHY)
        held_out = _read(rows[third:half], f"run-{run}-until-half", HEALTHY)
        rest = _read(rows[third:], f"run-{run}", _WEAR)
        sensors = tuple(channel for channel in rest.channels if channel.startswith(bearings))
        wear = Fault(0, rest.duration_s, sensors, _WEAR)
        entries += [Entry(first, Truth()), Entry(held_out, Truth()), Entry(rest, Truth((wear,)))]
        splits.append(FixedSplit(train=[first.id], test=[held_out.id, rest.id]))
    ground_truth = GroundTruth(title="the bearings", onsets_known=False, runs_to_failure=True)
    return Dataset(entries, Description(splits=[splits], is_continuous=True), ground_truth)


def _read(rows: pd.DataFrame, name: str, label: str) -> Recording:
    """Read a part of a run, without the reader's warning of a change to summer time that it undid."""
    return replace(read(rows, name, label), warnings=())
