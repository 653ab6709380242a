"""Motors that the autopilot or the pilot stops in mid-air, and the autopilot's remaining errors."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.declaration import UPSETS, Declaration
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.messages import from_messages
from flightsift.checks.diagnosis import Evidence, Severity
from flightsift.core.recording import Floats

_DISARMED, _LAND_COMPLETE, _EMERGENCY_STOP = 11, 18, 54  # ArduPilot's event codes
_FAILSAFE = r"failsafe (activated|enabled)(?!.*(no RC|manual control|data ?link|no gps|battery))"
_ADVICE = "Read the autopilot's messages around that time."
_REPORTED: list[tuple[str, Severity, str]] = [
    (r"parachute:? (released|deployed)", "incident", "the parachute was released"),
    (
        r"internal errors?(: error| 0x)|^WDG|watchdog|hard ?fault",
        "incident",
        "the autopilot's software failed",
    ),
    (
        r"quad-?chute|transition (failed|timeout)",
        "incident",
        "the transition to wing-borne flight was given up",
    ),
    (r"CPU load: error 1", "incident", "the autopilot's main loop stalled"),
    (r"CPU overload", "defect", "the autopilot's processor is overloaded"),
    (
        r"fence (failsafe: error|breach(?!.*clear))|geofence.*(violat|breach)",
        "note",
        "the vehicle crossed its fence",
    ),
    (r"terrain (failsafe: error|data missing)", "note", "terrain data were missing"),
]


def _find(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    if not flight.telemetry.source.messages:
        flight.require(*map(flight.state, ("landed", "armed", "event")))
    yield from sorted(_stops_in_the_air(flight, limits), key=lambda stop: stop.start_s)[:1]
    for pattern, severity, headline in _REPORTED:
        yield from from_messages(flight, pattern, severity, headline, _ADVICE)
    # Any other failsafe. Those of the battery and the links have checks of their own.
    for said in from_messages(flight, _FAILSAFE, "incident", "the autopilot went into a failsafe", _ADVICE):
        if flight.mode_changes(said.start_s - limits["early_s"], said.start_s + limits["reaction_s"]):
            yield replace(said, can_be_a_cause=False)


def _stops_in_the_air(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    false_landing = (
        "land detector",
        "the autopilot took the vehicle for landed while it was in the air",
        "Check the hover throttle and the land detector's parameters.",
    )
    disarming = (
        "arming",
        "the motors were disarmed in the air",
        "Find out what disarmed them: a switch, a command or a failsafe.",
    )
    killing = (
        "kill switch",
        "the kill switch stopped the motors in the air",
        "If nobody meant that, move or guard the switch.",
    )
    signs = [
        ("ground_contact", 1, false_landing),
        ("landed", 1, false_landing),
        ("event", _LAND_COMPLETE, false_landing),
        ("killed", 1, killing),
        ("event", _EMERGENCY_STOP, killing),
        ("armed", 0, disarming),
        ("event", _DISARMED, disarming),
    ]
    barometer_m = flight.values("height", "m")
    height_m = barometer_m if np.isfinite(barometer_m).any() else flight.height_m
    for role, code, (part, headline, advice) in signs:
        for signal in flight.signals(role)[:1]:
            begins = (signal.values == code) & (np.diff(signal.values, prepend=code) != 0)
            for time_s in signal.times_s[begins].tolist():
                if fall_m := _fall_after_m(flight, height_m, time_s, limits):
                    fallen = {
                        "fall": series.median(flight.during(height_m, time_s - limits["moment_s"], time_s))
                        - height_m
                    }
                    yield Evidence(
                        "incident",
                        time_s,
                        time_s + limits["fall_within_s"],
                        f"{headline.capitalize()}, and it fell {fall_m:.0f} m in the next seconds.",
                        advice,
                        headline=headline,
                        channels=(signal.name,),
                        part=part,
                        graphs=(
                            graph(
                                flight, "Height below where the motors stopped", "m", fallen, limits["fall_m"]
                            ),
                        ),
                    )


def _fall_after_m(flight: Flight, height_m: Floats, time_s: float, limits: Limits) -> float | None:
    """Return how far the vehicle fell from that time on, or None if it did not, or was falling already."""
    if not flight.start_s < time_s <= flight.end_s + limits["moment_s"]:
        return None
    before_s, after_s = (time_s - limits["flying_s"], time_s), (time_s, time_s + limits["fall_within_s"])
    was_falling, is_falling = (
        series.lowest(flight.during(flight.climb_m_s, *span_s)) < -limits["fall_m_s"]
        for span_s in (before_s, after_s)
    )
    from_m = series.median(flight.during(height_m, time_s - limits["moment_s"], time_s))
    fall_m = from_m - series.percentile(flight.during(height_m, *after_s), 10)
    return fall_m if fall_m > limits["fall_m"] and is_falling and not was_falling else None


CHECK = Declaration(
    "other",
    _find,
    title="autopilot errors",
    effects=("ends_in_air", *UPSETS),
    needs_flight=False,
    runs_on_the_ground=True,
    parameters=("FS_|FENCE_|CHUTE_|GF_|FD_|COM_",),
    roles=("height", "throttle"),
)
