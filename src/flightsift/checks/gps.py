"""A satellite fix that was good and is lost, or that jumps. A flight without one is no incident."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.declaration import UPSETS, Declaration
from flightsift.checks.common.estimators import needs_position
from flightsift.checks.common.flight import METRES_PER_DEGREE, Flight
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.messages import from_messages, is_near
from flightsift.checks.common.series import Flags
from flightsift.checks.diagnosis import Evidence

_ADVICE = "Look for interference near the GPS antenna, for a blocked sky, and for a loose cable."
_REPORTED = (
    r"^GPS( failsafe)?: error|GPS glitch(?!.*clear)|GPS (signal |fix )?lost|failsafe.*no gps"
    r"|(GPS|GNSS).*(jamm|spoof)"
)
_FAILSAFE = r"^GPS failsafe: error|failsafe.*no gps|(GPS|GNSS).*(jamm|spoof)"
_FIX_3D = 3  # in the codes of both autopilots


def _find(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    fix, satellites = flight.values("gps_fix"), flight.values("satellites")
    flight.require(fix, satellites)
    poor = (
        (fix < _FIX_3D)
        | (satellites < limits["satellites"])
        | (flight.values("hdop", "0 to 1") > limits["hdop"])
    )
    good = ~poor & (np.isfinite(fix) | np.isfinite(satellites))
    if flight.seconds(good) < limits["good_for_s"]:  # a fix that was never good can still be lost
        poor, good = fix < _FIX_3D, fix >= _FIX_3D
    if flight.seconds(good) < limits["good_for_s"]:
        return
    measured = [*_losses(flight, poor, good, limits), *_jumps(flight, good, limits)]
    reported = from_messages(flight, _REPORTED, "note", "the GPS position became unreliable", _ADVICE, "GPS")
    failsafes = list(from_messages(flight, _FAILSAFE, "incident", "", ""))
    for finding in (
        *measured,
        *(said for said in reported if not is_near(said, measured, limits["same_event_s"])),
    ):
        # A mode that does without the position is not steered wrongly by it.
        span_s = finding.start_s - limits["lasting_s"], finding.end_s
        is_needed = bool(flight.during(needs_position(flight), *span_s).any())
        is_grave = any(is_near(failsafe, [finding], limits["same_event_s"]) for failsafe in failsafes)
        is_grave |= is_needed and not finding.is_measured
        yield replace(
            finding, severity="incident" if is_grave else finding.severity, can_be_a_cause=is_needed
        )


def _losses(flight: Flight, poor: Flags, good: Flags, limits: Limits) -> Iterator[Evidence]:
    satellites, signal = flight.values("satellites"), flight.signal("gps_fix") or flight.signal("satellites")
    if signal and not signal.meaning.is_relayed:
        # A receiver has fallen silent only if the rest of the log goes on for as long without it.
        others_run = np.isfinite(flight.values("roll"))
        poor = poor | (~poor & ~flight.lately(good | ~others_run, limits["silent_s"]))
    was_good = np.cumsum(good) >= flight.steps(limits["good_for_s"])
    is_lost = poor & was_good & flight.airborne
    for start_s, end_s in flight.spans(is_lost, limits["lasting_s"], limits["same_event_s"]):
        if signal and (earlier_s := signal.times_s[signal.times_s < start_s]).size:
            # A receiver that falls silent failed with its last reading.
            start_s = (
                float(earlier_s[-1]) if start_s - earlier_s[-1] > flight.limits["max_age_s"] else start_s
            )
        usual = flight.during(np.where(good, satellites, np.nan), start_s - limits["history_s"], start_s)
        before, fewest = series.median(usual), series.lowest(flight.during(satellites, start_s, end_s))
        has_no_fix = not series.lowest(flight.during(flight.values("gps_fix"), start_s, end_s)) >= _FIX_3D
        is_needed = flight.during(needs_position(flight), start_s - limits["lasting_s"], end_s).any()
        # A marginal fix comes and goes, which harms no mode that does without it.
        was_marginal = before < limits["satellites"] + limits["spare_satellites"]
        count = f", as the satellites fell from {before:.0f} to {fewest:.0f}" if fewest < before else ""
        yield Evidence(
            "incident" if not was_marginal or (is_needed and has_no_fix) else "note",
            start_s,
            end_s,
            f"The GPS had {'no' if has_no_fix else 'a poor'} fix for {end_s - start_s:.0f} s{count}.",
            _ADVICE,
            headline="the GPS fix was lost" if has_no_fix else "the GPS fix became poor",
            channels=flight.names("satellites", "gps_fix", "hdop"),
            part="GPS",
            graphs=(graph(flight, "Satellites", "", {"satellites": satellites}, limits["satellites"]),),
        )


def _jumps(flight: Flight, good: Flags, limits: Limits) -> Iterator[Evidence]:
    signal = flight.signal("latitude")
    if signal is None or not signal.meaning.is_from_autopilot or signal.meaning.is_relayed:
        return
    latitude, longitude = (flight.values(role, "°") for role in ("latitude", "longitude"))
    steps = flight.steps(max(signal.step_s, limits["jump_within_s"]))
    north, east = (np.where(good, angle, np.nan) for angle in (latitude, longitude))
    east = ((east - series.shifted(east, steps) + 180) % 360 - 180) * np.cos(np.radians(latitude))
    moved_m = METRES_PER_DEGREE * np.hypot(north - series.shifted(north, steps), east)
    # A reading may be stale, and the vehicle has gone on meanwhile.
    flown_m = np.nan_to_num(flight.speed_m_s) * (2 * steps * flight.step_s + flight.limits["max_age_s"])
    has_jumped = (moved_m - flown_m > limits["jump_m"]) & flight.airborne
    for start_s, end_s in flight.spans(has_jumped, bridged_s=limits["same_event_s"]):
        jump_m = series.highest(flight.during(moved_m, start_s, end_s))
        yield Evidence(
            "incident",
            start_s,
            end_s,
            f"The position jumped by {jump_m:.0f} m between two fixes.",
            _ADVICE,
            headline="the GPS position jumped",
            channels=flight.names("satellites", "hdop"),
            part="GPS",
            graphs=(graph(flight, "From one fix to the next", "m", {"distance": moved_m}, limits["jump_m"]),),
        )


CHECK = Declaration(
    "gps",
    _find,
    title="GPS",
    effects=("estimator", "other", *UPSETS),
    needs_flight=False,
    is_fooled_by_tumbles=True,
    parameters=(r"GPS|EK(F2|\d)_GPS|EKF2_REQ",),
    roles=("satellites", "hdop", "gps_fix"),
)
