"""A fleet whose faults announce themselves: a few mild seconds on known sensors, some time before each.

A precursor passes again, so the end of a log is no guide to it. Each kind has two sites, so no fixed list of
three sensors is a guide either. Two sensors have a twin, which measures the same thing with its own noise.
"""

import zlib
from dataclasses import dataclass, replace
from math import pi, sin
from typing import NamedTuple

import numpy as np

from flightsift.core.recording import HEALTHY, Channel, Recording
from flightsift.core.truth import Fault
from flightsift.simulation.aircraft import Controls
from flightsift.simulation.faults import PlantedFault
from flightsift.simulation.flight import Airframe, fly
from flightsift.simulation.sensors import SENSORS


class Site(NamedTuple):
    kind: str
    sensor: str
    peak: float  # in the sensor's units, give or take a fifth
    then: tuple[str, str, float]  # the kind, part and size of the fault that follows


# Each precursor's site, by the label of the fault that follows it.
SITES = {
    "engine": Site("drift", "accel_x", -2.0, ("engine", "throttle", 0)),
    "rudder": Site("drift", "accel_y", 2.0, ("rudder", "rudder", 0.5)),
    "elevator": Site("oscillation", "gyro_y", 16, ("elevator", "elevator", 0)),
    "aileron": Site("oscillation", "gyro_z", 16, ("aileron", "left_aileron", 0)),
    "gyro": Site("correlation", "gyro_x", 0, ("freeze", "gyro_x", 0)),
    "accelerometer": Site("correlation", "accel_z", 0, ("bias", "accel_z", 3)),
}
_TWIN = "{}_twin"
_EVENT_S, _AFTER_EVENT_S = (40, 70), 3
_LEAD_S, _LENGTH_S = (7, 18), (4, 6)  # from a precursor's start to the fault, and to its own end
_HERTZ = (1.2, 2.4)
_SWITCH_S = 0.3  # a twin parts and rejoins within this long of the precursor's ends, where that shows least


class PrecursorFlight(NamedTuple):
    recording: Recording  # its group is the aircraft
    event_s: float  # when the fault begins; in a healthy flight, a time drawn in the same way
    precursor: Fault | None


@dataclass(frozen=True)
class _Course:
    """A precursor, then its fault. Both act inside the control loop."""

    site: Site
    start_s: float
    end_s: float
    peak: float
    hertz: float
    fault: PlantedFault

    def actuate(self, time_s: float, controls: Controls) -> Controls:
        return self.fault.actuate(time_s, controls)

    def sense(self, time_s: float, sensor: str, reading: float, previous: float) -> float:
        if sensor == self.site.sensor and self.start_s <= time_s < self.end_s:
            since_s = time_s - self.start_s
            wave = sin(2 * pi * self.hertz * since_s) if self.site.kind == "oscillation" else 1
            reading += self.peak * wave * since_s / (self.end_s - self.start_s)
        return self.fault.sense(time_s, sensor, reading, previous)


def flights_of(aircraft: int, repeats: int, seed: int) -> list[PrecursorFlight]:
    """Simulate one aircraft's flights: `repeats` of each fault, and as many healthy flights in all.

    Each flight depends only on the seed and its name.
    """
    rng = _generator(group := f"aircraft-{aircraft:02}", seed)
    zeros = {name: rng.normal(0, sensor.offset / 2) for name, sensor in SENSORS.items()}
    airframe = Airframe(rng.uniform(0.85, 1.15), zeros, rng.uniform(0.7, 1.3))
    flights = [
        _simulate(f"sim-{aircraft:02}-{label}-{repeat:02}", label, airframe, seed)
        for label in (HEALTHY, *SITES)
        for repeat in range(1, repeats * (len(SITES) if label == HEALTHY else 1) + 1)
    ]
    return [flight._replace(recording=replace(flight.recording, group=group)) for flight in flights]


def _generator(name: str, seed: int) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def _simulate(name: str, label: str, airframe: Airframe, seed: int) -> PrecursorFlight:
    rng = _generator(name, seed)
    event_s, (flight_seed, gust_seed) = rng.uniform(*_EVENT_S), rng.integers(2**32, size=2).tolist()
    start_s = event_s - rng.uniform(*_LEAD_S)
    end_s, course, precursor = start_s + rng.uniform(*_LENGTH_S), None, None
    if site := SITES.get(label):
        fault = PlantedFault(site.then[0], event_s, *site.then[1:])
        course = _Course(site, start_s, end_s, site.peak * rng.uniform(0.8, 1.2), rng.uniform(*_HERTZ), fault)
        pair = (_TWIN.format(site.sensor),) if site.kind == "correlation" else ()
        precursor = Fault(start_s, end_s, (site.sensor, *pair))
    channels = fly(event_s + _AFTER_EVENT_S, flight_seed, course, airframe)
    for paired in (other for other in SITES.values() if other.kind == "correlation"):
        sensor = paired.sensor
        twin = channels[sensor]
        if paired is site:
            elsewhere = fly(event_s + _AFTER_EVENT_S, flight_seed, None, airframe, gust_seed)[sensor]
            twin = _spliced(twin, elsewhere, start_s, end_s)
        for own_name, own in ((sensor, channels[sensor]), (_TWIN.format(sensor), twin)):
            noise = rng.normal(0, airframe.noise_factor * SENSORS[sensor].noise, own.values.size)
            channels[own_name] = replace(own, values=own.values + noise)
    return PrecursorFlight(Recording(name, channels, label), event_s, precursor)


def _spliced(own: Channel, other: Channel, start_s: float, end_s: float) -> Channel:
    """Return `own` with a stretch taken from `other`.

    `other` is the same sensor on the same course through other gusts, so by itself it looks healthy.
    """
    ends = []
    for time_s in (start_s, end_s):
        near = np.flatnonzero(np.abs(own.times_s - time_s) <= _SWITCH_S)
        ends.append(near[np.abs(own.values[near] - other.values[near]).argmin()])
    values = own.values.copy()
    values[slice(*ends)] = other.values[slice(*ends)]
    return replace(own, values=values)
