"""A satellite fix that was good and is lost, or that jumps. A flight without one is no incident."""

import re
from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.evidence import Evidence, from_messages
from flightsift.checks.common.flight import METRES_PER_DEGREE, Flight
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.series import Flags
from flightsift.core.recording import Floats

_ADVICE = "Look for interference near the GPS antenna, for a blocked sky, and for a loose cable."
_REPORTED = (
    r"^GPS( failsafe)?: error|GPS glitch(?!.*clear)|GPS (signal |fix )?lost|failsafe.*no gps"
    r"|(GPS|GNSS).*(jamm|spoof)"
)
_NO_POSITION_NEEDED = re.compile(
    r"Q?(STABILIZED?|ACRO)|ALT_?HOLD|ALTITUDE|ALTCTL|MANUAL|SPORT|QHOVER|FBW[AB]|OFFBOARD"
)


def check(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    fix, satellites, hdop = (
        flight.values(*each) for each in (("gps_fix",), ("satellites",), ("hdop", "0 to 1"))
    )
    flight.require(fix, satellites)
    poor = (fix < 3) | (satellites < limits["satellites"]) | (hdop > limits["hdop"])
    good = ~poor & (np.isfinite(fix) | np.isfinite(satellites))
    if flight.seconds(good) < 2:
        return
    found = [*_losses(flight, poor, good, satellites, limits), *_jumps(flight, good, limits)]
    yield from found
    for said in from_messages(
        flight, _REPORTED, "incident", "the GPS position became unreliable", _ADVICE, "GPS"
    ):
        if not any(each.start_s - 5 < said.start_s < each.end_s + 5 for each in found):
            yield said


def _losses(
    flight: Flight, poor: Flags, good: Flags, satellites: Floats, limits: Limits
) -> Iterator[Evidence]:
    silent = ~poor & ~good & (series.trailing(np.fmax, good.astype(float), flight.steps(3)) == 0)
    signal = flight.signal("gps_fix") or flight.signal("satellites")
    if signal and not signal.meaning.is_relayed:  # while the other sensors are still logged
        poor = poor | (silent & np.isfinite(flight.values("roll")))
    was_good = np.cumsum(good) >= flight.steps(2)
    for start_s, end_s in flight.spans(poor & was_good & flight.airborne, limits["lasting_s"], 5):
        before = series.median(flight.during(np.where(good, satellites, np.nan), start_s - 20, start_s))
        fewest = series.lowest(flight.during(satellites, start_s, end_s))
        has_no_fix = not series.lowest(flight.during(flight.values("gps_fix"), start_s, end_s)) >= 3
        is_needed = not flight.during(flight.in_modes(_NO_POSITION_NEEDED), start_s - 1, end_s).all()
        # A marginal fix comes and goes, which harms no mode that does without it.
        is_marked = not before < limits["satellites"] + 3
        count = f", as the satellites fell from {before:.0f} to {fewest:.0f}" if fewest < before else ""
        yield Evidence(
            "incident" if is_marked or (is_needed and has_no_fix) else "note",
            start_s,
            end_s,
            "the GPS fix was lost" if has_no_fix else "the GPS fix became poor",
            f"The GPS had {'no' if has_no_fix else 'a poor'} fix for {end_s - start_s:.0f} s{count}.",
            _ADVICE,
            flight.names("satellites", "gps_fix", "hdop"),
            "GPS",
        )


def _jumps(flight: Flight, good: Flags, limits: Limits) -> Iterator[Evidence]:
    latitude, longitude = (flight.values(role, "°") for role in ("latitude", "longitude"))
    signal = flight.signal("latitude")
    if signal is None or not signal.meaning.is_from_autopilot or signal.meaning.is_relayed:
        return
    steps = flight.steps(max(signal.step_s, 0.2))
    north, east = (np.where(good, angle, np.nan) for angle in (latitude, longitude))
    east = ((east - series.shifted(east, steps) + 180) % 360 - 180) * np.cos(np.radians(latitude))
    moved_m = METRES_PER_DEGREE * np.hypot(north - series.shifted(north, steps), east)
    # A reading may be a second and a half old, and the vehicle has gone on meanwhile.
    excess_m = moved_m - np.nan_to_num(flight.speed_m_s) * (2 * steps * flight.step_s + 1.5)
    for start_s, end_s in flight.spans((excess_m > limits["jump_m"]) & flight.airborne, bridged_s=5):
        jump_m = series.highest(flight.during(moved_m, start_s, end_s))
        text = f"The position jumped by {jump_m:.0f} m between two fixes."
        yield Evidence(
            "incident",
            start_s,
            end_s,
            "the GPS position jumped",
            text,
            _ADVICE,
            flight.names("satellites", "hdop"),
            "GPS",
        )
