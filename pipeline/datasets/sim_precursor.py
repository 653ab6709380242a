"""The simulated fleet with precursors. Each flight is cut where its fault begins, so only warnings count."""

from flightsift.core.alignment import align
from flightsift.core.truth import Truth
from flightsift.simulation.precursors import SITES, flights_of
from pipeline.budgets import PrecursorBudget
from pipeline.config import Params
from pipeline.prepared import Dataset, Description, Entry, GroundTruth

KIND = "precursors"
NAMES = ("sim-precursor",)


def load(name: str, params: Params) -> Dataset:
    fleet, clock = params.sim_precursor, params.prepare
    entries = []
    kinds: dict[str, list[str]] = {}
    for aircraft in range(1, fleet.train_aircraft + fleet.test_aircraft + 1):
        for flight, event_s, precursor in flights_of(
            aircraft, params.budget_for(PrecursorBudget).repeats, fleet.seed
        ):
            recording = align(flight.between(0, event_s), clock.rate_hz, clock.max_age_s)
            entries.append(Entry(recording, Truth((precursor,) if precursor else ())))
            if site := SITES.get(str(flight.label)):
                kinds.setdefault(site.kind, []).append(flight.id)
    test_groups = sorted({entry.recording.group for entry in entries})[-fleet.test_aircraft :]
    return Dataset(
        entries, Description(clock=clock, test_groups=test_groups), GroundTruth(title=name, subsets=kinds)
    )
