"""Matching channels by name and by unit: among the training logs, and between a model and a new log."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from flightsift.core import units
from flightsift.core.errors import FlightsiftError, listing, suggest
from flightsift.core.meaning import Meaning
from flightsift.core.recording import Channel, Recording
from flightsift.detectors.common.storage import Manifest

MAX_CHANNELS = 1000
_LEAST_KEPT_SHARE, _FEWEST_KEPT = 0.75, 4  # of a model's channels, for a method that can do without some


def without_the_missing(channels: Sequence[str], present: Collection[str]) -> tuple[list[str], list[str]]:
    """Return the model's `channels` that are `present` in a log, and a warning if a few are missing.

    If too many are missing, return them all, so that taking them fails with a message that names them.
    """
    held = {name.casefold() for name in present}
    kept = [name for name in channels if name.casefold() in held]
    if not max(_FEWEST_KEPT, _LEAST_KEPT_SHARE * len(channels)) <= len(kept) < len(channels):
        return list(channels), []
    taken = {name.casefold() for name in kept}
    spare = [name for name in present if name.casefold() not in taken]
    missing = [f"'{name}'{suggest(name, spare)}" for name in channels if name not in kept]
    count = f"{len(missing)} of the model's {len(channels)} channels {'are' if missing[1:] else 'is'} missing"
    return kept, [f"{count}, so it is less sensitive: the log has no channel {listing(missing)}"]


def in_learnt_units(recording: Recording, model: Manifest) -> Recording:
    """Return a recording of the model's channels in the units that they had in training."""
    learnt = {name: model.healthy[name].unit for name in recording.channels if name in model.healthy}
    if (
        model.format_version == 1
    ):  # it learnt the hundredths of old ArduPilot rates as logged, and called them °/s
        learnt = {name: unit for name, unit in learnt.items() if _unit_of(recording, name) != "0.01°/s"}
    return _in_units(recording, learnt)


def common_channels(recordings: Sequence[Recording]) -> tuple[list[str], list[str]]:
    """Return the channels that all recordings have, in any letter case, and warnings about the others."""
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


def _in_units(recording: Recording, wanted: Mapping[str, str | None]) -> Recording:
    """Return the recording in the `wanted` units. A channel that cannot be converted gets a warning."""
    channels, meanings, unlike = dict(recording.channels), dict(recording.meanings), []
    for name, unit in wanted.items():
        logged_in = _unit_of(recording, name)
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
    """Convert each channel to the first unit that a recording states for it. All must have the same channels.

    A channel that is another signal in some recordings is left out. Also return a warning if any is.
    """
    stated = {
        name: list(dict.fromkeys(filter(None, (_unit_of(recording, name) for recording in recordings))))
        for name in recordings[0].channels
    }
    unlike = {
        name: stated_units
        for name, stated_units in stated.items()
        if not all(units.are_convertible(stated_units[0], u) for u in stated_units[1:])
    }
    if len(unlike) == len(stated):
        name, stated_units = next(iter(unlike.items()))
        raise FlightsiftError(
            f"the training logs do not hold the same signals: '{name}' is in {listing(stated_units)}"
        )
    kept = {
        name: stated_units[0] if stated_units else None
        for name, stated_units in stated.items()
        if name not in unlike
    }
    mixed = listing(f"'{name}' ({' and '.join(stated_units)})" for name, stated_units in unlike.items())
    notes = [f"left out for being another signal in some logs: {mixed}"] if unlike else []
    return [_in_units(recording.select(kept), kept) for recording in recordings], notes


def _unit_of(recording: Recording, name: str) -> str | None:
    return recording.meanings.get(name, Meaning()).unit
