"""Channels of different rates on one regular clock. All but `pool_nearest` use past samples only."""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from flightsift.core.errors import UnassessableError, listing
from flightsift.core.recording import Channel, Floats, Recording

MAX_GRID_VALUES = 200_000_000  # 1.6 GB
VIBRATION = " (its vibration)"  # ends the name of a channel that was derived from another
VIBRATION_S = 0.25  # the window over which vibration is measured
_OVERDUE, _OVERDUE_S = 3, 0.25  # a reading is overdue after this many of its steps, and this long
LAST_STEPS = 5
ROUNDING_S = 1e-9  # a sample this close to a step counts as on it, so aligning twice changes nothing


@dataclass(frozen=True, eq=False)
class Grid:
    """A recording as a matrix with no gaps."""

    times_s: Floats  # (steps,)
    values: Floats  # (steps, channels)
    periods: tuple[float | None, ...]
    warnings: tuple[str, ...]

    def unwrapped(self) -> Floats:
        """Return the values with angles continued past their wrap, so that differences make sense."""
        values = self.values.copy()
        for column, period in enumerate(self.periods):
            if period is not None:
                values[:, column] = np.unwrap(values[:, column], period=period)
        return values


def align(recording: Recording, rate_hz: float, max_age_s: float) -> Recording:
    """Give each step every channel's latest valid sample, or NaN if that is older than `max_age_s`.

    Steps fall on multiples of 1 / `rate_hz`, so cutting a recording short changes no earlier step.
    """
    steps = math.floor((recording.duration_s + ROUNDING_S) * rate_hz) + 1
    if steps * len(recording.channels) > MAX_GRID_VALUES:
        raise UnassessableError(
            f"{recording.id} lasts {recording.duration_s:g} s, which at {rate_hz:g} Hz is over the limit of "
            f"{MAX_GRID_VALUES:,} values: check its time stamps, or lower rate_hz"
        )
    clock = np.arange(steps) / rate_hz
    channels = {}
    for name, channel in recording.channels.items():
        valid = np.isfinite(channel.values)
        # The leading entry stands for "nothing yet".
        times = np.concatenate([[-np.inf], channel.times_s[valid]])
        values = np.concatenate([[np.nan], channel.values[valid]])
        latest = np.searchsorted(times, clock + ROUNDING_S, side="right") - 1
        fresh = clock - times[latest] <= max_age_s + ROUNDING_S
        channels[name] = Channel(clock, np.where(fresh, values[latest], np.nan), channel.period)
    return replace(recording, channels=channels)


def pool_nearest(recording: Recording, rate_hz: float) -> Grid:
    """Return a grid of each channel's nearest samples, without the steps where one is over a step away.

    This is the timestamp pooling of Bell et al. It looks ahead, so it is not causal.
    """
    clock = next(iter(align(recording, rate_hz, 0).channels.values())).times_s
    columns, near = [], np.ones(clock.size, dtype=bool)
    for channel in recording.channels.values():
        valid = np.isfinite(channel.values)
        times_s = np.concatenate([[-np.inf], channel.times_s[valid], [np.inf]])
        after = times_s.searchsorted(clock)
        nearest = after - (clock - times_s[after - 1] <= times_s[after] - clock)
        near &= np.abs(times_s[nearest] - clock) <= 1 / rate_hz + ROUNDING_S
        columns.append(np.pad(channel.values[valid], 1)[nearest])
    if not near.any():
        raise UnassessableError(
            f"{recording.id} has no step with a sample of every channel within {1 / rate_hz:g} s: "
            "lower rate_hz, or leave out the slowest channels"
        )
    periods = tuple(channel.period for channel in recording.channels.values())
    return Grid(clock[near], np.column_stack(columns)[near], periods, ())


def coverage(recording: Recording, max_age_s: float) -> dict[str, float]:
    """Return, for each channel, the share of the time in which its reading is at most `max_age_s` old."""
    duration_s, shares = recording.duration_s, {}
    for name, channel in recording.channels.items():
        times_s = channel.times_s[np.isfinite(channel.values)]
        fresh_s = np.minimum(np.diff(times_s, append=duration_s), max_age_s).sum()
        shares[name] = float(fresh_s / duration_s) if duration_s else 1.0
    return shares


def overdue(channel: Channel, times_s: Floats) -> NDArray[np.bool_]:
    """Whether, at each of `times_s`, the channel's next reading is late by the pace of its last few."""
    return is_late(*timing(channel, times_s))


def timing(channel: Channel, times_s: Floats) -> tuple[Floats, Floats]:
    """Return the age of the latest reading, and the longest recent step between readings, at each time."""
    own_s = channel.times_s[np.isfinite(channel.values)]
    steps_s = np.concatenate([np.full(LAST_STEPS, np.inf), np.diff(own_s)])
    pace_s = reduce(np.maximum, (steps_s[i : i + own_s.size] for i in range(LAST_STEPS)))
    latest = (own_s.searchsorted(times_s + ROUNDING_S, "right") - 1).clip(min=0)
    return times_s - own_s[latest], pace_s[latest]


def is_late(age_s: Floats, pace_s: Floats) -> NDArray[np.bool_]:
    return np.asarray(age_s > np.maximum(_OVERDUE * pace_s, _OVERDUE_S) + ROUNDING_S)


def require_coverage(recording: Recording, max_age_s: float, least: float = 0.5) -> None:
    """Refuse a recording in which some channel has a fresh reading for less than the share `least` of it."""
    for name, share in coverage(recording, max_age_s).items():
        if share < least:
            raise UnassessableError(
                f"{recording.id}: channel '{name}' has a reading under {max_age_s:g} s old for only "
                f"{share:.0%} of the recording; check its clock, or train without the channel, "
                "with a higher max_age_s or with a lower min_coverage"
            )


def require_start(recording: Recording, max_age_s: float) -> None:
    start_s = min((c.times_s[0] for c in recording.channels.values() if c.times_s.size), default=0)
    if abs(start_s) > max_age_s:
        raise UnassessableError(
            f"{recording.id} begins at {start_s:g} s: times must count from its start, so subtract the first"
        )


def to_grid(recording: Recording, rate_hz: float, max_age_s: float) -> Grid:
    """Align, start where every channel has reported, and hold the last value through later gaps."""
    require_start(recording, max_age_s)
    aligned = align(recording, rate_hz, max_age_s).channels
    clock = next(iter(aligned.values())).times_s
    values = np.column_stack([channel.values for channel in aligned.values()])
    known = np.isfinite(values)
    for name, reported in zip(aligned, known.T, strict=True):
        if not reported.any():
            raise UnassessableError(f"{recording.id}: channel '{name}' has no valid reading; leave it out")
    first = int(known.argmax(axis=0).max())
    latest = np.maximum.accumulate(np.where(known, np.arange(clock.size)[:, None], 0))
    silent: dict[int, list[str]] = {}
    for name, missing in zip(aligned, (~known[first:]).sum(axis=0), strict=True):
        if missing and not name.endswith(VIBRATION):
            silent.setdefault(missing, []).append(f"'{name}'")
    warnings = [
        f"no reading for {round(missing / rate_hz, 2):g} s, so the last value was held, in {listing(names)}"
        for missing, names in silent.items()
    ]
    if clock[first] > max_age_s:
        late = list(aligned)[int(known.argmax(axis=0).argmax())]
        warnings.append(f"the first {clock[first]:g} s were not assessed: channel '{late}' had not reported")
    return Grid(
        clock[first:],
        np.take_along_axis(values, latest, axis=0)[first:],
        tuple(channel.period for channel in aligned.values()),
        tuple(warnings),
    )


def extremes(values: Floats, buckets: int) -> NDArray[np.intp]:
    """Return the indices of each bucket's lowest and highest value, so that thinning loses no spike."""
    if values.size <= 2 * buckets:
        return np.arange(values.size)
    width = -(-values.size // buckets)
    rows = np.pad(values, (0, -values.size % width), "edge").reshape(-1, width)
    starts = np.arange(0, values.size, width)
    return np.unique([starts + rows.argmin(axis=1), starts + rows.argmax(axis=1)])
