"""The simulated fleet as a data set. It never stands in for a public one."""

from flightsift.core.recording import HEALTHY
from flightsift.simulation.fleet import FleetSettings, simulate_fleet
from flightsift.simulation.sensors import SENSORS
from pipeline.datasets.prepared import Answers, Description, Fleet


def load(settings: FleetSettings) -> Fleet:
    flights = simulate_fleet(settings)
    # As on ALFA, the field protocol does without the throttle, which gives an engine fault away.
    channels = {"paper": list(SENSORS), "field": [name for name in SENSORS if name != "throttle"]}
    return Fleet(
        [recording for recording, _ in flights],
        Description(channels=channels, throttle="throttle"),
        Answers(truths={recording.id: truth for recording, truth in flights}, subsets={}),
        [recording for recording, _ in flights if recording.label in (HEALTHY, "engine")],
    )
