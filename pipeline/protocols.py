"""The protocols: which recordings are used, how they are split, and what methods are told.

The metrics are in `scoring`, so that changing one retrains nothing.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from flightsift.core.errors import FlightsiftError
from flightsift.core.splits import grouped_folds, stratified_folds
from flightsift.core.alignment import to_grid
from flightsift.core.recording import HEALTHY, Recording
from flightsift.core.settings import Settings
from pipeline.datasets.prepared import Inputs
from pipeline.stage import PARAMS, section


@dataclass(frozen=True)
class Example:
    """A recording to train or test on, and where it was cut from."""

    recording: Recording
    flight: str
    start_s: float = 0


class Protocol(Settings):
    name: ClassVar[str]
    hindsight: ClassVar[bool] = False

    @abstractmethod
    def examples(self, inputs: Inputs) -> list[Example]: ...

    @abstractmethod
    def held_out(self, recordings: Sequence[Recording], seed: int) -> list[list[str]]:
        """The ids that each fold tests on."""

    @abstractmethod
    def imposed(self) -> dict[str, Any]:
        """Settings that hold for every method that has them."""


class PaperProtocol(Protocol):
    """Yang et al. (2024): bags from engine faults and healthy flights, scored in hindsight."""

    name = "paper"
    hindsight = True
    folds: int = Field(9, ge=2)
    bag_s: float = Field(30, gt=0)

    def examples(self, inputs: Inputs) -> list[Example]:
        """The last bag of each engine fault, and as many whole bags as fit into each healthy flight."""
        clock = inputs.description.clock
        steps = max(1, round(self.bag_s * clock.rate_hz))
        bags = []
        for whole in inputs.recordings:
            if whole.label not in ("engine", HEALTHY):
                continue
            flight = whole.select(inputs.description.channels[self.name])
            # The grid begins once every channel has reported.
            times_s = np.append(to_grid(flight, clock.rate_hz, clock.max_age_s).times_s, np.inf)
            starts = range(times_s.size - steps)
            if flight.faulty and not starts:
                raise FlightsiftError(f"{PARAMS}: paper.bag_s is longer than the flight {flight.id}")
            for number, start in enumerate(starts[-1:] if flight.faulty else starts[::steps], start=1):
                bag = flight.between(times_s[start], times_s[start + steps])
                bags.append(Example(replace(bag, id=f"{flight.id}#{number}"), flight.id, times_s[start]))
        return bags

    def held_out(self, recordings: Sequence[Recording], seed: int) -> list[list[str]]:
        return stratified_folds(recordings, self.folds, seed)

    def imposed(self) -> dict[str, Any]:
        return {"bag_s": self.bag_s, "warmup_s": 0, "explanation": "own"}


class FieldProtocol(Protocol):
    """Whole flights with every kind of fault, scored causally, in folds that keep each group whole."""

    name = "field"
    folds: int = Field(6, ge=2)
    warmup_s: float = Field(15, ge=0)

    def examples(self, inputs: Inputs) -> list[Example]:
        channels = inputs.description.channels[self.name]
        for flight in inputs.recordings:
            if flight.duration_s <= self.warmup_s:
                raise FlightsiftError(f"{PARAMS}: field.warmup_s is longer than the flight {flight.id}")
        return [Example(r.select(channels), r.id) for r in inputs.recordings if r.label is not None]

    def held_out(self, recordings: Sequence[Recording], seed: int) -> list[list[str]]:
        return grouped_folds(recordings, self.folds, seed)

    def imposed(self) -> dict[str, Any]:
        return {"warmup_s": self.warmup_s}


class LstmPaperProtocol(Protocol):
    """Bell et al.: train on the healthy flights, and score the pooled steps of the engine faults."""

    name = "lstm_paper"
    rate_hz: float = Field(10, gt=0, le=1000)

    def examples(self, inputs: Inputs) -> list[Example]:
        return [Example(recording, recording.id) for recording in inputs.unaligned]

    def held_out(self, recordings: Sequence[Recording], seed: int) -> list[list[str]]:
        return [[recording.id for recording in recordings if recording.faulty]]

    def imposed(self) -> dict[str, Any]:
        return {"rate_hz": self.rate_hz, "pooling": "nearest", "warmup_s": 0, "explanation": "own"}


PROTOCOLS: dict[str, type[Protocol]] = {p.name: p for p in (FieldProtocol, PaperProtocol, LstmPaperProtocol)}


def load_protocol(name: str) -> Protocol:
    return section(name, PROTOCOLS[name])
