"""Stage: the long flight tests that stand in for the paper's private data."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from flightsift.simulation.degradation import KINDS, flight_test
from pipeline.series.choices import SIMULATED, Simulated, chosen_budget, simulated
from pipeline.series.prepared import Side, save_series
from pipeline.stage import PREPARED, run


def _side(fleet: Simulated, flights: int, part: int) -> Side:
    kinds = np.full(flights, "", object)
    degraded = np.random.default_rng([fleet.seed, part]).permutation(flights)[: round(fleet.share * flights)]
    kinds[degraded] = np.resize(KINDS, degraded.size)
    truth = pd.DataFrame({"positive": kinds != "", "kind": kinds, "start": np.nan, "end": np.nan})

    def flown() -> Iterator[NDArray[np.float32]]:
        for number, kind in enumerate(kinds):
            values, stretch = flight_test(np.random.default_rng([fleet.seed, part, number + 1]), kind or None)
            if stretch:
                truth.loc[number, ["start", "end"]] = stretch
            yield values

    return flown(), truth


def main() -> None:
    fleet = simulated()
    flights = min(fleet.flights, chosen_budget().most_series or fleet.flights)
    save_series(PREPARED / SIMULATED, _side(fleet, flights, 0), _side(fleet, flights, 1))


if __name__ == "__main__":
    run(main)
