"""The contract of every detector. Checks, thresholds and alarms are done here, once."""

import copy
import sys
import warnings
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from flightsift.core import monitoring
from flightsift.core.alarms.intervals import find_alarms, rank_sensors
from flightsift.core.alarms.smoothing import trailing_mean
from flightsift.core.assessment import Assessment, Scores, joined
from flightsift.core.errors import FlightsiftError, UnassessableError, counted, listing, suggest
from flightsift.core.files import digest, digest_of_values, library_digest
from flightsift.core.progress import track
from flightsift.core.recording import Recording
from flightsift.detectors.common.explanation import learn_symptoms, weigh_channels
from flightsift.detectors.common.inputs import (
    Flight,
    Healthy,
    Inputs,
    common_channels,
    flights_of,
    in_common_units,
    in_flight,
    in_units,
    learn_healthy,
    training_flights,
)
from flightsift.detectors.common.settings import DetectorSettings, ExplainedSettings
from flightsift.detectors.common.storage import Arrays, Manifest, read_model, write_model

SettingsT = TypeVar("SettingsT", bound=DetectorSettings)

_LEAST_KEPT_SHARE, _FEWEST_KEPT = 0.75, 4  # of a model's channels, for a method that can do without some
_LESS_KEENLY = "so the others were assessed less keenly"


class Detector(ABC, Generic[SettingsT]):
    """Learns from recordings with at most one label each, then assesses others.

    `train`, `create_detector` and `load_detector` make one. To write a method, subclass this with a `name`, a
    `settings_type`, `_fit` and `_score`, and test it with `check_detector`. All that it learns is a dict of
    arrays, so saving and loading need no code of its own, and no pickle. docs/extending.md has the rest.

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
    """Of those that find a threshold. A slow method holds out only so many parts of the healthy groups."""
    _has_validation_loss: ClassVar[bool] = False
    """Whether `_fit` reports a loss on `self._validation`."""
    preset: ClassVar[dict[str, Any]] = {}
    """The settings that make a variant what it is."""
    search_space: ClassVar[dict[str, Any]] = {}
    """What tuning varies, unless it is told otherwise."""

    former_search_space: ClassVar[dict[str, Any]] = {}
    """What an earlier release varied. Its studies are carried on, and fixing it leaves nothing to tune."""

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
        self._curves: dict[str, list[float]] = {}
        self._validation: list[Recording] = []  # held out, for a validation loss while a fit is watched
        self._warnings: list[str] = []
        self._caveat = ""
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
        """The channels that a recording must have: those common to all training recordings."""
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

    def usable(self, recordings: Sequence[Recording]) -> list[Recording]:
        """Those of `recordings` that `fit` learns from. It refuses if it lacks a kind that it needs."""
        usable = [r for r in recordings if self.learns_from_faulty or not r.faulty]
        if all(r.faulty for r in usable):
            raise FlightsiftError(
                f"{self.name} needs at least one healthy recording to learn from, and the labels are "
                f"{sorted({str(r.label) for r in recordings})}"
            )
        if self.needs_faulty and not any(r.faulty for r in usable):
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
        threshold, held_out, suspects = self.settings.threshold, {}, []
        if threshold is None:
            held_out = self._held_out_scores(flights)
            if suspects := self.settings.suspects(held_out):
                flights = [flight for flight in flights if flight.id not in suspects]
                held_out = {name: held_out[name] for name in suspects} | self._held_out_scores(flights)
            threshold = self.settings.threshold_from(
                [score for name, score in held_out.items() if name not in suspects]
            )
        trained = self._trained_on(flights, self._learn_healthy(flights), self._validation_flights(channels))
        if explainer := self._explainer():
            healthy = [Inputs(trained._healthy).present(flight) for flight in flights if not flight.faulty]
            trained._arrays |= learn_symptoms([explainer.grid(f) for f in healthy], explainer.rate_hz)
        left_out += [
            f"{name} is left out: though taken as healthy, it scores {held_out[name]:.3g} against "
            f"a threshold of {threshold:.3g} from the others; scan it to see why"
            for name in suspects
        ]
        notes = [f"in training, {note}" for note in (*left_out, *trained._warnings)]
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
            curves=trained._curves,
            warnings=notes,
            caveat=trained._caveat,
        )
        return self

    def assess(self, recording: Recording, *, hindsight: bool = False) -> Assessment:
        """Score `recording` and raise alarms, or raise `UnassessableError` if it holds too little.

        This is the method's own verdict. `scan` also asks that nearly all of the flight was assessed, and
        that no sensor failed in it.

        With `hindsight`, a method that looks at whole windows scores each step knowing the rest of its
        window. That marks a fault more exactly after a flight, but says nothing about delay.
        """
        if not isinstance(recording, Recording):
            raise FlightsiftError(f"assess takes one Recording, not a {type(recording).__name__}")
        flights = flights_of(self.matched(recording), self.settings.skip_ground)
        results = [self.assess_flight(flight, hindsight=hindsight) for flight in flights]
        refusals = [refusal for _, refusal in results if refusal]
        assessments = [assessment for assessment, refusal in results if assessment and not refusal]
        if not assessments:
            raise UnassessableError(refusals[0])
        whole = joined(assessments)
        return replace(
            whole, warnings=(*whole.warnings, *(f"not assessed: {refusal}" for refusal in refusals))
        )

    def matched(self, recording: Recording) -> Recording:
        """The model's channels of `recording`, in its order and in the units that it learnt."""
        names, notes = self.channels_among(recording.channels)
        learnt = {name: self.manifest.healthy[name].unit for name in names}
        if any(warning.endswith(_LESS_KEENLY) for warning in recording.warnings):  # its reader has said so
            notes = []
        return in_units(replace(recording.select(names), warnings=(*recording.warnings, *notes)), learnt)

    def channels_among(self, present: Collection[str]) -> tuple[list[str], list[str]]:
        """The channels to take from a log that has those `present`, and a warning if some are left out.

        If it lacks too many, they are all named, so that taking them fails and says which are missing.
        """
        held = {name.casefold() for name in present}
        kept = [name for name in self.channels if name.casefold() in held]
        enough = max(_FEWEST_KEPT, _LEAST_KEPT_SHARE * len(self.channels))
        if not self.tolerates_missing_channels or not enough <= len(kept) < len(self.channels):
            return list(self.channels), []
        taken = {name.casefold() for name in kept}
        spare = [name for name in present if name.casefold() not in taken]
        missing = (f"'{name}'{suggest(name, spare)}" for name in self.channels if name not in kept)
        return kept, [f"it has no channel {listing(missing)}, {_LESS_KEENLY}"]

    def assess_flight(
        self, flight: Flight, *, hindsight: bool = False
    ) -> tuple[Assessment | None, str | None]:
        """One `flight` of a matched recording, with or without `hindsight`.

        Returns its assessment if it could be scored, and the reason if it cannot be called healthy.
        """
        try:
            scores = self._explained(flight, hindsight)
        except UnassessableError as error:
            return None, str(error)
        settings, inputs = self.settings, Inputs(self._healthy)
        alarms = find_alarms(scores, self.threshold, self.channels, settings.clear_s, settings.smoothing_s)
        frozen, refusal = inputs.frozen(flight.recording), None
        if not alarms:  # an alarm stands even if a sensor falls silent afterwards
            try:
                settings.require_enough(flight.recording)
                inputs.require_life(flight.recording, frozen)
            except UnassessableError as error:
                refusal = str(error)
        sensors = rank_sensors(scores, int(scores.values.argmax()), self.channels, settings.smoothing_s)
        notes = (*self.manifest.warnings, *flight.recording.warnings, *scores.warnings)
        if frozen and not refusal:
            start_s = flight.start_s
            spans = (f"'{n}' ({a + start_s:.0f} s to {b + start_s:.0f} s)" for n, (a, b) in frozen.items())
            notes += (f"unchanged for far longer than in any healthy flight: {listing(spans)}",)
        return Assessment(scores.times_s, scores.values, self.threshold, alarms, sensors, notes), refusal

    def score(self, recording: Recording) -> Scores:
        """The score and the evidence at each step of `recording`'s last flight, without alarms or checks."""
        return self._explained(self._last_flight(recording))

    def internals(self, recording: Recording) -> Arrays:
        """Named arrays from inside the method on `recording`, such as attention weights, for figures."""
        return {}

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write the model as `folder`, all at once or not at all. `overwrite` replaces an earlier model."""
        write_model(Path(folder), self.manifest, self._arrays, overwrite)

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """What `save` wrote to `folder`. Unlike `load_detector`, this needs no registered method."""
        manifest, arrays = read_model(Path(folder))
        detector = cls(seed=manifest.seed, **manifest.settings)
        detector._manifest, detector._arrays, detector._healthy = manifest, arrays, manifest.healthy
        detector._channels = Inputs(manifest.healthy).names()
        return detector

    @classmethod
    def code_digest(cls) -> str:
        """Of flightsift, and of the package that defines this method if that is another one."""
        return _code_digest(cls.__module__)

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        """Learn from recordings that all hold `self._channels`, in order. `self._arrays` gets the result."""
        return {}

    @abstractmethod
    def _score(self, recording: Recording) -> Scores:
        """Score a recording that holds `self._channels`, in order, and no label."""

    def _score_in_hindsight(self, recording: Recording) -> Scores:
        return self._score(recording)

    def with_settings(self, **settings: Any) -> Self:
        """The same trained model, under other `settings`. Only those that act after training may differ."""
        twin = copy.copy(self)
        twin.settings = self.settings.model_copy(update=settings)
        return twin

    def starting_at(self, start_s: float) -> Self:
        """The same, for a part of a flight that begins `start_s` into it."""
        twin = copy.copy(self)
        twin._start_s = start_s
        return twin

    def _explained(self, flight: Flight, hindsight: bool = False) -> Scores:
        """Scores on the log's clock, with evidence by channel."""
        presented = Inputs(self._healthy).present(flight.recording)
        try:
            found = self._scores(presented, hindsight)
        except UnassessableError:
            self.settings.require_length(flight.recording)  # the plainer cause, if it holds
            raise
        evidence = found.evidence
        if explainer := self._explainer():
            grid = explainer.grid(presented)
            steps = (grid.times_s.searchsorted(found.times_s + 1e-9) - 1).clip(min=0)
            evidence = weigh_channels(self._arrays, grid, explainer.rate_hz)[steps]
        evidence = None if evidence is None else Inputs(self._healthy).by_channel(evidence)
        found = replace(found, evidence=evidence, warnings=(*presented.warnings, *found.warnings))
        return found.later_by(flight.start_s)

    def _last_flight(self, recording: Recording) -> Flight:
        return in_flight(self.matched(recording), self.settings.skip_ground)

    def _presented(self, recording: Recording) -> tuple[Recording, Recording, float]:
        """What the method is shown, the flight that this comes from, and when that flight begins."""
        flight, start_s = self._last_flight(recording)
        return Inputs(self._healthy).present(flight), flight, start_s

    def _explainer(self) -> ExplainedSettings | None:
        settings = self.settings
        return settings if isinstance(settings, ExplainedSettings) and settings.explanation != "own" else None

    def _validation_flights(self, channels: Sequence[str]) -> list[Recording]:
        """Those of the monitor's held-out recordings that are of the kind that this method learns from."""
        monitor, flights = monitoring.current(), []
        for recording in monitor.held_out if monitor and self._has_validation_loss else ():
            if self.learns_from_faulty or not recording.faulty:
                with suppress(UnassessableError):
                    flight = in_flight(recording.select(channels), self.settings.skip_ground)[0]
                    self.settings.require_enough(flight)
                    flights.append(flight)
        return flights

    def _trained_on(
        self, recordings: Sequence[Recording], healthy: dict[str, Healthy], held_out: Sequence[Recording] = ()
    ) -> Self:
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
        self._require_valid(raw)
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
            None if raw.known_s is None else raw.known_s[kept],
            {fault: matches[kept] for fault, matches in raw.faults.items()},
        )

    def _require_valid(self, scores: object) -> None:
        """A mistake in a new method is named here, and not by whatever would trip over it later."""
        if not isinstance(scores, Scores):
            raise FlightsiftError(f"_score of {self.name} must return Scores, not a {type(scores).__name__}")
        steps = np.size(scores.times_s)
        if (shape := np.shape(scores.values)) != (steps,):
            raise FlightsiftError(f"{self.name} gave scores of shape {shape} for {steps} times")
        if scores.evidence is not None and np.shape(scores.evidence) != (steps, len(self._channels)):
            raise FlightsiftError(
                f"{self.name} gave evidence of shape {np.shape(scores.evidence)}, "
                f"for {steps} times and {len(self._channels)} channels"
            )

    def _held_out_scores(self, recordings: Sequence[Recording]) -> dict[str, float]:
        """Refit without each part of the healthy groups in turn, and take that part's highest scores.

        Scores on training data would set the threshold too low: a nearest-neighbour model gives them 0.
        Faulty recordings cannot help, because nobody says which part of them is healthy.
        """
        groups = sorted({r.group for r in recordings if not r.faulty})
        remedy = "add healthy recordings, or set a threshold"
        if len(groups) < 2:
            raise FlightsiftError(f"finding a threshold takes healthy recordings of two groups: {remedy}")
        folds = min(self.settings.calibration_folds, len(groups))
        # Which channels are constant, or angles, is judged once: every fold must show a method the same.
        healthy, peaks, reasons = self._learn_healthy(recordings), {}, []
        for fold in track(range(folds)[: self._most_refits], "finding the threshold", "fit"):
            held_out = [r for r in recordings if not r.faulty and r.group in groups[fold::folds]]
            rest = [r for r in recordings if r.group not in groups[fold::folds]]
            if self.needs_faulty and not any(r.faulty for r in rest):
                reasons.append("the faulty recordings share their groups with healthy ones")
                continue
            with monitoring.losses_under(f"calibration_{fold + 1}"):
                twin = self._trained_on(rest, healthy, held_out)
            for recording in held_out:
                try:
                    peaks[recording.id] = float(twin._scores(Inputs(healthy).present(recording)).values.max())
                except UnassessableError as error:
                    reasons.append(str(error))
        if not peaks:
            raise FlightsiftError(f"no held-out recording could set a threshold ({reasons[0]}): {remedy}")
        return peaks


@cache
def _code_digest(module: str) -> str:
    package = module.partition(".")[0]
    file = Path(getattr(sys.modules[package], "__file__", None) or "")  # a notebook has none
    if package == "flightsift" or not file.is_file():
        return library_digest()
    files = file.parent.rglob("*.py") if file.name == "__init__.py" else [file]
    return digest_of_values(library_digest(), digest(file.parent, files))
