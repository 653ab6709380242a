"""A piston engine that stops, loses a cylinder or loses its oil pressure. These count as lost thrust."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.evidence import Evidence
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.series import Flags
from flightsift.core.recording import Floats

_LASTING_S = 10.0
_FLYING_M_S = 20.0


def failures(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    rpm = flight.values("rpm")
    usual = series.percentile(rpm[flight.steady], 90)
    if not usual > 500:
        return
    powered = flight.steady & (rpm > 0.7 * usual)
    is_needed = (flight.throttle > 0.5) | (flight.values("airspeed", "m/s") > _FLYING_M_S) & ~(
        flight.throttle < 0.5
    )
    stopped = (
        (rpm < limits["least_engine_share"] * usual) & is_needed & flight.steady & (np.cumsum(powered) > 0)
    )
    for start_s, end_s in flight.spans(stopped, _LASTING_S / 2, _LASTING_S):
        slowest = series.lowest(flight.during(rpm, start_s, end_s))
        text = f"The engine fell from {usual:.0f} to {slowest:.0f} rpm in flight."
        advice = "Inspect the fuel supply and the ignition."
        yield Evidence(
            "incident", start_s, end_s, "the engine stopped", text, advice, flight.names("rpm"), "engine"
        )
    yield from _oil_pressure(flight, powered, limits)
    yield from _cold_cylinders(flight, powered, limits)


def _oil_pressure(flight: Flight, powered: Flags, limits: Limits) -> Iterator[Evidence]:
    pressure = flight.values("oil_pressure")
    usual = series.percentile(pressure[powered], 90)
    for start_s, end_s in flight.spans(
        powered & (pressure < limits["least_oil_share"] * usual), _LASTING_S, 60
    ):
        share = series.lowest(flight.during(pressure, start_s, end_s)) / usual
        text = f"The oil pressure fell to {share:.0%} of its usual level, with the engine at power."
        advice = "Look for a leak, and inspect the oil filter and the sensor before the engine is run again."
        channels = flight.names("oil_pressure", "oil_temperature")
        yield Evidence(
            "incident",
            start_s,
            end_s,
            "the engine lost its oil pressure",
            text,
            advice,
            channels,
            "oil system",
        )


def _cold_cylinders(flight: Flight, powered: Flags, limits: Limits) -> Iterator[Evidence]:
    probes = flight.signals("exhaust_temperature")
    if len(probes) < 3:
        return
    temperatures: Floats = np.array([flight.sampled(probe) for probe in probes])
    for probe, share in zip(probes, temperatures / np.median(temperatures, axis=0), strict=True):
        part = f"cylinder {probe.meaning.number}"
        for start_s, end_s in flight.spans(
            powered & (share < limits["least_exhaust_share"]), 2 * _LASTING_S, 60
        ):
            coldest = series.lowest(flight.during(share, start_s, end_s))
            text = f"The exhaust temperature of {part} fell to {coldest:.0%} of the others'."
            advice = f"Inspect the plugs, the injector, the valves and the probe of {part}."
            yield Evidence(
                "incident",
                start_s,
                end_s,
                f"{part} probably stopped firing",
                text,
                advice,
                (probe.name,),
                part,
            )
