"""What a method is shown of a recording: the flight, in the terms of the healthy training recordings."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flightsift.core import gaps, units
from flightsift.core.alignment import VIBRATION, VIBRATION_S
from flightsift.core.errors import FlightsiftError, UnassessableError, listing
from flightsift.core.meaning import Meaning
from flightsift.core.recording import Channel, Floats, Recording
from flightsift.core.settings import Settings

MAX_CHANNELS = 1000
_FAST_HZ = 80  # a channel from this rate, and over twice the method's, is also watched for vibration
_SLOWER = 0.7  # below this share of the training rate, the measure of vibration is too noisy to compare
_FROZEN, _FROZEN_S = (
    3,
    5.0,
)  # a channel froze if it stood still this many times longer than ever, and this long
_HOP_S = 10.0  # a shorter flight is not trained on, if its log has a longer one
_FEWEST_HOLDS = 20
_SAMPLES = 2000  # of each recording, for the percentiles
LONE_FLIGHT = (
    "the healthy flights are only one, or of one group, so the threshold was found on parts of it: "
    "expect other flights to raise false alarms, and add more healthy logs"
)


class Vibration(Settings):
    rate_hz: float
    usual: float

    @property
    def fewest(self) -> float:
        """Samples in a window. Just after a gap there are too few."""
        return _SLOWER * self.rate_hz * VIBRATION_S


class Healthy(Settings):
    """A channel in the healthy training flights. 99% of its samples lie from `low` to `high`."""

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
    missed_share: float | None = (
        None  # the largest share of a flight in which readings were due, but did not come
    )

    @property
    def slack(self) -> float:
        """How far storing a constant as a 32-bit float may move it."""
        return max(2e-7 * abs(self.low), 1e-12)

    def differs(self, values: Floats) -> np.typing.NDArray[np.bool_]:
        return np.asarray(np.abs(values - self.low) > self.slack)


class Flight(NamedTuple):
    recording: Recording  # on a clock of its own
    start_s: float  # on the clock of the log


def flights_of(recording: Recording, skip_ground: bool) -> list[Flight]:
    """Each flight, from its take-off to its landing. Without `skip_ground`, the whole log is one."""
    if not skip_ground or (recording.airborne_s is None and not recording.pauses_s):
        return [Flight(recording, 0.0)]
    if not (spans_s := recording.flights_s):
        raise UnassessableError(
            f"{recording.id} never leaves the ground; to assess such logs, train with skip_ground=false"
        )
    flights = []
    for number, (take_off_s, landing_s) in enumerate(spans_s, start=1):
        start_s = math.ceil(take_off_s)  # whole, so that the steps fall where they would without the cut
        flight = recording.between(start_s, landing_s if landing_s < recording.duration_s else np.inf)
        name = f"{recording.id} (flight {number})" if len(spans_s) > 1 else recording.id
        flights.append(Flight(replace(flight, id=name, pauses_s=()), start_s))
    return flights


def in_flight(recording: Recording, skip_ground: bool) -> Flight:
    """The last flight that is more than a hop."""
    flights = flights_of(recording, skip_ground)
    enough_s = min(_HOP_S, max(flight.recording.duration_s for flight in flights))
    return next(flight for flight in reversed(flights) if flight.recording.duration_s >= enough_s)


def training_flights(recording: Recording, skip_ground: bool) -> list[Recording]:
    """Every flight of a healthy log, hops aside.

    Unless its start is given, a log's fault is taken to be in the last flight, since a fault usually ends
    the flying. The earlier ones are of unknown health, and are not used.
    """
    last = in_flight(recording, skip_ground).recording
    if recording.faulty and recording.fault_start_s is not None:
        begun = [f for f in flights_of(recording, skip_ground) if f.start_s <= recording.fault_start_s]
        last = begun[-1].recording if begun else last
    if recording.faulty:
        return [replace(last, id=recording.id)]
    flights = [flight.recording for flight in flights_of(recording, skip_ground)]
    return [flight for flight in flights if flight.duration_s >= min(_HOP_S, last.duration_s)]


def whole_name(name: str) -> str:
    """The log that a model was trained on, if `name` is one of its flights or parts."""
    return re.sub(r"( \(flight \d+\))?( \(part \d+\))?$", "", name, count=1)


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
            unit=next(filter(None, (unit_of(flight, name) for flight in flights)), None),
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


def unit_of(recording: Recording, name: str) -> str | None:
    return recording.meanings.get(name, Meaning()).unit


def in_units(recording: Recording, wanted: Mapping[str, str | None]) -> Recording:
    """With those channels in those units. One that cannot be converted is left as it is, with a warning."""
    channels, meanings, unlike = dict(recording.channels), dict(recording.meanings), []
    for name, unit in wanted.items():
        logged_in = unit_of(recording, name)
        if not unit or not logged_in or unit == logged_in:
            continue
        if not units.are_convertible(logged_in, unit):
            unlike.append(f"'{name}' ({logged_in}, not {unit})")
            continue
        channel, scale = channels[name], units.scale_and_offset(logged_in, unit)[0]
        values = units.convert(channel.values, logged_in, unit)
        channels[name] = Channel(channel.times_s, values, channel.period and channel.period * scale)
        meanings[name] = meanings[name]._replace(unit=unit)
    notes = (
        [f"not the same signal as in training, so its scores may mislead: {listing(unlike)}"]
        if unlike
        else []
    )
    warnings = tuple(dict.fromkeys([*recording.warnings, *notes]))
    return replace(recording, channels=channels, meanings=meanings, warnings=warnings)


def in_common_units(recordings: Sequence[Recording]) -> tuple[list[Recording], list[str]]:
    """Each channel in the unit of the first recording that states one. They must hold the same channels.

    A channel that is another signal in some of them is left out, and the second result says so.
    """
    stated = {
        name: list(dict.fromkeys(filter(None, (unit_of(recording, name) for recording in recordings))))
        for name in recordings[0].channels
    }
    unlike = {
        name: each
        for name, each in stated.items()
        if not all(units.are_convertible(each[0], u) for u in each[1:])
    }
    if len(unlike) == len(stated):
        name, each = next(iter(unlike.items()))
        raise FlightsiftError(
            f"the training logs do not hold the same signals: '{name}' is in {listing(each)}"
        )
    kept = {name: each[0] if each else None for name, each in stated.items() if name not in unlike}
    mixed = listing(f"'{name}' ({' and '.join(each)})" for name, each in unlike.items())
    notes = [f"left out for being another signal in some logs: {mixed}"] if unlike else []
    return [in_units(recording.select(kept), kept) for recording in recordings], notes


def _changes_s(channel: Channel, duration_s: float) -> Floats:
    """The start, each time at which a new value came, and the end."""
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
    healthy: Mapping[str, Healthy]

    def names(self) -> tuple[str, ...]:
        return (*self.healthy, *(name + VIBRATION for name, h in self.healthy.items() if h.vibration))

    def present(self, flight: Recording) -> Recording:
        """The model's channels, then the vibration of the fast ones. Its warnings are those found here."""
        channels, vibrations, too_slow, moved = {}, {}, [], []
        for name, own in flight.channels.items():
            healthy = self.healthy[name]
            channels[name] = own if own.period == healthy.period else replace(own, period=healthy.period)
            if healthy.constant and healthy.differs(own.values[np.isfinite(own.values)]).any():
                moved.append(f"'{name}'")
            if healthy.vibration:
                comparable = own.rate_hz >= _SLOWER * healthy.vibration.rate_hz
                measured = _vibration(own, healthy.vibration.fewest if comparable else own.values.size + 1)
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

    def frozen(self, flight: Recording) -> dict[str, tuple[float, float]]:
        """From when to when each channel stood still for far longer than in any healthy flight."""
        spans, duration_s = {}, flight.duration_s
        for name, own in flight.channels.items():
            healthy = self.healthy[name]
            changes_s = _changes_s(own, duration_s)
            start_s, end_s = changes_s[np.diff(changes_s).argmax() :][:2].tolist()
            if not healthy.constant and end_s - start_s > max(_FROZEN * healthy.still_s, _FROZEN_S):
                spans[name] = start_s, end_s
        return spans

    def require_life(self, flight: Recording, frozen: Mapping[str, tuple[float, float]]) -> None:
        """A feed that died looks calm. Refuse it if that lasts to the end, or for a quarter of the flight."""
        if 4 * len(frozen) > 3 * sum(not healthy.constant for healthy in self.healthy.values()):
            start_s, end_s = np.median(list(frozen.values()), axis=0)
            if end_s >= flight.duration_s or 4 * (end_s - start_s) > flight.duration_s:
                raise UnassessableError(
                    f"{flight.id} has no new value for {end_s - start_s:.0f} s in "
                    f"{listing(map(repr, frozen), 3)}: its sensors or its logger froze"
                )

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
        other = next(r for i, r in enumerate(recordings) if not set.intersection(*held[: i + 1]))
        raise FlightsiftError(
            f"the training recordings have no channel in common: {recordings[0].id} has "
            f"{listing(map(repr, recordings[0].channels), 2)}, but {other.id} has "
            f"{listing(map(repr, other.channels), 2)}; train on whole logs of one kind of vehicle"
        )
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
