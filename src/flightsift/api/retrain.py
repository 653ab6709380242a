"""Unattended retraining. The champion's alias moves last, and only to a model that is no worse."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from flightsift.api.cross_validation import figures, truths_of, verdicts_of
from flightsift.api.events import before_events
from flightsift.api.holdout import fingerprint, hold_back, with_planted_faults
from flightsift.api.loading import Fleet
from flightsift.api.promotion import Contest, Entrant, balanced_accuracy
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

Tests = list[tuple[Recording, Truth]]
_FINGERPRINTS = "training_fingerprints"  # in a logged model's metadata


@dataclass(frozen=True)
class Recipe:
    name: str  # in the registry
    method: str
    seed: int
    settings: Mapping[str, Any]
    held_back: float = 0.25
    tuned: Callable[[Fleet], Mapping[str, Any]] | None = field(default=None, kw_only=True)  # its settings


@dataclass(frozen=True)
class Retraining:
    name: str
    version: int
    contest: Contest

    def __str__(self) -> str:
        """In Markdown."""
        promoted, why = self.contest.decision
        outcome = (
            f"is now `models:/{self.name}@{CHAMPION}`" if promoted else "is registered, but not promoted"
        )
        return f"Version {self.version} of {self.name} {outcome}: {why}.\n\n{self.contest.report()}"

    def to_dict(self) -> dict[str, Any]:
        contest, (promoted, why) = self.contest, self.contest.decision
        sides = {"new": contest.new, "previous": contest.champion}
        return {
            "name": self.name,
            "version": self.version,
            "promoted": promoted,
            "reason": why,
            "previous_version": contest.champion_version,
            "held_back": list(contest.new.verdicts),
        } | {key: side and _defined(side.figures) for key, side in sides.items()}


def retrain(load: Callable[[], Fleet], recipe: Recipe) -> Retraining:
    """`load` is called once the recipe and the registry have been found in order."""
    with_settings(recipe.method, recipe.seed, recipe.settings)
    if not 0 < recipe.held_back < 1:
        raise FlightsiftError(f"the share that is held back must lie between 0 and 1, not {recipe.held_back}")
    with refusals("cannot use the MLflow Model Registry"):
        registered = Registered(recipe.name)
        reigning, tracker = registered.champion(), Tracker(EXPERIMENT, {"command": "retrain"})
    champion, seen = None, []
    if reigning is not None:
        with fetched(f"models:/{recipe.name}/{reigning}") as (folder, metadata):
            champion = load_detector(folder)
        seen = [*champion.manifest.trained_on, *metadata.get(_FINGERPRINTS, ())]

    fleet = load()
    held = hold_back(fleet.recordings, recipe.held_back, seen)
    prints = {r.id: fingerprint(r) for r in fleet.recordings}
    kept = {prints[name] for name in held}
    rest = replace(fleet, recordings=[r for r in fleet.recordings if prints[r.id] not in kept])
    settings = recipe.tuned(rest) if recipe.tuned else recipe.settings
    new = train_fleet(rest, recipe.method, recipe.seed, settings)

    models = [new, champion] if champion else [new]
    tested = replace(fleet, recordings=[_for_all(fleet, r, models) for r in fleet.recordings if r.id in held])
    tested = before_events(tested, [model.name for model in models], {"guard_s": None})
    truths, planted = truths_of(tested), not any(r.faulty for r in tested.recordings)
    tests = [(r, truths[r.id]) for r in tested.recordings]
    tests += [test for r in tested.recordings if planted for test in with_planted_faults(r, 0)]
    rival = _entered(champion, tests, tested) if champion else None
    contest = Contest(_entered(new, tests, tested), rival, reigning, planted)
    if contest.new.figures["unassessed"] == len(tests):
        raise FlightsiftError(f"the new model could assess none of the {len(held)} logs that were held back")

    promoted, why = contest.decision
    summary = f"{'Promoted' if promoted else 'Not promoted'}: {why}.\n\n{contest.report()}"
    with refusals("cannot register the new model, so the champion stays"):
        with tracker.run(f"retrain {recipe.name}: {recipe.method}") as run:
            log_training(run, new)
            run.log(
                {"promoted": promoted},
                {f"held_back_{k}": v for k, v in _defined(contest.new.figures).items()},
            )
            run.attach("comparison.md", summary.encode())
            model = log_model(
                run, new.save, new.channels, {_FINGERPRINTS: [prints[r.id] for r in rest.recordings]}
            )
            version = registered.add(model, summary[:5000])
        if promoted:
            registered.crown(version, reigning)
    return Retraining(recipe.name, version, contest)


def _for_all(fleet: Fleet, recording: Recording, models: Sequence[Detector[Any]]) -> Recording:
    """The champion may need a channel that is now left out, and must not lose for that alone."""
    for model in models:
        try:
            if not recording.channels.keys() >= set(model.channels) and fleet.reread:
                own = fleet.reread(recording.id, model.channels).channels
                folded = {name.casefold() for name in recording.channels}
                more = {name: channel for name, channel in own.items() if name.casefold() not in folded}
                recording = replace(recording, channels={**recording.channels, **more})
        except UnassessableError:  # it will count as not assessed
            continue
    return recording


def _entered(model: Detector[Any], tests: Tests, fleet: Fleet) -> Entrant:
    outcomes = [outcome_of(model, recording, truth, hindsight=False) for recording, truth in tests]
    verdicts = dict(zip((outcome.id for outcome in outcomes), verdicts_of(outcomes), strict=True))
    found = figures(outcomes, fleet, 0) | {"balanced_accuracy": balanced_accuracy(outcomes, verdicts)}
    return Entrant(model.manifest, found, verdicts)


def _defined(values: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in values.items() if not math.isnan(value)}
