"""Unattended retraining. The champion's alias moves last, and only to a model that is no worse."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from flightsift.api.cross_validation import metrics_of, truths_of, verdicts_of
from flightsift.api.events import before_events
from flightsift.api.holdout import fingerprint, hold_back, with_injected_faults
from flightsift.api.loading import Fleet
from flightsift.api.promotion import Comparison, HoldoutResult, balanced_accuracy
from flightsift.api.tracking import EXPERIMENT, log_training
from flightsift.api.train import train_fleet
from flightsift.core.errors import FlightsiftError, UnassessableError
from flightsift.core.outcome import outcome_of
from flightsift.core.recording import Recording
from flightsift.core.truth import Truth
from flightsift.detectors.common.base import Detector
from flightsift.detectors.registry import load_detector, with_settings
from flightsift.tracking.registry import CHAMPION, Registered, fetched, log_model
from flightsift.tracking.runs import Tracker, refusals

Cases = list[tuple[Recording, Truth]]
_FINGERPRINTS = "training_fingerprints"  # in a logged model's metadata


@dataclass(frozen=True)
class Recipe:
    name: str  # in the registry
    method: str
    seed: int
    settings: Mapping[str, Any]
    held_back: float = 0.25
    tuned: Callable[[Fleet], Mapping[str, Any]] | None = field(default=None, kw_only=True)  # gives settings


@dataclass(frozen=True)
class Retraining:
    name: str
    version: int
    comparison: Comparison

    def __str__(self) -> str:
        """In Markdown."""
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
            "promoted": promoted,
            "reason": why,
            "previous_version": comparison.champion_version,
            "held_back": list(comparison.challenger.verdicts),
            "new": _defined(comparison.challenger.metrics),
            "previous": _defined(comparison.champion.metrics) if comparison.champion else None,
        }


def retrain(load: Callable[[], Fleet], recipe: Recipe) -> Retraining:
    """`load` is called only after the recipe and the registry have passed their checks."""
    with_settings(recipe.method, recipe.seed, recipe.settings)
    if not 0 < recipe.held_back < 1:
        raise FlightsiftError(f"the share that is held back must lie between 0 and 1, not {recipe.held_back}")
    with refusals("cannot use the MLflow Model Registry"):
        registered = Registered(recipe.name)
        champion_version = registered.champion()
        tracker = Tracker(EXPERIMENT, {"command": "retrain"})
    champion = None
    seen = []
    if champion_version is not None:
        with fetched(f"models:/{recipe.name}/{champion_version}") as (folder, metadata):
            champion = load_detector(folder)
        seen = [*champion.manifest.trained_on, *metadata.get(_FINGERPRINTS, ())]

    fleet = load()
    holdout_ids = hold_back(fleet.recordings, recipe.held_back, seen)
    fingerprints = {r.id: fingerprint(r) for r in fleet.recordings}
    holdout_fingerprints = {fingerprints[name] for name in holdout_ids}
    training = replace(
        fleet, recordings=[r for r in fleet.recordings if fingerprints[r.id] not in holdout_fingerprints]
    )
    settings = recipe.tuned(training) if recipe.tuned else recipe.settings
    challenger = train_fleet(training, recipe.method, recipe.seed, settings)

    models = [challenger, champion] if champion else [challenger]
    holdout = replace(
        fleet,
        recordings=[_with_needed_channels(fleet, r, models) for r in fleet.recordings if r.id in holdout_ids],
    )
    holdout = before_events(holdout, [model.name for model in models], {"guard_s": None})
    truths = truths_of(holdout)
    injected = not any(r.faulty for r in holdout.recordings)
    cases = [(r, truths[r.id]) for r in holdout.recordings]
    if injected:
        cases += [case for r in holdout.recordings for case in with_injected_faults(r, 0)]
    champion_result = _holdout_result(champion, cases, holdout) if champion else None
    comparison = Comparison(
        _holdout_result(challenger, cases, holdout), champion_result, champion_version, injected
    )
    if comparison.challenger.metrics["unassessed"] == len(cases):
        raise FlightsiftError(
            f"the new model could assess none of the {len(holdout_ids)} logs that were held back"
        )

    promoted, why = comparison.decision
    summary = f"{'Promoted' if promoted else 'Not promoted'}: {why}.\n\n{comparison.report()}"
    with refusals("cannot register the new model, so the champion stays"):
        with tracker.run(f"retrain {recipe.name}: {recipe.method}") as run:
            log_training(run, challenger)
            run.log(
                {"promoted": promoted},
                {f"held_back_{k}": v for k, v in _defined(comparison.challenger.metrics).items()},
            )
            run.attach("comparison.md", summary.encode())
            model = log_model(
                run,
                challenger.save,
                challenger.channels,
                {_FINGERPRINTS: [fingerprints[r.id] for r in training.recordings]},
            )
            version = registered.add(model, summary[:5000])
        if promoted:
            registered.promote(version, champion_version)
    return Retraining(recipe.name, version, comparison)


def _with_needed_channels(fleet: Fleet, recording: Recording, models: Sequence[Detector[Any]]) -> Recording:
    """The champion may need a channel that is now excluded, and must not lose for that alone."""
    for model in models:
        try:
            if not recording.channels.keys() >= set(model.channels) and fleet.reread:
                needed = fleet.reread(recording.id, model.channels).channels
                folded = {name.casefold() for name in recording.channels}
                missing = {name: channel for name, channel in needed.items() if name.casefold() not in folded}
                recording = replace(recording, channels={**recording.channels, **missing})
        except UnassessableError:  # it will count as not assessed
            continue
    return recording


def _holdout_result(model: Detector[Any], cases: Cases, fleet: Fleet) -> HoldoutResult:
    outcomes = [outcome_of(model, recording, truth, hindsight=False) for recording, truth in cases]
    verdicts = dict(zip((outcome.id for outcome in outcomes), verdicts_of(outcomes), strict=True))
    metrics = metrics_of(outcomes, fleet, 0) | {"balanced_accuracy": balanced_accuracy(outcomes, verdicts)}
    return HoldoutResult(model.manifest, metrics, verdicts)


def _defined(values: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in values.items() if not math.isnan(value)}
