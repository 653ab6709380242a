"""sift on a live stream. It gives the scores and the evidence that the whole log would get."""

from collections import deque

import numpy as np

from flightsift.core.assessment import Scores
from flightsift.core.recording import Floats
from flightsift.detectors.common.inputs import Inputs
from flightsift.detectors.residuals.normalisation import Steps
from flightsift.detectors.sift.detector import Sift
from flightsift.detectors.sift.evidence import Explainer
from flightsift.detectors.sift.scoring import ScoredSteps, Scorer


class SiftStream:
    """Scores one flight with a trained detector, a block of steps at a time, in constant memory."""

    def __init__(self, detector: Sift) -> None:
        settings = detector.settings
        healthy = detector.manifest.healthy
        self._arrays = dict(detector.arrays)
        self._scorer = Scorer(detector.model, settings)
        self._explainer = Explainer(detector.model, healthy, settings.rate_hz)
        self._inputs = Inputs(healthy)
        self._earlier_values: deque[Floats] = deque(maxlen=self._explainer.lookback_steps)
        self._latest_values: Floats = np.empty(0)
        self._latest_scored: ScoredSteps | None = None

    def score(self, times_s: Floats, steps: Steps) -> Scores:
        """Score the next steps. The result has no evidence, which is slow to compute."""
        self._earlier_values.extend(self._latest_values)
        self._latest_values = steps.values
        self._latest_scored = self._scorer(steps)
        return self._scorer.to_scores(self._latest_scored, times_s)

    def evidence(self) -> Floats:
        """Return the evidence of the steps that were scored last, as (steps, the detector's channels)."""
        assert self._latest_scored is not None, "nothing has been scored yet"
        values = np.array([*self._earlier_values, *self._latest_values])
        evidence = self._explainer.evidence(self._arrays, self._latest_scored, slice(None), values)
        return self._inputs.by_channel(evidence)
