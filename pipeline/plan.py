"""The cross-validation that a family's stages tune, fit and score."""

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import Field

from flightsift.detectors.common.base import Detector
from flightsift.detectors.registry import load_as
from flightsift.core.errors import FlightsiftError
from flightsift.core.settings import Settings
from pipeline.budget import chosen_budget
from pipeline.datasets.prepared import Inputs
from pipeline.entrants import Conditions, Entrant, entrants
from pipeline.protocols import PROTOCOLS, Example, Protocol, load_protocol
from pipeline.stage import PARAMS, PREPARED, TUNED, code_digest, section


class Nesting(Settings):
    blocks: int = Field(3, ge=2, description="The folds are dealt into blocks, and each gets its own search")
    folds: int = Field(3, ge=2, description="Of the flights that are left to a search")


@dataclass(frozen=True)
class Fit:
    """One entrant on one fold of one seed's split. The seed also fixes the model's own randomness."""

    protocol: str
    entrant: Entrant
    seed: int
    fold: int
    held_out: list[str]  # ids; every other example is for training
    settings: dict[str, Any]
    search: str | None  # the one that tunes it

    @property
    def name(self) -> str:
        return f"seed-{self.seed}-fold-{self.fold}"

    @property
    def folder(self) -> Path:
        return Path(self.protocol, self.entrant.method, self.name)

    def load(self, models: Path) -> Detector[Any]:
        detector = load_as(self.entrant.detector_type, models / self.folder)
        manifest = detector.manifest
        if manifest.trained_on.keys() & self.held_out or manifest.settings != self.settings:
            raise FlightsiftError(
                f"{models / self.folder} comes from another split or other settings: run `dvc repro`"
            )
        return detector


@dataclass(frozen=True)
class Plan:
    inputs: Inputs
    protocol: Protocol
    examples: list[Example]
    fits: list[Fit]

    def fingerprint(self, *causes: object) -> str:
        """Unfinished work is reused only if nothing that could change it has changed."""
        shared = (code_digest(), self.inputs.digest, self.protocol)
        return hashlib.sha256(repr((shared, causes)).encode()).hexdigest()[:20]


def plans(dataset: str, family: str) -> list[Plan]:
    """One for each protocol that the family enters, with every fit at its untuned settings."""
    inputs = Inputs.load(PREPARED / dataset)
    about, found = inputs.description, []
    for protocol in map(load_protocol, PROTOCOLS):
        if entered := entrants(family, Conditions(protocol, chosen_budget(), about.clock, about.throttle)):
            examples = protocol.examples(inputs)
            try:
                found.append(Plan(inputs, protocol, examples, _fits(protocol, examples, entered)))
            except FlightsiftError as error:
                raise FlightsiftError(
                    f"{PARAMS}: {protocol.name}.folds does not suit {dataset}: {error}"
                ) from None
    return found


def _fits(protocol: Protocol, examples: list[Example], entered: list[Entrant]) -> list[Fit]:
    recordings, blocks = [example.recording for example in examples], section("tuning", Nesting).blocks
    splits = [protocol.held_out(recordings, seed) for seed in range(max(e.seeds for e in entered))]
    return [
        Fit(
            protocol.name,
            entrant,
            seed,
            fold + 1,
            held_out,
            entrant.settings,
            f"{entrant.method} {protocol.name} seed-{seed}-block-{fold % blocks + 1}"
            if entrant.space
            else None,
        )
        for entrant in entered
        for seed in range(entrant.seeds)
        for fold, held_out in enumerate(splits[seed])
    ]


def tuned_plans(dataset: str, family: str) -> list[Plan]:
    """With what the tune stage found."""
    path = TUNED / dataset / family / "settings.json"

    def tuned(fit: Fit) -> Fit:
        if fit.search is None:
            return fit
        try:
            settings = fit.settings | json.loads(path.read_bytes())[fit.search]
        except (OSError, ValueError, KeyError):
            raise FlightsiftError(f"{path} has no settings for {fit.search}: run `dvc repro`") from None
        return replace(
            fit, settings=fit.entrant.detector_type.settings_type.parse(settings, str(path)).model_dump()
        )

    return [replace(plan, fits=[tuned(fit) for fit in plan.fits]) for plan in plans(dataset, family)]
