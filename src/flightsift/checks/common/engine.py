"""A piston engine that stops, loses a cylinder or loses its oil pressure. These count as lost thrust."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.series import Flags
from flightsift.checks.diagnosis import Evidence
from flightsift.core.recording import Floats

_FEWEST_CYLINDERS = 3  # with fewer, their median does not tell which one is cold


def failures(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield the failures of a piston engine, if the log has one. `limits` are those of `thrust_loss`."""
    rpm = flight.values("rpm")
    usual = series.percentile(rpm[flight.steady], 90)
    if not usual > limits["least_engine_rpm"]:
        return
    powered = flight.steady & (rpm > limits["at_power_share"] * usual)
    is_flying = flight.values("airspeed", "m/s") > limits["flying_m_s"]
    half = limits["needed_throttle"]
    is_needed = (flight.throttle > half) | (is_flying & ~(flight.throttle < half))
    has_run = np.cumsum(powered) > 0
    stopped = (rpm < limits["least_engine_share"] * usual) & is_needed & flight.steady & has_run
    for start_s, end_s in flight.spans(stopped, limits["engine_stop_s"], 2 * limits["engine_stop_s"]):
        slowest = series.lowest(flight.during(rpm, start_s, end_s))
        yield Evidence(
            "incident",
            start_s,
            end_s,
            f"The engine fell from {usual:.0f} to {slowest:.0f} rpm in flight.",
            "Inspect the fuel supply and the ignition.",
            headline="the engine stopped",
            channels=flight.names("rpm"),
            part="engine",
            graphs=(
                graph(flight, "Engine speed", "rpm", {"speed": rpm}, limits["least_engine_share"] * usual),
            ),
        )
    yield from _oil_pressure(flight, powered, limits)
    yield from _cold_cylinders(flight, powered, limits)


def _oil_pressure(flight: Flight, powered: Flags, limits: Limits) -> Iterator[Evidence]:
    pressure = flight.values("oil_pressure")
    usual = series.percentile(pressure[powered], 90)
    lines = {"pressure": 100 * pressure / usual}
    is_low = powered & (pressure < limits["least_oil_share"] * usual)
    for start_s, end_s in flight.spans(is_low, limits["low_oil_s"], limits["one_engine_fault_s"]):
        share = series.lowest(flight.during(pressure, start_s, end_s)) / usual
        yield Evidence(
            "incident",
            start_s,
            end_s,
            f"The oil pressure fell to {share:.0%} of its usual level, with the engine at power.",
            "Look for a leak, and inspect the oil filter and the sensor before the engine is run again.",
            headline="the engine lost its oil pressure",
            channels=flight.names("oil_pressure", "oil_temperature"),
            part="oil system",
            graphs=(
                graph(flight, "Oil pressure, of its usual", "%", lines, 100 * limits["least_oil_share"]),
            ),
        )


def _cold_cylinders(flight: Flight, powered: Flags, limits: Limits) -> Iterator[Evidence]:
    probes = flight.signals("exhaust_temperature")
    if len(probes) < _FEWEST_CYLINDERS:
        return
    title = "Exhaust temperature, of the other cylinders'"
    temperatures: Floats = np.array([flight.sampled(probe) for probe in probes])
    for probe, share in zip(probes, temperatures / np.median(temperatures, axis=0), strict=True):
        part = f"cylinder {probe.meaning.number}"
        is_cold = powered & (share < limits["least_exhaust_share"])
        for start_s, end_s in flight.spans(is_cold, limits["cold_cylinder_s"], limits["one_engine_fault_s"]):
            coldest = series.lowest(flight.during(share, start_s, end_s))
            yield Evidence(
                "incident",
                start_s,
                end_s,
                f"The exhaust temperature of {part} fell to {coldest:.0%} of the others'.",
                f"Inspect the plugs, the injector, the valves and the probe of {part}.",
                headline=f"{part} probably stopped firing",
                channels=(probe.name,),
                part=part,
                graphs=(graph(flight, title, "%", {part: 100 * share}, 100 * limits["least_exhaust_share"]),),
            )
