"""sift on continuous telemetry, as a `Detector`."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from flightsift.core.assessment import Scores
from flightsift.core.calendar import HOUR_S, Calendar
from flightsift.core.progress import track
from flightsift.core.recording import Channel, Floats, Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.continuous.excursions import Excursion, Survey, lasting_runs
from flightsift.detectors.common.continuous.period import find_period_s
from flightsift.detectors.common.continuous.stretches import stretch_starts_s
from flightsift.detectors.common.fields import fields_from_arrays, fields_to_arrays
from flightsift.detectors.common.settings import DetectorSettings
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.sift.telemetry.envelopes import WINDOWS, envelopes, extremes_of, running_means
from flightsift.detectors.sift.telemetry.relations import Relations
from flightsift.detectors.sift.telemetry.signals import (
    ROUGHNESS,
    WORDS,
    Signal,
    signals_of,
    usual_of_the_cycle,
)
from flightsift.detectors.sift.telemetry.table import Scaling, Singles

_USUAL_SHARE = 0.1  # the aim for which the margins were chosen
_ODD_STRETCH = 5.0  # a training stretch that scores more, when it is held out, is worth a warning
_EXPLAINED = 0.9  # a forecast is used if its error is under this share of the channel's deviation


class TelemetrySettings(DetectorSettings):
    false_alarm_share: float = Field(
        _USUAL_SHARE, gt=0, le=0.5, description="The share of stretches like those of training that may alarm"
    )
    false_alarms_per_hour: float | None = Field(None, gt=0, le=60, description="Replaces false_alarm_share")
    threshold: float | None = Field(1, description="A score is a distance beyond the range, in margins")
    skip_ground: bool = False


@dataclass(frozen=True)
class Model:
    scaling: Scaling
    relations: Relations
    periods_s: Floats  # of each measurement; 0 if it has none
    bounds: Floats  # (measurements, signals, 2)
    extremes: Floats  # (measurements, signals, windows, 2)
    margins: Floats


class _Test(NamedTuple):
    """One side of one window of one signal."""

    kind: int
    window: int
    side: int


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
        scaling = Scaling.fit(whole)
        times_s, table = scaling.table(whole, self._channels)
        edges = np.unique([0, *times_s.searchsorted(stretch_starts_s(whole)), times_s.size])
        relations, residuals = Relations.fit(scaling, times_s, table, edges)
        count, shape = scaling.measured.size, (len(WORDS), len(WINDOWS))
        periods_s, bounds = np.zeros(count), np.zeros((count, len(WORDS), 2))
        by_stretch, narrowest = np.full((edges.size - 1, count, *shape, 2), np.nan), np.ones((count, *shape))
        for i in track(range(count), "training", "channel"):
            is_known, pace_s = np.isfinite(table[i]), scaling.pace_s[i]
            periods_s[i] = find_period_s(
                times_s[is_known], table[i, is_known].clip(*scaling.bounds[i]), pace_s
            )
            residual = residuals[i] if relations.errors[i] < _EXPLAINED else None
            for signal in signals_of(times_s, table[i], residual, periods_s[i], pace_s):
                place = i, signal.kind
                by_stretch[:, *place], narrowest[place], bounds[place] = extremes_of(
                    signal, edges, scaling.resolution[i]
                )
        strictness = self._strictness(whole.duration_s / (edges.size - 1))
        self._hold_out(by_stretch, narrowest, strictness, whole, scaling, times_s[edges[:-1]])
        model = Model(scaling, relations, periods_s, bounds, *envelopes(by_stretch, narrowest, strictness))
        return fields_to_arrays(model, "")

    def _strictness(self, stretch_s: float) -> float:
        """Return the spreads to add to each margin. Extremes have exponential tails, so it is a logarithm."""
        per_hour = self.settings.false_alarms_per_hour
        return math.log(
            _USUAL_SHARE / (per_hour * stretch_s / HOUR_S if per_hour else self.settings.false_alarm_share)
        )

    def _hold_out(
        self,
        by_stretch: Floats,
        narrowest: Floats,
        strictness: float,
        whole: Recording,
        scaling: Scaling,
        starts_s: Floats,
    ) -> None:
        """Report each stretch's highest score against the others, and warn of one that stands far out."""
        self._report.threshold, calendar = 1.0, Calendar(whole.started_at)
        for number, own in enumerate(by_stretch if len(by_stretch) > 2 else ()):
            extremes, margins = envelopes(np.delete(by_stretch, number, axis=0), narrowest, strictness)
            scores = np.nan_to_num((own - extremes) / margins).max(axis=(1, 2, 3)).clip(min=0)
            self._report.held_out[f"stretch {number + 1}"] = float(scores.max())
            if scores.max() > _ODD_STRETCH:
                span = calendar.span_text(*np.append(starts_s, whole.duration_s)[number : number + 2])
                warnings.warn(
                    f"'{self._channels[scaling.measured[scores.argmax()]]}' does something {span} that it does at "
                    "no other time, and that is now taken as normal; if it was a fault, give its dates in the labels",
                    stacklevel=2,
                )

    def _survey(self, recording: Recording) -> Survey:
        model: Model = fields_from_arrays(Model, self._arrays, "")
        times_s, table, residuals = self._table(model, recording)
        scores, excursions = np.full((len(self._channels), times_s.size), np.nan, np.float32), []
        for i, number in enumerate(track(model.scaling.measured.tolist(), "scoring", "channel")):
            signals = list(
                signals_of(times_s, table[i], residuals[i], model.periods_s[i], model.scaling.pace_s[i])
            )
            scores[number], leading = _scores_of(model, i, signals, times_s.size)
            for run in lasting_runs(scores[number] > self.threshold):
                peak = run.start + int(np.nanargmax(scores[number, run]))
                first, strongest = (
                    _Test(*np.unravel_index(leading[row], model.extremes.shape[1:]))
                    for row in (run.start, peak)
                )
                onset = _onset(model, i, next(s for s in signals if s.kind == first.kind), first, run.start)
                how = WORDS[strongest.kind][strongest.side]
                excursions.append(
                    Excursion(
                        self._channels[number],
                        onset,
                        run.start,
                        run.stop - 1,
                        float(scores[number, peak]),
                        how,
                    )
                )
        return Survey(times_s, scores, excursions)

    def _score(self, recording: Recording) -> Scores:
        survey = self._survey(recording)
        scores = np.nan_to_num(survey.scores.T).astype(float)
        return Scores(survey.times_s, scores.max(axis=1), scores**2)

    def _forecasts(self, recording: Recording) -> Iterator[tuple[str, Channel]]:
        """Yield each measurement's forecast from the other channels, or else from its last cycles."""
        model: Model = fields_from_arrays(Model, self._arrays, "")
        times_s, table, residuals = self._table(model, recording)
        scaling = model.scaling
        for i, number in enumerate(scaling.measured):
            rows = np.flatnonzero(np.isfinite(table[i]))
            if model.relations.errors[i] < _EXPLAINED:
                forecast = (table[i, rows] - residuals[i, rows]).astype(float)
            elif model.periods_s[i] and rows.size:
                forecast = usual_of_the_cycle(
                    times_s[rows], table[i, rows].astype(float), model.periods_s[i], scaling.pace_s[i]
                )
            else:
                continue
            yield (
                self._channels[number],
                Channel(times_s[rows], scaling.centre[i] + scaling.deviation[i] * forecast),
            )

    def _table(self, model: Model, recording: Recording) -> tuple[Floats, Singles, Singles]:
        times_s, table = model.scaling.table(recording, self._channels)
        return times_s, table, model.relations.residuals(model.scaling, times_s, table)


def _scores_of(model: Model, i: int, signals: list[Signal], size: int) -> tuple[Floats, NDArray[np.intp]]:
    """Return a measurement's score in each row, NaN where it has no reading, and the test that gave it."""
    scores, leading = np.full(size, np.nan), np.zeros(size, np.intp)
    scores[signals[0].rows] = 0
    for signal in signals:
        shorter = None
        for window, means in running_means(signal, model.bounds[i, signal.kind], model.scaling.resolution[i]):
            for side, sign in enumerate((-1, 1)):
                test = signal.kind, window, side
                beyond = np.flatnonzero(sign * means > model.extremes[i, *test])
                # A long window counts only while its latest part is out too, so that an event ends in time.
                out = sign * means[beyond]
                if shorter is not None:
                    out = np.minimum(out, sign * shorter[-means.size :][beyond])
                own = (out - model.extremes[i, *test]) / model.margins[i, *test]
                rows = signal.rows[WINDOWS[window] - 1 :][beyond]
                is_higher = own > scores[rows]
                scores[rows[is_higher]] = own[is_higher]
                leading[rows[is_higher]] = np.ravel_multi_index(test, model.extremes.shape[1:])
            shorter = means
    return scores, leading


def _onset(model: Model, i: int, signal: Signal, test: _Test, raised: int) -> int:
    """Return the row in the test's window from which the signal has lain beyond its range, on the whole."""
    last = int(signal.rows.searchsorted(raised))
    recent = signal.values[last + 1 - WINDOWS[test.window] : last + 1][::-1].clip(
        *model.bounds[i, signal.kind]
    )
    sign = 2 * test.side - 1
    edge = sign * model.extremes[i, *test]
    edge = np.exp(edge) if signal.kind == ROUGHNESS else edge
    return int(signal.rows[last - int(np.argmax((sign * (recent - edge)).cumsum()))])
