"""What a method is shown of a recording: the flight, in the terms of the healthy training recordings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flightsift.errors import FlightsiftError, UnassessableError, listing
from flightsift.logs.alignment import VIBRATION
from flightsift.recording import Channel, Floats, Recording
from flightsift.settings import Settings

MAX_CHANNELS = 1000
_FAST_HZ = 80  # a channel from this rate, and over twice the method's, is also watched for vibration
_SLOWER = 0.7  # below this share of the training rate, the measure of vibration is too noisy to compare
_SAMPLES = 2000  # of each recording, for the percentiles


class Vibration(Settings):
    rate_hz: float
    usual: float


class Healthy(Settings):
    """A channel in the healthy training flights. 99% of its samples lie from `low` to `high`."""

    low: float
    high: float
    constant: bool
    period: float | None
    vibration: Vibration | None

    def differs(self, values: Floats) -> np.typing.NDArray[np.bool_]:
        """From a constant, by more than storing it as a 32-bit float would."""
        return np.asarray(np.abs(values - self.low) > max(2e-7 * abs(self.low), 1e-12))


def in_flight(recording: Recording, skip_ground: bool) -> tuple[Recording, float]:
    """From take-off to landing, and the time at which that part begins."""
    if not skip_ground or recording.airborne_s is None:
        return recording, 0.0
    start_s, end_s = recording.airborne_s
    if end_s <= start_s:
        raise UnassessableError(
            f"{recording.id} never leaves the ground; to assess such logs, train with skip_ground=false"
        )
    start_s = math.ceil(start_s)  # whole, so that the steps fall where they would without the cut
    return recording.between(start_s, end_s if end_s < recording.duration_s else np.inf), start_s


def learn_healthy(flights: Sequence[Recording], method_rate_hz: float) -> dict[str, Healthy]:
    learned = {}
    for name in flights[0].channels:
        channels = [flight.channels[name] for flight in flights]
        values = [channel.values[np.isfinite(channel.values)] for channel in channels]
        if not all(part.size for part in values):
            raise UnassessableError(
                f"channel '{name}' has no valid reading in a healthy flight; leave it out"
            )
        low, high = np.percentile(np.concatenate([_thinned(part) for part in values]), [0.5, 99.5])
        # A heading that stayed under 6.3° would look like radians, so the largest guess holds.
        period = max((channel.period for channel in channels if channel.period), default=None)
        constant = period is None and all(part.min() == part.max() == values[0][0] for part in values)
        rate_hz, vibration = min(channel.rate_hz for channel in channels), None
        if rate_hz >= _FAST_HZ and rate_hz > 2 * method_rate_hz and period is None and not constant:
            spreads = np.concatenate([_thinned(_vibration(channel).values) for channel in channels])
            if np.isfinite(spreads).any():
                vibration = Vibration(rate_hz=rate_hz, usual=np.nanmedian(spreads))
        learned[name] = Healthy(low=low, high=high, constant=constant, period=period, vibration=vibration)
    return learned


def _thinned(values: Floats) -> Floats:
    return values[:: max(1, values.size // _SAMPLES)]


def _vibration(channel: Channel) -> Channel:
    from flightsift.logs.vibration import vibration  # it needs pandas, which is slow to load

    return vibration(channel)


@dataclass(frozen=True)
class Inputs:
    healthy: Mapping[str, Healthy]

    def names(self) -> tuple[str, ...]:
        return (*self.healthy, *(name + VIBRATION for name, h in self.healthy.items() if h.vibration))

    def present(self, flight: Recording) -> Recording:
        """The model's channels, then the vibration of the fast ones. Its warnings are those found here."""
        channels, vibrations, too_slow, moved = {}, {}, [], []
        for (name, healthy), own in zip(self.healthy.items(), flight.channels.values(), strict=True):
            channels[name] = own if own.period == healthy.period else replace(own, period=healthy.period)
            if healthy.constant and healthy.differs(own.values[np.isfinite(own.values)]).any():
                moved.append(f"'{name}'")
            if healthy.vibration:
                comparable = own.rate_hz >= _SLOWER * healthy.vibration.rate_hz
                measured = _vibration(own) if comparable else Channel(own.times_s, own.values * np.nan)
                too_slow += [] if comparable else [f"'{name}'"]
                # Before its window has filled, the vibration is taken to be as usual.
                known = np.isfinite(measured.values)
                vibrations[name + VIBRATION] = replace(
                    measured, values=np.where(known, measured.values, healthy.vibration.usual)
                )
        warnings = []
        if too_slow:
            warnings.append(
                f"vibration was not assessed in {listing(too_slow)}: the rate is lower than in training"
            )
        if moved:
            warnings.append(f"constant in the healthy training flights, but not here: {listing(moved)}")
        return replace(flight, channels=channels | vibrations, warnings=tuple(warnings))

    def by_channel(self, evidence: Floats) -> Floats:
        """Evidence (steps, presented channels), with each vibration counted for its own channel."""
        merged = evidence[:, : len(self.healthy)].copy()
        merged[:, [h.vibration is not None for h in self.healthy.values()]] += evidence[
            :, len(self.healthy) :
        ]
        return merged


def common_channels(recordings: Sequence[Recording]) -> tuple[list[str], list[str]]:
    """The channels that all have, in any letter case, and a note of the others."""
    held = [{name.casefold() for name in recording.channels} for recording in recordings]
    shared = set.intersection(*held)
    channels = sorted(name for name in recordings[0].channels if name.casefold() in shared)
    if not channels:
        raise FlightsiftError("the training recordings have no channel in common")
    if len(channels) > MAX_CHANNELS:
        raise FlightsiftError(
            f"{len(channels):,} channels are over the limit of {MAX_CHANNELS:,}: choose fewer"
        )
    lacking: dict[str, list[str]] = {}
    for name in sorted({name for r in recordings for name in r.channels if name.casefold() not in shared}):
        without = next(
            r.id for r, names in zip(recordings, held, strict=True) if name.casefold() not in names
        )
        lacking.setdefault(without, []).append(f"'{name}'")
    return channels, [f"left out because {log} lacks it: {listing(names)}" for log, names in lacking.items()]
