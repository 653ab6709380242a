"""Unattended retraining. The champion's alias moves last, and only to a model that is no worse."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from flightsift.api.train import train_fleet
from flightsift.core.errors import FlightsiftError, UnassessableError
from flightsift.core.files import digest_of_values
from flightsift.core.monitoring import Monitor, watched_by
from flightsift.core.recording import Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.registry import detector_type, load_detector, with_settings
from flightsift.evaluation.cross_validation import Cases, judge_case
from flightsift.evaluation.metrics import balanced_accuracy, metrics_of, verdict_on
from flightsift.intake.events import before_events
from flightsift.intake.loading import Fleet
from flightsift.tracking.registry import CHAMPION, Registered, fetched
from flightsift.tracking.runs import Run, status_after
from flightsift.tracking.store import mlflow_errors
from flightsift.training.holdout import fingerprint, hold_back, with_injected_faults
from flightsift.training.promotion import Comparison, HoldoutResult
from flightsift.training.records import log_detector, log_training, losses_to, tracker_for

_FINGERPRINTS = "training_fingerprints"  # in a logged model's metadata
_NO_REGISTRY = "cannot use the MLflow Model Registry"


@dataclass(frozen=True)
class Recipe:
    """How a new version of a registered model is to be made."""

    name: str  # in the registry
    method: str
    seed: int
    settings: Mapping[str, Any]
    held_back: float = 0.25
    tune: Callable[[Fleet], Mapping[str, Any]] | None = field(default=None, kw_only=True)  # returns settings
    tuning_inputs: object = field(default=None, kw_only=True)  # all else that the tuned settings depend on

    def digest(self, fleet: Fleet) -> str:
        """Return a digest of the data, the code and the parameters that a version is made from."""
        parameters = (
            self.method,
            self.seed,
            sorted(self.settings.items()),
            self.held_back,
            self.tuning_inputs,
        )
        return digest_of_values(fleet.digest, detector_type(self.method).code_digest(), parameters)


@dataclass(frozen=True)
class Unchanged:
    """The outcome of a retraining that had nothing new to learn from."""

    name: str
    version: int  # the newest registered version
    champion_version: int | None

    _REASON = "neither the data, the code nor the parameters have changed"

    def __str__(self) -> str:
        return f"Nothing is registered: {self._REASON} since version {self.version} of {self.name}.\n"

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "version": self.version,
            "registered": False,
            "promoted": False,
            "reason": self._REASON,
            "previous_version": self.champion_version,
            "held_back": [],
            "new": {},
            "previous": None,
        }


@dataclass(frozen=True)
class Retraining:
    """The outcome of a retraining that registered a new version."""

    name: str
    version: int
    comparison: Comparison

    def __str__(self) -> str:
        """Return the outcome and the comparison, in Markdown."""
        promoted, why = self.comparison.decision
        outcome = (
            f"is now `models:/{self.name}@{CHAMPION}`" if promoted else "is registered, but not promoted"
        )
        return f"Version {self.version} of {self.name} {outcome}: {why}.\n\n{self.comparison.report()}"

    def to_dict(self) -> dict[str, Any]:
        comparison = self.comparison
        promoted, why = comparison.decision
        return {
            "name": self.name,
            "version": self.version,
            "registered": True,
            "promoted": promoted,
            "reason": why,
            "previous_version": comparison.champion_version,
            "held_back": list(comparison.challenger.verdicts),
            "new": _defined(comparison.challenger.metrics),
            "previous": _defined(comparison.champion.metrics) if comparison.champion else None,
        }


class _Champion(NamedTuple):
    version: int
    detector: Detector[Any]
    seen: list[str]  # the names and fingerprints of the logs that it was trained on


def retrain(load: Callable[[], Fleet], recipe: Recipe, if_changed: bool = False) -> Retraining | Unchanged:
    """Train, register and perhaps promote a model. `load` is called once the recipe and the registry pass."""
    with_settings(recipe.method, recipe.seed, recipe.settings)
    if not 0 < recipe.held_back < 1:
        raise FlightsiftError(f"the share that is held back must lie between 0 and 1, not {recipe.held_back}")
    with mlflow_errors(_NO_REGISTRY):
        registered = Registered(recipe.name)
        champion_version = registered.champion()

    fleet = load()
    made_from = recipe.digest(fleet)
    with mlflow_errors(_NO_REGISTRY):
        if if_changed and (latest := registered.latest_if_made_from(made_from)):
            return Unchanged(recipe.name, latest, champion_version)
        tracker = tracker_for("retrain", fleet)
    champion = None if champion_version is None else _fetch_champion(recipe.name, champion_version)
    holdout_ids = hold_back(fleet.recordings, recipe.held_back, champion.seen if champion else [])
    fingerprints = {r.id: fingerprint(r) for r in fleet.recordings}
    holdout_fingerprints = {fingerprints[name] for name in holdout_ids}
    training = replace(
        fleet, recordings=[r for r in fleet.recordings if fingerprints[r.id] not in holdout_fingerprints]
    )
    holdout = replace(fleet, recordings=[r for r in fleet.recordings if r.id in holdout_ids])
    settings = recipe.tune(training) if recipe.tune else recipe.settings

    with mlflow_errors(_NO_REGISTRY):
        run = tracker.start(f"retrain {recipe.name}: {recipe.method}")
    try:
        validation = before_events(holdout, [detector_type(recipe.method)], {"guard_s": None}).recordings
        with losses_to(run) as on_epoch, watched_by(Monitor(on_epoch, validation)):
            challenger = train_fleet(training, recipe.method, recipe.seed, settings)
        comparison = _compare(challenger, champion, holdout)
        with mlflow_errors("cannot register the new model, so the champion stays"):
            seen = [fingerprints[r.id] for r in training.recordings]
            version = _register(registered, run, challenger, comparison, seen)
            run.end()
            if comparison.decision[0]:
                registered.promote(version, champion_version)
    except BaseException as error:
        with suppress(Exception):  # the store may be what failed
            run.end(status_after(error))
        raise
    # Mark the version as finished last, so that one whose promotion was cut short is made again. A failure
    # to mark it must not undo a successful retraining.
    with suppress(FlightsiftError), mlflow_errors(_NO_REGISTRY):
        registered.mark_finished(version, made_from)
    return Retraining(recipe.name, version, comparison)


def _fetch_champion(name: str, version: int) -> _Champion:
    with fetched(f"models:/{name}/{version}") as (folder, metadata):
        detector = load_detector(folder)
    return _Champion(version, detector, [*detector.manifest.trained_on, *metadata.get(_FINGERPRINTS, ())])


def _compare(challenger: Detector[Any], champion: _Champion | None, holdout: Fleet) -> Comparison:
    models = [challenger, champion.detector] if champion else [challenger]
    holdout = replace(
        holdout, recordings=[_with_needed_channels(holdout, r, models) for r in holdout.recordings]
    )
    holdout = before_events(holdout, map(type, models), {"guard_s": None})
    cases = Cases.of(holdout)
    if injected := not any(r.faulty for r in holdout.recordings):
        # The checks do not see these copies, whose findings would be those of the healthy originals.
        copies = [copy for r in holdout.recordings for copy in with_injected_faults(r, 0)]
        truths = {**cases.truths, **{recording.id: truth for recording, truth in copies}}
        cases = Cases([*cases.recordings, *(recording for recording, _ in copies)], cases.checked, truths)
    result = _holdout_result(challenger, cases, holdout)
    if result.metrics["unassessed"] == len(cases.recordings):
        raise FlightsiftError(
            f"the new model could assess none of the {len(holdout.recordings)} logs that were held back"
        )
    if champion is None:
        return Comparison(result, None, None, injected)
    return Comparison(result, _holdout_result(champion.detector, cases, holdout), champion.version, injected)


def _register(
    registered: Registered, run: Run, challenger: Detector[Any], comparison: Comparison, seen: list[str]
) -> int:
    promoted, why = comparison.decision
    summary = f"{'Promoted' if promoted else 'Not promoted'}: {why}.\n\n{comparison.report()}"
    metrics = _defined(comparison.challenger.metrics)
    log_training(run, challenger)
    run.log({"promoted": promoted}, {f"held_back_{name}": value for name, value in metrics.items()})
    run.attach({"comparison.md": summary.encode()})
    return registered.add(log_detector(run, challenger, {_FINGERPRINTS: seen}), summary[:5000])


def _with_needed_channels(fleet: Fleet, recording: Recording, models: Sequence[Detector[Any]]) -> Recording:
    """Add any channel that a model needs. The champion must not lose because one is now excluded."""
    for model in models:
        try:
            if not recording.channels.keys() >= set(model.channels) and fleet.reread:
                needed = fleet.reread(recording.id, model.channels).channels
                folded = {name.casefold() for name in recording.channels}
                missing = {name: channel for name, channel in needed.items() if name.casefold() not in folded}
                recording = replace(recording, channels={**recording.channels, **missing})
        except UnassessableError:  # the log will count as not assessed
            continue
    return recording


def _holdout_result(model: Detector[Any], cases: Cases, fleet: Fleet) -> HoldoutResult:
    tested = [judge_case(model, recording, cases) for recording in cases.recordings]
    metrics = metrics_of(tested, fleet) | {
        "balanced_accuracy": balanced_accuracy([case.by_model for case in tested]),
        "scan_balanced_accuracy": balanced_accuracy([case.by_scan for case in tested]),
    }
    return HoldoutResult(
        model.manifest, metrics, {case.by_scan.id: verdict_on(case.by_scan) for case in tested}
    )


def _defined(values: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in values.items() if not math.isnan(value)}
