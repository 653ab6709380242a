"""Simulated long flight tests, which stand in for the private data of the GTDA paper."""

from collections.abc import Iterator

import numpy as np

from pipeline.budgets import SeriesBudget
from pipeline.config import Params
from pipeline.datasets.degradation import KINDS, flight_test
from pipeline.prepared import Dataset, Description, Entry, GroundTruth
from pipeline.prepared.entries import series_entry

KIND = "series"
NAMES = ("sim-long",)


def load(name: str, params: Params) -> Dataset:
    return Dataset(_flights(params), Description(), GroundTruth(title=name))


def _flights(params: Params) -> Iterator[Entry]:
    fleet = params.sim_long
    count = min(fleet.flights, params.budget_for(SeriesBudget).most_series or fleet.flights)
    for side, part in enumerate(("train", "test")):
        kinds = np.full(count, "", object)
        degraded = np.random.default_rng([fleet.seed, side]).permutation(count)[: round(fleet.share * count)]
        kinds[degraded] = np.resize(KINDS, degraded.size)
        for number, kind in enumerate(map(str, kinds)):
            values, shares = flight_test(np.random.default_rng([fleet.seed, side, number + 1]), kind or None)
            yield series_entry(part, number, values, bool(kind), kind, shares or (0, 1))
