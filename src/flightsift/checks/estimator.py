"""An estimator that rejects its sensors, or that the autopilot keeps replacing with another."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.declaration import UPSETS, Declaration
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.messages import from_messages
from flightsift.checks.diagnosis import Evidence
from flightsift.core.errors import counted

_ADVICE = "Look at the vibration, the GPS and the compass, on which the estimate rests."
_HEADLINE = "the estimator lost track of the vehicle's motion"
_FAILSAFE = (
    r"EKF failsafe(?!.*(clear|resolved))|dead reckoning failsafe: error|no (valid )?(local|global) position"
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
    said = list(from_messages(flight, _FAILSAFE, "incident", _HEADLINE, _ADVICE))
    for doubt in from_messages(flight, _DOUBT, "note", _HEADLINE, _ADVICE):
        has_reacted = flight.mode_changes(
            doubt.start_s - limits["early_s"], doubt.start_s + limits["reaction_s"]
        )
        said.append(replace(doubt, severity="incident") if has_reacted else doubt)
    said += _switches(flight, limits)
    if not said:
        flight.require(*map(flight.values, _TESTS))
    yield from _rejections(flight, limits)
    yield from said


def _rejections(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    for role, quantity in _TESTS.items():
        ratio = flight.values(role)
        is_rejected = (ratio > limits["ratio"]) & flight.airborne
        for start_s, end_s in flight.spans(is_rejected, limits["lasting_s"], flight.limits["same_event_s"]):
            peak = series.highest(flight.during(ratio, start_s, end_s))
            text = f"The estimator rejected the measured {quantity}, whose test ratio reached {peak:.1f}."
            yield Evidence(
                "incident", start_s, end_s, text, _ADVICE, headline=_HEADLINE, channels=flight.names(role)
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


CHECK = Declaration("estimator", _find, effects=("other", *UPSETS), is_fooled_by_tumbles=True)
