"""The estimator that the vehicle flies by. Others may run and be logged beside it, and they steer nothing."""

import re
from typing import NamedTuple

import numpy as np

from flightsift.checks.common.flight import Flight
from flightsift.checks.common.series import Flags
from flightsift.core.recording import Floats

_OF_MESSAGE = {"EKF4": "EKF1", "NKF4": "EKF2", "XKF4": "EKF3"}  # ArduPilot's messages of test ratios
_NO_POSITION = r"Q?(STABILIZED?|ACRO)|MANUAL|SPORT|FBWA"
_HEIGHT_ALONE = r"ALT_?HOLD|ALTITUDE|ALTCTL|OFFBOARD|QHOVER|FBWB"
_WITHOUT_HEIGHT, _WITHOUT_POSITION = re.compile(_NO_POSITION), re.compile(f"{_NO_POSITION}|{_HEIGHT_ALONE}")


class Ratio(NamedTuple):
    """One of the estimator's tests of a sensor. Above 1, the sensor's readings are rejected."""

    values: Floats
    channels: tuple[str, ...]


def ratio_in_use(flight: Flight, role: str) -> Ratio:
    """Return the test ratio of whichever estimator was in use at each step. NaN if that one logs none."""
    used = flight.airframe.estimator
    signals = [s for s in flight.signals(role) if used is None or _OF_MESSAGE.get(s.name[:4], used) == used]
    primaries = [
        s
        for s in flight.signals("primary_estimator")
        if not used or _OF_MESSAGE.get(s.name[:4], used) == used
    ]
    primary = (
        np.nan_to_num(primaries[0].latest(flight.times_s)) if primaries else np.zeros(flight.times_s.size)
    )
    values, channels = flight.sampled(None), []
    for signal in signals:
        if (is_primary := (primary == (signal.meaning.number or 1) - 1) & np.isnan(values)).any():
            values = np.where(is_primary, flight.sampled(signal), values)
            channels.append(signal.name)
    return Ratio(values, tuple(channels))


def needs_position(flight: Flight) -> Flags:
    """Return True where the flight mode steers by the estimated position, or is not known."""
    return ~flight.in_modes(_WITHOUT_POSITION)


def needs_height(flight: Flight) -> Flags:
    """Return True where the flight mode steers by the estimated height, or is not known."""
    return ~flight.in_modes(_WITHOUT_HEIGHT)
