"""The training flights, with cross-fitted features: each from regressions that never saw its fold."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from flightsift.core.meaning import Meaning
from flightsift.core.recording import Floats
from flightsift.detectors.common.flights import whole_name
from flightsift.detectors.common.inputs import Healthy
from flightsift.detectors.residuals.features import FeatureConstants, ResidualFeatures
from flightsift.detectors.residuals.normalisation import ChannelStatistics, Normaliser, Signals, Steps
from flightsift.detectors.residuals.regression import Regressions, RegressorConstants, Regressors
from flightsift.detectors.sift.comparison import (
    ComparisonConstants,
    FeatureScale,
    Floats32,
    compress,
    own_past,
)
from flightsift.detectors.sift.settings import SiftSettings

_HOURS_A_DAY = 2  # without dates or groups, this many hours of flight count as one day
_MAX_BACKGROUND_ROWS = 6000
_MAX_VALUES = 1_500_000  # rows × channels that are kept; each takes about 300 bytes

# Tuned on ALFA.
_ROW_RATE_HZ = 5  # steps are thinned to this rate,
_MIN_ROWS = 10_000  # as long as that leaves this many rows
_INITIAL_FAULT_S = 6.0  # the end of a faulty flight, which is taken as faulty before its onset is known
_REGRESSION_WARMUP_S = 2  # the most of a flight's warm-up that the regressions leave out


def _no_rows() -> Floats32:
    return np.empty((0, 0), np.float32)


@dataclass(eq=False)
class TrainingFlight:
    """One flight in training, with its fold, its features and the part that is taken as fault-free."""

    id: str
    steps: Steps
    fault: str | None
    fold: int
    offset_steps: int = 0  # where a part of a lone flight begins in its log
    known_onset_s: float | None = None  # the fault's labelled start, with `--use-times`
    # The next three count rows, which are `TrainingSet.stride` steps apart. Clean rows are fault-free.
    clean_start: int = 0
    clean_end: int = 0
    onset: int = 0
    regressors: Floats32 = field(default_factory=_no_rows)  # (2, rows, regressors × channels): now and before
    features: Floats32 = field(default_factory=_no_rows)  # (rows, features × channels)
    compressed: Floats32 = field(default_factory=_no_rows)  # the input of the absolute discriminants
    relative: Floats32 = field(default_factory=_no_rows)  # the input of the relative discriminants

    @property
    def clean(self) -> slice:
        return slice(self.clean_start, self.clean_end)

    @property
    def has_clean_rows(self) -> bool:
        return self.clean_end > self.clean_start

    def inputs(self, relative: bool) -> Floats32:
        """Return the input of the relative discriminants, or of the absolute ones."""
        return self.relative if relative else self.compressed


class Background(NamedTuple):
    """A sample of a discriminant's input in fault-free flight."""

    rows: Floats32  # (rows, inputs)
    mean: Floats32


class TrainingSet:
    """The training flights, and fits to their fault-free parts that can leave out one fold.

    At first, a faulty flight is taken as fault-free in its first half, and as faulty at its very end.
    `healthy` and `meanings` describe the logged channels, and `held_out_days` is the number of days that the
    healthy flights are known to come from.
    """

    def __init__(
        self,
        flights: list[TrainingFlight],
        healthy: Sequence[Healthy],
        meanings: Mapping[str, Meaning],
        settings: SiftSettings,
        held_out_days: int,
    ) -> None:
        self.meanings = meanings
        self.regressor_constants = RegressorConstants()
        self.feature_constants = FeatureConstants()
        self.comparison_constants = ComparisonConstants()
        self.held_out_days = held_out_days
        self.flights = flights
        self.settings = settings
        self._rate_hz = settings.effective_rate_hz
        steps = sum(len(flight.steps.values) for flight in flights)
        channels = flights[0].steps.values.shape[1]
        preferred_stride = min(round(self._rate_hz / _ROW_RATE_HZ), steps // _MIN_ROWS)
        self.stride = max(preferred_stride, -(-steps * channels // _MAX_VALUES))
        warmup_rows = int(settings.warmup_s * settings.rate_hz / self.stride)
        for flight in flights:
            rows = -(-len(flight.steps.values) // self.stride)
            flight.clean_start = start = min(warmup_rows, rows // 2)
            flight.clean_end = max((start + rows) // 2, start + 1) if flight.fault else rows
            flight.onset = min(max(rows - self.rows(_INITIAL_FAULT_S), flight.clean_end), rows - 1)
            if flight.known_onset_s is not None:
                flight.onset = min(
                    max(int(flight.known_onset_s * settings.rate_hz / self.stride), start), rows - 1
                )
                flight.clean_end = flight.onset
        fault_free = [flight.steps.part(slice(flight.clean_end * self.stride)) for flight in flights]
        self.channel_statistics = ChannelStatistics.fit(
            fault_free, healthy, list(meanings.values()), self._rate_hz, settings.rate_hz
        )
        if not settings.adapt:  # the test of constants watches them, so the features need not
            self.channel_statistics = replace(self.channel_statistics, changed_sigmas=0.0)
        for flight in flights:
            flight.regressors = self._regressors(flight)

    @property
    def faults(self) -> list[str]:
        return sorted({flight.fault for flight in self.flights if flight.fault})

    @property
    def folds(self) -> list[int]:
        return sorted({flight.fold for flight in self.flights})

    @property
    def clean_hours(self) -> float:
        rows = sum(flight.clean_end - flight.clean_start for flight in self.flights)
        return rows * self.stride / self.settings.rate_hz / 3600

    @property
    def days(self) -> float:
        """The number of days of fault-free flight. Without dates or groups, `_HOURS_A_DAY` make one.

        One log counts for one day at most, however long it is, since no day of it can be held out.
        """
        return self.held_out_days or float(np.clip(self.clean_hours / _HOURS_A_DAY, 1, self.clean_logs))

    @property
    def clean_logs(self) -> int:
        return len({whole_name(flight.id) for flight in self.flights if flight.has_clean_rows})

    @property
    def row_rate_hz(self) -> float:
        return self._rate_hz / self.stride

    def rows(self, span_s: float) -> int:
        """Return the number of rows in a span of `span_s` seconds."""
        return max(1, round(span_s * self._rate_hz / self.stride))

    def with_fault(self, fault: str) -> list[TrainingFlight]:
        return [flight for flight in self.flights if flight.fault == fault]

    def cross_fit(self) -> None:
        """Compute the features anew, from the rows that are now taken as fault-free."""
        for fold in self.folds:
            regressions = self.fit_regressions(fold)
            for flight in self.flights:
                if flight.fold == fold:
                    features = ResidualFeatures(
                        self.channel_statistics, regressions, self.feature_constants, self._rate_hz
                    )
                    flight.features = self._strided(flight, features)
        if self.faults:
            scale, constants = self.fit_feature_scale().in_32_bits(), self.comparison_constants
            for flight in self.flights:
                flight.compressed = compress(scale.standardised(flight.features), constants)
                relative, *_ = own_past(scale, constants, self.row_rate_hz)(flight.features)
                flight.relative = compress(relative, constants)

    def fit_regressions(self, held_out_fold: int | None = None) -> Regressions:
        """Fit the regressions to the fault-free rows and most of the warm-up, a sample of unusual flight."""
        parts = [
            flight.regressors[:, min(flight.clean_start, self.rows(_REGRESSION_WARMUP_S)) : flight.clean_end]
            for flight in self._outside(held_out_fold)
        ]
        now, before = np.concatenate(parts, 1, dtype=float)
        duration_s = len(now) * self.stride / self._rate_hz
        return Regressions.fit(self.regressor_constants, now, before, duration_s, self.settings.residuals)

    def fit_feature_scale(self, held_out_fold: int | None = None) -> FeatureScale:
        features = np.concatenate([f.features[f.clean] for f in self._outside(held_out_fold)])
        return FeatureScale.fit(features, self.channel_statistics.centre.size)

    def clean_steps(self, held_out_fold: int | None = None) -> list[Steps]:
        """Return each flight from its start to the end of its fault-free part."""
        return [f.steps.part(slice(f.clean_end * self.stride)) for f in self._outside(held_out_fold)]

    def clean_signals(self, flight: TrainingFlight) -> Iterator[Signals]:
        """Yield a flight's signals up to the end of its fault-free part, in blocks of whole rows."""
        steps = flight.steps.part(slice(flight.clean_end * self.stride))
        return map(Normaliser(self.channel_statistics, self._rate_hz), steps.blocks(self.stride))

    def background(self, held_out_fold: int | None = None, relative: bool = False) -> Background:
        """Return an evenly thinned sample of a discriminant's input in the fault-free rows."""
        flights = [f.inputs(relative)[f.clean] for f in self._outside(held_out_fold)]
        stride = -(-sum(map(len, flights)) // _MAX_BACKGROUND_ROWS)
        rows = np.concatenate([flight[::stride] for flight in flights])
        return Background(rows, rows.mean(axis=0))

    def _outside(self, fold: int | None) -> list[TrainingFlight]:
        """Return the flights with clean rows outside `fold`, or all with clean rows if that leaves none."""
        usable = [flight for flight in self.flights if flight.has_clean_rows]
        return [flight for flight in usable if flight.fold != fold] or usable

    def _regressors(self, flight: TrainingFlight) -> Floats32:
        normaliser = Normaliser(self.channel_statistics, self._rate_hz)
        regressors = Regressors(self.regressor_constants, self._rate_hz)
        now_and_before = self._strided(flight, lambda steps: np.hstack(regressors(normaliser(steps)[0])))
        return np.array(np.hsplit(now_and_before, 2))

    def _strided(self, flight: TrainingFlight, transform: Callable[[Steps], Floats]) -> Floats32:
        """Run `transform` over every step, and keep one row in each stride."""
        blocks = flight.steps.blocks(self.stride)
        return np.concatenate([transform(block)[:: self.stride].astype(np.float32) for block in blocks])
