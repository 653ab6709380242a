"""The simulated fleet. It never stands in for a public data set."""

from flightsift.core.alignment import align
from flightsift.core.recording import HEALTHY
from flightsift.simulation.fleet import simulate_fleet
from flightsift.simulation.sensors import SENSORS
from pipeline.config import Params
from pipeline.prepared import Dataset, Description, Entry, GroundTruth

KIND = "flights"
NAMES = ("sim",)


def load(name: str, params: Params) -> Dataset:
    flights, clock = simulate_fleet(params.sim), params.prepare
    entries = [Entry(align(flight, clock.rate_hz, clock.max_age_s), truth) for flight, truth in flights]
    entries += [
        Entry(flight, part="unaligned") for flight, _ in flights if flight.label in (HEALTHY, "engine")
    ]
    # As on ALFA, the field protocol does without the throttle, which gives an engine fault away.
    channels = {"field": [sensor for sensor in SENSORS if sensor != "throttle"]}
    description = Description(clock=clock, channels=channels, throttle="throttle")
    return Dataset(entries, description, GroundTruth(title="the simulated fleet"))
