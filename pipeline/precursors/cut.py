"""Stage: ALFA's flights, cut near their onsets, each beside fault-free flight cut at the same time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import HEALTHY, Recording
from flightsift.core.truth import Truth
from pipeline.datasets.prepared import Answers, Fleet, Inputs
from pipeline.precursors.choices import Cuts, bag_settings, part
from pipeline.stage import PARAMS, PREPARED, run

_SLOW_START_S = 2  # within this, every channel has reported
_DAY = len("2018-07-18")  # a group is named by its date and time


def matched(
    flights: Sequence[Recording], truths: Mapping[str, Truth], ends_s: float, clear_s: float, bag_s: float
) -> list[Recording]:
    """Pairs of a positive and a negative from one day, since the weather would tell days apart.

    No two bags overlap, and a fault that finds no match is left out.
    """
    onsets_s = {f.id: onset_s for f in flights if (onset_s := truths[f.id].onset_s) is not None}
    free_s = {f.id: onsets_s[f.id] + min(ends_s, 0) - clear_s if f.faulty else f.duration_s for f in flights}
    taken = {f.id: [onsets_s[f.id] + ends_s] if f.faulty else [] for f in flights}
    pairs = []
    for flight in sorted(
        (f for f in flights if f.faulty), key=lambda f: -onsets_s[f.id]
    ):  # late ones have least choice
        end_s = onsets_s[flight.id] + ends_s
        others = [
            f
            for f in flights
            if f.group[:_DAY] == flight.group[:_DAY]
            and free_s[f.id] >= end_s
            and all(abs(end_s - t) >= bag_s for t in taken[f.id])
        ]
        if others and bag_s + _SLOW_START_S <= end_s <= flight.duration_s:
            other = min(others, key=lambda f: (len(taken[f.id]) - f.faulty, free_s[f.id]))
            taken[other.id].append(end_s)
            twin = replace(other, id=f"{other.id}@{end_s:.0f}", label=HEALTHY)
            pairs += [flight.between(0, end_s), twin.between(0, end_s)]
    return pairs


def main(name: str) -> None:
    cuts, bags = part("alfa", Cuts), bag_settings(name)
    inputs, truths = Inputs.load(PREPARED / "alfa"), Answers.load(PREPARED / "alfa").truths
    flights = [r.select(inputs.description.channels["field"]) for r in inputs.recordings if r.id in truths]
    recordings = matched(flights, truths, cuts.ends_s[name], cuts.clear_s, bags.span / bags.rate_hz)
    if not recordings:
        raise FlightsiftError(f"{PARAMS}: mcda.bags and mcda.alfa leave {name} without a pair of bags")
    fleet = Fleet(recordings, inputs.description, Answers(truths={}, subsets={}), [])
    fleet.save(PREPARED / name, inputs.description.clock)


if __name__ == "__main__":
    run(main)
