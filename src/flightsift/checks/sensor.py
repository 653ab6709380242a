"""A sensor that dies, freezes, or reads what cannot be true."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.evidence import Evidence, from_messages
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.telemetry import Signal
from flightsift.core import gaps
from flightsift.core.recording import Channel

_SENSORS = {
    **{f"gyro_{axis}": "gyroscope" for axis in "xyz"},
    **{f"accel_{axis}": "accelerometer" for axis in "xyz"},
    **{f"mag_{axis}": "compass" for axis in "xyz"},
    "height": "barometer",
    "airspeed": "airspeed sensor",
}
_REPORTED = {
    "barometer": r"^barometer: error|baro\w* .*(fail|timeout)|bad baro",
    "accelerometer": r"accel\w* .*(fail|timeout)|bad accel",
    "gyroscope": r"gyro\w* .*(fail|timeout)|bad gyro",
    "airspeed sensor": r"airspeed (sensor )?(\d )?(fail|unhealthy)",
}


def check(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    flight.require(*map(flight.values, _SENSORS))
    for role, part in _SENSORS.items():
        # An airspeed sensor rests at zero in a hover.
        for signal in flight.signals(role) if role != "airspeed" or flight.on_the_wing.all() else ():
            number = signal.meaning.number or 1
            yield from _outages(flight, signal, part if number == 1 else f"{part} {number}", limits)
    yield from _wild_height(flight, limits)
    yield from _accelerometers_disagree(flight, limits)
    yield from _blocked_pitot(flight)
    for part, pattern in _REPORTED.items():
        yield from from_messages(
            flight,
            f"^(?!.*pre-?(flight|arm)).*({pattern})",
            "incident",
            f"the {part} failed",
            _advice(part),
            part,
        )


def _advice(part: str) -> str:
    return f"Inspect the {part} and its wiring, and replace it if this happens again."


def _outages(flight: Flight, signal: Signal, part: str, limits: Limits) -> Iterator[Evidence]:
    flown = signal.between(flight.start_s, flight.end_s)
    if flown.values.size < 20 or signal.name in flight.telemetry.learnt:
        return
    _, spans, lengths_s = gaps.holds(Channel(flown.times_s, flown.values), 3 * flown.step_s)
    frozen = lengths_s > max(limits["frozen_s"], 20 * flown.step_s)
    # Only a sensor that otherwise changes with nearly every sample can be seen to freeze.
    if (~frozen).sum() >= 20 and lengths_s[~frozen].mean() < 0.1 * flown.step_s:
        for start_s, end_s in spans[frozen].tolist():
            if flight.during(flight.steady, start_s, end_s).any() and start_s > flown.times_s[0]:
                text = f"The {part} gave the same reading for {end_s - start_s:.0f} s."
                yield Evidence(
                    "incident", start_s, end_s, f"the {part} froze", text, _advice(part), (signal.name,), part
                )

    others_run = np.isfinite(flight.values("roll")) & flight.airborne & (flight.times_s > flown.times_s[0])
    silent = np.isnan(flight.sampled(signal)) & others_run & (not signal.meaning.is_relayed)
    for start_s, end_s in flight.spans(silent, max(limits["silent_s"], 10 * flown.step_s)):
        start_s = float(flown.between(0, start_s).times_s[-1])
        text = f"The {part} gave no reading for {end_s - start_s:.0f} s, while the rest of the log went on."
        yield Evidence(
            "incident", start_s, end_s, f"the {part} stopped", text, _advice(part), (signal.name,), part
        )


def _wild_height(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """A change that is far faster than the vehicle can climb or fall."""
    if (
        (signal := flight.signal("height", "m")) is None
        or signal.meaning.unit != "m"
        or signal.meaning.is_relayed
    ):
        return
    flown = signal.between(flight.start_s, flight.end_s)
    changes_m = np.abs(np.diff(flown.values))
    is_wild = changes_m > limits["height_jump_m"] + 60 * np.diff(flown.times_s).clip(min=flown.step_s)
    flags = np.zeros(flight.times_s.size, bool)
    flags[flight.times_s.searchsorted(flown.times_s[:-1][is_wild]).clip(max=flags.size - 1)] = True
    for start_s, end_s in flight.spans(flags, bridged_s=10):
        text = f"The barometer's height jumped by up to {changes_m[is_wild].max():.0f} m between readings."
        advice = "Shield the barometer from light and from draughts, and inspect its wiring."
        yield Evidence(
            "incident",
            start_s,
            end_s,
            "the barometer gave wild readings",
            text,
            advice,
            (signal.name,),
            "barometer",
        )


def _accelerometers_disagree(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """They are compared by magnitude, since they may be mounted in different directions."""
    sensors = {
        axes[2].meaning.number or 1: axes for axes in flight.vectors("accel", "m/s²") if axes[2].step_s < 0.05
    }
    if len(sensors) < 2:
        return
    magnitudes = []
    for axes in sensors.values():
        smooth = (
            axis._replace(values=series.moving_mean(axis.values, round(1 / axis.step_s))) for axis in axes
        )
        magnitudes.append(np.sqrt(sum(flight.sampled(axis) ** 2 for axis in smooth)))
    difference = np.ptp(magnitudes, axis=0)
    for start_s, end_s in flight.spans((difference > limits["disagreement_m_s2"]) & flight.steady, 2, 10):
        largest = series.highest(flight.during(difference, start_s, end_s))
        text = f"The accelerometers differed by up to {largest:.1f} m/s²."
        channels = tuple(axes[2].name for axes in sensors.values())
        advice = "Reduce the vibration, and calibrate the accelerometers again."
        yield Evidence(
            "incident",
            start_s,
            end_s,
            "the accelerometers disagreed",
            text,
            advice,
            channels,
            "accelerometer",
        )


def _blocked_pitot(flight: Flight) -> Iterator[Evidence]:
    """No wing flies this slowly, and no ordinary wind makes up the difference."""
    airspeed = flight.values("airspeed", "m/s")
    is_impossible = (airspeed < 4) & (flight.speed_m_s > 12) & flight.on_the_wing & flight.steady
    for start_s, end_s in flight.spans(is_impossible, 5, 10) if series.highest(airspeed) > 0 else ():
        slow, fast = (
            series.median(flight.during(each, start_s, end_s)) for each in (airspeed, flight.speed_m_s)
        )
        text = f"The airspeed read {slow:.0f} m/s while the plane flew at {fast:.0f} m/s over the ground."
        advice = "Look for a blocked or loose pitot tube."
        channels = flight.names("airspeed", "ground_speed")
        yield Evidence(
            "incident",
            start_s,
            end_s,
            "the airspeed sensor probably failed",
            text,
            advice,
            channels,
            "airspeed sensor",
        )
