"""The training flights, each with its symptoms as a model that never saw it finds them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.common.inputs import Healthy
from flightsift.detectors.sift.judge import Scale
from flightsift.detectors.sift.relations import History, Relations
from flightsift.detectors.sift.settings import SiftSettings
from flightsift.detectors.sift.signals import Signals, Steps, Units
from flightsift.detectors.sift.signatures import Background, Rows
from flightsift.detectors.sift.symptoms import Symptoms

_MOST_VALUES = 1_500_000  # rows × channels that are kept; each takes about 300 bytes
_ROWS_A_SECOND, _PLENTY = 5, 10_000  # rows; no step is skipped until there are plenty
_TAIL_S = 6.0


def _no_rows() -> Rows:
    return np.empty((0, 0), np.float32)


@dataclass(eq=False)
class Flight:
    id: str
    steps: Steps
    fault: str | None
    fold: int
    skipped: int = 0  # steps of its log that come before it
    # These count rows, which may be several steps apart. From `first` up to `end`, it is taken as fault-free.
    first: int = 0
    end: int = 0
    onset: int = 0
    history: Rows = field(default_factory=_no_rows)  # (2, rows, views × channels)
    symptoms: Rows = field(default_factory=_no_rows)
    tamed: Rows = field(default_factory=_no_rows)

    @property
    def clean(self) -> slice:
        return slice(self.first, self.end)


class Fleet:
    """At first, a faulty flight is taken as fault-free in its first half, and as faulty at its very end."""

    def __init__(self, flights: list[Flight], healthy: Sequence[Healthy], settings: SiftSettings) -> None:
        self.flights, self.settings = flights, settings
        steps, channels = sum(len(f.steps.values) for f in flights), flights[0].steps.values.shape[1]
        usual = min(round(settings.pace / _ROWS_A_SECOND), steps // _PLENTY)
        self.every = max(usual, -(-steps * channels // _MOST_VALUES))
        warmup = int(settings.warmup_s * settings.rate_hz / self.every)
        for flight in flights:
            rows = -(-len(flight.steps.values) // self.every)
            flight.first = min(warmup, rows // 2)
            flight.end = max((flight.first + rows) // 2, flight.first + 1) if flight.fault else rows
            flight.onset = min(max(rows - self.rows(_TAIL_S), flight.end), rows - 1)
        parts = [flight.steps.part(slice(flight.end * self.every)) for flight in flights]
        self.units = Units.fit(parts, healthy, settings.pace, settings.rate_hz)
        for flight in flights:
            flight.history = self._history(flight)

    @property
    def faults(self) -> list[str]:
        return sorted({flight.fault for flight in self.flights if flight.fault})

    @property
    def folds(self) -> list[int]:
        return sorted({flight.fold for flight in self.flights})

    @property
    def hours(self) -> float:
        """Of fault-free flight."""
        return sum(f.end - f.first for f in self.flights) * self.every / self.settings.rate_hz / 3600

    def rows(self, seconds: float) -> int:
        return max(1, round(seconds * self.settings.pace / self.every))

    def cross_fit(self) -> None:
        """Find the symptoms anew, from what is now taken as fault-free."""
        for fold in self.folds:
            relations = self.relations(fold)
            for flight in (flight for flight in self.flights if flight.fold == fold):
                flight.symptoms = self._kept(flight, Symptoms(self.units, relations, self.settings.pace))
        scale = Scale._make(part.astype(np.float32) for part in self.scale())
        for flight in self.flights if self.faults else ():
            flight.tamed = scale.tamed(flight.symptoms)

    def relations(self, without: int | None = None) -> Relations:
        """A warm-up is never judged, but it shows how the channels hang together in unusual flight."""
        now, before = np.concatenate(
            [f.history[:, min(f.first, self.rows(2)) : f.end] for f in self._others(without)], 1, dtype=float
        )
        return Relations.fit(now, before, len(now) * self.every / self.settings.pace, self.settings.residuals)

    def scale(self, without: int | None = None) -> Scale:
        return Scale.of(np.concatenate([f.symptoms[f.clean] for f in self._others(without)]))

    def background(self, without: int | None = None) -> Background:
        return Background.of([f.tamed[f.clean] for f in self._others(without)])

    def _others(self, fold: int | None) -> Iterable[Flight]:
        """With fault-free flight outside that fold, or else all that have any."""
        useful = [flight for flight in self.flights if flight.end > flight.first]
        return [flight for flight in useful if flight.fold != fold] or useful

    def _history(self, flight: Flight) -> Rows:
        signals, history = Signals(self.units, self.settings.pace), History(self.settings.pace)
        both = self._kept(flight, lambda steps: np.hstack(history(signals(steps)[0])))
        return np.array(np.hsplit(both, 2))

    def _kept(self, flight: Flight, stream: Callable[[Steps], Floats]) -> Rows:
        blocks = flight.steps.blocks(self.every)
        return np.concatenate([stream(block)[:: self.every].astype(np.float32) for block in blocks])
