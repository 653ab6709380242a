"""Thresholds for a given false-alarm rate, from the peaks of scores on held-out, fault-free flight."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats
from flightsift.detectors.common.flights import whole_name
from flightsift.detectors.sift.training_set import TrainingFlight, TrainingSet

PEAK_SEPARATION_S = 10.0  # nearer peaks make one alarm

# Tuned on ALFA.
_MAX_TAIL_PEAKS = 24  # the tail is fitted to the higher half of the peaks, within these bounds
_MIN_TAIL_PEAKS = 5
_FLIGHT_CAP_FACTOR = 1.5  # a flight may give the tail this many times its share by duration
_RANK_OFFSET = 0.6  # the plotting position of the highest peak
_BASELINE_QUANTILE = 0.8  # an alarm's onset is dated from this quantile of its test in fault-free flight
_WEAK_FAULT_QUANTILE = 0.25  # a weak fault is at this quantile of the fault's peaks
NOISE_SIGMAS = 3.0  # a discriminant's score above this is more than noise
_HEALTHY_PEAK_FACTOR = 1.5  # a fault is detected if its peak is this many times a healthy flight's
_MIN_DISCRIMINANT_TAIL_SCALE = 0.4
_MIN_NOVELTY_TAIL_SHARE = 0.08  # the least tail scale of other tests, as a share of the median flight's peak,
_MIN_TYPICAL_PEAK = 0.1  # which is taken to be at least this, since it is 0 for the shift of a constant

# Tuned on ALFA, the wing and the Cessnas.
_PRIOR_GUMBEL_SCALE = 0.12
_PRIOR_LOGS = 30  # the prior weighs as much as this many logs
_MIN_LOG_PEAK = 0.1
_FEWEST_PEAKS = 5  # fewer logs than this are cut into parts, to show how much their peaks scatter
_GUMBEL_MAD = 0.767  # the median absolute deviation of a Gumbel distribution of scale 1


class Budget(NamedTuple):
    """One test's part of the accepted false alarms."""

    data: TrainingSet
    expected_alarms: float  # in all the fault-free flight of `data`
    caution: float  # scales the margins for unseen days: 1, or less if many false alarms are accepted


class HeldOutScores(NamedTuple):
    """One test's statistic on the rows of each training flight, from a fit without that flight's fold."""

    scores: dict[TrainingFlight, Floats]
    fault: str | None = None  # the label that a discriminant tests for

    @property
    def clean_scores(self) -> dict[TrainingFlight, Floats]:
        """The scores in the fault-free part of each flight that has one."""
        return {f: scores[f.clean] for f, scores in self.scores.items() if f.has_clean_rows}

    @property
    def clean_peaks(self) -> list[float]:
        """The highest score in the fault-free part of each flight."""
        return [scores.max() for scores in self.clean_scores.values()]

    @property
    def log_peaks(self) -> Floats:
        """The highest fault-free score in each log, which may hold several flights."""
        peaks: dict[str, float] = {}
        for flight, scores in self.clean_scores.items():
            peaks[whole_name(flight.id)] = max(peaks.get(whole_name(flight.id), 0), scores.max())
        return np.array(list(peaks.values()))

    def peaks_by_part(self) -> tuple[NDArray[np.intp], Floats]:
        """Return the fold and the highest fault-free scores of each log. Few logs are cut into parts first.

        A row of the scores may be an array, such as (symptoms, channels), and a peak is then one too.
        """
        by_log: dict[tuple[int, str], list[Floats]] = {}
        for flight, scores in self.clean_scores.items():
            by_log.setdefault((flight.fold, whole_name(flight.id)), []).append(scores)
        count = math.ceil(_FEWEST_PEAKS / len(by_log))
        parts = [
            (fold, part.max(axis=0))
            for (fold, _), flights in by_log.items()
            for part in np.array_split(np.concatenate(flights), count)
            if len(part)
        ]
        return np.array([fold for fold, _ in parts]), np.array([peak for _, peak in parts], float)

    @property
    def baseline(self) -> float:
        """The level of the statistic from which an alarm's onset is dated."""
        return self.clean_quantile(_BASELINE_QUANTILE)

    @property
    def fault_peaks(self) -> Floats:
        """The highest score in the faulty part of each flight that has the fault."""
        return np.array(
            [s[f.clean_end :].max() for f, s in self.scores.items() if f.fault and f.fault == self.fault]
        )

    @property
    def weak_fault_peak(self) -> float:
        """The peak of a flight in which the fault shows weakly."""
        return float(np.quantile(self.fault_peaks, _WEAK_FAULT_QUANTILE))

    @property
    def missed_flights(self) -> list[TrainingFlight]:
        """The flights that have the fault, but in which it is not detected."""
        flights = [flight for flight in self.scores if flight.fault == self.fault]
        return list(compress(flights, self.fault_peaks <= self._detection_floor))

    def clean_quantile(self, quantile: float) -> float:
        return float(np.quantile(np.concatenate(list(self.clean_scores.values())), quantile))

    def detection_rate(self, threshold: float = 0) -> float:
        """Return the share of the fault's flights in which it is detected and exceeds `threshold`."""
        return float(np.mean(self.fault_peaks > max(threshold, self._detection_floor)))

    @property
    def _detection_floor(self) -> float:
        """The least peak that counts as a detection. It exceeds a healthy flight's, landing included."""
        healthy_peak = np.median([s[f.clean_start :].max() for f, s in self.scores.items() if not f.fault])
        return max(_HEALTHY_PEAK_FACTOR * float(healthy_peak), NOISE_SIGMAS)


class Peaks(NamedTuple):
    """Heights of peaks, the highest first. Each peak would be one alarm."""

    uncapped: Floats
    capped: Floats  # with a limit on the number from each flight, since one loose wire can give a dozen


class Tail(NamedTuple):
    """A test's held-out peaks in fault-free flight, and the least scale that their tail may be given."""

    peaks: Peaks
    min_scale: float

    @classmethod
    def of(cls, held_out: HeldOutScores, data: TrainingSet) -> "Tail":
        flight_peaks = held_out.clean_peaks
        # With few flights, how they differ from each other says more than the peaks within them.
        standard_error = float(np.std(flight_peaks) / np.sqrt(len(flight_peaks)))
        if held_out.fault:
            floor = _MIN_DISCRIMINANT_TAIL_SCALE
        else:
            floor = _MIN_NOVELTY_TAIL_SHARE * max(float(np.median(flight_peaks)), _MIN_TYPICAL_PEAK)
        peaks = find_peaks(list(held_out.clean_scores.values()), data.rows(PEAK_SEPARATION_S))
        return cls(peaks, max(standard_error, floor))

    def fit(self) -> tuple[float, float]:
        """Return the location and scale of an exponential tail, where peak j is location - scale * ln j.

        So the location is exceeded once in all the flight that gave the peaks. The fit is Theil-Sen's, which
        is robust, because a few peaks may come from faults that nobody labelled.
        """
        peaks = self.peaks.capped
        top = peaks[: min(_MAX_TAIL_PEAKS, max(_MIN_TAIL_PEAKS, peaks.size // 2))]
        log_ranks = np.log(np.arange(top.size) + _RANK_OFFSET)
        upper, lower = np.triu_indices(top.size, 1)
        slopes = (top[upper] - top[lower]) / (log_ranks[lower] - log_ranks[upper])
        scale = float(np.median(slopes)) if slopes.size else 0.0
        return float(np.median(top + scale * log_ranks)), max(scale, self.min_scale)

    def threshold(self, expected_alarms: float) -> tuple[float, float]:
        """Return the threshold that `expected_alarms` of the peaks should exceed, and the tail's scale."""
        location, scale = self.fit()
        if expected_alarms > _MAX_TAIL_PEAKS / 2:  # enough to count, so there is no need to extrapolate
            heights = self.peaks.uncapped
            return float(heights[min(int(expected_alarms), heights.size - 1)]), scale
        return float(location - scale * np.log(expected_alarms)), scale


def find_peaks(flights: Sequence[Floats], separation: int) -> Peaks:
    """Return the scores that are the highest within `separation` steps either way."""
    from scipy.ndimage import maximum_filter1d  # slow to import

    total_steps = sum(scores.size for scores in flights)
    uncapped, capped = [], []
    for scores in flights:
        if not scores.size:
            continue
        maxima = np.flatnonzero(scores == maximum_filter1d(scores, 2 * separation + 1, mode="nearest"))
        heights = scores[maxima[np.diff(maxima, prepend=-separation - 1) > separation]]
        cap = math.ceil(_FLIGHT_CAP_FACTOR * _MAX_TAIL_PEAKS * scores.size / total_steps)
        uncapped.append(heights)
        capped.append(np.sort(heights)[-cap:])
    return Peaks(np.sort(np.concatenate(uncapped))[::-1], np.sort(np.concatenate(capped))[::-1])


def threshold_by_log(peaks: Floats, expected_alarms: float) -> tuple[float, float]:
    """Return the threshold that `expected_alarms` of the logs should exceed, and its relative tail scale.

    `peaks` has the highest score of each log. Their logarithms are taken to have a Gumbel distribution. For a
    statistic in deviations of the flight itself, its scale is much the same on every aircraft. So the scale
    leans on a prior, and one odd log among few moves neither the scale nor the threshold.
    """
    logs = np.log(peaks.clip(min=_MIN_LOG_PEAK))
    median = float(np.median(logs))
    measured = float(np.median(np.abs(logs - median))) / _GUMBEL_MAD
    scale = (peaks.size * measured + _PRIOR_LOGS * _PRIOR_GUMBEL_SCALE) / (peaks.size + _PRIOR_LOGS)
    # Peaks say nothing of the rate of alarms below the median peak, so the threshold goes no lower.
    return math.exp(median - scale * min(math.log(expected_alarms / peaks.size / math.log(2)), 0)), scale
