"""ALFA's flights, cut near their onsets, each beside fault-free flight that is cut at the same time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from flightsift.core.alignment import align
from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import HEALTHY, Recording
from flightsift.core.truth import Fault, Truth
from flightsift.detectors.common.innovations import bag_span
from pipeline.config import Params
from pipeline.paths import PARAMS, PREPARED
from pipeline.prepared import Dataset, Description, Entry, GroundTruth, Inputs

KIND = "precursors"
NAMES = ("alfa-early", "alfa-control")

_SLOW_START_S = 2  # within this, every channel has reported
_DAY = len("2018-07-18")  # a group is named by its date and time


def matched(
    flights: Sequence[Recording], truths: Mapping[str, Truth], offset_s: float, clear_s: float, bag_s: float
) -> list[Recording]:
    """Pair each faulty bag with a fault-free one from the same day and the same time into the flight.

    So neither the weather nor the clock gives a label away. A faulty bag ends `offset_s` after its onset.
    No two bags overlap, and a fault that finds no match is left out.
    """
    onsets_s = {f.id: onset_s for f in flights if (onset_s := truths[f.id].onset_s) is not None}
    fault_free_s = {
        f.id: onsets_s[f.id] + min(offset_s, 0) - clear_s if f.faulty else f.duration_s for f in flights
    }
    taken = {f.id: [onsets_s[f.id] + offset_s] if f.faulty else [] for f in flights}
    pairs = []
    # Late faults come first, since they have the least choice.
    for flight in sorted((f for f in flights if f.faulty), key=lambda f: -onsets_s[f.id]):
        end_s = onsets_s[flight.id] + offset_s
        others = [
            f
            for f in flights
            if f.group[:_DAY] == flight.group[:_DAY]
            and fault_free_s[f.id] >= end_s
            and all(abs(end_s - t) >= bag_s for t in taken[f.id])
        ]
        if others and bag_s + _SLOW_START_S <= end_s <= flight.duration_s:
            negatives_taken = {f.id: len(taken[f.id]) - (1 if f.faulty else 0) for f in others}
            other = min(others, key=lambda f: (negatives_taken[f.id], fault_free_s[f.id]))
            taken[other.id].append(end_s)
            twin = replace(other, id=f"{other.id}@{end_s:.0f}", label=HEALTHY)
            pairs += [flight.between(0, end_s), twin.between(0, end_s)]
    return pairs


def load(name: str, params: Params) -> Dataset:
    inputs, truths = Inputs.load(PREPARED / "alfa"), GroundTruth.load(PREPARED / "alfa").truths
    flights = [r.select(inputs.description.channels["field"]) for r in inputs.recordings() if r.id in truths]
    ends_s = {str(dataset): end_s for dataset, end_s in params.alfa_bags.ends_s.items()}[name]
    bags, clock = params.bags | params.alfa_bags.bags, inputs.description.clock
    bag_s = bag_span(bags["bag"], bags["reach"]) / bags["rate_hz"]
    recordings = matched(flights, truths, ends_s, params.alfa_bags.clear_s, bag_s)
    if not recordings:
        raise FlightsiftError(f"{PARAMS}: `bags` and `alfa_bags` leave {name} without a pair of bags")
    entries = [
        Entry(align(r, clock.rate_hz, clock.max_age_s), Truth((Fault(0, r.duration_s),) if r.faulty else ()))
        for r in recordings
    ]
    skipped = {"field": "ALFA's faults were triggered by hand, so there is no precursor to warn of"}
    return Dataset(entries, Description(clock=clock, skipped=skipped), GroundTruth(title=name))
