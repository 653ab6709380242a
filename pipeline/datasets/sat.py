"""Telemetry of the SMAP satellite and the MSL rover, with anomalies from NASA's incident reports.

Hundman, Constantinou, Laporte, Colwell and Soderstrom. Detecting Spacecraft Anomalies Using LSTMs and
Nonparametric Dynamic Thresholding. KDD 2018. The labels are theirs.
"""

import json
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from flightsift.core.truth import Fault, Truth
from pipeline.config import Params
from pipeline.datasets.sources import TextSource, ZipSource, read_digests
from pipeline.paths import RAW
from pipeline.prepared import Dataset, Description, GroundTruth
from pipeline.prepared.entries import thinned_entries

KIND = "telemetry"
NAMES = ("sat",)

_PARTS = ("train", "test")
_KAGGLE = (
    "https://www.kaggle.com/api/v1/datasets/download/patrickfleith/nasa-anomaly-detection-dataset-smap-msl"
)
_ARCHIVE = (
    "https://web.archive.org/web/20201126145825id_/https://s3-us-west-2.amazonaws.com/telemanom/data.zip"
)
_AUTHORS = "https://raw.githubusercontent.com/khundman/telemanom/2e6c5b6c3558e7835601519b7bdef37c649bdbdc"
_TOO_SHORT = ("D-12", "T-9")  # in training, once they are thinned; the paper leaves them out of both forms
_DEVELOPMENT = {"smap": "BEGST", "msl": "FMPS"}  # 40 channels; see docs/methods/daleo.md


def sources(name: str) -> dict[str, ZipSource | TextSource]:
    digests, labels = read_digests(name), "labeled_anomalies.csv"
    return {
        "arrays": ZipSource(
            (_KAGGLE, _ARCHIVE), "smap_msl/data.zip", _place, {p: digests[p] for p in _PARTS}
        ),
        labels: TextSource((f"{_AUTHORS}/{labels}", _KAGGLE), f"smap_msl/{labels}", digests["labels"]),
    }


def _place(member: PurePosixPath) -> PurePosixPath | None:
    """Return an array's path in the output, or None for another file. Archives nest them differently."""
    wanted = member.parent.name in _PARTS and member.match("[A-Z]-*.npy")
    return PurePosixPath(member.parent.name, member.name) if wanted else None


def load(name: str, params: Params) -> Dataset:
    """Load the channels that Wu et al. use. Of P-2's two label rows the first counts; T-10 has none."""
    table = pd.read_csv(RAW / "sat/labeled_anomalies.csv").drop_duplicates("chan_id")
    entries, durations_s = [], {}
    subsets: dict[str, list[str]] = {"msl": [], "smap": [], "development": [], "unseen": []}
    for row in table[~table["chan_id"].isin(_TOO_SHORT)].to_dict("records"):
        channel, craft = row["chan_id"], row["spacecraft"].lower()
        # The other columns are commands, which DALEO does not use.
        train, test = (np.load(RAW / f"sat/arrays/{part}/{channel}.npy")[:, 0] for part in _PARTS)
        kinds = [kind.strip() for kind in row["class"].strip("[]").split(",")]
        anomalies = sorted(zip(json.loads(row["anomaly_sequences"]), kinds, strict=True))
        faults = tuple(Fault(first, min(last, test.size - 1), kind=kind) for (first, last), kind in anomalies)
        # The letter names the kind of sensor, and such channels often show the same incident.
        group = f"{craft}-{channel[0]}"
        entries += thinned_entries(channel, group, train, test, Truth(faults), params.telemetry[name])
        durations_s[channel] = test.size - 1
        subsets[craft].append(channel)
        subsets["development" if channel[0] in _DEVELOPMENT[craft] else "unseen"].append(channel)
    return Dataset(entries, Description(), GroundTruth(title=name, subsets=subsets, durations_s=durations_s))
