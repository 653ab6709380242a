"""Sections III-D and III-E: from a channel's forecasts and votes to its alarms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flightsift.core.alarms.dynamic import DynamicThreshold, Flags
from flightsift.core.alarms.runs import padded
from flightsift.core.recording import Floats
from flightsift.detectors.daleo.settings import VerdictSettings


@dataclass(frozen=True, eq=False)
class Trace:
    """One channel's forecasts and votes at each sample that could be scored, in the channel's units."""

    times_s: Floats
    values: Floats
    forecasts: Floats
    smoothed: Floats  # e_s
    votes: Floats  # AR: the share of the SVMs that reject the window which ends here
    calibrated_votes: Floats  # AR by the SVMs' calibrated boundaries
    step_s: float
    peak_smoothed: float  # this and `peak_error` are the highest values in training
    peak_error: float

    @property
    def errors(self) -> Floats:
        return np.abs(self.values - self.forecasts)

    def scores(self, settings: VerdictSettings) -> Floats:
        """Return each sample's anomaly score, by equation 3."""
        votes = self.calibrated_votes if settings.calibrated else self.votes
        boost = np.where(votes > settings.eta1, settings.alpha, 1)
        return boost * (self.smoothed + settings.gamma * self.errors)

    def healthy_peak(self, settings: VerdictSettings) -> float:
        return self.peak_smoothed + settings.gamma * self.peak_error

    def flags(self, settings: VerdictSettings) -> Flags:
        scores, healthy = self.scores(settings), self.healthy_peak(settings)
        threshold = DynamicThreshold(
            window_s=(settings.context or np.inf) * self.step_s,
            stride_s=settings.stride * self.step_s,
            padding_s=settings.padding * self.step_s,
            lowest_z=settings.lowest_z,
            mirror=settings.mirror,
            least_support=settings.p1,
            least_drop=settings.p2,
            least_peak=settings.least_error,
            least_score=settings.floor * healthy,
            least_share=settings.least_share,
        )
        peaks, known_s = threshold.flag(self.times_s, scores, self.votes >= settings.eta2, self.values)
        # A fault that fills its window looks usual there, so the training data get a say too.
        gross = self.is_gross(settings)
        near = padded(self.times_s, gross, threshold.padding_s)
        known_s = np.where(gross & (scores > peaks), self.times_s, known_s)
        return Flags(np.where(near, np.maximum(peaks, scores), peaks), known_s)

    def is_gross(self, settings: VerdictSettings) -> NDArray[np.bool_]:
        """Return whether each sample's score is over the ceiling."""
        if settings.ceiling is None or not self.times_s.size:
            return np.zeros(self.times_s.size, dtype=bool)
        scores = self.scores(settings)
        is_over = scores > max(settings.ceiling * self.healthy_peak(settings), settings.least_error)
        if settings.plain_ceiling:
            return is_over
        # A channel that was nearly still in training is over it at any trifle, and long after one glitch.
        trifle = settings.least_share * np.ptp(np.percentile(self.values, [0.1, 99.9]))
        return np.asarray(is_over & (scores > trifle) & (self.errors > self.peak_smoothed))
