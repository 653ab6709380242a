"""The vehicle's speed, height and throttle, from whichever channels the log has for them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flightsift.core import units
from flightsift.core.recording import Channel, Floats

Flags = NDArray[np.bool_]
WithRole = Callable[[str], Sequence[tuple[Channel, str | None]]]  # the channels of a role, with their units

STEP_S = 0.5
_MAX_AGE_S = 12.0  # an engine monitor may log every six seconds
_CLIMB_SPAN_S = 2.0  # the climb rate is measured over this long on either side of a moment


@dataclass(frozen=True, eq=False)
class Motion:
    """The vehicle's motion on a coarse clock. Each array is NaN wherever the log has no reading."""

    times_s: Floats
    speed: Floats  # the higher of airspeed and ground speed; in m/s if `has_units`
    has_units: bool
    height_m: Floats
    climb_m_s: Floats
    throttle: Floats  # from 0 at idle to 1 at full
    power_w: Floats  # NaN too if the battery has under 10 V, as a craft that flies on a few watts does
    with_role: WithRole
    hover_throttle: float | None  # as the autopilot expects it

    @classmethod
    def of(cls, with_role: WithRole, hover_throttle: float | None = None) -> "Motion | None":
        """Return a log's motion, or None if it has no channel of speed, height or throttle."""
        speeds = [*with_role("airspeed")[:1], *with_role("ground_speed")[:1]]
        velocity = [each[0] for role in ("velocity_north", "velocity_east") if (each := with_role(role))]
        heights, sign = (
            (found, 1) if (found := with_role("height")[:1]) else (with_role("position_down")[:1], -1)
        )
        throttles = with_role("throttle")[:1] or [
            (Channel(channel.times_s, -channel.values), unit)
            for channel, unit in with_role("thrust_down_setpoint")[:1]
        ]
        if not (channels := [channel for channel, _ in (*speeds, *velocity, *heights, *throttles)]):
            return None
        ticks = np.unique(np.concatenate([np.ceil(channel.times_s / STEP_S) for channel in channels]))
        times_s, unknown = ticks * STEP_S, np.full(ticks.size, np.nan)

        def sampled(entries: Sequence[tuple[Channel, str | None]], unit: str) -> list[Floats]:
            return [units.convert(_latest(channel, times_s), own, unit) for channel, own in entries]

        each_speed = sampled(speeds, "m/s")
        if len(velocity) == 2 and not with_role("ground_speed"):
            each_speed.append(np.hypot(*sampled(velocity, "m/s")))
            speeds = speeds + velocity
        height_m = sign * [*sampled(heights, "m"), unknown][0]
        volts, amperes = (
            [*sampled(with_role(role)[:1], unit), unknown][0]
            for role, unit in (("battery_voltage", "V"), ("battery_current", "A"))
        )
        return cls(
            times_s,
            np.fmax.reduce([unknown, *each_speed]),
            all(units.are_convertible(unit, "m/s") for _, unit in speeds),
            height_m,
            _climb(times_s, height_m),
            as_share([*sampled(throttles, "0 to 1"), unknown][0]),
            np.where(volts > 10, volts * amperes, np.nan),
            with_role,
            hover_throttle,
        )

    def readings(self, role: str, unit: str, span_s: tuple[float, float]) -> Floats:
        """Return every finite reading of a role within a span, or none if its unit is not known."""
        for channel, own in self.with_role(role):
            if units.are_convertible(own, unit):
                values = channel.values[slice(*channel.times_s.searchsorted(span_s))]
                return units.convert(values[np.abs(values) < 1e30], own, unit)
        return np.empty(0)

    def within(self, spans_s: Sequence[tuple[float, float]]) -> Flags:
        """Return a mask of the times that lie in any of the spans."""
        inside = np.zeros(self.times_s.size, bool)
        for start_s, end_s in spans_s:
            inside[self.times_s.searchsorted(start_s) : self.times_s.searchsorted(end_s, "right")] = True
        return inside


def _latest(channel: Channel, times_s: Floats) -> Floats:
    valid = np.abs(channel.values) < 1e30
    own_s, values = np.append(-np.inf, channel.times_s[valid]), np.append(np.nan, channel.values[valid])
    latest = own_s.searchsorted(times_s, "right") - 1
    return np.where(times_s - own_s[latest] <= _MAX_AGE_S, values[latest], np.nan)


def _climb(times_s: Floats, height_m: Floats) -> Floats:
    """Return the climb rate: the smaller in size of the rates before and after each moment.

    It is 0 where the two differ in sign. A jump in height therefore does not count as a climb.
    """
    places = np.arange(times_s.size)
    before = np.minimum(times_s.searchsorted(times_s - _CLIMB_SPAN_S), places - 1).clip(min=0)
    after = np.maximum(times_s.searchsorted(times_s + _CLIMB_SPAN_S, "right") - 1, places + 1).clip(
        max=places[-1]
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        earlier, later = (
            (height_m[other] - height_m) / (times_s[other] - times_s) for other in (before, after)
        )
    earlier, later = np.where(before == places, later, earlier), np.where(after == places, earlier, later)
    return np.where(earlier * later < 0, 0, np.sign(later) * np.minimum(np.abs(earlier), np.abs(later)))


def as_share(throttle: Floats) -> Floats:
    """Return a throttle as a share from 0 to 1, guessing its scale from its range.

    Logs without a unit give it as a share, in percent, in thousandths, from -1024 to 1024, or as a pulse
    width.
    """
    if not np.isfinite(throttle).any():
        return throttle
    lowest, highest = np.nanmin(throttle), np.nanmax(throttle)
    if lowest < -100 or (highest > 1000 and highest <= 1024):
        return (throttle + 1024) / 2048
    if lowest > 800:  # a pulse width
        return (throttle - 1000) / 1000
    return throttle / next((full for full in (1, 100) if highest <= 1.01 * full), 1000)
