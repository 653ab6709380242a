"""The protocols for whole flights: an operator's, and those of two papers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flightsift.core.alignment import align, to_grid
from flightsift.core.assessment import Assessment
from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Recording
from flightsift.core.splits import grouped_folds, stratified_folds
from flightsift.detectors.common import fitting
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.flights import in_flight
from pipeline.config import Section
from pipeline.prepared import Inputs
from pipeline.protocols.base import Block, DetectorType, Example, Protocol, Split, cross_validation


class FlightProtocol(Protocol):
    kind = "flights"

    def block_of(self, seed: int, fold: int, folds: int) -> Block:
        """Assign the folds to the blocks in turn. A block's last fold gives its sampler a seed of its own."""
        blocks = self.params.tuning.blocks
        last_fold = range(fold % blocks, folds, blocks)[-1]
        return Block(f"seed-{seed}-block-{fold % blocks + 1}", seed, 1000 * seed + last_fold + 1)


class FieldProtocol(FlightProtocol):
    """Whole flights with every kind of fault, scored causally, in folds that keep each group whole."""

    name = "field"
    injects_faults = True
    lends_models_to_trials = True

    def examples(self, inputs: Inputs) -> list[Example]:
        flights = [
            inputs.allowed(flight, self.name) for flight in inputs.recordings() if flight.label is not None
        ]
        too_short = [flight.id for flight in flights if flight.duration_s <= self.params.field.warmup_s]
        if too_short and not self.description.user_supplied:  # there, such a flight counts as unassessed
            raise FlightsiftError(f"field.warmup_s is longer than the flight {too_short[0]}")
        return [Example(flight, flight.id) for flight in flights]

    def splits(self, recordings: Sequence[Recording], seed: int) -> list[Split]:
        folds = self.params.field.folds
        if self.description.user_supplied:  # as `flightsift evaluate` does
            folds = min(folds, len({r.group for r in recordings if not r.faulty}))
        if folds < 2:
            raise FlightsiftError("it takes healthy logs from two groups or more, to hold some out")
        return cross_validation(recordings, grouped_folds(recordings, folds, seed))

    def tuning_splits(self, recordings: Sequence[Recording], seed: int) -> list[Split]:
        return cross_validation(recordings, grouped_folds(recordings, self.params.tuning.folds, seed))

    def forced_settings(self) -> Section:
        return {"warmup_s": self.params.field.warmup_s}

    def fit(
        self, detector_type: DetectorType, recordings: Sequence[Recording], seed: int, settings: Section
    ) -> Detector[Any]:
        """Fit as `flightsift train` does, which suits the settings that are not given to the flights."""
        return fitting.fit(detector_type, recordings, seed, settings)


class PaperProtocol(FlightProtocol):
    """Yang et al. (2024): bags from faulty and healthy flights, scored in hindsight."""

    name = "paper"

    def examples(self, inputs: Inputs) -> list[Example]:
        """Cut the last bag of each faulty flight, and as many whole bags as fit into each healthy one."""
        clock = self.description.clock
        steps = max(1, round(self.params.paper.bag_s * clock.rate_hz))
        bags = []
        for log in inputs.for_the_papers(self.name):
            flight, take_off_s = in_flight(log, skip_ground=True)
            flight = replace(align(flight, clock.rate_hz, clock.max_age_s), airborne_s=None)
            # The grid begins once every channel has reported.
            times_s = np.append(to_grid(flight, clock.rate_hz, clock.max_age_s).times_s, np.inf)
            starts = range(times_s.size - steps)
            if flight.faulty and not starts:
                raise FlightsiftError(f"paper.bag_s is longer than the flight {flight.id}")
            for number, start in enumerate(starts[-1:] if flight.faulty else starts[::steps], start=1):
                bag = replace(flight.between(times_s[start], times_s[start + steps]), id=f"{log.id}#{number}")
                bags.append(Example(bag, log.id, take_off_s + times_s[start]))
        return bags

    def splits(self, recordings: Sequence[Recording], seed: int) -> list[Split]:
        return cross_validation(recordings, stratified_folds(recordings, self.params.paper.folds, seed))

    def tuning_splits(self, recordings: Sequence[Recording], seed: int) -> list[Split]:
        return cross_validation(recordings, stratified_folds(recordings, self.params.tuning.folds, seed))

    def forced_settings(self) -> Section:
        return {"bag_s": self.params.paper.bag_s, "warmup_s": 0, "explanation": "own"}

    def assess(self, detector: Detector[Any], recording: Recording) -> Assessment:
        return detector.assess(recording, hindsight=True)


class LstmPaperProtocol(FlightProtocol):
    """Bell et al.: train on the healthy flights, and score the pooled steps of the faulty ones."""

    name = "lstm_paper"
    trains_on_faults = False

    def examples(self, inputs: Inputs) -> list[Example]:
        return [Example(flight, flight.id) for flight in inputs.for_the_papers(self.name)]

    def splits(self, recordings: Sequence[Recording], seed: int) -> list[Split]:
        return cross_validation(recordings, [[recording.id for recording in recordings if recording.faulty]])

    def forced_settings(self) -> Section:
        rate_hz = self.params.lstm_paper.rate_hz
        return {"rate_hz": rate_hz, "pooling": "nearest", "warmup_s": 0, "explanation": "own"}
