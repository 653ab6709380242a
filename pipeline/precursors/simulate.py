"""Stage: fly the fleet with precursors. Each flight is cut where its fault begins, so only warnings count."""

from functools import partial

from flightsift.parallel.pool import run_tasks
from flightsift.simulation.precursors import SITES, Flight, flights_of
from flightsift.core.truth import Truth
from pipeline.datasets.prepared import Answers, Clock, Description, Fleet
from pipeline.precursors.choices import SIMULATED, Simulated, chosen_budget, part
from pipeline.stage import PREPARED, run, section


def _flown(repeats: int, seed: int, aircraft: int) -> list[Flight]:
    return flights_of(aircraft, repeats, seed)


def main() -> None:
    fleet = part("simulated", Simulated)
    numbers = range(1, fleet.train_aircraft + fleet.test_aircraft + 1)
    flown = run_tasks(partial(_flown, chosen_budget().repeats), fleet.seed, numbers, "aircraft")
    flights = [flight for own in flown for flight in own]
    recordings = [flight.recording.between(0, flight.event_s) for flight in flights]
    kinds: dict[str, list[str]] = {}
    for recording in recordings:
        if site := SITES.get(str(recording.label)):
            kinds.setdefault(site.kind, []).append(recording.id)
    Fleet(
        recordings,
        Description(channels={"field": list(recordings[0].channels)}, throttle="throttle"),
        Answers(
            truths={f.recording.id: Truth((f.precursor,) if f.precursor else ()) for f in flights},
            subsets=kinds,
        ),
        [],
    ).save(PREPARED / SIMULATED, section("prepare", Clock))


if __name__ == "__main__":
    run(main)
