"""A compass that the motors' current disturbs, or that the estimator no longer believes."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.declaration import UPSETS, Declaration
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.messages import from_messages
from flightsift.checks.diagnosis import Evidence
from flightsift.core.recording import Floats

_ADVICE = "Move the compass away from the power wires, and calibrate it again."
_REPORTED = (
    r"^compass: error|(?<!or )compass (variance|error|needs calibration|\d fault)|stopping compass use"
    r"|mag(netometer)? .*(fail|timeout)"
)


def _find(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    ratio = flight.values("compass_ratio")
    field = np.sqrt(sum(flight.values(f"mag_{axis}") ** 2 for axis in "xyz"))
    said = list(
        from_messages(flight, _REPORTED, "incident", "the compass became unreliable", _ADVICE, "compass")
    )
    if not said:
        flight.require(ratio, field)
    yield from said
    yield from _interference(flight, field, ratio, limits)
    is_rejected = (ratio > limits["ratio"]) & flight.airborne
    for start_s, end_s in flight.spans(is_rejected, limits["lasting_s"], flight.limits["same_event_s"]):
        peak = series.highest(flight.during(ratio, start_s, end_s))
        yield Evidence(
            "incident",
            start_s,
            end_s,
            f"The estimator rejected the compass: its test ratio reached {peak:.1f}, where 1 is the limit.",
            _ADVICE,
            headline="the compass disagreed with the other sensors",
            channels=flight.names("compass_ratio"),
            part="compass",
        )


def _interference(flight: Flight, field: Floats, ratio: Floats, limits: Limits) -> Iterator[Evidence]:
    """Yield a defect if the field's strength follows the load. The earth's field has a constant strength."""
    # The run-up counts too, since only then is the load low.
    chosen = flight.steady | (flight.times_s < flight.start_s + flight.limits["settling_s"])
    steps = flight.steps(limits["smoothing_s"])
    field, load = (series.moving_mean(values, steps)[chosen] for values in (field, flight.load))
    unloaded = series.median(field[load <= series.percentile(load, 5)])
    loaded = series.median(field[load >= series.percentile(load, 90)])
    if not unloaded > 0 or abs(series.correlation(field, load)) < limits["correlation"]:
        return
    if (change := abs(loaded / unloaded - 1)) > limits["interference_share"]:
        yield Evidence(
            "defect",
            flight.start_s,
            flight.end_s,
            f"The magnetic field's strength changes by {change:.0%} between low and high power.",
            _ADVICE,
            headline="the motors' current disturbs the compass",
            channels=flight.names("mag_x", "mag_y", "mag_z", "battery_current"),
            part="compass",
            can_be_a_cause=series.highest(ratio[flight.steady]) > limits["ratio"] / 2,
        )


CHECK = Declaration("compass", _find, effects=("estimator", *UPSETS), is_fooled_by_tumbles=True)
