"""Fitting any method to continuous telemetry."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flightsift.core.errors import FlightsiftError, listing
from flightsift.core.recording import Channel, Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.continuous.habits import Habits, learn_habits, usual_step_s
from flightsift.detectors.common.continuous.rows import ClosedClock, row_times
from flightsift.detectors.common.continuous.stretches import end_to_end, in_stretches, stretch_starts_s
from flightsift.detectors.common.matching import MAX_CHANNELS, in_common_units

_FEWEST_ROWS = 50
MAX_READINGS = 250_000_000  # 2 GB as they are read, and about as much again to train on

FitFlights = Callable[[type[Detector[Any]], Sequence[Recording], int, Mapping[str, Any]], Detector[Any]]


def fit_continuous(
    detector_type: type[Detector[Any]],
    recordings: Sequence[Recording],
    seed: int,
    settings: Mapping[str, Any],
    fit_flights: FitFlights,
) -> tuple[Detector[Any], dict[str, Any]]:
    """Return the trained method, and the fields of its manifest that its own `fit` cannot know.

    A method that knows no passes gets the measurements alone, on a closed clock, through `fit_flights`.
    """
    own_type = detector_type._on_telemetry(settings)
    plain = own_type(seed=seed, **settings)
    logs = _with_the_usual_channels(plain.usable(recordings))
    healthy = [log for log in logs if not log.faulty]
    _require_size(healthy)
    whole = end_to_end(healthy, usual_step_s(healthy))
    habits = learn_habits(healthy, whole)
    if not habits.related:
        raise FlightsiftError(
            f"every channel is a state, and none a measurement: {listing(map(repr, habits.states))}"
        )
    if own_type._knows_passes:
        trained_on = {log.id: log.label for log in healthy}
        habits = habits.model_copy(update={"stretch_s": habits.length_s / stretch_starts_s(whole).size})
        return plain.fit([whole]), {"habits_of_telemetry": habits, "trained_on": trained_on}
    if len(healthy) == 1:
        logs = [*in_stretches(healthy[0]), *(log for log in logs if log.faulty)]
    closed = [_closed(log, habits) for log in logs]
    detector = fit_flights(own_type, closed, seed, own_type._settings_on_telemetry | dict(settings))
    kept = {"longest_hold", "longest_silence", "related"}
    learnt = {key: {n: v for n, v in getattr(habits, key).items() if n in detector.channels} for key in kept}
    stretch_s = habits.length_s / sum(not log.faulty for log in logs)
    return detector, {"habits_of_telemetry": habits.model_copy(update={**learnt, "stretch_s": stretch_s})}


def _closed(log: Recording, habits: Habits) -> Recording:
    measured = log.select(habits.related)
    return ClosedClock.of(measured, habits.step_s).closed(measured)


def _with_the_usual_channels(logs: Sequence[Recording]) -> list[Recording]:
    """Return the logs with the channels that most healthy rows have. One pass may well lack a few."""
    rows = [0 if log.faulty else row_times(log.channels.values()).size for log in logs]
    shares: dict[str, int] = {}
    for log, count in zip(logs, rows, strict=True):
        for name, channel in log.channels.items():
            shares[name] = shares.get(name, 0) + count * bool(np.isfinite(channel.values).any())
    usual = sorted(name for name, share in shares.items() if 2 * share > sum(rows))
    if not usual:
        raise FlightsiftError(
            "most of the logs share no channel: train on the telemetry of one kind of vehicle"
        )
    if rare := [repr(name) for name in shares if name not in usual]:
        warnings.warn(f"left out because most logs lack it: {listing(rare)}", stacklevel=3)
    nothing = Channel(np.empty(0), np.empty(0))
    logs, notes = in_common_units(
        [replace(log, channels={name: log.channels.get(name, nothing) for name in usual}) for log in logs]
    )
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return list(logs)


def _require_size(logs: Sequence[Recording]) -> None:
    channels, rows = len(logs[0].channels), sum(row_times(log.channels.values()).size for log in logs)
    readings = sum(channel.values.size for log in logs for channel in log.channels.values())
    if rows < _FEWEST_ROWS or not usual_step_s(logs):
        raise FlightsiftError(f"{rows} rows are too few to learn from: it takes {_FEWEST_ROWS}, on one clock")
    if channels > MAX_CHANNELS:
        raise FlightsiftError(
            f"{channels:,} channels are over the limit of {MAX_CHANNELS:,}: choose fewer with --channels"
        )
    if readings > MAX_READINGS:
        raise FlightsiftError(
            f"{readings:,} readings are over the limit of {MAX_READINGS:,}: choose a period with --from and "
            "--until, or fewer channels with --channels"
        )
