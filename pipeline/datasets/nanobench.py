"""33 flights of a Crazyflie on three days, in four of which its estimator diverges.

Ullah and Baca. NanoBench. arXiv 2603.09908. BSD-3-Clause. The labels are model-labelled, by the rule below.
"""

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
NAMES = ("nanobench",)

# The other columns come from motion capture, which an operator would not have.
_ONBOARD = r"^(t$|imu_|motor_|est_|att_(?!.*_q[xyzw]$)|sp_|pid_|pwr_)"
_STRAYED_M = 0.5  # the estimator has failed if its position is this far from the captured one
_BUSIEST_DAY = "2026-03-05"


def sources(name: str) -> dict[str, TextSource]:
    return repository_files(name, "syediu/nanobench-iros2026", "0ae7d689749db174dc779ab2f7c416cc12e14e2b")


def load(name: str, params: Params) -> Dataset:
    """Load the flights. One split trains on the busiest day and tests on the rest; one does the reverse."""
    entries = []
    for path in (RAW / name / file for file in sources(name)):
        rows = pd.read_csv(path)
        errors_m = rows[[f"est_stateEstimate_{axis}" for axis in "xyz"]].to_numpy() - rows[["px", "py", "pz"]]
        failed = np.nanmax(np.linalg.norm(errors_m, axis=1)) > _STRAYED_M
        log = read(rows.filter(regex=_ONBOARD), path.stem, "estimator" if failed else HEALTHY)
        # When a failure began is not known, so an alarm at any time finds it.
        entries.append(Entry(log, Truth((Fault(0, log.duration_s),) * bool(failed))))
    logs = [entry.recording for entry in entries]
    sides = [
        [log for log in logs if str(log.started_at).startswith(_BUSIEST_DAY) == is_busiest]
        for is_busiest in (True, False)
    ]
    splits = [
        FixedSplit(train=[log.id for log in train if not log.faulty], test=[log.id for log in test])
        for train, test in (sides, sides[::-1])
    ]
    return Dataset(entries, Description(splits=[splits]), GroundTruth(title="NanoBench", onsets_known=False))
