"""Tests that calibrate each channel by itself, so that a noisy channel does not deafen a quiet one."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.sift.calibration import Budget, HeldOutScores
from flightsift.detectors.sift.tests.base import SiftTest, Statistic
from flightsift.detectors.sift.training_set import TrainingSet

# Tuned on injected faults in all the fleets.
_PEAK_FLOOR_SHARE, _PEAK_FLOOR = 0.1, 0.02  # added to each peak: this share of the median peak, and this
_PRIOR_LOGS = 5  # the median channel's scatter between logs weighs as much as this many logs
_SCATTERS = 1.5  # a limit lies this many standard deviations above the usual log's peak, in logarithms
_POOLING = 0.3  # a limit below the median channel's is raised by this share of the way, in logarithms
_PRIOR_TAIL_SCALE, _PRIOR_TAIL_LOGS = 0.14, 5  # the prior weighs as much as this many logs above the median
_MAX_LOG_EXCESS = 1.0  # a log counts as at most this far above the median, since it may hold a fault
_GUMBEL_MEAN_EXCESS = 1.18  # the mean excess over the median in a Gumbel distribution of scale 1


@dataclass(frozen=True, kw_only=True)
class ChannelTest(SiftTest):
    """A test of a few symptoms of each channel, each over a limit of its own."""

    margin: ClassVar[float] = 1.0  # a factor on the threshold
    min_symptom: ClassVar[float] = 0.0  # a smaller symptom raises no alarm, however calm training was

    limits: Floats = field(default_factory=lambda: np.ones((1, 1)))  # (symptoms, channels)

    def calibrate(self, held_out: HeldOutScores, budget: Budget) -> Self | None:
        """Set the limits from all held-out peaks, and the threshold from each fold's against the others'."""
        folds, peaks = held_out.peaks_by_part()
        if np.unique(folds).size < 2:
            return None
        ratios = np.concatenate(
            [(peaks[folds == f] / _limits(peaks[folds != f])).max(axis=(1, 2)) for f in np.unique(folds)]
        )
        threshold, relative_scale = _threshold(ratios, budget.expected_alarms)
        threshold = self.margin * max(threshold, 1)
        limits = np.maximum(_limits(peaks) * self._allowances(budget.data), self.min_symptom / threshold)
        usual = HeldOutScores({f: (s / limits).max(axis=(1, 2)) for f, s in held_out.scores.items()})
        return replace(
            self,
            limits=limits,
            threshold=threshold,
            tail_scale=relative_scale * threshold,
            baseline=usual.baseline,
        )

    def _allowances(self, data: TrainingSet) -> Floats | float:
        """Return a factor on each channel's limits, for what is known of the channel beforehand."""
        return 1.0

    def _statistic(self, symptoms: Floats) -> Statistic:
        """Return the largest of the `symptoms`, which are (symptoms, steps, channels), over its limit."""
        by_channel = (symptoms / self.limits[:, None]).max(axis=0)
        return Statistic(by_channel.max(axis=1), excess=by_channel / self.threshold, symptoms=symptoms)


def _threshold(ratios: Floats, expected_alarms: float) -> tuple[float, float]:
    """Return the threshold that `expected_alarms` of the logs' `ratios` should exceed, and its tail scale.

    Their logarithms are taken to have a Gumbel distribution. Its scale comes from the upper half alone, which
    is long in a fleet whose channels now and then jump for a reason that no other channel shows.
    """
    ranked = np.sort(np.log(ratios.clip(min=_PEAK_FLOOR)))
    median, upper = np.median(ranked), ranked[(ranked.size + 1) // 2 :]
    measured = (upper - median).clip(max=_MAX_LOG_EXCESS).sum() / _GUMBEL_MEAN_EXCESS
    scale = float(measured + _PRIOR_TAIL_LOGS * _PRIOR_TAIL_SCALE) / (upper.size + _PRIOR_TAIL_LOGS)
    fitted = median - scale * np.log(expected_alarms / ranked.size / np.log(2))
    # Only the accepted number of held-out logs may exceed the threshold, and one more that may hold a fault.
    observed = ranked[max(ranked.size - int(expected_alarms) - 2, 0)]
    return float(np.exp(max(fitted, observed))), scale


def _limits(peaks: Floats) -> Floats:
    """Return a high peak of each symptom of each channel: (logs, symptoms, channels) → (symptoms, channels).

    Every log has one vote, so one wild moment of one flight moves a limit only a little.
    """
    logs = np.log(peaks + _PEAK_FLOOR_SHARE * np.median(peaks, axis=(0, 2), keepdims=True) + _PEAK_FLOOR)
    squares = len(logs) * logs.var(axis=0)
    prior = _PRIOR_LOGS * np.median(squares, axis=1, keepdims=True) / max(len(logs) - 1, 1)
    limits = logs.mean(axis=0) + _SCATTERS * np.sqrt((squares + prior) / (len(logs) - 1 + _PRIOR_LOGS))
    shortfall = np.maximum(np.median(limits, axis=1, keepdims=True) - limits, 0)
    return np.asarray(np.exp(limits + _POOLING * shortfall))
