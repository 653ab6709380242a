"""The cross-validation that a train stage fits and the matching evaluate stage scores."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from flightsift.errors import FlightsiftError
from pipeline.budget import chosen_budget
from pipeline.datasets.prepared import Inputs
from pipeline.families import Conditions, Entrant, entrants
from pipeline.protocols import Example, Protocol, load_protocol
from pipeline.stage import PARAMS, PREPARED


@dataclass(frozen=True)
class Fit:
    """One entrant on one fold of one seed's split. The seed also fixes the model's own randomness."""

    entrant: Entrant
    seed: int
    fold: int
    held_out: list[str]  # ids; every other example is for training

    @property
    def name(self) -> str:
        return f"seed-{self.seed}-fold-{self.fold}"

    @property
    def folder(self) -> Path:
        return Path(self.entrant.method, self.name)


@dataclass(frozen=True)
class Plan:
    folder: Path  # under `models` and `results` alike
    inputs: Inputs
    protocol: Protocol
    examples: list[Example]
    fits: list[Fit]

    @classmethod
    def of(cls, dataset: str, protocol_name: str, family: str) -> Self:
        inputs, protocol, budget = (
            Inputs.load(PREPARED / dataset),
            load_protocol(protocol_name),
            chosen_budget(),
        )
        examples = protocol.examples(inputs)
        try:
            splits = [
                protocol.held_out([e.recording for e in examples], seed) for seed in range(budget.seeds)
            ]
        except FlightsiftError as error:
            raise FlightsiftError(
                f"{PARAMS}: {protocol.name}.folds is too high for {dataset}: {error}"
            ) from None
        conditions = Conditions(protocol, budget, inputs.description.clock, inputs.description.throttle)
        fits = [
            Fit(entrant, seed, fold, ids)
            for entrant in entrants(family, conditions)
            for seed, folds in enumerate(splits)
            for fold, ids in enumerate(folds, start=1)
        ]
        return cls(Path(dataset, protocol.name, family), inputs, protocol, examples, fits)
