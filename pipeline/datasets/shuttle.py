"""The current of a space shuttle's Marotta valve, over cycles of being energised and released.

Keogh, Lin and Fu. HOT SAX: Efficiently Finding the Most Unusual Time Series Subsequence. ICDM 2005.
The splits and labels are those of github.com/chickenbestlover/RNN-Time-series-Anomaly-Detection.
"""

import numpy as np

from flightsift.core.truth import Fault, Truth
from pipeline.config import Params
from pipeline.datasets.sources import TextSource, read_digests
from pipeline.paths import RAW
from pipeline.prepared import Dataset, Description, GroundTruth
from pipeline.prepared.entries import thinned_entries

KIND = "telemetry"
NAMES = ("shuttle",)

_FOLDERS = (
    "http://www.cs.ucr.edu/~eamonn/discords",
    "https://raw.githubusercontent.com/GrammarViz2/grammarviz2_src/55657542f6e6d131c3c4733c9398c5da256e0fef/data",
)
# The training part, the test part, and the samples just before and just after each anomaly.
_SERIES = {
    "TEK14": (slice(2089, 4098), slice(97, 2089), [(1100, 1200), (1455, 1955)]),
    "TEK16": (slice(521, 3588), slice(3588, 4539), [(4270, 4370)]),
    "TEK17": (slice(2469, 4588), slice(1543, 2469), [(2100, 2145)]),
}


def sources(name: str) -> dict[str, TextSource]:
    digests = {f"{series}.txt": digest for series, digest in read_digests(name).items()}
    return {
        file: TextSource(tuple(f"{folder}/{file}" for folder in _FOLDERS), f"shuttle/{file}", digest)
        for file, digest in digests.items()
    }


def load(name: str, params: Params) -> Dataset:
    entries, durations_s = [], {}
    for series, (train, test, spans) in _SERIES.items():
        values = np.loadtxt(RAW / f"shuttle/{series}.txt")
        truth = Truth(
            tuple(Fault(a + 1 - test.start, b - 1 - test.start, kind="contextual") for a, b in spans)
        )
        entries += thinned_entries(series, series, values[train], values[test], truth, params.telemetry[name])
        durations_s[series] = test.stop - test.start - 1.0
    return Dataset(entries, Description(), GroundTruth(title=name, durations_s=durations_s))
