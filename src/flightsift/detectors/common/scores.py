"""A method's raw scores, checked, smoothed and cut to the time after the warm-up."""

import numpy as np

from flightsift.core.alarms.smoothing import trailing_mean
from flightsift.core.assessment import Scores
from flightsift.core.errors import FlightsiftError, UnassessableError
from flightsift.core.recording import Recording
from flightsift.detectors.common.settings import DetectorSettings


def finished_scores(
    raw: Scores, recording: Recording, method: str, channel_count: int, settings: DetectorSettings
) -> Scores:
    """Turn what `_score` returned for `recording` into the scores that are compared with the threshold."""
    _require_valid(raw, method, channel_count)
    if not np.isfinite(raw.values).all():
        raise UnassessableError(f"{recording.id} has values too large for {method} to score")
    kept = raw.times_s >= settings.warmup_s
    if not kept.any():
        raise UnassessableError(
            f"{recording.id} lasts {recording.duration_s:.1f} s and ends within the warm-up of "
            f"{settings.warmup_s:g} s"
        )
    return Scores(
        raw.times_s[kept],
        trailing_mean(raw.times_s, raw.values, settings.smoothing_s)[kept],
        None if raw.evidence is None else raw.evidence[kept],
        None if raw.onsets_s is None else raw.onsets_s[kept],
        raw.warnings,
        None if raw.known_s is None else raw.known_s[kept],
        {fault: matches[kept] for fault, matches in raw.faults.items()},
    )


def _require_valid(scores: object, method: str, channel_count: int) -> None:
    """Name a mistake in a new method here, before something else trips over it."""
    if not isinstance(scores, Scores):
        raise FlightsiftError(f"_score of {method} must return Scores, not a {type(scores).__name__}")
    steps = np.size(scores.times_s)
    if (shape := np.shape(scores.values)) != (steps,):
        raise FlightsiftError(f"{method} gave scores of shape {shape} for {steps} times")
    if scores.evidence is not None and np.shape(scores.evidence) != (steps, channel_count):
        raise FlightsiftError(
            f"{method} gave evidence of shape {np.shape(scores.evidence)}, "
            f"for {steps} times and {channel_count} channels"
        )
