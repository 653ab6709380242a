"""The three runs of `bearings`, each to be warned of by a model of the other two.

A reading counts as a second, as a turbofan's cycle does, so the rig's pauses take no time. Nobody knows when
the wear began. As in `bearings`, a run's first third is trained on as healthy, and its first half is presumed
healthy when a warning is judged.
"""

import pandas as pd

from flightsift.core.recording import HEALTHY, Recording
from flightsift.core.truth import Fault, Truth
from flightsift.detectors.common.innovations import bag_span
from pipeline.config import Clock, Params
from pipeline.datasets.bearings import FAILED
from pipeline.datasets.turbofan import BAGS
from pipeline.paths import RAW
from pipeline.prepared import Dataset, Description, Entry, FixedSplit, GroundTruth
from pipeline.prepared.entries import regular

KIND = "precursors"
NAMES = ("bearings-ahead",)


def load(name: str, params: Params) -> Dataset:
    """Load the runs with one channel for each bearing. Run 1 has two sensors on each, and gives the first."""
    entries = []
    for run, bearings in FAILED.items():
        rows = pd.read_csv(RAW / "bearings" / f"merged_dataset_BearingTest_{run}.csv", index_col=0)
        channels = {c.removesuffix(" C1"): regular(rows[c].to_numpy()) for c in rows.columns if "C2" not in c}
        life = Recording(f"run-{run}", channels, "wear", f"run-{run}")
        early = Recording(f"{life.id}-early", life.between(0, len(rows) // 3).channels, HEALTHY, life.group)
        entries += [
            Entry(life, Truth((Fault(len(rows) // 2, life.duration_s, bearings),))),
            Entry(early, Truth()),
        ]
    logs = [entry.recording for entry in entries]
    splits = [
        FixedSplit(train=[log.id for log in logs if log.group != life.group], test=[life.id])
        for life in logs
        if life.faulty
    ]
    description = Description(
        clock=Clock(rate_hz=1),
        splits=[splits],
        bags=BAGS,
        warmup_s=bag_span(BAGS["bag"], BAGS["reach"]) - 1,
        skipped={"paper": "the bearings run to failure, so none of their last bags is negative"},
    )
    return Dataset(entries, description, GroundTruth(title=name, runs_to_failure=True))
