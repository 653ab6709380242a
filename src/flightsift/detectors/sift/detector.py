"""sift as a `Detector`: it turns recordings into steps, trains a model and scores whole logs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flightsift.core.alignment import Grid
from flightsift.core.assessment import Scores
from flightsift.core.errors import FlightsiftError
from flightsift.core.meaning import Meaning
from flightsift.core.recording import Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.flights import LONE_FLIGHT
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.residuals.normalisation import Steps
from flightsift.detectors.sift.days import calibration_caveat, days_of
from flightsift.detectors.sift.evidence import Explainer
from flightsift.detectors.sift.model import Model
from flightsift.detectors.sift.scoring import ScoredSteps, Scorer
from flightsift.detectors.sift.settings import SiftSettings
from flightsift.detectors.sift.telemetry.detector import SiftOnTelemetry
from flightsift.detectors.sift.telemetry.training import TelemetrySettings
from flightsift.detectors.sift.train import train_model
from flightsift.detectors.sift.training_set import TrainingFlight, TrainingSet

_LONE_FLIGHT_PARTS = 5  # a lone healthy flight is cut into this many parts, so that some can be held out


class Sift(Detector[SiftSettings]):
    name = "sift"
    settings_type = SiftSettings
    tolerates_missing_channels = True
    search_space = {"false_alarm_share": {"low": 0.01, "high": 0.3, "log": True}}
    former_search_space = {"false_alarms_per_hour": {"low": 0.1, "high": 10, "log": True}}

    _parsed: tuple[Arrays, Model] | None = None  # the arrays that `model` last read, and the result

    @property
    def model(self) -> Model:
        """The trained model, with its named `tests`."""
        if self._parsed is None or self._parsed[0] is not self._arrays:
            if not self._arrays:
                raise FlightsiftError("this sift detector has not been trained: call fit first")
            self._parsed = self._arrays, Model.from_arrays(self._arrays)
        return self._parsed[1]

    @property
    def learns_from_faulty(self) -> bool:
        return self.settings.labels

    @classmethod
    def _on_telemetry(cls, settings: Mapping[str, Any]) -> type[Detector[Any]]:
        """Return the form for telemetry, unless a setting asks for the tests of flights, as `adapt` does."""
        return SiftOnTelemetry if settings.keys() <= TelemetrySettings.model_fields.keys() else cls

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        days = days_of(recordings)
        healthy_days = len({day for r, day in zip(recordings, days, strict=True) if day and not r.faulty})
        # With healthy flights from one day alone, that day cannot be held out.
        groups = [
            day if day and healthy_days > 1 else r.group for r, day in zip(recordings, days, strict=True)
        ]
        flights = []
        for recording, fold in zip(recordings, self._assign_folds(recordings, groups), strict=True):
            steps, grid = self._steps(recording)
            flights.append(
                TrainingFlight(recording.id, steps, recording.label if recording.faulty else None, fold)
            )
            if recording.faulty and recording.fault_start_s is not None:
                flights[-1].known_onset_s = recording.fault_start_s - grid.times_s[0]
        if len({flight.fold for flight in flights if not flight.fault}) < 2:
            flights = self._split_lone_group(flights)
        elif sum(not flight.fault for flight in flights) == 2:
            self._report.warnings.append(
                "only 2 healthy flights, which is too few to detect a subtle fault: add a third"
            )
        meanings = {name: recordings[0].meanings.get(name, Meaning()) for name in self._healthy}
        data = TrainingSet(flights, list(self._healthy.values()), meanings, self.settings, healthy_days)
        model, notes = train_model(data)
        self._report.warnings += notes
        self._report.caveat = calibration_caveat(data)
        explainer = Explainer(model, self._healthy, self.settings.rate_hz)
        return model.to_arrays() | explainer.learn([steps.values for steps in data.clean_steps()])

    def _score(self, recording: Recording) -> Scores:
        steps, grid = self._steps(recording)
        scorer = Scorer(self.model, self.settings)
        scored = ScoredSteps.joined(map(scorer, steps.blocks()))
        scores = scorer.to_scores(scored, grid.times_s)
        explainer = Explainer(self.model, self._healthy, self.settings.rate_hz)
        evidence = np.zeros_like(steps.values)
        for rows in self._blocks_to_explain(scores, explainer.block_steps):
            first = max(rows.start - explainer.lookback_steps, 0)
            evidence[rows] = explainer.evidence(self._arrays, scored, rows, steps.values[first : rows.stop])
        evidence[:, [name not in recording.channels for name in self._channels]] = 0
        return replace(scores, evidence=evidence, warnings=grid.warnings)

    def _blocks_to_explain(self, scores: Scores, size: int) -> list[slice]:
        """Return the blocks in which an alarm may begin or the score peaks. Only these get evidence."""
        values = np.where(scores.times_s >= self.settings.warmup_s, scores.values, -np.inf)
        above = values > (self._manifest.threshold if self._manifest else np.inf)
        steps = np.append(np.flatnonzero(np.diff(above.astype(int), prepend=0) > 0), values.argmax())
        return [slice(first, min(first + size, values.size)) for first in np.unique(steps // size) * size]

    def _steps(self, recording: Recording) -> tuple[Steps, Grid]:
        """Return the recording on the method's clock, with a column for each of the model's channels."""
        grid = self.settings.grid(recording)
        steps = Steps.of(recording, grid)
        if len(recording.channels) < len(self._channels):
            steps = self._with_missing(steps, [name in recording.channels for name in self._channels])
        return steps.with_unmeasured_vibrations(self._healthy), grid

    def _with_missing(self, steps: Steps, is_present: list[bool]) -> Steps:
        """Fill in each missing channel at its mean and as overdue, so that what rests on it counts less."""
        centre = self.model.channels.centre
        values = np.tile(centre, (len(steps.values), 1))
        whole = Steps(values, np.ones(values.shape, bool), np.zeros_like(values))
        for filled, given in zip(whole, steps, strict=True):
            filled[:, is_present] = given
        return whole

    def _assign_folds(self, recordings: Sequence[Recording], groups: Sequence[str]) -> list[int]:
        """Return each recording's fold, by group and stratified by label.

        A group with any healthy flight counts as healthy.
        """
        strata: dict[str, str] = {}
        for recording, group in zip(recordings, groups, strict=True):
            label = str(recording.label) if recording.faulty else ""
            strata[group] = min(strata.get(group, label), label)
        shuffled = np.random.default_rng(self.seed).permutation(sorted(strata)).tolist()
        position = {group: number for number, group in enumerate(sorted(shuffled, key=strata.__getitem__))}
        return [position[group] % self.settings.calibration_folds for group in groups]

    def _split_lone_group(self, flights: list[TrainingFlight]) -> list[TrainingFlight]:
        """Spread one group of healthy flights, or the parts of one flight, over the folds."""
        healthy = [flight for flight in flights if not flight.fault]
        if len(healthy) == 1:
            (whole,) = healthy
            parts = np.array_split(np.arange(len(whole.steps.values)), _LONE_FLIGHT_PARTS)
            healthy = [
                TrainingFlight(
                    whole.id, whole.steps.part(slice(rows[0], rows[-1] + 1)), None, 0, offset_steps=rows[0]
                )
                for rows in parts
                if rows.size
            ]
        for number, flight in enumerate(healthy):
            flight.fold = number % self.settings.calibration_folds
        self._report.warnings.append(LONE_FLIGHT)
        return healthy + [flight for flight in flights if flight.fault]
