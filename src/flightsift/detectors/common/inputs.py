"""What a method is shown of a flight: its channels, in the terms of the healthy training flights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flightsift.core import gaps
from flightsift.core.alignment import VIBRATION, VIBRATION_S
from flightsift.core.errors import UnassessableError, listing
from flightsift.core.meaning import Meaning
from flightsift.core.recording import Channel, Floats, Recording
from flightsift.core.settings import Settings

_FAST_HZ = 80  # a channel from this rate, and over twice the method's, is also watched for vibration
_SLOWER = 0.7  # below this share of the training rate, the measure of vibration is too noisy to compare
_FEWEST_HOLDS = 20
_SAMPLES = 2000  # of each recording, for the percentiles


class Vibration(Settings):
    """The sampling rate of a fast channel in training, and its usual spread within a short window."""

    rate_hz: float
    usual: float

    @property
    def fewest(self) -> float:
        """The fewest samples that a window needs for its spread to count. Just after a gap it has fewer."""
        return _SLOWER * self.rate_hz * VIBRATION_S


class Healthy(Settings):
    """How a channel behaved in the healthy training flights. 99% of its samples lie from `low` to `high`."""

    low: float
    high: float
    constant: bool
    still_s: float  # the longest time without a change
    period: float | None
    vibration: Vibration | None
    # The first release's models lack the rest.
    unit: str | None = None
    held_s: float | None = None  # the longest time at one value, other than 0 or a flight's lowest or highest
    silent_s: float | None = None  # the longest time without a valid reading
    missed_share: float | None = None  # the largest share of a flight in which single readings did not come

    @property
    def slack(self) -> float:
        """How far storing a constant as a 32-bit float may move it."""
        return max(2e-7 * abs(self.low), 1e-12)

    def differs(self, values: Floats) -> np.typing.NDArray[np.bool_]:
        """Return True for each value that is not the one that a constant channel had in training."""
        return np.asarray(np.abs(values - self.low) > self.slack)


def learn_healthy(flights: Sequence[Recording], method_rate_hz: float) -> dict[str, Healthy]:
    """Return how each channel behaved in the healthy `flights`, for a method that steps at that rate."""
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
        still_s = max(
            np.diff(_changes_s(c, f.duration_s)).max() for c, f in zip(channels, flights, strict=True)
        )
        learned[name] = Healthy(
            low=low,
            high=high,
            constant=constant,
            still_s=still_s,
            period=period,
            vibration=vibration,
            unit=next(filter(None, (flight.meanings.get(name, Meaning()).unit for flight in flights)), None),
            held_s=max(_longest_hold_s(channel) for channel in channels),
            silent_s=max(_longest_silence_s(flight, name) for flight in flights),
            missed_share=max(gaps.missed_share(f.channels[name], f.duration_s) for f in flights),
        )
    return learned


def _longest_hold_s(channel: Channel) -> float:
    values, _, lengths_s = gaps.holds(gaps.readings(channel))
    is_ordinary = ~np.isin(values, [0, values.min(), values.max()])
    # A channel with few values, such as a switch, has shown nothing of how long it holds one between them.
    return float(lengths_s[is_ordinary if is_ordinary.sum() >= _FEWEST_HOLDS else slice(None)].max())


def _longest_silence_s(flight: Recording, name: str) -> float:
    channel = flight.channels[name]
    return float(
        np.diff(channel.times_s[np.isfinite(channel.values)], prepend=0, append=flight.duration_s).max()
    )


def _changes_s(channel: Channel, duration_s: float) -> Floats:
    """Return the start, each time at which a new value came, and the end."""
    valid = np.isfinite(channel.values)
    values = channel.values[valid]
    return np.concatenate([[0], channel.times_s[valid][1:][values[1:] != values[:-1]], [duration_s]])


def _thinned(values: Floats) -> Floats:
    return values[:: max(1, values.size // _SAMPLES)]


def _vibration(channel: Channel, fewest: float = 2) -> Channel:
    from flightsift.core.vibration import vibration  # it needs pandas, which is slow to load

    return vibration(channel, fewest)


@dataclass(frozen=True)
class Inputs:
    """The channels that a method is given: the logged ones, and the vibration of each fast one."""

    healthy: Mapping[str, Healthy]

    def names(self) -> tuple[str, ...]:
        return (*self.healthy, *(name + VIBRATION for name, h in self.healthy.items() if h.vibration))

    def present(self, flight: Recording) -> Recording:
        """Return the flight as the method sees it. It carries only the warnings that arise here."""
        channels, vibrations, too_slow, moved = {}, {}, [], []
        for name, channel in flight.channels.items():
            healthy = self.healthy[name]
            channels[name] = (
                channel if channel.period == healthy.period else replace(channel, period=healthy.period)
            )
            if healthy.constant and healthy.differs(channel.values[np.isfinite(channel.values)]).any():
                moved.append(f"'{name}'")
            if healthy.vibration:
                comparable = channel.rate_hz >= _SLOWER * healthy.vibration.rate_hz
                measured = _vibration(
                    channel, healthy.vibration.fewest if comparable else channel.values.size + 1
                )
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
        """Return evidence (steps, presented channels) by logged channel, each with its own vibration's."""
        merged = evidence[:, : len(self.healthy)].copy()
        merged[:, [h.vibration is not None for h in self.healthy.values()]] += evidence[
            :, len(self.healthy) :
        ]
        return merged
