"""A compass that the motors' current disturbs, or that the estimator no longer believes."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.evidence import Evidence, from_messages
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import Limits
from flightsift.core.recording import Floats

_ADVICE = "Move the compass away from the power wires, and calibrate it again."
_REPORTED = (
    r"^compass: error|(?<!or )compass (variance|error|needs calibration|\d fault)|stopping compass use"
    r"|mag(netometer)? .*(fail|timeout)"
)


def check(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    ratio = flight.values("compass_ratio")
    field = np.sqrt(sum(flight.values(f"mag_{axis}") ** 2 for axis in "xyz"))
    said = list(
        from_messages(flight, _REPORTED, "incident", "the compass became unreliable", _ADVICE, "compass")
    )
    if not said:
        flight.require(ratio, field)
    yield from said
    yield from _interference(flight, field, ratio, limits)
    for start_s, end_s in flight.spans((ratio > limits["ratio"]) & flight.airborne, limits["lasting_s"], 10):
        peak = series.highest(flight.during(ratio, start_s, end_s))
        text = f"The estimator rejected the compass: its test ratio reached {peak:.1f}, where 1 is the limit."
        headline = "the compass disagreed with the other sensors"
        yield Evidence(
            "incident", start_s, end_s, headline, text, _ADVICE, flight.names("compass_ratio"), "compass"
        )


def _interference(flight: Flight, field: Floats, ratio: Floats, limits: Limits) -> Iterator[Evidence]:
    """The earth's field has one strength, however the vehicle turns."""
    chosen = flight.steady | (flight.times_s < flight.start_s + 2)  # with the run-up, when the load is low
    field, load = (series.moving_mean(values, flight.steps(0.5))[chosen] for values in (field, flight.load))
    unloaded = series.median(field[load <= series.percentile(load, 5)])
    loaded = series.median(field[load >= series.percentile(load, 90)])
    if not unloaded > 0 or abs(series.correlation(field, load)) < 0.6:
        return
    if (change := abs(loaded / unloaded - 1)) > limits["interference_share"]:
        yield Evidence(
            "defect",
            flight.start_s,
            flight.end_s,
            "the motors' current disturbs the compass",
            f"The magnetic field's strength changes by {change:.0%} between low and high power.",
            _ADVICE,
            flight.names("mag_x", "mag_y", "mag_z", "battery_current"),
            "compass",
            can_be_a_cause=series.highest(ratio[flight.steady]) > limits["ratio"] / 2,
        )
