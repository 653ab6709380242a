"""sift as a detector."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flightsift.core.alignment import Grid, is_late, timing
from flightsift.core.assessment import Scores
from flightsift.core.recording import Floats, Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.explanation import learn_symptoms, weigh_channels
from flightsift.detectors.common.inputs import LONE_FLIGHT
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.sift.flights import Fleet, Flight
from flightsift.detectors.sift.learning import learn
from flightsift.detectors.sift.model import Judged, Model, Scorer
from flightsift.detectors.sift.settings import SiftSettings
from flightsift.detectors.sift.signals import OFF_CONSTANT, Steps

_PARTS = 5  # into which a lone healthy flight is cut, so that something can be held out
EXPLAINED_S, _STRETCH_S = 60.0, 240.0  # how far back naming sensors looks, and how much it does at once
_NO_NAMES = {"1", "true", "yes", "bad", "fault", "faulty", "failure", "anomaly", "anomalous", "abnormal"}


class Sift(Detector[SiftSettings]):
    name = "sift"
    settings_type = SiftSettings
    search_space = {"false_alarms_per_hour": {"low": 0.1, "high": 10, "log": True}}

    @property
    def learns_from_faulty(self) -> bool:
        return self.settings.labels

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        flights = [
            Flight(r.id, self._steps(r)[0], r.label if r.faulty else None, fold)
            for r, fold in zip(recordings, self._folds(recordings), strict=True)
        ]
        if len({flight.fold for flight in flights if not flight.fault}) < 2:
            flights = self._separated(flights)
        elif sum(not flight.fault for flight in flights) == 2:
            self._warnings.append("two healthy flights are too few to tell a subtle fault by: add a third")
        fleet = Fleet(flights, list(self._healthy.values()), self.settings)
        model, notes = learn(fleet)
        self._warnings += notes
        clean = [self._grid(f.steps.values[: f.end * fleet.every]) for f in flights if f.end > f.first]
        return model.arrays() | learn_symptoms(clean, self.settings.pace)

    def _score(self, recording: Recording) -> Scores:
        (steps, grid), model = self._steps(recording), Model.of(self._arrays)
        judged = Judged.joined(map(Scorer(model, self.settings), steps.blocks()))
        scores = self._as_scores(grid.times_s, judged, model)
        evidence = np.zeros_like(steps.values)
        for rows in self._to_explain(scores):
            lead_in = max(rows.start - round(EXPLAINED_S * self.settings.pace), 0)
            evidence[rows] = self._evidence(judged, rows, steps.values[lead_in : rows.stop])
        return replace(scores, evidence=evidence, warnings=grid.warnings)

    def _to_explain(self, scores: Scores) -> list[slice]:
        """The stretches in which an alarm may begin, or the score is highest. Evidence takes long to find."""
        counted = np.where(scores.times_s >= self.settings.warmup_s, scores.values, -np.inf)
        above = counted > (self._manifest.threshold if self._manifest else np.inf)
        marks = np.append(np.flatnonzero(np.diff(above.astype(int), prepend=0) > 0), counted.argmax())
        size = round(_STRETCH_S * self.settings.pace)
        return [slice(first, min(first + size, counted.size)) for first in np.unique(marks // size) * size]

    def _evidence(self, judged: Judged, rows: slice, values: Floats) -> Floats:
        """`values` end with those rows."""
        oddness = weigh_channels(self._arrays, self._grid(values), self.settings.pace)
        return judged.evidence(oddness[-len(judged.scores[rows]) :], rows)

    def _grid(self, values: Floats) -> Grid:
        """For naming sensors. A constant's units mean nothing, so any change in one counts as large."""
        values, periods = values.copy(), list[float | None]([None] * values.shape[1])
        for column, own in enumerate(self._healthy.values()):
            periods[column] = own.period
            if own.constant:
                values[:, column] = OFF_CONSTANT * own.differs(values[:, column])
        return Grid(np.arange(len(values)) / self.settings.rate_hz, values, tuple(periods), ())

    def _as_scores(self, times_s: Floats, judged: Judged, model: Model) -> Scores:
        faults: dict[str, Floats] = {}
        for fault, own in zip(model.faults, judged.matches.T, strict=True):
            if fault.strip().lower() not in _NO_NAMES:
                faults[fault] = np.maximum(faults[fault], own) if fault in faults else own
        onsets_s = times_s - np.maximum(judged.ages - 1, 0) / self.settings.rate_hz
        return Scores(times_s, judged.scores, None, onsets_s, faults=faults)

    def _steps(self, recording: Recording) -> tuple[Steps, Grid]:
        grid = self.settings.grid(recording)
        timings = [timing(channel, grid.times_s) for channel in recording.channels.values()]
        ages_s, paces_s = (np.column_stack(own) for own in zip(*timings, strict=True))
        held, real = is_late(ages_s, paces_s), len(self._healthy)
        # A vibration that could not be measured is given as the usual one.
        held[:, real:] |= grid.values[:, real:] == [
            h.vibration.usual for h in self._healthy.values() if h.vibration
        ]
        return Steps(grid.values, held, ages_s), grid

    def _folds(self, recordings: Sequence[Recording]) -> list[int]:
        """Groups are dealt out by their label, those with a healthy flight first, to spread each label."""
        kinds: dict[str, str] = {}
        for recording in recordings:
            kind = str(recording.label) if recording.faulty else ""
            kinds[recording.group] = min(kinds.get(recording.group, kind), kind)
        shuffled = np.random.default_rng(self.seed).permutation(sorted(kinds)).tolist()
        place = {group: number for number, group in enumerate(sorted(shuffled, key=kinds.__getitem__))}
        return [place[recording.group] % self.settings.calibration_folds for recording in recordings]

    def _separated(self, flights: list[Flight]) -> list[Flight]:
        healthy = [flight for flight in flights if not flight.fault]
        if len(healthy) == 1:
            (whole,) = healthy
            rows = [part for part in np.array_split(np.arange(len(whole.steps.values)), _PARTS) if part.size]
            healthy = [
                Flight(whole.id, whole.steps.part(slice(r[0], r[-1] + 1)), None, 0, r[0]) for r in rows
            ]
        for number, flight in enumerate(healthy):
            flight.fold = number % self.settings.calibration_folds
        self._warnings.append(LONE_FLIGHT)
        return healthy + [flight for flight in flights if flight.fault]
