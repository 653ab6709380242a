"""The registry's trivial baselines, on one channel."""

import warnings
from dataclasses import replace

import numpy as np

from flightsift.core.alarms.runs import padded
from flightsift.detectors.registry import create_detector
from flightsift.core.recording import Floats
from pipeline.telemetry.judging import Mask, on_every_step
from pipeline.telemetry.prepared import Series

BASELINES = ("always-on", "random", "elapsed-time", "limits", "pca", "nearest-neighbour")
_BLOCKS = 3  # of the training part; each is held out in turn to find a threshold
_LONGEST_GAP = 200  # steps; thinning leaves none so long


def baseline(
    method: str, series: Series, seed: int, padding: float, steps: int
) -> tuple[Mask, Floats, Floats]:
    """Its alarms on every step, padded as DALEO's are, and its scores with their times."""
    train, end_s = series.recording(series.train), series.train.times_s[-1] + 1
    fixed = {"always-on": 0.5, "limits": 0, "elapsed-time": float(end_s)}.get(method)
    blocks = [train]
    if fixed is None:
        edges = np.linspace(0, end_s, _BLOCKS + 1).round()
        blocks = [replace(train.between(*edges[i : i + 2]), id=str(i), group="") for i in range(_BLOCKS)]
    detector = create_detector(
        method, seed=seed, threshold=fixed, rate_hz=1, max_age_s=_LONGEST_GAP, smoothing_s=0
    )
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # on blocks that it doubts
        detector.fit(blocks)
    scores = detector._scores(detector._presented(series.recording(series.test))[0])
    alarmed = on_every_step(scores.times_s, scores.values > detector.threshold, steps)
    return padded(np.arange(steps, dtype=float), alarmed, padding), scores.times_s, scores.values
