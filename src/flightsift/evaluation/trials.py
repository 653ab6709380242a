"""Trials of a trained model on faults that are injected into one channel of healthy, held-out flight.

An injected fault changes a reading alone. It does not pass through the controller, as a real one would.
"""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from flightsift.core.recording import Channel, Floats, Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.flights import CutFlight

KINDS = ("bias", "drift", "gain", "freeze", "noise")
SIZES = (0.5, 1.0, 2.0, 4.0, 8.0)  # in standard deviations of the channel. A freeze has no size.

_FIRST_SENSORS = 3  # a fault is located if its channel is among this many of the alarm's sensors
# A fault must be found within this time or, in a log that is slower than 1 Hz, within this many readings.
_WITHIN_S, _WITHIN_READINGS = 60.0, 60
# A trial scores this much of the flight before the fault, whichever is longer.
_LEAD_S, _LEAD_READINGS = 60.0, 600
_EARLIEST_S = 15.0  # no fault begins sooner after take-off, unless the flight is under four times as long
_MAX_TURN_SHARE = 1 / 24  # an angle's deviation is capped, so that the largest bias is a third of a turn


class Spread(NamedTuple):
    """A channel's mean and standard deviation in healthy flight, in its own units."""

    mean: float
    deviation: float


class Site(NamedTuple):
    """A stretch of healthy flight. A fault that is injected at `onset_s` lasts until the stretch ends."""

    stretch: Recording
    onset_s: float
    within_s: float  # the time that a fault has to be found, and that a drift takes to reach its size
    seed: int  # for the fault's sign and its noise


class Result(NamedTuple):
    """Whether an alarm began in time, whether it named the channel, and how soon it was raised."""

    found: bool
    located: bool
    delay_s: float | None


def spreads_of(flights: Sequence[Recording]) -> dict[str, Spread]:
    """Return the spread of each channel that moves in the healthy `flights`. A constant has no scale."""
    spreads = {}
    for name in dict.fromkeys(name for flight in flights for name in flight.channels):
        channels = [flight.channels[name] for flight in flights if name in flight.channels]
        values = np.concatenate([channel.values for channel in channels])
        if (values := values[np.isfinite(values)]).size and np.ptp(values) > 0:
            cap = (max(channel.period or 0 for channel in channels) or np.inf) * _MAX_TURN_SHARE
            spreads[name] = Spread(float(values.mean()), min(float(values.std()), cap))
    return spreads


def sites_in(flight: Recording, count: int, seed: int) -> list[Site]:
    """Draw `count` moments of one healthy flight. They depend on the seed and the flight, not on a method."""
    rate_hz = max(channel.rate_hz for channel in flight.channels.values())
    duration_s = flight.duration_s
    within_s = min(max(_WITHIN_S, _WITHIN_READINGS / rate_hz), duration_s / 2)
    earliest_s = min(max(_EARLIEST_S, _EARLIEST_S / rate_hz), duration_s / 4)
    random = np.random.default_rng([seed, zlib.crc32(flight.id.encode())])
    sites = []
    for onset_s in random.uniform(earliest_s, duration_s - within_s, count).tolist():
        # The start is whole, so that the steps fall where they would in the whole flight.
        start_s = max(0, int(onset_s - max(_LEAD_S, _LEAD_READINGS / rate_hz)))
        stretch = replace(flight.between(start_s, onset_s + within_s), label=None)
        sites.append(Site(stretch, onset_s - start_s, within_s, int(random.integers(2**32))))
    return sites


def run_trial(
    detector: Detector[Any], site: Site, name: str, kind: str, size: float, spread: Spread
) -> Result:
    """Inject one fault into channel `name`, and judge the model's own alarms at its own threshold.

    The site's stretch must be matched to the model already. `size` is in standard deviations.
    """
    channels = {**site.stretch.channels, name: with_fault(site, name, kind, size, spread)}
    assessment, _ = detector.assess_flight(CutFlight(replace(site.stretch, channels=channels), 0.0))
    alarms = assessment.alarms if assessment else ()
    if alarm := next((alarm for alarm in alarms if alarm.raised_s >= site.onset_s), None):
        return Result(True, name in list(alarm.sensors)[:_FIRST_SENSORS], alarm.raised_s - site.onset_s)
    return Result(False, False, None)


def with_fault(site: Site, name: str, kind: str, size: float, spread: Spread) -> Channel:
    """Return a channel with a fault whose error is `size` standard deviations, or reaches that in a drift.

    The error moves only when the sensor reports, since moving between reports would give the fault away.
    """
    channel = site.stretch.channels[name]
    times_s, values = channel.times_s, channel.values
    random = np.random.default_rng([site.seed, zlib.crc32(name.encode())])
    is_faulty = times_s >= site.onset_s
    if not is_faulty.any():
        return channel
    first = int(is_faulty.argmax())
    if kind == "freeze":
        before = values[: max(first, 1)]
        held = before[np.isfinite(before)][-1] if np.isfinite(before).any() else np.nan
        return replace(channel, values=np.where(is_faulty, held, values))
    is_new = np.diff(values, prepend=np.nan) != 0
    is_new[first] = True  # a channel that stands still gets its fault too
    latest = np.maximum.accumulate(np.where(is_new, np.arange(values.size), 0))
    offset = random.choice([-1, 1]) * size * spread.deviation
    errors: dict[str, Floats | float] = {
        "bias": offset,
        "drift": offset * (times_s[latest] - site.onset_s) / site.within_s,
        "gain": size * (values - spread.mean),
        "noise": offset * random.normal(size=values.size)[latest],
    }
    return replace(channel, values=np.where(is_faulty, values + errors[kind], values))
