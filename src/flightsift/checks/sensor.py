"""A sensor that dies, freezes, or reads what cannot be true."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.declaration import UPSETS, Declaration
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.messages import from_messages
from flightsift.checks.common.telemetry import Signal
from flightsift.checks.diagnosis import Evidence
from flightsift.core import gaps
from flightsift.core.outages import DEAD, FaultTimes, find_outages
from flightsift.core.recording import Floats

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
_ADVICE = "Inspect the {part} and its wiring, and replace it if this happens again."


def _find(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    flight.require(*map(flight.values, _SENSORS))
    yield from _implausible(flight)
    yield from _outages(flight, limits)
    yield from _wild_height(flight, limits)
    yield from _accelerometers_disagree(flight, limits)
    yield from _blocked_pitot(flight, limits)
    for part, pattern in _REPORTED.items():
        in_flight = f"^(?!.*pre-?(flight|arm)).*({pattern})"
        yield from from_messages(
            flight, in_flight, "incident", f"the {part} failed", _ADVICE.format(part=part), part
        )


def _implausible(flight: Flight) -> Iterator[Evidence]:
    for role, part in (
        ("battery_voltage", "battery's voltage sensor"),
        ("board_voltage", "sensor of the autopilot's supply"),
    ):
        flight.signals(role)  # a signal is judged when it is first asked for
        for signal, reason in flight.telemetry.implausible.values():
            if signal.meaning.role == role:
                yield Evidence(
                    "note",
                    0,
                    flight.telemetry.source.duration_s,
                    f"The {part} {reason} all through the log, which cannot be true. No check relies on it.",
                    "Inspect its wiring and its settings. Until then, no failsafe can rely on it either.",
                    headline=f"the {part} is implausible",
                    channels=(signal.name,),
                    part=part,
                    graphs=(graph(flight, f"The {part}", "V", {"voltage": signal}),),
                )


def _outages(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield each sensor that fails after it has worked, while the attitude shows that the log goes on."""
    parts, signals = {}, flight.signals("roll")[:1]
    for role, part in _SENSORS.items():
        # An airspeed sensor rests at zero in a hover.
        for signal in flight.signals(role) if role != "airspeed" or flight.on_the_wing.all() else ():
            has_worked = signal.between(-np.inf, flight.end_s).values.size >= limits["fewest_readings"]
            is_own = "gps" not in signal.name.lower()  # a height in the GPS's message stops with the GPS
            if is_own and has_worked and signal.between(flight.start_s, flight.end_s).values.size > 2:
                number = signal.meaning.number or 1
                parts[signal.name] = part if number == 1 else f"{part} {number}"
                signals.append(signal)
    recording, times = flight.as_recording(signals), FaultTimes(limits["frozen_s"], limits["silent_s"])
    outages = find_outages(recording, flight.end_s - flight.start_s, {}, times)
    of_attitude = np.array([(o.start_s, o.end_s) for o in outages if o.channel not in parts]).reshape(-1, 2)
    for kind, first_s, last_s, name, failed_s in outages:
        if failed_s is None or name not in parts or first_s <= recording.channels[name].times_s[0]:
            continue
        alone_s = last_s - first_s - gaps.total_s(of_attitude.clip(first_s, last_s))
        start_s, end_s, part = flight.start_s + first_s, flight.start_s + last_s, parts[name]
        if alone_s < failed_s - first_s or not flight.during(flight.steady, start_s, end_s).any():
            continue
        what = "no reading" if kind == DEAD else "the same reading"
        yield Evidence(
            "incident",
            start_s,
            end_s,
            f"The {part} gave {what} for {end_s - start_s:.0f} s, while the rest of the log went on.",
            _ADVICE.format(part=part),
            headline=f"the {part} {'stopped' if kind == DEAD else 'froze'}",
            channels=(name,),
            part=part,
            is_outage=True,
        )


def _wild_height(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield each change in the barometer's height that is far faster than the vehicle can climb or fall."""
    signal = flight.signal("height", "m")
    if signal is None or signal.meaning.unit != "m" or signal.meaning.is_relayed:
        return
    flown = signal.between(flight.start_s, flight.end_s)
    changes_m = np.abs(np.diff(flown.values))
    possible_m = limits["fastest_climb_m_s"] * np.diff(flown.times_s).clip(min=flown.step_s)
    is_wild = changes_m > limits["height_jump_m"] + possible_m
    steps = {"step": flown._replace(times_s=flown.times_s[:-1], values=changes_m)}
    flags = np.zeros(flight.times_s.size, bool)
    flags[flight.times_s.searchsorted(flown.times_s[:-1][is_wild]).clip(max=flags.size - 1)] = True
    for start_s, end_s in flight.spans(flags, bridged_s=flight.limits["same_event_s"]):
        yield Evidence(
            "incident",
            start_s,
            end_s,
            f"The barometer's height jumped by up to {changes_m[is_wild].max():.0f} m between readings.",
            "Shield the barometer from light and from draughts, and inspect its wiring.",
            headline="the barometer gave wild readings",
            channels=(signal.name,),
            part="barometer",
            graphs=(graph(flight, "Step in the barometer's height", "m", steps, limits["height_jump_m"]),),
        )


def _accelerometers_disagree(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield each time that their magnitudes differ. Their axes may be mounted in different directions."""
    sensors = {
        axes[2].meaning.number or 1: axes
        for axes in flight.vectors("accel", "m/s²")
        if axes[2].step_s < limits["slowest_step_s"]
    }
    if len(sensors) <= 1:
        return

    def smooth(axis: Signal) -> Floats:
        samples = round(limits["smoothing_s"] / axis.step_s)
        return flight.sampled(axis._replace(values=series.moving_mean(axis.values, samples)))

    difference = np.ptp(
        [np.sqrt(sum(smooth(axis) ** 2 for axis in axes)) for axes in sensors.values()], axis=0
    )
    disagree = (difference > limits["disagreement_m_s2"]) & flight.steady
    for start_s, end_s in flight.spans(disagree, limits["disagreement_s"], flight.limits["same_event_s"]):
        largest = series.highest(flight.during(difference, start_s, end_s))
        yield Evidence(
            "incident",
            start_s,
            end_s,
            f"The accelerometers differed by up to {largest:.1f} m/s².",
            "Reduce the vibration, and calibrate the accelerometers again.",
            headline="the accelerometers disagreed",
            channels=tuple(axes[2].name for axes in sensors.values()),
            part="accelerometer",
            graphs=(
                graph(
                    flight,
                    "Between the accelerometers",
                    "m/s²",
                    {"difference": difference},
                    limits["disagreement_m_s2"],
                ),
            ),
        )


def _blocked_pitot(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield each airspeed at which no wing flies, where no ordinary wind makes up the ground speed."""
    airspeed = flight.values("airspeed", "m/s")
    if not series.highest(airspeed) > 0:  # no sensor is fitted
        return
    is_impossible = (airspeed < limits["least_airspeed_m_s"]) & (flight.speed_m_s > limits["beyond_wind_m_s"])
    speeds = {"airspeed": airspeed, "over the ground": flight.speed_m_s}
    is_blocked = is_impossible & flight.on_the_wing & flight.steady
    for start_s, end_s in flight.spans(is_blocked, limits["blocked_s"], flight.limits["same_event_s"]):
        slow, fast = (
            series.median(flight.during(speed, start_s, end_s)) for speed in (airspeed, flight.speed_m_s)
        )
        yield Evidence(
            "incident",
            start_s,
            end_s,
            f"The airspeed read {slow:.0f} m/s while the plane flew at {fast:.0f} m/s over the ground.",
            "Look for a blocked or loose pitot tube.",
            headline="the airspeed sensor probably failed",
            channels=flight.names("airspeed", "ground_speed"),
            part="airspeed sensor",
            graphs=(graph(flight, "Speed", "m/s", speeds, limits["least_airspeed_m_s"]),),
        )


CHECK = Declaration(
    "sensor",
    _find,
    effects=("estimator", "compass", "other", *UPSETS),
    runs_on_the_ground=True,
    is_fooled_by_tumbles=True,
    parameters=("BARO|GND_|ARSPD|ASPD_|INS_|IMU_|SENS_|CAL_",),
    roles=("height", "airspeed"),
)
