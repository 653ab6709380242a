"""The channels that Wu et al. use, with their labels."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.telemetry.prepared import Anomaly, Labels, Series

_TOO_SHORT = ("D-12", "T-9")  # in training, once they are thinned; the paper leaves them out of both forms
_DEVELOPMENT = {"smap": "BEGST", "msl": "FMPS"}  # 40 channels; see docs/daleo.md


def load(raw: Path) -> list[tuple[Series, Labels]]:
    """P-2 has two rows for one anomaly, and the first counts. T-10 has none, and is left out."""
    table = pd.read_csv(raw / "labeled_anomalies.csv").drop_duplicates("chan_id")
    found = []
    for row in table[~table["chan_id"].isin(_TOO_SHORT)].to_dict("records"):
        name, craft = row["chan_id"], row["spacecraft"].lower()
        # The other columns are commands, which DALEO does not use.
        train, test = (np.load(raw / f"arrays/{part}/{name}.npy")[:, 0] for part in ("train", "test"))
        kinds = [kind.strip() for kind in row["class"].strip("[]").split(",")]
        anomalies = [
            Anomaly(first=first, last=min(last, test.size - 1), kind=kind)
            for (first, last), kind in sorted(zip(json.loads(row["anomaly_sequences"]), kinds, strict=True))
        ]
        # The letter names the kind of sensor, and such channels often show the same incident.
        labels = Labels(
            steps=test.size,
            spacecraft=craft,
            group=f"{craft}-{name[0]}",
            half="development" if name[0] in _DEVELOPMENT[craft] else "unseen",
            anomalies=anomalies,
        )
        found.append((Series.regular(name, train, test), labels))
    return found
