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
        inputs, protocol = Inputs.load(PREPARED / dataset), load_protocol(protocol_name)
        about = inputs.description
        entered = entrants(family, Conditions(protocol, chosen_budget(), about.clock, about.throttle))
        examples = protocol.examples(inputs)
        recordings = [example.recording for example in examples]
        try:
            splits = [protocol.held_out(recordings, seed) for seed in range(max(e.seeds for e in entered))]
        except FlightsiftError as error:
            raise FlightsiftError(
                f"{PARAMS}: {protocol.name}.folds does not suit {dataset}: {error}"
            ) from None
        fits = [
            Fit(entrant, seed, fold, held_out)
            for entrant in entered
            for seed in range(entrant.seeds)
            for fold, held_out in enumerate(splits[seed], start=1)
        ]
        return cls(Path(dataset, protocol.name, family), inputs, protocol, examples, fits)
