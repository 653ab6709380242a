"""One flight as the checks see it: signals by role, on one regular clock."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsift.checks.common import series
from flightsift.checks.common.series import Flags
from flightsift.checks.common.telemetry import Signal, Telemetry
from flightsift.core.alarms.runs import runs
from flightsift.core.recording import Floats
from flightsift.logs.about import HELICOPTER, MULTIROTOR, PLANE, VTOL, Message
from flightsift.logs.motion import as_share

GRAVITY = 9.80665  # m/s²
METRES_PER_DEGREE = 111_320  # of latitude
_STEP_S, _MOST_STEPS = 0.05, 300_000  # a flight of over four hours gets longer steps
_BEFORE_S, _AFTER_S = 2.0, 5.0  # the clock reaches this far beyond take-off and landing
_MAX_AGE_S, _MAX_AGE_STEPS = 1.5, 3  # an older reading says nothing of the present
_WING_M_S = 10.0  # above this, a VTOL's wing carries some of it
_SETTLING_S = 2.0  # of take-off and of landing, which are not steady flight
# In these modes the pilot commands rates of turn, or the surfaces themselves, so any attitude may be meant.
_AEROBATIC_MODES = re.compile(r"Q?ACRO|FLIP|RATTITUDE|TURTLE|THROW|TRAINING|SYSTEMID")


class LacksDataError(Exception):
    """The log lacks what a check needs, so the check is listed as skipped."""


class Flight:
    """From take-off to landing, with a few seconds on either side. Times are those of the log."""

    def __init__(
        self, telemetry: Telemetry, start_s: float, end_s: float, ground_m: float | None = None
    ) -> None:
        """`ground_m` is the height at take-off, for a part of a flight that does not reach back to it."""
        self.telemetry, self._ground_m = telemetry, ground_m
        self.start_s, self.end_s = start_s, end_s
        self.vehicle_type = telemetry.about.vehicle_type
        first_s, last_s = max(start_s - _BEFORE_S, 0), min(end_s + _AFTER_S, telemetry.source.duration_s)
        self.step_s = max(_STEP_S, (last_s - first_s) / _MOST_STEPS)
        self.times_s = first_s + self.step_s * np.arange(int((last_s - first_s) / self.step_s + 1e-6) + 1)
        self.airborne = self.within(start_s, end_s)
        # Less take-off and landing. `leave_out` also takes away any crash, in which every reading is odd.
        self.steady = self.within(start_s + _SETTLING_S, end_s - _SETTLING_S)
        self.used: dict[str, Signal] = {}  # every signal that a check has read
        self.assumed: dict[str, str] = {}  # the unit that was guessed for each that states none

    def assume(self, signal: Signal, unit: str) -> None:
        self.assumed[signal.name] = unit

    def leave_out(self, start_s: float, end_s: float) -> None:
        self.steady = self.steady & ~self.within(start_s, end_s)

    def within(self, start_s: float, end_s: float) -> Flags:
        return (self.times_s >= start_s) & (self.times_s <= end_s)

    def steps(self, seconds: float) -> int:
        return max(1, round(seconds / self.step_s))

    def seconds(self, flags: Flags) -> float:
        return float(flags.sum() * self.step_s)

    def spans(self, flags: Flags, least_s: float = 0.0, bridged_s: float = 0.0) -> list[tuple[float, float]]:
        """Where `flags` holds for `least_s` or longer. Such stretches are joined across `bridged_s`."""
        spans: list[tuple[float, float]] = []
        for run in runs(flags):
            start_s, end_s = float(self.times_s[run.start]), float(self.times_s[run.stop - 1])
            if end_s - start_s + self.step_s < least_s - 1e-9:
                continue
            if spans and start_s - spans[-1][1] <= bridged_s:
                start_s = spans.pop()[0]
            spans.append((start_s, end_s))
        return spans

    def during(self, values: NDArray[Any], start_s: float, end_s: float) -> NDArray[Any]:
        """`values` has the steps on its last axis."""
        return values[..., self.times_s.searchsorted(start_s) : self.times_s.searchsorted(end_s, "right")]

    def signals(self, role: str, unit: str | None = None) -> list[Signal]:
        """Those of that role that have a reading by the end of this flight, the best first."""
        found = [s for s in self.telemetry.signals(role, unit) if s.times_s[0] <= self.times_s[-1]]
        self.used |= {signal.name: signal for signal in found}
        return found

    def signal(self, role: str, unit: str | None = None) -> Signal | None:
        """The best one that was sampled during this flight."""
        sampled = (s for s in self.signals(role, unit) if s.between(self.start_s, self.end_s).values.size)
        return next(sampled, None)

    def sampled(self, signal: Signal | None) -> Floats:
        if signal is None:
            return np.full(self.times_s.size, np.nan)
        return signal.latest(self.times_s, max(_MAX_AGE_S, _MAX_AGE_STEPS * signal.step_s))

    def values(self, role: str, unit: str | None = None) -> Floats:
        """At each step; all NaN if the log has no such channel."""
        return self.sampled(self.signal(role, unit))

    def state(self, role: str) -> Floats:
        """Of a flag or a code, which is logged only when it changes, and holds until then."""
        found = self.signals(role)
        return found[0].latest(self.times_s) if found else self.sampled(None)

    def require(self, *each: Floats) -> None:
        """Skip the check unless one of these is known at some time in flight."""
        if not any(np.isfinite(values[..., self.airborne]).any() for values in each):
            raise LacksDataError

    def names(self, *roles: str) -> tuple[str, ...]:
        """The best channel of each role that the log has."""
        return tuple(found[0].name for role in roles if (found := self.signals(role)))

    def messages(self, pattern: str) -> Iterator[Message]:
        """What the autopilot said in flight, as far as it matches that regular expression."""
        search = re.compile(pattern, re.IGNORECASE).search
        for message in self.telemetry.source.messages:
            if self.start_s <= message.time_s <= self.end_s + self.step_s and search(message.text):
                yield message

    def in_modes(self, pattern: re.Pattern[str]) -> Flags:
        modes = self.telemetry.source.modes
        matches = np.array([False, *(bool(pattern.fullmatch(mode.name)) for mode in modes)])
        return matches[np.searchsorted([mode.time_s for mode in modes], self.times_s, "right")]

    def mode_changes(self, start_s: float, end_s: float) -> Sequence[str]:
        return [mode.name for mode in self.telemetry.source.modes[1:] if start_s <= mode.time_s <= end_s]

    @cached_property
    def hovering(self) -> Flags:
        """Where rotors carry the vehicle. A table's vehicle counts as a multirotor if it has the motors."""
        if self.vehicle_type not in (VTOL, PLANE):  # over MAVLink, a QuadPlane may call itself a plane
            has_rotors = self.vehicle_type is None and len(self.signals("motor_output")) >= 3
            return np.full(self.times_s.size, has_rotors or self.vehicle_type in (MULTIROTOR, HELICOPTER))
        by_mode = self.in_modes(re.compile("Q(?!RTL).*"))
        if self.vehicle_type == PLANE:
            return by_mode
        # On a mission, only the lift motors tell.
        lifting = (s for s in self.signals("motor_output") if "throttle" not in (s.meaning.title or ""))
        running = sum(self.sampled(s) > s.values.min() + 0.1 * np.ptp(s.values) for s in lifting)
        by_motors = (running >= 3) & ~(self.speed_m_s > _WING_M_S)
        return np.asarray(
            by_mode | by_motors | (self.state("vtol_state") == 3) | (self.state("is_hovering") == 1)
        )

    @cached_property
    def on_the_wing(self) -> Flags:
        """A table's vehicle counts as a plane if it has an airspeed, or a piston engine."""
        has_wings = self.vehicle_type is None and bool(
            self.signals("airspeed") or self.signals("oil_pressure")
        )
        return ~self.hovering & (has_wings or self.vehicle_type in (PLANE, VTOL))

    @cached_property
    def wing_matters(self) -> Flags:
        """On the wing, and while a VTOL changes to hover or is still fast in it."""
        has_just_left = series.trailing(np.fmax, self.on_the_wing.astype(float), self.steps(5.0)) > 0
        return has_just_left | ((self.speed_m_s > _WING_M_S) & (self.vehicle_type == VTOL))

    @cached_property
    def aerobatic(self) -> Flags:
        """Where the autopilot holds no attitude, and for two seconds after, while it recovers."""
        by_hand = self.in_modes(re.compile("MANUAL|STABILIZE")) & ~self.hovering
        flags = (self.in_modes(_AEROBATIC_MODES) | by_hand).astype(float)
        return series.trailing(np.fmax, flags, self.steps(2.0)) > 0

    @cached_property
    def throttle(self) -> Floats:
        """From 0 at idle to 1 at full."""
        if signal := self.signal("throttle", "0 to 1"):
            return self.sampled(signal._replace(values=as_share(signal.values)))
        upwards = -self.values("thrust_down_setpoint")
        return np.where(self.hovering, upwards, self.values("forward_thrust_setpoint"))

    @cached_property
    def load(self) -> Floats:
        """On the battery: its current if that is measured, or else the throttle. So it has no fixed unit."""
        current_a = self.values("battery_current", "A")
        return current_a if series.highest(current_a) > 1 else self.throttle

    @cached_property
    def height_signal(self) -> Signal | None:
        """The estimator's, since a barometer is noisy near the ground and in a tumble."""
        if down := self.signal("position_down", "m"):
            return down._replace(values=-down.values)
        signal = self.signal("estimated_height", "m") or self.signal("height", "m")
        if signal and signal.meaning.unit != "m":
            if not self.hovering.any():  # an aeroplane's is as likely to be in feet
                return None
            self.assume(signal, "metres")
        return signal

    @cached_property
    def ground_m(self) -> float:
        height_m = self.sampled(self.height_signal)
        first_m = series.median(height_m[np.isfinite(height_m)][: self.steps(_BEFORE_S / 2)])
        return first_m if self._ground_m is None else self._ground_m

    @cached_property
    def height_m(self) -> Floats:
        """Above the place of take-off."""
        return self.sampled(self.height_signal) - self.ground_m

    @cached_property
    def climb_m_s(self) -> Floats:
        if down := self.signal("velocity_down", "m/s"):
            return -self.sampled(down)
        if (climb := self.signal("climb_rate", "m/s")) and climb.meaning.unit == "m/s":
            return self.sampled(climb)
        span = self.steps(1.0)
        return (self.height_m - series.shifted(self.height_m, span)) / (span * self.step_s)

    @cached_property
    def speed_m_s(self) -> Floats:
        """Over the ground."""
        if (speed := self.signal("ground_speed", "m/s")) and speed.meaning.unit == "m/s":
            return self.sampled(speed)
        return np.asarray(np.hypot(self.values("velocity_north", "m/s"), self.values("velocity_east", "m/s")))

    def vectors(self, quantity: str, unit: str) -> list[tuple[Signal, Signal, Signal]]:
        """The three axes of each sensor of a kind, such as `accel`, if they share their times."""
        each_axis = (self.signals(f"{quantity}_{axis}", unit) for axis in "xyz")
        first_s, last_s = self.times_s[0], self.times_s[-1] + self.step_s
        triples = [
            (x.between(first_s, last_s), y.between(first_s, last_s), z.between(first_s, last_s))
            for x, y, z in zip(*each_axis, strict=False)
        ]
        return [(x, y, z) for x, y, z in triples if x.values.size == y.values.size == z.values.size > 1]

    @cached_property
    def accelerometer(self) -> tuple[Signal, Signal, Signal] | None:
        """The fastest one, in m/s². Without a stated unit, its usual magnitude is taken for gravity."""
        if not (sensors := self.vectors("accel", "m/s²")):
            return None
        x, y, z = max(sensors, key=lambda axes: round(np.log2(axes[0].values.size)))
        usual = series.median(np.sqrt(x.values**2 + y.values**2 + z.values**2))
        if z.meaning.unit == "m/s²" or not usual > 0:
            return x, y, z
        x, y, z = (axis._replace(values=axis.values * GRAVITY / usual) for axis in (x, y, z))
        return x, y, z
