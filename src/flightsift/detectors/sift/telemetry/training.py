"""What sift learns from continuous telemetry."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from flightsift.core.calendar import HOUR_S, Calendar
from flightsift.core.errors import listing
from flightsift.core.progress import track
from flightsift.core.recording import Floats, Recording
from flightsift.detectors.common.continuous.period import find_period_s
from flightsift.detectors.common.continuous.stretches import MOST_STRETCHES, stretch_starts_s
from flightsift.detectors.common.settings import DetectorSettings
from flightsift.detectors.sift.telemetry.envelopes import WINDOWS, envelopes, extremes_of
from flightsift.detectors.sift.telemetry.relations import Relations
from flightsift.detectors.sift.telemetry.signals import WORDS, signals_of
from flightsift.detectors.sift.telemetry.table import Scaling, Singles

_USUAL_SHARE = 0.1  # the aim for which the margins were chosen
_SUSPECT = 5.0  # a stretch that scores more on a channel, when it is held out, is likelier a fault than usual


class TelemetrySettings(DetectorSettings):
    false_alarm_share: float = Field(
        _USUAL_SHARE, gt=0, le=0.5, description="The share of stretches like those of training that may alarm"
    )
    false_alarms_per_hour: float | None = Field(None, gt=0, le=60, description="Replaces false_alarm_share")
    threshold: float | None = Field(1, description="A score is a distance beyond the range, in margins")
    skip_ground: bool = False

    def strictness(self, stretch_s: float) -> float:
        """Return the spreads to add to each margin. Extremes have exponential tails, hence the logarithm."""
        per_hour = self.false_alarms_per_hour
        return math.log(
            _USUAL_SHARE / (per_hour * stretch_s / HOUR_S if per_hour else self.false_alarm_share)
        )


@dataclass(frozen=True)
class Model:
    scaling: Scaling
    relations: Relations
    periods_s: Floats  # of each measurement; 0 if it has none
    bounds: Floats  # (measurements, signals, 2)
    extremes: Floats  # (measurements, signals, windows, 2)
    margins: Floats


class _Seen(NamedTuple):
    """The arguments of `envelopes`."""

    by_stretch: Floats
    tails: Floats
    narrowest: Floats

    def held_out(self, strictness: float) -> Floats:
        """Return each stretch's highest score on each measurement, against the other stretches."""
        scores = []
        for number, own in enumerate(self.by_stretch if len(self.by_stretch) > 2 else ()):
            extremes, margins = envelopes(np.delete(self.by_stretch, number, axis=0), *self[1:], strictness)
            scores.append(np.nan_to_num((own - extremes) / margins).max(axis=(1, 2, 3)).clip(min=0))
        return np.reshape(scores, (-1, len(self.tails)))


def train_model(whole: Recording, names: Sequence[str], settings: TelemetrySettings) -> tuple[Model, Floats]:
    """Return the model, and the highest score of each stretch when that is held out."""
    scaling = Scaling.fit(whole)
    times_s, table = scaling.table(whole, names)
    edges = np.unique([0, *times_s.searchsorted(stretch_starts_s(whole)), times_s.size])
    relations, residuals = Relations.fit(scaling, times_s, table, edges)
    shape = scaling.measured.size, len(WORDS)
    periods_s, bounds = np.zeros(shape[0]), np.zeros((*shape, 2))
    seen = _Seen(
        np.full((edges.size - 1, *shape, len(WINDOWS), 2), np.nan),
        np.zeros((*shape, len(WINDOWS), 2)),
        np.ones(shape),
    )
    for i in track(range(shape[0]), "training", "channel"):
        is_known, pace_s = np.isfinite(table[i]), scaling.pace_s[i]
        periods_s[i] = find_period_s(times_s[is_known], table[i, is_known].clip(*scaling.bounds[i]), pace_s)
        residual = residuals[i] if relations.explain(i) else residuals[i, :0]
        for signal in signals_of(times_s, table[i], residual, periods_s[i], pace_s, scaling.marks[i]):
            place, found = (i, signal.kind), extremes_of(signal, edges, scaling.resolution[i])
            seen.by_stretch[:, *place], seen.tails[place], seen.narrowest[place], bounds[place] = found
    strictness = settings.strictness(whole.duration_s / (edges.size - 1))
    spans_s = np.column_stack([times_s[edges[:-1]], times_s[edges[1:] - 1]])
    is_suspect = (
        (seen.held_out(0) > _SUSPECT) & _may_be_doubted(whole, spans_s, table[shape[0] :], edges)[:, None]
        if len(spans_s) == MOST_STRETCHES
        else np.zeros((len(spans_s), shape[0]), bool)
    )
    for stretch in np.flatnonzero(is_suspect.any(axis=1)):
        odd = [names[number] for number in scaling.measured[is_suspect[stretch]]]
        _warn_of(odd, Calendar(whole.started_at).span_text(*spans_s[stretch]))
    seen.by_stretch[is_suspect] = np.nan
    # With many channels and little training, most stretches bring something new. The margins then widen.
    widening = max(1.0, float(np.median(usual.max(axis=1)))) if (usual := seen.held_out(0)).size else 1.0
    extremes, margins = envelopes(*seen, strictness)
    model = Model(scaling, relations, periods_s, bounds, extremes, widening * margins)
    return model, seen.held_out(strictness).max(axis=1, initial=0) / widening


def _may_be_doubted(
    whole: Recording, spans_s: Floats, states: Singles, edges: NDArray[np.intp]
) -> NDArray[np.bool_]:
    """Return False for each stretch that is marked as normal, or in which alone some state occurs."""
    normal_s = np.reshape(whole.normal_s, (-1, 1, 2))
    is_marked = ((normal_s[..., 0] <= spans_s[:, 1]) & (normal_s[..., 1] >= spans_s[:, 0])).any(axis=0)
    occurs = np.logical_or.reduceat(states == 1, edges[:-1], axis=1)
    return np.asarray(~is_marked & ~occurs[occurs.sum(axis=1) == 1].any(axis=0))


def _warn_of(names: Sequence[str], span: str) -> None:
    warnings.warn(
        f"{listing(map(repr, names), 3)} did something {span} that is far from all other times, so that "
        "was not learnt as normal; if it was planned, mark its dates as normal in the labels",
        stacklevel=3,
    )
