"""One flight as the checks see it: signals by role, on one regular clock."""

import copy
import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from flightsift.checks.common import series
from flightsift.checks.common.series import Flags
from flightsift.checks.common.telemetry import Signal, Telemetry
from flightsift.core.alarms.runs import runs
from flightsift.core.recording import Channel, Floats, Recording
from flightsift.logs.about import HELICOPTER, MULTIROTOR, PLANE, VTOL, Message, Mode
from flightsift.logs.motion import as_share

T = TypeVar("T")
GRAVITY = 9.80665  # m/s²
METRES_PER_DEGREE = 111_320  # of latitude
_STEP_S, _MOST_STEPS = 0.05, 300_000  # a flight of over four hours gets longer steps
_BEFORE_S, _AFTER_S = 2.0, 5.0  # the clock reaches this far beyond take-off and landing
_MARGIN_S = 10.0  # and its signals this far beyond the clock
FEWEST_ROTORS = 3  # of a multirotor
_MAV_VTOL_STATE_HOVERING, _MAV_VTOL_STATE_ON_THE_WING = 3, 4
# In these modes the pilot commands rates of turn, or the surfaces themselves, so any attitude may be meant.
_AEROBATIC_MODES = re.compile(r"Q?ACRO|FLIP|RATTITUDE|TURTLE|THROW|TRAINING|SYSTEMID")


class LacksDataError(Exception):
    """The log lacks what a check needs, so the check is listed as skipped."""


class History(NamedTuple):
    """What a flight has shown since it began. `watch` carries this from one window to the next."""

    ground_m: float  # the height at which it began, as logged
    took_off: bool  # whether it is seen to begin on the ground
    began_still: bool  # whether it began steady at its lowest height, as on the ground or in a calm hover
    highest_m: float  # above where it began
    usual_lift: float  # how hard its rotors were driven in steady flight, from 0 to 1


def _time_of(event: Message | Mode) -> float:
    return event.time_s


class Flight:
    """The signals from take-off to landing, with a few seconds on either side. Times are those of the log.

    Attributes:
        limits: The limits that all checks share.
        session_s: When the logger was started before this flight, and when it stopped after it.
        times_s: The regular clock on which every array of the flight lies.
        airborne: True at the steps from take-off to landing.
        steady: True at the airborne steps, apart from the moments of take-off and landing.
        is_ground_run: True if the motors ran from `start_s` to `end_s`, but the vehicle did not fly.
    """

    def __init__(
        self,
        telemetry: Telemetry,
        start_s: float,
        end_s: float,
        earlier: History | None = None,
        is_ground_run: bool = False,
    ) -> None:
        """`earlier` is for the latest part of a stream, which no longer reaches back to the take-off."""
        self.telemetry, self.earlier = telemetry, earlier
        self.limits = telemetry.limits["flight"]
        self.start_s, self.end_s = start_s, end_s
        self.vehicle_type, self.airframe = telemetry.about.vehicle_type, telemetry.airframe
        self.is_ground_run = is_ground_run
        sessions_s = telemetry.source.sessions_s
        self.session_s = (
            max((first_s for first_s, _ in sessions_s if first_s <= start_s), default=0.0),
            min((last_s for _, last_s in sessions_s if last_s >= end_s), default=end_s),
        )
        first_s, last_s = (
            max(start_s - _BEFORE_S, self.session_s[0]),
            min(end_s + _AFTER_S, self.session_s[1]),
        )
        self.step_s = max(_STEP_S, (last_s - first_s) / _MOST_STEPS)
        self.times_s = first_s + self.step_s * np.arange(int((last_s - first_s) / self.step_s + 1e-6) + 1)
        self.airborne = self.within(start_s, end_s)
        self.steady = self.within(start_s + self.limits["settling_s"], end_s - self.limits["settling_s"])
        self._worked_out: dict[str, Any] = {}
        self._signals: dict[tuple[str, str | None], list[Signal]] = {}
        self._samples: dict[tuple[str, str | None], Floats] = {}

    def without(self, spans_s: Iterable[tuple[float, float]]) -> Self:
        """Return the same flight with those spans, such as a crash, left out of `steady`."""
        calm = copy.copy(self)
        for start_s, end_s in spans_s:
            calm.steady = calm.steady & ~self.within(start_s, end_s)
        return calm

    def once(self, name: str, work_out: Callable[[], T]) -> T:
        """Return a fact about this flight that several checks need. It must not depend on `steady`."""
        if name not in self._worked_out:
            self._worked_out[name] = work_out()
        return cast(T, self._worked_out[name])

    def assume(self, signal: Signal, unit: str) -> None:
        """Note that a unit was guessed, so that the user is warned."""
        self.telemetry.assumed_units[signal.name] = unit

    def as_recording(self, signals: Iterable[Signal]) -> Recording:
        """Return those signals from take-off to landing, on a clock that begins at take-off."""
        channels, meanings = {}, {}
        for signal in signals:
            flown = signal.between(self.start_s, self.end_s)
            channels[signal.name] = Channel(flown.times_s - self.start_s, flown.values)
            meanings[signal.name] = signal.meaning
        return Recording("the flight", channels, meanings=meanings)

    def within(self, start_s: float, end_s: float) -> Flags:
        return (self.times_s >= start_s) & (self.times_s <= end_s)

    def steps(self, seconds: float) -> int:
        return max(1, round(seconds / self.step_s))

    def seconds(self, flags: Flags) -> float:
        return float(flags.sum() * self.step_s)

    def spans(self, flags: Flags, least_s: float = 0.0, bridged_s: float = 0.0) -> list[tuple[float, float]]:
        """Return the spans in which `flags` holds for `least_s` or longer, joined across `bridged_s`."""
        spans: list[tuple[float, float]] = []
        for run in runs(flags):
            start_s, end_s = float(self.times_s[run.start]), float(self.times_s[run.stop - 1])
            if end_s - start_s + self.step_s < least_s - 1e-9:
                continue
            if spans and start_s - spans[-1][1] <= bridged_s:
                start_s = spans.pop()[0]
            spans.append((start_s, end_s))
        return spans

    def lately(self, flags: Flags, seconds: float) -> Flags:
        """Return True at each step at which `flags` holds, or held within that many seconds before."""
        return series.trailing(np.fmax, flags.astype(float), self.steps(seconds)) > 0

    def during(self, values: NDArray[Any], start_s: float, end_s: float) -> NDArray[Any]:
        """Return the part of `values` between those times. Its last axis has the steps."""
        return values[..., self.times_s.searchsorted(start_s) : self.times_s.searchsorted(end_s, "right")]

    def signals(self, role: str, unit: str | None = None) -> list[Signal]:
        """Return that role's signals around this flight, the best first. Each has a reading by its end."""
        if (role, unit) not in self._signals:
            begun = (s for s in self.telemetry.signals(role, unit) if s.times_s[0] <= self.times_s[-1])
            self._signals[role, unit] = [self.near(signal) for signal in begun]
        return self._signals[role, unit]

    def near(self, signal: Signal) -> Signal:
        """Return the part of a signal that bears on this flight, so that no flight pays for the whole log."""
        return signal.around(self.times_s[0] - _MARGIN_S, self.times_s[-1] + _MARGIN_S)

    def signal(self, role: str, unit: str | None = None) -> Signal | None:
        """Return the best signal of that role that has a reading during this flight."""
        sampled = (s for s in self.signals(role, unit) if s.between(self.start_s, self.end_s).values.size)
        return next(sampled, None)

    def sampled(self, signal: Signal | None) -> Floats:
        """Return the signal's newest reading at each step, or NaN where that is too old to count."""
        if signal is None:
            return np.full(self.times_s.size, np.nan)
        max_age_s = max(self.limits["max_age_s"], self.limits["max_age_steps"] * signal.step_s)
        return signal.latest(self.times_s, max_age_s)

    def values(self, role: str, unit: str | None = None) -> Floats:
        """Return the best signal of that role at each step, or all NaN if the log has none."""
        if (role, unit) not in self._samples:
            self._samples[role, unit] = self.sampled(self.signal(role, unit))
            self._samples[role, unit].flags.writeable = False  # every check is given this same array
        return self._samples[role, unit]

    def state(self, role: str) -> Floats:
        """Return a flag or a code at each step. It is logged only when it changes, and holds until then."""
        found = self.signals(role)
        return found[0].latest(self.times_s) if found else self.sampled(None)

    def require(self, *alternatives: Floats) -> None:
        """Raise `LacksDataError` unless one of the arrays is known at some time in flight."""
        if not any(np.isfinite(values[..., self.airborne]).any() for values in alternatives):
            raise LacksDataError

    def names(self, *roles: str) -> tuple[str, ...]:
        """Return the name of the best channel of each role, where the log has one."""
        return tuple(found[0].name for role in roles if (found := self.signals(role)))

    def messages(self, pattern: str) -> Iterator[Message]:
        """Return the autopilot's messages in flight that match the regular expression."""
        search = re.compile(pattern, re.IGNORECASE).search
        messages = self.telemetry.once(
            "messages", lambda: sorted(self.telemetry.source.messages, key=_time_of)
        )
        first = bisect_left(messages, self.start_s, key=_time_of)
        stop = bisect_right(messages, self.end_s + self.step_s, key=_time_of)
        return (message for message in messages[first:stop] if search(message.text))

    def in_modes(self, pattern: re.Pattern[str]) -> Flags:
        """Return True at each step whose flight mode matches."""
        modes = self.telemetry.source.modes
        first = max(bisect_right(modes, self.times_s[0], key=_time_of) - 1, 0)
        modes = modes[first : bisect_right(modes, self.times_s[-1], key=_time_of)]
        matches = np.array([False, *(bool(pattern.fullmatch(mode.name)) for mode in modes)])
        return matches[np.searchsorted([mode.time_s for mode in modes], self.times_s, "right")]

    def mode_changes(self, start_s: float, end_s: float) -> Sequence[str]:
        """Return the modes that were entered between those times."""
        return [mode.name for mode in self.telemetry.source.modes[1:] if start_s <= mode.time_s <= end_s]

    def may_lift(self, output: Signal) -> bool:
        """Whether an output drives a lifting motor, and no pusher or engine, as far as the airframe tells."""
        is_listed = any(motor.number == output.meaning.number for motor in self.airframe.motors)
        return "throttle" not in (output.meaning.title or "") and (is_listed or not self.airframe.motors)

    @cached_property
    def hovering(self) -> Flags:
        """True where rotors carry the vehicle. A table's vehicle is a multirotor if it has three motors."""
        if self.vehicle_type not in (VTOL, PLANE):  # over MAVLink, a QuadPlane may call itself a plane
            has_rotors = self.vehicle_type is None and len(self.signals("motor_output")) >= FEWEST_ROTORS
            return np.full(self.times_s.size, has_rotors or self.vehicle_type in (MULTIROTOR, HELICOPTER))
        by_mode = self.in_modes(re.compile("Q(?!RTL).*"))
        if self.vehicle_type == PLANE:
            return by_mode
        # On a mission, only the lift motors tell.
        lifting = filter(self.may_lift, self.signals("motor_output"))
        idle = self.limits["idle_output"]
        running = sum(self.sampled(s) > s.values.min() + idle * np.ptp(s.values) for s in lifting)
        by_motors = (running >= FEWEST_ROTORS) & ~(self.speed_m_s > self.limits["wing_borne_m_s"])
        by_state = (self.state("vtol_state") == _MAV_VTOL_STATE_HOVERING) | (self.state("is_hovering") == 1)
        # The same motors may pull it along on the wing, as a tailsitter's do.
        by_motors &= self.state("vtol_state") != _MAV_VTOL_STATE_ON_THE_WING
        return np.asarray(by_mode | by_motors | by_state)

    @cached_property
    def on_the_wing(self) -> Flags:
        """True where a wing carries the vehicle. A table's has one if it logs airspeed or oil pressure."""
        has_wings = self.vehicle_type is None and bool(
            self.signals("airspeed") or self.signals("oil_pressure")
        )
        return ~self.hovering & (has_wings or self.vehicle_type in (PLANE, VTOL))

    @cached_property
    def may_hover(self) -> Flags:
        """True where rotors carry the vehicle, or may do: a table that logs a height and shows no wing."""
        is_unknown = self.vehicle_type is None and self.height_signal is not None
        return self.hovering | (is_unknown & ~self.on_the_wing)

    @cached_property
    def wing_matters(self) -> Flags:
        """True on the wing, and while a VTOL changes to hover or is still fast in it."""
        is_fast = (self.speed_m_s > self.limits["wing_borne_m_s"]) & (self.vehicle_type == VTOL)
        return self.lately(self.on_the_wing, self.limits["transition_s"]) | is_fast

    @cached_property
    def aerobatic(self) -> Flags:
        """True where the autopilot holds no attitude, and for a moment after, while it recovers."""
        by_hand = self.in_modes(re.compile("MANUAL|STABILIZE")) & ~self.hovering
        return self.lately(self.in_modes(_AEROBATIC_MODES) | by_hand, self.limits["recovery_s"])

    @cached_property
    def throttle(self) -> Floats:
        """The throttle, from 0 at idle to 1 at full."""
        if signal := self.signal("throttle", "0 to 1"):
            whole = next(s for s in self.telemetry.signals("throttle", "0 to 1") if s.name == signal.name)
            shares = self.telemetry.once(("share", signal.name), lambda: as_share(whole.values))
            return self.sampled(self.near(whole._replace(values=shares)))
        upwards = -self.values("thrust_down_setpoint")
        return np.where(self.hovering, upwards, self.values("forward_thrust_setpoint"))

    @cached_property
    def load(self) -> Floats:
        """The load on the battery, in no fixed unit: its current if that is measured, or the throttle."""
        current_a = self.values("battery_current", "A")
        return current_a if series.highest(current_a) > self.limits["least_current_a"] else self.throttle

    @cached_property
    def height_signal(self) -> Signal | None:
        """The height in metres: the estimator's if it is logged, since a barometer is noisy in a tumble."""
        if down := self.signal("position_down", "m"):
            return down._replace(values=-down.values)
        signal = self.signal("estimated_height", "m") or self.signal("height", "m")
        if signal and signal.meaning.unit != "m":
            if self.on_the_wing.any() and not self.hovering.any():  # a plane's is as likely to be in feet
                return None
            self.assume(signal, "metres")
        return signal

    @cached_property
    def ground_m(self) -> float:
        """The logged height of the place of take-off."""
        height_m = self.sampled(self.height_signal)
        first_m = series.median(height_m[np.isfinite(height_m)][: self.steps(_BEFORE_S / 2)])
        return self.earlier.ground_m if self.earlier and np.isfinite(self.earlier.ground_m) else first_m

    @cached_property
    def height_m(self) -> Floats:
        """The height above the place of take-off."""
        return self.sampled(self.height_signal) - self.ground_m

    @cached_property
    def climb_m_s(self) -> Floats:
        """The rate of climb: as logged, or else from the change in height over a second."""
        if down := self.signal("velocity_down", "m/s"):
            return -self.sampled(down)
        if (climb := self.signal("climb_rate", "m/s")) and climb.meaning.unit == "m/s":
            return self.sampled(climb)
        span = self.steps(1.0)
        return (self.height_m - series.shifted(self.height_m, span)) / (span * self.step_s)

    @cached_property
    def speed_m_s(self) -> Floats:
        """The speed over the ground."""
        if (speed := self.signal("ground_speed", "m/s")) and speed.meaning.unit == "m/s":
            return self.sampled(speed)
        return np.asarray(np.hypot(self.values("velocity_north", "m/s"), self.values("velocity_east", "m/s")))

    def vectors(self, quantity: str, unit: str) -> list[tuple[Signal, Signal, Signal]]:
        """Return the three axes of each sensor of a quantity such as `accel`, if they share their times."""
        each_axis = (self.signals(f"{quantity}_{axis}", unit) for axis in "xyz")
        first_s, last_s = self.times_s[0], self.times_s[-1] + self.step_s
        triples = [
            (x.between(first_s, last_s), y.between(first_s, last_s), z.between(first_s, last_s))
            for x, y, z in zip(*each_axis, strict=False)
        ]
        return [(x, y, z) for x, y, z in triples if x.values.size == y.values.size == z.values.size > 1]

    @cached_property
    def accelerometer(self) -> tuple[Signal, Signal, Signal] | None:
        """The axes of the fastest accelerometer, in m/s². With no unit, its usual magnitude is gravity."""
        if not (sensors := self.vectors("accel", "m/s²")):
            return None
        x, y, z = max(sensors, key=lambda axes: round(np.log2(axes[0].values.size)))
        usual = series.median(np.sqrt(x.values**2 + y.values**2 + z.values**2))
        if z.meaning.unit == "m/s²" or not usual > 0:
            return x, y, z
        x, y, z = (axis._replace(values=axis.values * GRAVITY / usual) for axis in (x, y, z))
        return x, y, z
