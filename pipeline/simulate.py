"""Stage: fly the simulated fleet, and prepare it like a public data set."""

from flightsift.simulation.fleet import FleetSettings
from pipeline.datasets import sim
from pipeline.datasets.prepared import Clock
from pipeline.stage import PREPARED, run, section


def main() -> None:
    clock = section("prepare", Clock)
    sim.load(section("sim", FleetSettings)).save(PREPARED / "sim", clock)


if __name__ == "__main__":
    run(main)
