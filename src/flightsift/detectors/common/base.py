"""The contract of every detector. `calibration`, `matching`, `flights` and `scores` do its work."""

import copy
import sys
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from flightsift.core import monitoring
from flightsift.core.alarms.intervals import find_alarms, rank_sensors
from flightsift.core.assessment import Assessment, Scores
from flightsift.core.errors import FlightsiftError, UnassessableError, counted
from flightsift.core.files import digest, digest_of_values, library_digest
from flightsift.core.recording import Channel, Recording
from flightsift.detectors.common.calibration import Calibration, calibrate, held_out_peaks, reported
from flightsift.detectors.common.continuous.assessing import assess_continuous
from flightsift.detectors.common.continuous.excursions import Survey
from flightsift.detectors.common.explanation import learn_symptoms, weigh_channels
from flightsift.detectors.common.flights import (
    CutFlight,
    in_flight,
    own_assessment,
    score_flights,
    training_flights,
)
from flightsift.detectors.common.inputs import Healthy, Inputs, learn_healthy
from flightsift.detectors.common.matching import (
    common_channels,
    in_common_units,
    in_learnt_units,
    without_the_missing,
)
from flightsift.detectors.common.scores import finished_scores
from flightsift.detectors.common.settings import DetectorSettings, ExplainedSettings
from flightsift.detectors.common.storage import Arrays, Manifest, read_model, write_model
from flightsift.detectors.common.sufficiency import FewestLogs

SettingsT = TypeVar("SettingsT", bound=DetectorSettings)


@dataclass
class FitReport:
    """The warnings, loss curves and caveat that `_fit` records in `self._report`. The manifest keeps them."""

    warnings: list[str] = field(default_factory=list)
    curves: dict[str, list[float]] = field(default_factory=dict)  # losses by epoch, for MLflow
    caveat: str = ""  # on how far the threshold can be trusted
    # From a method that `_holds_out_in_fit`: its threshold, and each healthy flight's highest held-out score.
    threshold: float | None = None
    held_out: dict[str, float] = field(default_factory=dict)


class Detector(ABC, Generic[SettingsT]):
    """Learns from recordings with at most one label each, then assesses others.

    `train`, `create_detector` and `load_detector` make one. To write a method, subclass this with a `name`, a
    `settings_type`, `_fit` and `_score`, and test it with `check_detector`. All that it learns is a dict of
    arrays, so saving and loading need no code of its own, and no pickle. See docs/guides/extending.md.

    Args:
        seed: Fixes everything that is random.
        **settings: Fields of the method's `settings_type`. The others keep their defaults.

    Example:
        >>> class Spread(flightsift.Detector):
        ...     name, settings_type = "spread", flightsift.GridSettings
        ...
        ...     def _fit(self, recordings):
        ...         values = np.concatenate([self.settings.grid(r).values for r in recordings])
        ...         return {"mean": values.mean(axis=0), "std": values.std(axis=0) + 1e-9}
        ...
        ...     def _score(self, recording):
        ...         grid = self.settings.grid(recording)
        ...         z = np.abs(grid.values - self.arrays["mean"]) / self.arrays["std"]
        ...         return flightsift.Scores(grid.times_s, z.max(axis=1), evidence=z)
        >>> healthy = [flightsift.read_log(f"fleet/sim-healthy-0{number}.csv") for number in range(1, 7)]
        >>> Spread(rate_hz=10).fit(healthy)
        <spread detector of 16 channels, trained on 6 logs>
    """

    name: ClassVar[str]
    settings_type: type[SettingsT]
    needs_faulty: ClassVar[bool] = False
    """Whether training needs faulty recordings. Most methods that do not are given the healthy ones only."""
    locates_faults: ClassVar[bool] = True
    """Whether the times of its alarms mean anything."""
    causal: ClassVar[bool] = True
    """Whether cutting a recording short leaves every earlier score as it was."""
    names_sensors: ClassVar[bool] = True
    """Whether its alarms say which channels they rest on."""
    reads_values: ClassVar[bool] = True
    """False for a baseline that looks only at the clock."""
    warns_ahead: ClassVar[bool] = False
    """Whether an alarm warns of a fault to come."""
    tolerates_missing_channels: ClassVar[bool] = False
    """Whether `_score` can do without a few of its channels."""

    _most_refits: ClassVar[int | None] = None
    """The maximum number of refits for calibrating the threshold. None runs every fold."""
    _has_validation_loss: ClassVar[bool] = False
    """Whether `_fit` reports a loss on `self._validation`."""
    _fewest_logs: ClassVar[FewestLogs | None] = None
    """`train` warns of fewer logs than these."""
    _settings_of_older_models: ClassVar[dict[str, Any]] = {}
    """The value of each newer setting under which a model that was saved without it gives its old scores."""
    _knows_passes: ClassVar[bool] = False
    """Whether it takes continuous telemetry as it comes, with its gaps and states, and has a `_survey`."""
    _settings_on_telemetry: ClassVar[dict[str, Any]] = {}
    """The defaults that differ on continuous telemetry."""
    preset: ClassVar[dict[str, Any]] = {}
    """The settings that make a variant what it is."""
    search_space: ClassVar[dict[str, Any]] = {}
    """What tuning varies, unless it is told otherwise."""

    former_search_space: ClassVar[dict[str, Any]] = {}
    """The search space of an earlier release. `tune` carries on a stored study that used it."""

    def __init__(self, *, seed: int = 0, **settings: Any) -> None:
        if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**32:
            raise FlightsiftError(f"seed must be a whole number from 0 to {2**32 - 1}, not {seed!r}")
        for name, fixed in self.preset.items():
            if settings.setdefault(name, fixed) != fixed:
                raise FlightsiftError(
                    f"{self.name} is the variant with {name}={fixed}, so that cannot be set"
                )
        self.settings = self.settings_type.parse(settings, f"settings of {self.name}")
        self.seed = int(seed)
        self._manifest: Manifest | None = None
        self._arrays: Arrays = {}
        self._channels: tuple[str, ...] = ()  # as `Inputs` presents them
        self._healthy: dict[str, Healthy] = {}
        self._report = FitReport()
        self._validation: list[Recording] = []  # held out, for a validation loss while a fit is watched
        self._start_s = 0.0

    def __repr__(self) -> str:
        if self._manifest is not None:
            channels, logs = counted(len(self.channels), "channel"), len(self._manifest.trained_on)
            return f"<{self.name} detector of {channels}, trained on {counted(logs, 'log')}>"
        settings = ", ".join(f"{name}={value!r}" for name, value in self.given_settings.items())
        return f"<{self.name} detector{f' with {settings}' if settings else ''}, untrained>"

    @property
    def given_settings(self) -> dict[str, Any]:
        """The settings that it was made with, without the defaults. A loaded model was made with all."""
        return self.settings.model_dump(exclude_unset=True, exclude=set(self.preset))

    @property
    def channels(self) -> tuple[str, ...]:
        """The channels that a recording must have: the ones that all training recordings had."""
        return tuple(self.manifest.channels)

    @property
    def threshold(self) -> float:
        """A score above this raises an alarm."""
        return self.manifest.threshold

    @property
    def false_alarm_share(self) -> float | None:
        """About the largest share of further healthy flights that raise an alarm; None if not known."""
        return self.manifest.false_alarm_share

    @property
    def manifest(self) -> Manifest:
        """All that training found, apart from the arrays."""
        if self._manifest is None:
            raise FlightsiftError(f"this {self.name} detector has not been trained: call fit first")
        return self._manifest

    @property
    def arrays(self) -> Mapping[str, NDArray[Any]]:
        """What `_fit` learned."""
        return self._arrays

    @property
    def learns_from_faulty(self) -> bool:
        """Whether `fit` uses faulty recordings, with these settings."""
        return self.needs_faulty

    @property
    def _requires_faulty(self) -> bool:
        """Whether `fit` cannot do without faulty recordings, with these settings."""
        return self.needs_faulty

    @property
    def _holds_out_in_fit(self) -> bool:
        """Whether `_fit` holds flights out itself and reports the threshold, which then takes no refit."""
        return False

    @property
    def _shortage(self) -> str | None:
        """A warning, if the model was trained on too few logs to be trusted."""
        return self._fewest_logs.warning(self.name, self.manifest.trained_on) if self._fewest_logs else None

    def usable(self, recordings: Sequence[Recording]) -> list[Recording]:
        """Return the `recordings` that `fit` learns from. Raise an error if a needed kind is lacking."""
        usable = [r for r in recordings if self.learns_from_faulty or not r.faulty]
        if all(r.faulty for r in usable):
            raise FlightsiftError(
                f"{self.name} needs at least one healthy recording to learn from, and the labels are "
                f"{sorted({str(r.label) for r in recordings})}"
            )
        if self._requires_faulty and not any(r.faulty for r in usable):
            raise FlightsiftError(
                f"{self.name} needs faulty recordings as well as healthy ones; "
                "with healthy ones alone, use sift or stacked-lstm"
            )
        return usable

    def fit(self, recordings: Iterable[Recording]) -> Self:
        """Learn from `recordings` and set the threshold. If this fails, the detector is unchanged."""
        given = list(recordings) if isinstance(recordings, Iterable) else None
        if given is None or not all(isinstance(r, Recording) for r in given):
            raise FlightsiftError("fit takes a list of Recording objects")
        usable = self.usable(given)
        channels, left_out = common_channels(usable)
        usable, unlike = in_common_units([recording.select(channels) for recording in usable])
        channels, left_out = list(usable[0].channels), left_out + unlike
        flights = [flight for r in usable for flight in training_flights(r, self.settings.skip_ground)]
        for flight in flights:
            self.settings.require_enough(flight)
        trained, (threshold, held_out, flights, suspects) = self._calibrated(flights, channels)
        if explainer := self._explainer():
            healthy = [Inputs(trained._healthy).present(flight) for flight in flights if not flight.faulty]
            trained._arrays |= learn_symptoms([explainer.grid(f) for f in healthy], explainer.rate_hz)
        notes = [f"in training, {note}" for note in (*left_out, *suspects, *trained._report.warnings)]
        for note in notes:
            warnings.warn(note, stacklevel=2)
        self._arrays, self._channels, self._healthy = trained._arrays, trained._channels, trained._healthy
        self._manifest = Manifest(
            method=self.name,
            settings=self.settings.model_dump(),
            seed=self.seed,
            channels=channels,
            threshold=threshold,
            held_out=held_out,
            healthy=trained._healthy,
            trained_on={flight.id: flight.label for flight in flights},
            curves=trained._report.curves,
            warnings=notes,
            caveat=trained._report.caveat,
        )
        return self

    def assess(self, recording: Recording, *, hindsight: bool = False) -> Assessment:
        """Score `recording` and raise alarms, or raise `UnassessableError` if it holds too little.

        This is the method's own assessment. `scan` also runs the checks, and asks that nearly all of the
        flight was assessed and that no sensor failed in it.

        With `hindsight`, a method that looks at whole windows scores each step knowing the rest of its
        window. That marks a fault more exactly after a flight, but says nothing about delay.
        """
        if not isinstance(recording, Recording):
            raise FlightsiftError(f"assess takes one Recording, not a {type(recording).__name__}")
        if self.manifest.habits_of_telemetry:
            return assess_continuous(self, self.matched(recording)).assessment
        return own_assessment(score_flights(self, self.matched(recording), hindsight), self.manifest.habits)

    def matched(self, recording: Recording) -> Recording:
        """Return the model's channels of `recording`, in the order and the units that it learnt."""
        names, notes = self.channels_among(recording.channels)
        return in_learnt_units(
            replace(recording.select(names), warnings=(*recording.warnings, *notes)), self.manifest
        )

    def channels_among(self, present: Collection[str]) -> tuple[list[str], list[str]]:
        """Return the channels to take from a log that has those `present`, and a warning if some are missing.

        If it lacks too many, all are returned, so that taking them fails and says which are missing.
        """
        names, notes = list(self.channels), list[str]()
        if self.tolerates_missing_channels:
            names, notes = without_the_missing(self.channels, present)
        if (
            habits := self.manifest.habits_of_telemetry
        ):  # a new state is worth a note, whatever the method reads
            names += [name for name in habits.states if name in present and name not in names]
        return names, notes

    def assess_flight(
        self, flight: CutFlight, *, hindsight: bool = False
    ) -> tuple[Assessment | None, str | None]:
        """Score one `flight` of a matched recording, with or without `hindsight`.

        Return its assessment if it could be scored, and the reason if it cannot be called healthy.
        """
        try:
            scores = self._explained(flight, hindsight)
        except UnassessableError as error:
            return None, str(error)
        settings, refusal = self.settings, None
        alarms = find_alarms(scores, self.threshold, self.channels, settings.clear_s, settings.smoothing_s)
        if not alarms:  # an alarm stands even if a sensor falls silent afterwards
            try:
                settings.require_enough(flight.recording)
            except UnassessableError as error:
                refusal = str(error)
        sensors = rank_sensors(scores, int(scores.values.argmax()), self.channels, settings.smoothing_s)
        notes = (*self.manifest.warnings, *flight.recording.warnings, *scores.warnings)
        return Assessment(scores.times_s, scores.values, self.threshold, alarms, sensors, notes), refusal

    def score(self, recording: Recording) -> Scores:
        """Return the score and the evidence at each step of `recording`'s last flight, with no alarms."""
        return self._explained(self._last_flight(recording))

    def internals(self, recording: Recording) -> Arrays:
        """Return the method's inner arrays for `recording`, such as attention weights, to draw figures."""
        return {}

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write the model as `folder`, all at once or not at all. `overwrite` replaces an earlier model."""
        write_model(Path(folder), self.manifest, self._arrays, overwrite)

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Load what `save` wrote to `folder`. Unlike `load_detector`, this needs no registered method."""
        manifest, arrays = read_model(Path(folder))
        own_type = cls._on_telemetry(manifest.settings) if manifest.habits_of_telemetry else cls
        detector = own_type(seed=manifest.seed, **(own_type._settings_of_older_models | manifest.settings))
        detector._manifest, detector._arrays, detector._healthy = manifest, arrays, manifest.healthy
        detector._channels = Inputs(manifest.healthy).names()
        return cast(Self, detector)

    @classmethod
    def _on_telemetry(cls, settings: Mapping[str, Any]) -> "type[Detector[Any]]":
        """Return the form that this method takes on continuous telemetry, with these settings."""
        return cls

    @classmethod
    def code_digest(cls) -> str:
        """Return a digest of flightsift's code, and of any other package that defines this method."""
        return _code_digest(cls.__module__)

    def _suited_to(self, flights: Sequence[Recording]) -> Self:
        """Return the untrained detector that `train` fits to `flights`. The given settings must stay."""
        return self

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        """Learn from recordings that all hold `self._channels`, in order. `self._arrays` gets the result."""
        return {}

    @abstractmethod
    def _score(self, recording: Recording) -> Scores:
        """Score a recording that holds `self._channels`, in order, and no label."""

    def _survey(self, recording: Recording) -> Survey:
        """Score each channel of continuous telemetry. Only a method that `_knows_passes` is asked to."""
        raise NotImplementedError

    def _forecasts(self, recording: Recording) -> Iterable[tuple[str, Channel]]:
        """Return what the method expected of each channel of continuous telemetry, for its page."""
        return ()

    def _score_in_hindsight(self, recording: Recording) -> Scores:
        return self._score(recording)

    def with_settings(self, **settings: Any) -> Self:
        """Return this trained model with other `settings`, of which none may affect training."""
        twin = copy.copy(self)
        twin.settings = self.settings.model_copy(update=settings)
        return twin

    def starting_at(self, start_s: float) -> Self:
        """Return the same trained model, for scoring the part of a flight that begins `start_s` into it."""
        twin = copy.copy(self)
        twin._start_s = start_s
        return twin

    def _explained(self, flight: CutFlight, hindsight: bool = False) -> Scores:
        """Return the flight's scores on the log's clock, with their evidence by logged channel."""
        presented = Inputs(self._healthy).present(flight.recording)
        try:
            scores = self._scores(presented, hindsight)
        except UnassessableError:
            self.settings.require_length(flight.recording)  # the plainer cause, if it holds
            raise
        evidence = scores.evidence
        if explainer := self._explainer():
            grid = explainer.grid(presented)
            steps = (grid.times_s.searchsorted(scores.times_s + 1e-9) - 1).clip(min=0)
            evidence = weigh_channels(self._arrays, grid, explainer.rate_hz)[steps]
        evidence = None if evidence is None else Inputs(self._healthy).by_channel(evidence)
        scores = replace(scores, evidence=evidence, warnings=(*presented.warnings, *scores.warnings))
        return scores.later_by(flight.start_s)

    def _last_flight(self, recording: Recording) -> CutFlight:
        return in_flight(self.matched(recording), self.settings.skip_ground)

    def _presented(self, recording: Recording) -> tuple[Recording, Recording, float]:
        """Return what the method is shown of the last flight, that flight as logged, and when it begins."""
        flight, start_s = self._last_flight(recording)
        return Inputs(self._healthy).present(flight), flight, start_s

    def _explainer(self) -> ExplainedSettings | None:
        settings = self.settings
        return settings if isinstance(settings, ExplainedSettings) and settings.explanation != "own" else None

    def _validation_flights(self, channels: Sequence[str]) -> list[Recording]:
        """Return the flights for a validation loss: the monitor's, if this method learns from their kind."""
        monitor, flights = monitoring.current(), []
        for recording in monitor.held_out if monitor and self._has_validation_loss else ():
            if self.learns_from_faulty or not recording.faulty:
                with suppress(UnassessableError):
                    flight = in_flight(recording.select(channels), self.settings.skip_ground)[0]
                    self.settings.require_enough(flight)
                    flights.append(flight)
        return flights

    def _calibrated(self, flights: list[Recording], channels: Sequence[str]) -> tuple[Self, Calibration]:
        """Return a detector that is fitted to the flights, and its threshold."""
        if self._holds_out_in_fit:
            trained = self._trained_on(flights, self._learn_healthy(flights))
            report = trained._report
            return trained, reported(flights, self.settings, report.threshold, report.held_out)
        calibration = calibrate(flights, self.settings, self._held_out_scores)
        kept = calibration.flights
        return self._trained_on(
            kept, self._learn_healthy(kept), self._validation_flights(channels)
        ), calibration

    def _trained_on(
        self, recordings: Sequence[Recording], healthy: dict[str, Healthy], held_out: Sequence[Recording] = ()
    ) -> Self:
        """Return a new detector with these settings, fitted to the recordings and with no threshold."""
        twin = type(self)(seed=self.seed, **self.settings.model_dump())
        twin._channels, twin._healthy = Inputs(healthy).names(), healthy
        if self._has_validation_loss and (monitor := monitoring.current()) and monitor.on_epoch:
            twin._validation = [Inputs(healthy).present(recording) for recording in held_out]
        arrays = twin._fit([Inputs(healthy).present(recording) for recording in recordings])
        if not isinstance(arrays, dict) or any(
            np.asarray(a).dtype.kind not in "biuf" for a in arrays.values()
        ):
            raise FlightsiftError(f"_fit of {self.name} must return a dict of arrays of numbers")
        twin._arrays = arrays
        return twin

    def _learn_healthy(self, flights: Sequence[Recording]) -> dict[str, Healthy]:
        return learn_healthy([f for f in flights if not f.faulty], getattr(self.settings, "rate_hz", np.inf))

    def _scores(self, recording: Recording, hindsight: bool = False) -> Scores:
        blind = replace(recording, label=None)
        with np.errstate(over="ignore", invalid="ignore"):
            raw = self._score_in_hindsight(blind) if hindsight else self._score(blind)
        return finished_scores(raw, recording, self.name, len(self._channels), self.settings)

    def _held_out_scores(self, flights: Sequence[Recording]) -> dict[str, float]:
        """Return each healthy flight's highest score from a model that never saw its group."""
        # Which channels are constant, or angles, is judged once: every fold must show a method the same.
        healthy = self._learn_healthy(flights)

        def refit(rest: Sequence[Recording], held_out: Sequence[Recording]) -> Callable[[Recording], float]:
            twin = self._trained_on(rest, healthy, held_out)
            return lambda flight: float(twin._scores(Inputs(healthy).present(flight)).values.max())

        return held_out_peaks(
            flights, refit, self.settings.calibration_folds, self._most_refits, self._requires_faulty
        )


@cache
def _code_digest(module: str) -> str:
    package = module.partition(".")[0]
    file = Path(getattr(sys.modules[package], "__file__", None) or "")  # a notebook has none
    if package == "flightsift" or not file.is_file():
        return library_digest()
    files = file.parent.rglob("*.py") if file.name == "__init__.py" else [file]
    return digest_of_values(library_digest(), digest(file.parent, files))
