"""sift on continuous telemetry, as a `Detector`."""

from collections.abc import Iterator, Sequence

import numpy as np

from flightsift.core.assessment import Scores
from flightsift.core.progress import track
from flightsift.core.recording import Channel, Floats, Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.continuous.excursions import Excursion, Survey
from flightsift.detectors.common.fields import fields_from_arrays, fields_to_arrays
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.sift.telemetry.scoring import MeasurementScores
from flightsift.detectors.sift.telemetry.signals import signals_of, usual_of_the_cycle
from flightsift.detectors.sift.telemetry.table import Singles
from flightsift.detectors.sift.telemetry.training import Model, TelemetrySettings, train_model


class SiftOnTelemetry(Detector[TelemetrySettings]):
    """Its score is how far a channel lies beyond its range in training, in margins."""

    name = "sift"
    settings_type = TelemetrySettings
    tolerates_missing_channels = True
    _knows_passes = True

    @property
    def _holds_out_in_fit(self) -> bool:
        return True

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        (whole,) = recordings
        model, held_out = train_model(whole, self._channels, self.settings)
        self._report.threshold = 1.0
        self._report.held_out = {f"stretch {n}": score for n, score in enumerate(held_out.tolist(), start=1)}
        return fields_to_arrays(model, "")

    def _survey(self, recording: Recording) -> Survey:
        model, times_s, table, residuals = self._tables(recording)
        scaling, scores = model.scaling, np.full((len(self._channels), times_s.size), np.nan, np.float32)
        excursions, wild_s = list[Excursion](), {}
        for i, number in enumerate(track(scaling.measured.tolist(), "scoring", "channel")):
            signals = signals_of(
                times_s, table[i], residuals[i], model.periods_s[i], scaling.pace_s[i], scaling.marks[i]
            )
            own, name = MeasurementScores(model, i, list(signals), times_s.size), self._channels[number]
            scores[number] = own.values
            excursions += own.excursions(name, self.threshold)
            if (rows := own.wild_rows(self.threshold)).size:
                wild_s[name] = times_s[rows]
        return Survey(times_s, scores, excursions, wild_s=wild_s)

    def _score(self, recording: Recording) -> Scores:
        survey = self._survey(recording)
        scores = np.nan_to_num(survey.scores.T).astype(float)
        return Scores(survey.times_s, scores.max(axis=1), scores**2)

    def _forecasts(self, recording: Recording) -> Iterator[tuple[str, Channel]]:
        """Yield each measurement's forecast from the other channels, or else from its last cycles."""
        model, times_s, table, residuals = self._tables(recording)
        scaling = model.scaling
        for i, number in enumerate(scaling.measured):
            rows = np.flatnonzero(np.isfinite(table[i]))
            values = table[i, rows].astype(float)
            if model.relations.explain(i):
                forecast = values - residuals[i, rows]
            elif model.periods_s[i] and rows.size:
                forecast = usual_of_the_cycle(times_s[rows], values, model.periods_s[i], scaling.pace_s[i])
            else:
                continue
            yield (
                self._channels[number],
                Channel(times_s[rows], scaling.centre[i] + scaling.deviation[i] * forecast),
            )

    def _tables(self, recording: Recording) -> tuple[Model, Floats, Singles, Singles]:
        """Return the model, the rows' times, the scaled channels and the measurements' residuals."""
        model: Model = fields_from_arrays(Model, self._arrays, "")
        times_s, table = model.scaling.table(recording, self._channels)
        return model, times_s, table, model.relations.residuals(model.scaling, times_s, table)
