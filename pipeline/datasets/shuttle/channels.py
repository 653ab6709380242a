"""Each series, split and labelled."""

from pathlib import Path

import numpy as np

from pipeline.telemetry.prepared import Anomaly, Labels, Series

# The training part, the test part, and the samples just before and just after each anomaly.
_SERIES = {
    "TEK14": (slice(2089, 4098), slice(97, 2089), [(1100, 1200), (1455, 1955)]),
    "TEK16": (slice(521, 3588), slice(3588, 4539), [(4270, 4370)]),
    "TEK17": (slice(2469, 4588), slice(1543, 2469), [(2100, 2145)]),
}


def load(raw: Path) -> list[tuple[Series, Labels]]:
    found = []
    for name, (train, test, spans) in _SERIES.items():
        values = np.loadtxt(raw / f"{name}.txt")
        anomalies = [
            Anomaly(first=before + 1 - test.start, last=after - 1 - test.start, kind="contextual")
            for before, after in spans
        ]
        labels = Labels(steps=test.stop - test.start, spacecraft="shuttle", group=name, anomalies=anomalies)
        found.append((Series.regular(name, values[train], values[test]), labels))
    return found
