"""The motors that lift a multirotor, each as a share of its range."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.flight import FEWEST_ROTORS, Flight, LacksDataError
from flightsift.checks.common.series import Flags
from flightsift.checks.common.telemetry import Signal
from flightsift.core.recording import Floats
from flightsift.logs.about import HELICOPTER, MULTIROTOR

_FULL_SCALES = (1, 100, 1000, 2047, 8191, 65535)  # a share, per cent, per mille, DShot, DroneCAN, 16 bits
_LEAST_PULSE_US, _MOST_PULSE_US = 900, 2500  # outputs within these are pulse widths
_DUTY_CYCLE = 10_000  # only a brushed motor's duty cycle has a larger full scale
_FURTHER_OUTPUTS = ("RCO2", "RCO3")  # ArduPilot logs outputs beyond 14 in these messages
_FEWEST_LEVELS = 6  # an output with fewer different values in flight drives no motor


class Motors(NamedTuple):
    """The outputs to a multirotor's lifting motors. A motor's place is its row in `outputs`."""

    signals: Sequence[Signal]
    numbers: Sequence[int]  # as the autopilot's own documentation counts them, from 1
    outputs: Floats  # (motors, steps): 0 is stopped and 1 is the limit. NaN where they carry no weight.
    # Driven by a duty cycle, with no ESC. Such motors differ widely, and run near their limit by design.
    are_brushed: bool
    at_limit: Flags  # (motors, steps)

    @property
    def any_at_limit(self) -> Flags:
        return np.asarray(self.at_limit.any(axis=0))

    @property
    def mean(self) -> Floats:
        return np.asarray(self.outputs.mean(axis=0))

    def names(self, places: Sequence[int] | None = None) -> tuple[str, ...]:
        return tuple(self.signals[place].name for place in places or range(len(self.signals)))

    def part(self, places: Sequence[int]) -> str:
        """Return the name of the motors at those places: "motor 4", or "motors 3 and 4"."""
        *others, last = sorted(self.numbers[place] for place in places)
        return f"motors {', '.join(map(str, others))} and {last}" if others else f"motor {last}"


def motors_of(flight: Flight) -> Motors:
    """Return the lifting motors. Raise `LacksDataError` unless the outputs of three or more are logged."""
    if (motors := flight.once("motors", lambda: _motors(flight))) is None:
        raise LacksDataError
    return motors


def _motors(flight: Flight) -> Motors | None:
    if flight.vehicle_type == HELICOPTER or not flight.hovering.any():
        return None
    signals = _working(flight, "motor_output")
    if (
        len(signals) < FEWEST_ROTORS and flight.vehicle_type == MULTIROTOR
    ):  # old firmware does not name its frame
        signals = _working(flight, "output")
        signals = [each for place, each in enumerate(signals, 1) if each.meaning.number == place][:8]
        signals = signals[: len(signals) // 2 * 2]
    if len(signals) < FEWEST_ROTORS:
        return None
    names = tuple(signal.name for signal in signals)
    low, high = flight.telemetry.once(
        ("range", names), lambda: _range(flight, names, signals[0].meaning.role or "")
    )
    outputs = (np.array([flight.sampled(signal) for signal in signals]) - low) / (high - low)
    numbers = [signal.meaning.number or place for place, signal in enumerate(signals, 1)]
    outputs = np.where(flight.hovering, outputs.clip(0, 1), np.nan)
    return Motors(signals, numbers, outputs, high > _DUTY_CYCLE, outputs >= flight.limits["full_output"])


def lift(flight: Flight) -> Floats:
    """Return how hard the rotors are driven, from 0 to 1: their mean output, or else the throttle."""
    try:
        outputs = motors_of(flight).mean
    except LacksDataError:
        return flight.throttle
    return np.where(np.isfinite(outputs), outputs, flight.throttle)


def _working(flight: Flight, role: str) -> list[Signal]:
    """Return the outputs that move in hover, in order and from one message. A VTOL's pusher does not."""
    messages: dict[str, dict[int, Signal]] = {}
    for signal in flight.signals(role):
        if role == "motor_output" and not flight.may_lift(signal):
            continue
        values = flight.sampled(signal)[flight.hovering & flight.airborne]
        is_running = series.percentile(values, 75) > series.lowest(signal.values)
        if is_running and np.unique(values[np.isfinite(values)]).size >= _FEWEST_LEVELS:
            message = signal.name.rpartition(".")[0]
            message = "RCOU" if message in _FURTHER_OUTPUTS else message
            messages.setdefault(message, {}).setdefault(signal.meaning.number or 0, signal)
    found = next((each for each in messages.values() if len(each) >= FEWEST_ROTORS), {})
    return [found[number] for number in sorted(found)]


def _range(flight: Flight, names: Sequence[str], role: str) -> tuple[float, float]:
    """Return the outputs at a stop and at the limit: by the parameters, unless the data show otherwise."""
    signals = [signal for signal in flight.telemetry.signals(role) if signal.name in names]
    values = np.concatenate([signal.values for signal in signals])
    top = float(values.max())
    if (
        series.percentile(values, 90) > _LEAST_PULSE_US
        and top <= _MOST_PULSE_US
        and signals[0].meaning.is_from_autopilot
    ):
        low, high = flight.airframe.pulse_us
    else:  # a share, a percentage, DShot, a pulse width or a 16-bit duty cycle
        is_pulse_width = series.percentile(values, 5) >= _LEAST_PULSE_US and top <= 2000
        scales = (full for full in _FULL_SCALES if top <= 1.001 * full)
        low, high = (1000.0, 2000.0) if is_pulse_width else (0.0, next(scales, top))
    rests_there = any(np.convolve(signal.values == top, np.ones(3)).max() == 3 for signal in signals)
    if top > high or (rests_there and top > low + flight.limits["least_ceiling"] * (high - low)):
        high = top
    return low, high


def hover(flight: Flight) -> Flags:
    """Return the steps that compare between flights: level and slow, or else all steady flight on rotors."""
    driven, limits = lift(flight), flight.limits
    carried = flight.steady & flight.hovering & ~flight.aerobatic
    carried &= driven > limits["carrying_share"] * series.percentile(driven[carried], 75)
    is_slow = ~(flight.speed_m_s > limits["hover_m_s"]) & ~(
        np.abs(flight.climb_m_s) > limits["hover_m_s"] / 2
    )
    still = carried & is_slow
    return still if flight.seconds(still) >= 2 * limits["least_hover_s"] else carried
