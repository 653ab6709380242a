"""A few figures for each log, in physical units and from the parts of flight that compare between flights."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from flightsift.checks.common import attitude, series
from flightsift.checks.common.estimators import ratio_in_use
from flightsift.checks.common.flight import Flight, LacksDataError
from flightsift.checks.common.limits import AllLimits
from flightsift.checks.common.motors import hover, motors_of
from flightsift.checks.common.vibration import levels
from flightsift.core.recording import Floats, Recording

Samples = Iterator[tuple[str, Floats]]  # an indicator's name, and its values at the steps that count
_MOST_CHANNELS = 40  # the most that are measured when a log has to be compared by its plain channels
_LEAST_CRUISE_S = 30.0


class Indicator(NamedTuple):
    title: str
    unit: str
    # How much the indicator differs between the healthy flights of one vehicle, as a share of its level. It
    # is a prior, since a few flights cannot show the scatter. Chosen on the fleets in docs/guides/fleet.md.
    scatter: float
    worse: int = 1  # 1 if more is worse, -1 if less is, and 0 if either may be


_INDICATORS = {
    "hover_throttle_percent": Indicator("hover throttle", "%", 0.05),
    "vibration_m_s2": Indicator("vibration", "m/s²", 0.2),
    "vibration_m_s": Indicator("vibration", "m/s", 0.2),
    "tracking_error_deg": Indicator("attitude tracking error", "°", 0.4),
    "battery_sag_mv_per_a": Indicator("battery's sag", "mV/A", 0.3),
    "velocity_innovation_ratio": Indicator("estimator's velocity innovation", "", 0.8),
    "position_innovation_ratio": Indicator("estimator's position innovation", "", 0.8),
    "height_innovation_ratio": Indicator("estimator's height innovation", "", 0.8),
    "compass_innovation_ratio": Indicator("estimator's compass innovation", "", 0.8),
    "exhaust_temperature_spread_c": Indicator("spread of the exhaust temperatures", "°C", 0.3),
    "cylinder_temperature_spread_c": Indicator("spread of the cylinder head temperatures", "°C", 0.25),
    "oil_pressure_psi": Indicator("oil pressure in cruise", "psi", 0.04, worse=-1),
}
_MOTOR = re.compile(r"motor_(\d+)_share_percent")


@cache
def indicator(name: str) -> Indicator:
    if motor := motor_of(name):
        return Indicator(f"motor {motor}'s share of the output", "%", 0.015)
    return _INDICATORS.get(name) or Indicator(name, "", 0.3, worse=0)


def motor_of(name: str) -> int | None:
    """Return the motor's number if the indicator `name` is a motor's share of the output, or else None."""
    return int(found[1]) if (found := _MOTOR.fullmatch(name)) else None


def measure(flights: Sequence[Flight], limits: AllLimits, plain: Callable[[], Recording]) -> dict[str, float]:
    """Return a log's indicators by name, each measured over all of its flights together.

    If the known roles give fewer than three indicators, the RMS of each channel of `plain()` is added.
    """
    samples: dict[str, list[Floats]] = {}
    with np.errstate(all="ignore"):
        for flight in flights:
            for name, values in (*_hover(flight), *_in_steady_flight(flight, limits), *_engine(flight)):
                samples.setdefault(name, []).append(values)
        figures = {name: _winsorised_mean(np.concatenate(parts)) for name, parts in samples.items()}
        figures = {name: figure for name, figure in figures.items() if figure > 0}
        if flights and len(figures) < 3:
            figures |= _of_plain_channels(plain())
    return {name: float(f"{figure:.5g}") for name, figure in figures.items() if np.isfinite(figure)}


def _winsorised_mean(values: Floats) -> float:
    """Return the mean after clipping to the 10th and 90th percentiles, so that one gust counts for little."""
    return series.mean(values.clip(series.percentile(values, 10), series.percentile(values, 90)))


def _hover(flight: Flight) -> Samples:
    steps, throttle = hover(flight), flight.throttle
    if flight.seconds(steps) < flight.limits["least_hover_s"]:
        return
    with suppress(LacksDataError):
        motors = motors_of(flight)
        throttle = throttle if np.isfinite(throttle).any() and flight.hovering.all() else motors.mean
        for number, outputs in zip(motors.numbers, motors.outputs, strict=True):
            yield f"motor_{number}_share_percent", (100 * outputs / motors.outputs.sum(axis=0))[steps]
    yield "hover_throttle_percent", 100 * throttle[steps]


def _in_steady_flight(flight: Flight, limits: AllLimits) -> Samples:
    steps = hover(flight) if flight.hovering.any() else flight.steady
    if flight.seconds(steps) < flight.limits["least_hover_s"]:
        return
    if measures := levels(flight, limits["vibration"]):
        unit = measures[0].unit
        each = [flight.sampled(level.signal)[steps] for level in measures if level.unit == unit]
        yield "vibration_m_s" if unit == "m/s" else "vibration_m_s2", np.fmax.reduce(each)
    yield "tracking_error_deg", attitude.error_deg(flight)[steps]
    for quantity in ("velocity", "position", "height", "compass"):
        yield f"{quantity}_innovation_ratio", ratio_in_use(flight, f"{quantity}_ratio").values[steps]
    yield "battery_sag_mv_per_a", np.array([_sag_mv_per_a(flight)])


def _sag_mv_per_a(flight: Flight) -> float:
    """Return the battery's voltage drop per ampere of added current, or NaN if it cannot be measured.

    It is measured from changes within two seconds, including take-off, over which the charge stays the same.
    """
    if flight.signals("rpm"):  # an alternator holds the voltage
        return np.nan
    volts, amperes = flight.values("battery_voltage", "V"), flight.values("battery_current", "A")
    fall_v, rise_a = (
        series.shifted(volts, flight.steps(2)) - volts,
        amperes - series.shifted(amperes, flight.steps(2)),
    )
    large = np.abs(rise_a) > max(0.25 * series.median(amperes[flight.steady]), 0.5)
    return 1000 * series.median((fall_v / rise_a)[large]) if flight.seconds(large) >= 1 else np.nan


def _engine(flight: Flight) -> Samples:
    """Yield the indicators of a piston engine in cruise: in level flight, at its usual engine speed."""
    rpm = flight.values("rpm")
    cruise = flight.steady & (rpm > 0.92 * series.percentile(rpm[flight.steady], 75))
    cruise &= ~(np.abs(series.moving_mean(flight.climb_m_s, flight.steps(20))) > 1.5)
    if flight.seconds(cruise) < _LEAST_CRUISE_S:
        return
    for role in ("exhaust_temperature", "cylinder_temperature"):
        cylinders = [flight.sampled(s)[cruise] for s in flight.signals(role, "°C") if s.meaning.unit == "°C"]
        if len(cylinders) > 1:
            yield f"{role}_spread_c", np.ptp(cylinders, axis=0)
    if (oil := flight.signal("oil_pressure", "psi")) and oil.meaning.unit == "psi":
        yield "oil_pressure_psi", flight.sampled(oil)[cruise]


def _of_plain_channels(recording: Recording) -> dict[str, float]:
    """Return each channel's root mean square in flight, which grows with an offset and with noise alike."""
    figures = {}
    for name, channel in list(recording.channels.items())[:_MOST_CHANNELS]:
        flown = [channel.values[slice(*channel.times_s.searchsorted(span))] for span in recording.flights_s]
        if (
            not channel.period
            and (rms := np.sqrt(series.mean(np.concatenate([np.empty(0), *flown]) ** 2))) > 0
        ):
            figures[f"RMS of {name}"] = float(rms)
    return figures
