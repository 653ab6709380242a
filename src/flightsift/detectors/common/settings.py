"""The settings that methods share. Each method's settings subclass one of the classes here."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from flightsift.core.alignment import Grid, require_coverage, to_grid
from flightsift.core.errors import UnassessableError
from flightsift.core.recording import Recording
from flightsift.core.settings import Settings


class DetectorSettings(Settings):
    """The settings of every method. Subclass this pydantic model to add those of your own.

    Use it for a method that reads each channel at its own times, and `GridSettings` for one that does not.

    Args:
        threshold: A higher score raises an alarm. None takes the highest score of a held-out healthy flight.
        calibration_folds: The number of refits from which the highest held-out score is taken.
        warmup_s: No alarm is raised this early in a flight.
        smoothing_s: The span of a trailing mean over the scores.
        clear_s: An alarm outlasts dips in the score up to this long.
        shortest_s: A shorter flight is neither trained on nor called healthy.
        skip_ground: Whether to leave out the time before take-off and after landing.

    Example:
        >>> class MySettings(flightsift.DetectorSettings):
        ...     quantile: float = 0.99
        >>> MySettings(warmup_s=5).quantile
        0.99
    """

    threshold: float | None = None
    calibration_folds: int = Field(3, ge=2)
    warmup_s: float = Field(0, ge=0)
    smoothing_s: float = Field(0, ge=0)
    clear_s: float = Field(2, ge=0)
    shortest_s: float = Field(0, ge=0)
    skip_ground: bool = True

    def require_length(self, recording: Recording) -> None:
        """Raise `UnassessableError` if `recording` is too short for a verdict."""
        if recording.duration_s < (needed_s := max(self.smoothing_s, self.shortest_s)):
            raise UnassessableError(
                f"{recording.id} has {recording.duration_s:.4g} s of flight, "
                f"and a verdict takes {needed_s:.4g} s"
            )

    def require_enough(self, recording: Recording) -> None:
        """Raise `UnassessableError` if `recording` holds too little to learn from or to call healthy."""
        self.require_length(recording)

    def threshold_from(self, healthy_scores: Sequence[float]) -> float:
        """Return the threshold for `healthy_scores`, which holds each held-out flight's highest score."""
        return self.threshold_above(max(healthy_scores))

    def threshold_above(self, highest_healthy_score: float) -> float:
        """Return the threshold for the `highest_healthy_score` of any held-out flight."""
        return highest_healthy_score

    def suspects(self, held_out: Mapping[str, float]) -> list[str]:
        """Return the healthy recordings whose `held_out` scores are too far above the rest to believe."""
        return []


class CoverageSettings(DetectorSettings):
    """Settings of a method that needs every channel through most of a flight."""

    max_age_s: float = Field(2, gt=0, description="A reading older than this counts as a gap")
    min_coverage: float = Field(0.5, ge=0, le=1, description="Share of a flight that each channel must cover")

    def require_enough(self, recording: Recording) -> None:
        super().require_enough(recording)
        require_coverage(recording, self.max_age_s, self.min_coverage)


class GridSettings(CoverageSettings):
    """The settings of a method that needs all channels on one regular clock, beside `DetectorSettings`.

    Args:
        rate_hz: Steps per second.
        max_age_s: A reading older than this counts as a gap.
        min_coverage: The share of a flight that each channel must cover.

    Example:
        >>> flight = flightsift.read_log("fleet/sim-engine-01.csv")
        >>> flightsift.GridSettings(rate_hz=5).grid(flight).values.shape
        (340, 16)
    """

    rate_hz: float = Field(20, gt=0, description="Steps per second")

    @property
    def footprint(self) -> tuple[int, int]:
        """The number of steps that a score may rest on, and the number from one score to the next."""
        return 10, 1

    def grid(self, recording: Recording) -> Grid:
        """Return `recording` on the regular clock, as `times_s` (steps,) and `values` (steps, channels).

        No step uses a later sample. Through a gap the last reading is held, and `warnings` says so.
        """
        return to_grid(recording, self.rate_hz, self.max_age_s)


class MarginSettings(DetectorSettings):
    """Settings of a method that learns from healthy flights alone, and whose score has no upper bound."""

    margin: float = Field(0.25, ge=0, description="The threshold lies this share above the held-out scores")
    suspect_ratio: float | None = Field(
        5, gt=1, description="A healthy log that scores this many times the median is left out"
    )

    def suspects(self, held_out: Mapping[str, float]) -> list[str]:
        """Return the healthy recordings that score so high that they would put the threshold out of reach."""
        if self.suspect_ratio is None or len(held_out) < 3:
            return []
        usual = max(float(np.median(list(held_out.values()))), 1)  # at least one standard deviation
        return [name for name, score in held_out.items() if score > self.suspect_ratio * usual]

    def threshold_above(self, highest_healthy_score: float) -> float:
        return highest_healthy_score * (1 + self.margin)


class NoveltySettings(MarginSettings, GridSettings):
    """Settings of a method that learns from healthy flights alone, on a regular clock."""

    smoothing_s: float = Field(1, ge=0)


class ExplainedSettings(GridSettings):
    """Settings of a method that takes its sensor weights from the shared explanation by default."""

    explanation: Literal["symptoms", "own"] = Field("symptoms", description="Where sensor weights come from")
