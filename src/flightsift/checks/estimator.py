"""An estimator that rejects its sensors, parts from them, loses its position, or keeps being replaced."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.declaration import UPSETS, Declaration
from flightsift.checks.common.estimators import needs_height, needs_position, ratio_in_use
from flightsift.checks.common.flight import METRES_PER_DEGREE, Flight
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.messages import from_messages, is_near
from flightsift.checks.diagnosis import Evidence
from flightsift.core.errors import counted
from flightsift.core.recording import Floats

_ADVICE = "Look at the vibration, the GPS and the compass, on which the estimate rests."
_HEADLINE = "the estimator lost track of the vehicle's motion"
_FAILSAFE = (
    r"EKF failsafe(?!.*(clear|resolved))|dead reckoning failsafe: error|no (valid )?(local|global) position"
    r"|blind (land|descen)"
)
_DOUBT = r"EKF (variance|check: error)|DCM bad heading|emergency yaw reset|stopped aiding|navigation failure"
_SWITCH = r"primary EKF(:| changed)|EKF\d? primary changed|EKF\d? lane switch"
_TESTS = {
    "velocity_ratio": "velocity",
    "position_ratio": "position",
    "height_ratio": "height",
    "airspeed_ratio": "airspeed",
}


def _find(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    measured = [
        *_climb_astray(flight, limits),
        *_position_astray(flight, limits),
        *_position_lost(flight, limits),
    ]
    said = list(from_messages(flight, _FAILSAFE, "incident", _HEADLINE, _ADVICE))
    for doubt in from_messages(flight, _DOUBT, "note", _HEADLINE, _ADVICE):
        has_reacted = flight.mode_changes(
            doubt.start_s - limits["early_s"], doubt.start_s + limits["reaction_s"]
        )
        said.append(replace(doubt, severity="incident") if has_reacted else doubt)
    said = [finding for finding in said if not is_near(finding, measured, limits["early_s"])]
    said += _switches(flight, limits)
    if not said and not measured:
        flight.require(*(ratio_in_use(flight, role).values for role in _TESTS))
    yield from _rejections(flight, limits)
    yield from measured
    yield from said


def _rejections(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    for role, quantity in _TESTS.items():
        ratio, channels = ratio_in_use(flight, role)
        is_rejected = (ratio > limits["ratio"]) & flight.airborne
        for start_s, end_s in flight.spans(is_rejected, limits["lasting_s"], flight.limits["same_event_s"]):
            peak = series.highest(flight.during(ratio, start_s, end_s))
            is_steered = needs_height(flight) if quantity == "height" else needs_position(flight)
            yield Evidence(
                "incident",
                start_s,
                end_s,
                f"The estimator rejected the measured {quantity}, whose test ratio reached {peak:.1f}.",
                _ADVICE,
                headline=_HEADLINE,
                channels=channels,
                can_be_a_cause=bool(flight.during(is_steered, start_s, end_s).any()),
                graphs=(
                    graph(
                        flight,
                        f"The estimator's test of the {quantity}",
                        "",
                        {"ratio": ratio},
                        limits["ratio"],
                    ),
                ),
            )


def _climb_astray(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield each time that a mode holds its height by a rate of climb that the sensors contradict."""
    estimate = flight.signal("velocity_down", "m/s") or flight.signal("climb_rate", "m/s")
    barometer = flight.signal("height", "m")
    if not (estimate and barometer and estimate.meaning.is_from_autopilot and barometer.meaning.unit == "m"):
        return
    half = flight.steps(limits["climb_over_s"] / 2)
    height_m = series.moving_median(flight.sampled(barometer), half)
    sensed = (series.shifted(height_m, -half) - series.shifted(height_m, half)) / (2 * half * flight.step_s)
    believed = series.moving_mean(flight.climb_m_s, 2 * half)
    by_gps = series.moving_mean(-flight.values("gps_velocity_down", "m/s"), 2 * half)
    apart = np.abs(sensed - believed)
    # A barometer errs in fast flight, so a GPS that sides with the estimate clears it.
    is_cleared = (np.abs(by_gps - believed) < limits["climb_m_s"] / 2) & (flight.values("gps_fix") > 2)
    is_far = apart > np.maximum(limits["climb_m_s"], limits["climb_share"] * np.abs(believed))
    is_astray = is_far & ~is_cleared & flight.steady & needs_height(flight)
    for start_s, end_s in flight.spans(is_astray, limits["astray_s"], flight.limits["same_event_s"]):
        steps = np.flatnonzero(is_astray & flight.within(start_s, end_s))
        worst = steps[apart[steps].argmax()]
        # The wrong estimate remains a danger after the pilot has taken over.
        lasts = flight.spans(is_far & (flight.times_s >= start_s), bridged_s=limits["astray_s"])
        lines = {"estimate": believed, "barometer": sensed, "difference": apart}
        yield Evidence(
            "incident",
            start_s,
            max(end_s, lasts[0][1]),
            f"The estimated rate of climb was {believed[worst]:+.1f} m/s while the barometer showed "
            f"{sensed[worst]:+.1f} m/s, in a mode that holds the height by the estimate.",
            "Reduce the vibration at the autopilot, and calibrate the accelerometers again.",
            headline="the estimate of climb parted from the barometer",
            channels=(estimate.name, barometer.name),
            graphs=(graph(flight, "Rate of climb", "m/s", lines, limits["climb_m_s"]),),
        )


def _position_astray(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield each time that a mode steers by a position that is far from a good GPS fix."""
    places: dict[bool, tuple[Floats, Floats]] = {}
    for latitude, longitude in zip(
        flight.signals("latitude", "°"), flight.signals("longitude", "°"), strict=False
    ):
        places.setdefault(
            "gps" in latitude.name.lower(), (flight.sampled(latitude), flight.sampled(longitude))
        )
    if len(places) < 2:
        return
    (north, east), (gps_north, gps_east) = places[False], places[True]
    apart_m = METRES_PER_DEGREE * np.hypot(north - gps_north, (east - gps_east) * np.cos(np.radians(north)))
    flown_m = np.nan_to_num(flight.speed_m_s) * flight.limits["max_age_s"]  # since the older of the readings
    is_good = (flight.values("gps_fix") > 2) & (
        flight.values("satellites") >= flight.telemetry.limits["gps"]["satellites"]
    )
    is_astray = (apart_m - flown_m > limits["position_m"]) & is_good & (north != 0) & flight.steady
    for start_s, end_s in flight.spans(
        is_astray & needs_position(flight), limits["astray_s"], flight.limits["same_event_s"]
    ):
        furthest_m = series.highest(flight.during(apart_m, start_s, end_s))
        yield Evidence(
            "incident",
            start_s,
            end_s,
            f"The estimated position was up to {furthest_m:.0f} m from the GPS's.",
            _ADVICE,
            headline="the estimate of position parted from the GPS",
            channels=flight.names("satellites"),
            graphs=(
                graph(
                    flight,
                    "From the estimate to the GPS fix",
                    "m",
                    {"distance": apart_m},
                    limits["position_m"],
                ),
            ),
        )


def _position_lost(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield each time that the position becomes invalid while the mode steers by it."""
    is_valid = flight.state("position_valid")
    for start_s, end_s in flight.spans(
        (is_valid == 0) & flight.lately(is_valid == 1, flight.step_s) & flight.airborne
    ):
        if flight.during(needs_position(flight), start_s - limits["early_s"], start_s).any():
            modes = flight.mode_changes(start_s - limits["early_s"], start_s + limits["reaction_s"])
            invalid = flight.spans((is_valid == 0) & flight.airborne & (flight.times_s >= start_s))
            yield Evidence(
                "incident" if modes or invalid[0][1] - start_s >= limits["lasting_s"] else "note",
                start_s,
                max(end_s, invalid[0][1]),
                "The estimated position became invalid"
                + (f", and the mode changed to {modes[0]}." if modes else "."),
                "Look at the GPS, or at whatever else gives the vehicle its position.",
                headline="the estimator lost the vehicle's position",
                channels=flight.names("position_valid"),
            )


def _switches(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    times_s = sorted({round(message.time_s) for message in flight.messages(_SWITCH)})
    changes = np.abs(np.diff(flight.state("primary_estimator"), prepend=np.nan)) > 0
    times_s = times_s or flight.times_s[changes & flight.airborne].tolist()
    if times_s:
        yield Evidence(
            "defect" if len(times_s) >= limits["switches"] else "note",
            times_s[0],
            times_s[-1],
            f"The autopilot changed to another estimator {counted(len(times_s), 'time')}.",
            _ADVICE,
            headline="the autopilot kept changing between its estimators",
            channels=flight.names("primary_estimator"),
            can_be_a_cause=False,
        )


CHECK = Declaration(
    "estimator",
    _find,
    effects=("other", *UPSETS),
    is_fooled_by_tumbles=True,
    parameters=(
        r"AHRS_|EKF?\d?_|FS_EKF",
        "INS_|IMU_|GPS|BARO",
    ),
    roles=("velocity_ratio", "position_ratio", "height_ratio"),
)
