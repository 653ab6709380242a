"""The training flights, with cross-fitted features: each from regressions that never saw its fold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.common.flights import whole_name
from flightsift.detectors.common.inputs import Healthy
from flightsift.detectors.sift.discriminant import Background, Floats32
from flightsift.detectors.sift.features import ResidualFeatures
from flightsift.detectors.sift.normalisation import ChannelStatistics, Normaliser, Steps
from flightsift.detectors.sift.novelty import FeatureScale, compress
from flightsift.detectors.sift.regression import Regressions, Regressors
from flightsift.detectors.sift.relative import PastNormaliser
from flightsift.detectors.sift.settings import SiftSettings

_HOURS_A_DAY = 2  # of flight
_MAX_VALUES = 1_500_000  # rows × channels that are kept; each takes about 300 bytes

# Tuned on ALFA.
_ROW_RATE_HZ = 5  # steps are thinned to this rate,
_MIN_ROWS = 10_000  # as long as that leaves so many rows
_INITIAL_FAULT_S = 6.0  # the end of a faulty flight, which is taken as faulty before its onset is known
_REGRESSION_WARMUP_S = 2  # the most of a flight's warm-up that the regressions leave out


def _no_rows() -> Floats32:
    return np.empty((0, 0), np.float32)


@dataclass(eq=False)
class Flight:
    id: str
    steps: Steps
    fault: str | None
    fold: int
    offset_steps: int = 0  # where it begins in its log
    known_onset_s: float | None = None  # if training was asked to use it
    # These count rows, which are `TrainingSet.stride` steps apart. The clean rows are taken as fault-free.
    clean_start: int = 0
    clean_end: int = 0
    onset: int = 0
    regressors: Floats32 = field(default_factory=_no_rows)  # (2, rows, regressors × channels): now and before
    features: Floats32 = field(default_factory=_no_rows)  # (rows, features × channels)
    compressed: Floats32 = field(default_factory=_no_rows)  # the same, as the discriminants see them
    relative: Floats32 = field(default_factory=_no_rows)  # against its own past, as the relative ones do

    @property
    def clean(self) -> slice:
        return slice(self.clean_start, self.clean_end)

    @property
    def has_clean_rows(self) -> bool:
        return self.clean_end > self.clean_start

    def inputs(self, relative: bool) -> Floats32:
        """Of one kind of discriminant."""
        return self.relative if relative else self.compressed


class TrainingSet:
    """At first, a faulty flight is taken as fault-free in its first half, and as faulty at its very end."""

    def __init__(
        self, flights: list[Flight], healthy: Sequence[Healthy], settings: SiftSettings, held_out_days: int
    ) -> None:
        """`held_out_days` is how many days the healthy flights are known to come from."""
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
        self.channel_statistics = ChannelStatistics.fit(fault_free, healthy, self._rate_hz, settings.rate_hz)
        if (
            not settings.adapt
        ):  # `adapt` gets used to a constant's new level, and the test of constants would not
            self.channel_statistics = self.channel_statistics._replace(changed_sigmas=np.zeros(()))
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
        """How many days the fault-free flight stands for. Without dates or groups, only its length tells."""
        return self.held_out_days or max(1, self.clean_hours / _HOURS_A_DAY)

    @property
    def clean_logs(self) -> int:
        return len({whole_name(flight.id) for flight in self.flights if flight.has_clean_rows})

    @property
    def row_rate_hz(self) -> float:
        return self._rate_hz / self.stride

    def rows(self, span_s: float) -> int:
        """The number of rows in one of the method's spans."""
        return max(1, round(span_s * self._rate_hz / self.stride))

    def with_fault(self, fault: str) -> list[Flight]:
        return [flight for flight in self.flights if flight.fault == fault]

    def cross_fit(self) -> None:
        """Compute the features anew, from the rows that are now taken as fault-free."""
        for fold in self.folds:
            regressions = self.fit_regressions(fold)
            for flight in self.flights:
                if flight.fold == fold:
                    features = ResidualFeatures(self.channel_statistics, regressions, self._rate_hz)
                    flight.features = self._strided(flight, features)
        if self.faults:
            scale = FeatureScale._make(part.astype(np.float32) for part in self.fit_feature_scale())
            for flight in self.flights:
                flight.compressed = scale.compressed(flight.features)
                flight.relative = compress(PastNormaliser(scale, self.row_rate_hz)(flight.features)[0])

    def fit_regressions(self, held_out_fold: int | None = None) -> Regressions:
        """These use most of the warm-up too. It is never scored, but it is a sample of unusual flight."""
        parts = [
            flight.regressors[:, min(flight.clean_start, self.rows(_REGRESSION_WARMUP_S)) : flight.clean_end]
            for flight in self._outside(held_out_fold)
        ]
        now, before = np.concatenate(parts, 1, dtype=float)
        return Regressions.fit(now, before, len(now) * self.stride / self._rate_hz, self.settings.residuals)

    def fit_feature_scale(self, held_out_fold: int | None = None) -> FeatureScale:
        return FeatureScale.fit(np.concatenate([f.features[f.clean] for f in self._outside(held_out_fold)]))

    def clean_steps(self, held_out_fold: int | None = None) -> list[Steps]:
        """Each flight from its start to the end of its fault-free part."""
        return [f.steps.part(slice(f.clean_end * self.stride)) for f in self._outside(held_out_fold)]

    def background(self, held_out_fold: int | None = None, relative: bool = False) -> Background:
        return Background.of([f.inputs(relative)[f.clean] for f in self._outside(held_out_fold)])

    def _outside(self, fold: int | None) -> list[Flight]:
        """The flights with clean rows outside that fold. If there is none, all flights with clean rows."""
        usable = [flight for flight in self.flights if flight.has_clean_rows]
        return [flight for flight in usable if flight.fold != fold] or usable

    def _regressors(self, flight: Flight) -> Floats32:
        normaliser = Normaliser(self.channel_statistics, self._rate_hz)
        regressors = Regressors(self._rate_hz)
        now_and_before = self._strided(flight, lambda steps: np.hstack(regressors(normaliser(steps)[0])))
        return np.array(np.hsplit(now_and_before, 2))

    def _strided(self, flight: Flight, transform: Callable[[Steps], Floats]) -> Floats32:
        """Run `transform` over every step, and keep one row in each stride."""
        blocks = flight.steps.blocks(self.stride)
        return np.concatenate([transform(block)[:: self.stride].astype(np.float32) for block in blocks])
