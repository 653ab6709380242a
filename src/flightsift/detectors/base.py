"""The contract of every detector. Checks, thresholds and alarms are done here, once."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from pydantic import Field

from flightsift.alarms.intervals import find_alarms, rank_sensors
from flightsift.alarms.smoothing import trailing_mean
from flightsift.assessment import Assessment, Scores
from flightsift.detectors.storage import Arrays, Manifest, read_model, write_model
from flightsift.errors import FlightsiftError, UnassessableError
from flightsift.logs.alignment import Grid, require_coverage, to_grid
from flightsift.recording import Recording
from flightsift.settings import Settings


class DetectorSettings(Settings):
    """What every method can be told."""

    threshold: float | None = Field(None, description="None: the highest score of a held-out healthy log")
    calibration_folds: int = Field(3, ge=2, description="How many refits find that highest score")
    warmup_s: float = Field(0, ge=0, description="No alarm is raised this early in a recording")
    smoothing_s: float = Field(0, ge=0, description="Span of the trailing mean over the scores")
    clear_s: float = Field(2, ge=0, description="An alarm outlasts dips in the score up to this long")

    def require_enough(self, recording: Recording) -> None:
        """Raise `UnassessableError` if `recording` holds too little to learn from or to call healthy."""
        if recording.duration_s < self.smoothing_s:
            raise UnassessableError(
                f"{recording.id} lasts {recording.duration_s:g} s, and a score takes {self.smoothing_s:g} s"
            )


class GridSettings(DetectorSettings):
    """Settings of a method that needs all channels on one regular clock."""

    rate_hz: float = Field(20, gt=0, description="Steps per second")
    max_age_s: float = Field(2, gt=0, description="A reading older than this counts as a gap")

    def require_enough(self, recording: Recording) -> None:
        super().require_enough(recording)
        require_coverage(recording, self.max_age_s)

    def grid(self, recording: Recording) -> Grid:
        return to_grid(recording, self.rate_hz, self.max_age_s)


SettingsT = TypeVar("SettingsT", bound=DetectorSettings)


class Detector(ABC, Generic[SettingsT]):
    """Learns from recordings with at most one label each, then assesses others.

    A method subclasses this with `_fit` and `_score`. All that it learns is a dict of arrays, so
    saving and loading need no code of its own, and no pickle.
    """

    name: ClassVar[str]
    settings_type: type[SettingsT]
    needs_faulty: ClassVar[bool] = False
    """Whether training needs faulty recordings. If not, it is given the healthy ones only."""
    locates_faults: ClassVar[bool] = True
    """Whether the times of its alarms mean anything."""
    causal: ClassVar[bool] = True
    """Whether cutting a recording short leaves every earlier score as it was."""

    def __init__(self, *, seed: int = 0, **settings: Any) -> None:
        if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**32:
            raise FlightsiftError(f"seed must be a whole number from 0 to {2**32 - 1}, not {seed!r}")
        self.settings = self.settings_type.parse(settings, f"settings of {self.name}")
        self.seed = int(seed)
        self._manifest: Manifest | None = None
        self._arrays: Arrays = {}
        self._channels: tuple[str, ...] = ()
        self._curves: dict[str, list[float]] = {}
        self._warnings: list[str] = []

    @property
    def channels(self) -> tuple[str, ...]:
        """The channels that a recording must have: those common to all training recordings."""
        return tuple(self._fitted().channels)

    @property
    def threshold(self) -> float:
        """A score above this raises an alarm."""
        return self._fitted().threshold

    def fit(self, recordings: Iterable[Recording]) -> Self:
        """Learn from `recordings` and set the threshold. If this fails, the detector is unchanged."""
        given = list(recordings) if isinstance(recordings, Iterable) else None
        if given is None or not all(isinstance(r, Recording) for r in given):
            raise FlightsiftError("fit takes a list of Recording objects")
        usable = [r for r in given if self.needs_faulty or not r.faulty]
        if all(r.faulty for r in usable):
            raise FlightsiftError(
                f"{self.name} needs at least one healthy recording to learn from, and the labels are "
                f"{sorted({str(r.label) for r in given})}"
            )
        if self.needs_faulty and not any(r.faulty for r in usable):
            raise FlightsiftError(
                f"{self.name} needs faulty recordings as well as healthy ones; "
                "with healthy ones alone, use pca, limits or nearest-neighbour"
            )
        channels = sorted(set.intersection(*(set(r.channels) for r in usable)))
        if not channels:
            raise FlightsiftError("the training recordings have no channel in common")
        left_out = [
            f"channel '{name}' is left out: {next(r.id for r in usable if name not in r.channels)} lacks it"
            for name in sorted({name for r in usable for name in r.channels} - set(channels))
        ]
        usable = [r.select(channels) for r in usable]
        for recording in usable:
            self.settings.require_enough(recording)

        threshold = self.settings.threshold
        if threshold is None:
            threshold = self._highest_held_out_score(usable)
        trained = self._trained_on(usable)
        notes = [f"in training, {note}" for note in (*left_out, *trained._warnings)]
        for note in notes:
            warnings.warn(note, stacklevel=2)
        self._arrays, self._channels = trained._arrays, trained._channels
        self._manifest = Manifest(
            method=self.name,
            settings=self.settings.model_dump(),
            seed=self.seed,
            channels=channels,
            threshold=threshold,
            trained_on={r.id: r.label for r in usable},
            curves=trained._curves,
            warnings=notes,
        )
        return self

    def assess(self, recording: Recording, *, hindsight: bool = False) -> Assessment:
        """Score `recording` and raise alarms, or raise `UnassessableError` if it holds too little.

        With `hindsight`, a method that looks at whole windows scores each step knowing the rest of its
        window. That marks a fault more exactly after a flight, but says nothing about delay.
        """
        if not isinstance(recording, Recording):
            raise FlightsiftError(f"assess takes one Recording, not a {type(recording).__name__}")
        threshold = self.threshold
        scores = self._scores(recording, hindsight)
        alarms = find_alarms(scores, threshold, self.channels, self.settings.clear_s)
        if not alarms:  # an alarm stands even if a sensor falls silent afterwards
            self.settings.require_enough(recording.select(self.channels))
        sensors = rank_sensors(scores, int(scores.values.argmax()), self.channels)
        notes = (*self._fitted().warnings, *scores.warnings)
        return Assessment(scores.times_s, scores.values, threshold, alarms, sensors, notes)

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write the model as a folder, all at once or not at all."""
        write_model(Path(folder), self._fitted(), self._arrays, overwrite)

    @classmethod
    def _load(cls, folder: Path) -> Self:
        manifest, arrays = read_model(folder)
        detector = cls(seed=manifest.seed, **manifest.settings)
        detector._manifest, detector._arrays, detector._channels = manifest, arrays, tuple(manifest.channels)
        return detector

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        """Learn from recordings that all hold `self._channels`, in order. `self._arrays` gets the result."""
        return {}

    @abstractmethod
    def _score(self, recording: Recording) -> Scores:
        """Score a recording that holds `self._channels`, in order, and no label."""

    def _score_in_hindsight(self, recording: Recording) -> Scores:
        return self._score(recording)

    def _fitted(self) -> Manifest:
        if self._manifest is None:
            raise FlightsiftError(f"this {self.name} detector has not been trained: call fit first")
        return self._manifest

    def _trained_on(self, recordings: Sequence[Recording]) -> Self:
        twin = type(self)(seed=self.seed, **self.settings.model_dump())
        twin._channels = tuple(recordings[0].channels)
        twin._arrays = twin._fit(recordings)
        return twin

    def _scores(self, recording: Recording, hindsight: bool = False) -> Scores:
        blind = replace(recording.select(self._channels), label=None)
        raw = self._score_in_hindsight(blind) if hindsight else self._score(blind)
        if not np.isfinite(raw.values).all():
            raise UnassessableError(f"{recording.id} has values too large for {self.name} to score")
        kept = raw.times_s >= self.settings.warmup_s
        if not kept.any():
            raise UnassessableError(
                f"{recording.id} lasts {recording.duration_s:.1f} s and ends within the warm-up of "
                f"{self.settings.warmup_s:g} s"
            )
        return Scores(
            raw.times_s[kept],
            trailing_mean(raw.times_s, raw.values, self.settings.smoothing_s)[kept],
            None if raw.evidence is None else raw.evidence[kept],
            None if raw.onsets_s is None else raw.onsets_s[kept],
            raw.warnings,
        )

    def _highest_held_out_score(self, recordings: Sequence[Recording]) -> float:
        """Refit without each part of the healthy groups in turn, and score that part.

        Scores on training data would set the threshold too low: a nearest-neighbour model gives them 0.
        Faulty recordings cannot help, because nobody says which part of them is healthy.
        """
        groups = sorted({r.group for r in recordings if not r.faulty})
        remedy = "add healthy recordings, or set a threshold"
        if len(groups) < 2:
            raise FlightsiftError(f"finding a threshold takes healthy recordings of two groups: {remedy}")
        folds = min(self.settings.calibration_folds, len(groups))
        peaks, reasons = [], []
        for fold in range(folds):
            held_out = [r for r in recordings if not r.faulty and r.group in groups[fold::folds]]
            rest = [r for r in recordings if r.group not in groups[fold::folds]]
            if self.needs_faulty and not any(r.faulty for r in rest):
                reasons.append("the faulty recordings share their groups with healthy ones")
                continue
            twin = self._trained_on(rest)
            for recording in held_out:
                try:
                    peaks.append(float(twin._scores(recording).values.max()))
                except UnassessableError as error:
                    reasons.append(str(error))
        if not peaks:
            raise FlightsiftError(f"no held-out recording could set a threshold ({reasons[0]}): {remedy}")
        return max(peaks)
