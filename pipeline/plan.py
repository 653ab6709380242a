"""The cross-validation that a train stage fits and the matching evaluate stage scores."""

from dataclasses import dataclass
from pathlib import Path

from flightsift.errors import FlightsiftError
from pipeline.budget import chosen_budget
from pipeline.datasets.prepared import Inputs
from pipeline.families import Conditions, Entrant, entrants
from pipeline.protocols import PROTOCOLS, Example, Protocol, load_protocol
from pipeline.stage import PARAMS, PREPARED


@dataclass(frozen=True)
class Fit:
    """One entrant on one fold of one seed's split. The seed also fixes the model's own randomness."""

    protocol: str
    entrant: Entrant
    seed: int
    fold: int
    held_out: list[str]  # ids; every other example is for training

    @property
    def name(self) -> str:
        return f"seed-{self.seed}-fold-{self.fold}"

    @property
    def folder(self) -> Path:
        return Path(self.protocol, self.entrant.method, self.name)


@dataclass(frozen=True)
class Plan:
    inputs: Inputs
    protocol: Protocol
    examples: list[Example]
    fits: list[Fit]


def plans(dataset: str, family: str) -> list[Plan]:
    """One for each protocol. They share a stage, since starting the workers can take longer than the work."""
    inputs = Inputs.load(PREPARED / dataset)
    return [_plan(dataset, family, inputs, load_protocol(name)) for name in PROTOCOLS]


def _plan(dataset: str, family: str, inputs: Inputs, protocol: Protocol) -> Plan:
    about = inputs.description
    entered = entrants(family, Conditions(protocol, chosen_budget(), about.clock, about.throttle))
    examples = protocol.examples(inputs)
    recordings = [example.recording for example in examples]
    try:
        splits = [protocol.held_out(recordings, seed) for seed in range(max(e.seeds for e in entered))]
    except FlightsiftError as error:
        raise FlightsiftError(f"{PARAMS}: {protocol.name}.folds does not suit {dataset}: {error}") from None
    fits = [
        Fit(protocol.name, entrant, seed, fold, held_out)
        for entrant in entered
        for seed in range(entrant.seeds)
        for fold, held_out in enumerate(splits[seed], start=1)
    ]
    return Plan(inputs, protocol, examples, fits)
