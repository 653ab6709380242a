"""Flights that end where a fault begins, beside flights without one."""

import math
from collections.abc import Collection, Sequence
from typing import Any

from flightsift.core.alignment import align
from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Recording
from flightsift.core.splits import grouped_folds
from flightsift.detectors.common import fitting
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.innovations import bag_span
from pipeline.budgets import PrecursorBudget
from pipeline.config import Section
from pipeline.prepared import Inputs
from pipeline.protocols.base import DetectorType, Example, Protocol, Split, cross_validation


class PrecursorProtocol(Protocol):
    kind = "precursors"

    @property
    def seeds(self) -> int:
        return self.params.budget_for(PrecursorBudget).seeds

    def clock_settings(self) -> Section:
        if not (bags := self.description.bags):
            return {}
        # At 1 Hz, the default smoothing of 1 s would be one sample.
        return {"rate_hz": bags["rate_hz"], "smoothing_s": bags["instance"] / bags["rate_hz"]}

    def examples(self, inputs: Inputs) -> list[Example]:
        return [Example(flight, flight.id) for flight in inputs.recordings()]

    def splits(self, recordings: Sequence[Recording], seed: int) -> list[Split]:
        if self.description.splits:
            return [Split(str(n), s.train, s.test) for n, s in enumerate(self.description.splits[0], 1)]
        if self.description.test_groups:
            return _holding_out(recordings, self.description.test_groups)
        return cross_validation(recordings, grouped_folds(recordings, self.params.alfa_bags.folds, seed))

    def tuning_splits(self, recordings: Sequence[Recording], seed: int) -> list[Split]:
        """Return one split, which holds out the last fifth of the groups."""
        groups = sorted({recording.group for recording in recordings})
        return _holding_out(recordings, groups[-math.ceil(len(groups) / 5) :])


class WarningProtocol(PrecursorProtocol):
    """Whole flights, scored as they unfold, so that an alarm is a warning."""

    name = "field"

    def forced_settings(self) -> Section:
        return {"warmup_s": self.description.warmup_s or self.params.field.warmup_s}

    def fit(
        self, detector_type: DetectorType, recordings: Sequence[Recording], seed: int, settings: Section
    ) -> Detector[Any]:
        """Train a method that learns precursors as `flightsift train` does, with bags that suit the logs."""
        if detector_type.warns_ahead and detector_type.needs_faulty:
            return fitting.fit(detector_type, recordings, seed, settings)
        return super().fit(detector_type, recordings, seed, settings)


class BagProtocol(PrecursorProtocol):
    """Xu et al. (2021): one score for the last bag of each flight."""

    name = "paper"

    def forced_settings(self) -> Section:
        return {"threshold": 1}  # the median score decides, so no threshold is calibrated

    def input_for(self, example: Example, detector_type: DetectorType) -> Recording:
        if not detector_type.reads_values:  # a timer must see how far into the flight a bag lies
            return example.recording
        bags = bag_settings(self)
        return last_bag(example.recording, bags["rate_hz"], bag_span(bags["bag"], bags["reach"]))


def bag_settings(protocol: Protocol) -> Section:
    """Return the bag lengths and the number of updates that every method on bags shares."""
    params, budget = protocol.params, protocol.params.budget_for(PrecursorBudget)
    if protocol.dataset in params.alfa_bags.ends_s:
        return params.bags | params.alfa_bags.bags | {"updates": budget.alfa_updates}
    return params.bags | protocol.description.bags | {"updates": budget.updates}


def seeds_for(protocol: Protocol, is_random: bool) -> int:
    """Return a method's number of seeds. With a fixed split, a method without randomness needs only one."""
    if (protocol.description.test_groups or protocol.description.splits) and not is_random:
        return 1
    return protocol.seeds


def last_bag(flight: Recording, rate_hz: float, steps: int) -> Recording:
    flight = align(flight, rate_hz, max_age_s=2)
    first = round(flight.duration_s * rate_hz) - steps + 1
    if first < 0:
        raise FlightsiftError(f"{flight.id} is shorter than a bag: lower bags.bag")
    return flight.between(first / rate_hz - 1e-10, math.inf)


def _holding_out(recordings: Sequence[Recording], groups: Collection[str]) -> list[Split]:
    return cross_validation(recordings, [[r.id for r in recordings if r.group in groups]])
