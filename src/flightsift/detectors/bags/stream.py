"""A multi-instance model with residual inputs on a live stream. It gives the scores of the whole log."""

from collections import deque
from typing import Any

import numpy as np

from flightsift.core.alignment import Grid
from flightsift.core.assessment import Scores
from flightsift.core.recording import Floats
from flightsift.detectors.bags.detector import BagDetector
from flightsift.detectors.bags.scoring import TrailingScorer
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.explanation import weigh_channels
from flightsift.detectors.common.inputs import Inputs
from flightsift.detectors.residuals.normalisation import Steps


class BagStream:
    """Scores one flight, a block of steps at a time, in constant memory."""

    def __init__(self, detector: Detector[Any], lookback_s: float) -> None:
        """The symptoms that explain an alarm are measured over the last `lookback_s`."""
        assert isinstance(detector, BagDetector)
        self._detector, self._inputs = detector, Inputs(detector.manifest.healthy)
        self._scorer = TrailingScorer(detector.model)
        self._earlier: deque[Floats] = deque(maxlen=detector.settings.steps(lookback_s))
        self._latest: Floats = np.empty(0)  # each row is a step's time, and then its values
        self._scores: Scores | None = None

    def score(self, times_s: Floats, steps: Steps) -> Scores | None:
        """Score the next steps, or return None if no bag ends among them."""
        self._earlier.extend(self._latest)
        self._latest = np.column_stack([times_s, steps.values])
        self._scores = self._scorer(times_s, steps)
        return self._scores

    def evidence(self) -> Floats | None:
        """Return the evidence of the steps that were scored last, as (steps, the detector's channels)."""
        assert self._scores is not None, "nothing has been scored yet"
        detector, evidence = self._detector, self._scores.evidence
        if detector.settings.explanation != "own":
            rows = np.array([*self._earlier, *self._latest])
            periods = [channel.period for channel in self._inputs.healthy.values()]
            vibrations = [None] * (len(self._inputs.names()) - len(periods))
            grid = Grid(rows[:, 0], rows[:, 1:], (*periods, *vibrations), ())
            evidence = weigh_channels(dict(detector.arrays), grid, detector.settings.rate_hz)
            evidence = evidence[grid.times_s.searchsorted(self._scores.times_s)]
        return None if evidence is None else self._inputs.by_channel(evidence)
