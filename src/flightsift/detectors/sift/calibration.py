"""Thresholds for a given false-alarm rate, from the peaks of scores on held-out, fault-free flight."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flightsift.core.recording import Floats

# Tuned on ALFA.
_MAX_TAIL_PEAKS = 24  # the tail is fitted to the higher half of the peaks, within these bounds
_MIN_TAIL_PEAKS = 5
_FLIGHT_CAP_FACTOR = 1.5  # a flight may give the tail this many times its share by duration
_RANK_OFFSET = 0.6  # the plotting position of the highest peak

# Tuned on ALFA, the wing and the Cessnas.
_PRIOR_GUMBEL_SCALE = 0.12
_PRIOR_LOGS = 30  # it weighs as much as so many logs
_MIN_LOG_PEAK = 0.1
_GUMBEL_MAD = 0.767  # the median absolute deviation of a Gumbel distribution of scale 1


class Peaks(NamedTuple):
    """Heights of peaks, the highest first. Each peak would be one alarm."""

    uncapped: Floats
    capped: Floats  # with a limit on the number from each flight, since one loose wire can give a dozen


def find_peaks(flights: Sequence[Floats], separation: int) -> Peaks:
    """The scores that are the highest within `separation` steps either way."""
    from scipy.ndimage import maximum_filter1d  # slow to load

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


def fit_exponential_tail(peaks: Floats) -> tuple[float, float]:
    """Theil-Sen fit of peak height against log rank. `peaks` are in falling order.

    Returns the location and the scale: in an exponential tail, peak j lies at location - scale * ln j. So the
    location is exceeded once in all the flight that gave the peaks. The fit is robust because a few peaks
    may come from faults that nobody labelled.
    """
    top = peaks[: min(_MAX_TAIL_PEAKS, max(_MIN_TAIL_PEAKS, peaks.size // 2))]
    log_ranks = np.log(np.arange(top.size) + _RANK_OFFSET)
    upper, lower = np.triu_indices(top.size, 1)
    slopes = (top[upper] - top[lower]) / (log_ranks[lower] - log_ranks[upper])
    scale = float(np.median(slopes)) if slopes.size else 0.0
    return float(np.median(top + scale * log_ranks)), scale


def find_threshold(peaks: Peaks, expected_alarms: float, min_scale: float) -> tuple[float, float]:
    """The threshold that `expected_alarms` of these peaks should exceed, and the scale of their tail."""
    location, scale = fit_exponential_tail(peaks.capped)
    scale = max(scale, min_scale)
    if expected_alarms > _MAX_TAIL_PEAKS / 2:  # enough to count, so there is no need to extrapolate
        return float(peaks.uncapped[min(int(expected_alarms), peaks.uncapped.size - 1)]), scale
    return float(location - scale * np.log(expected_alarms)), scale


def threshold_by_log(peaks: Floats, expected_alarms: float) -> tuple[float, float]:
    """For a test that is in deviations of the flight itself. `peaks` has the highest score of each log.

    Their logarithms are taken to have a Gumbel distribution, whose scale is much the same on every aircraft.
    So that scale leans on a prior, and one odd log among few moves neither it nor the threshold.
    Returns the threshold that `expected_alarms` of the logs should exceed, and that scale.
    """
    logs = np.log(peaks.clip(min=_MIN_LOG_PEAK))
    median = float(np.median(logs))
    measured = float(np.median(np.abs(logs - median))) / _GUMBEL_MAD
    scale = (peaks.size * measured + _PRIOR_LOGS * _PRIOR_GUMBEL_SCALE) / (peaks.size + _PRIOR_LOGS)
    return math.exp(median - scale * math.log(expected_alarms / peaks.size / math.log(2))), scale
