"""sift on a live stream. It gives the scores and the evidence that the whole log would get."""

from collections import deque

import numpy as np

from flightsift.core.assessment import Scores
from flightsift.core.recording import Floats
from flightsift.detectors.common.inputs import Inputs
from flightsift.detectors.sift.detector import Sift
from flightsift.detectors.sift.evidence import LOOKBACK_S, Explainer
from flightsift.detectors.sift.model import Model, ScoredSteps, Scorer
from flightsift.detectors.sift.normalisation import Steps


class SiftStream:
    """Scores one flight with a trained detector, a block of steps at a time, in constant memory."""

    def __init__(self, detector: Sift) -> None:
        settings = detector.settings
        healthy = detector.manifest.healthy
        model = Model.from_arrays(detector.arrays)
        self._faults = model.faults
        self._rate_hz = settings.rate_hz
        self._scorer = Scorer(model, settings)
        self._explainer = Explainer(dict(detector.arrays), healthy, settings)
        self._inputs = Inputs(healthy)
        self._earlier_values: deque[Floats] = deque(maxlen=round(LOOKBACK_S * settings.effective_rate_hz))
        self._latest_values: Floats = np.empty(0)
        self._latest_scored: ScoredSteps | None = None

    def score(self, times_s: Floats, steps: Steps) -> Scores:
        """Score the next steps. The result has no evidence, which is slow to find."""
        self._earlier_values.extend(self._latest_values)
        self._latest_values = steps.values
        self._latest_scored = self._scorer(steps)
        return self._latest_scored.to_scores(times_s, self._faults, self._rate_hz)

    def evidence(self) -> Floats:
        """(steps, the detector's channels), for the steps that were scored last."""
        assert self._latest_scored is not None, "nothing has been scored yet"
        values = np.array([*self._earlier_values, *self._latest_values])
        return self._inputs.by_channel(self._explainer.evidence(self._latest_scored, slice(None), values))
