"""Faults injected into one known channel of fault-free flight, to test which sensors a method names."""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from flightsift.core.recording import Channel, Floats, Recording
from flightsift.core.settings import Settings
from flightsift.core.truth import Truth

KINDS = ("bias", "drift", "freeze", "noise")
_BEFORE_ONSET_S = 1.0  # labels can lag
_SHOWN_S = 1.0  # by then, even a slow sensor has reported the fault


class InjectedFault(NamedTuple):
    kind: str
    channel: str
    recording: Recording


class Injection(Settings):
    """Settings of the injected faults. Sizes are in the channel's standard deviations within the stretch."""

    stretch_s: float = Field(40, gt=0, description="Taken from the end of a flight's fault-free part")
    fault_s: float = Field(10, gt=_SHOWN_S, description="The fault takes up the end of the stretch")
    bias: float = Field(3, gt=0, description="The size of a bias, and the final size of a drift")
    noise: float = Field(1, gt=0)
    repeats: int = Field(1, ge=0, description="Faults of each kind in each flight")

    @model_validator(mode="after")
    def _the_fault_fits(self) -> Self:
        if self.fault_s >= self.stretch_s:
            raise ValueError("fault_s must be shorter than stretch_s")
        return self

    @property
    def onset_s(self) -> float:
        """The time in the stretch at which the fault begins."""
        return self.stretch_s - self.fault_s

    @property
    def visible_s(self) -> float:
        """The time in the stretch by which even a slow sensor has reported the fault."""
        return self.onset_s + _SHOWN_S

    def inject(self, flight: Recording, truth: Truth, seed: int) -> Iterator[InjectedFault]:
        """Yield copies of a fault-free stretch of the flight, each with one faulty channel.

        The draws depend on the seed and the flight alone, so every method gets the same faults.
        """
        end_s = flight.duration_s if truth.onset_s is None else truth.onset_s - _BEFORE_ONSET_S
        if end_s < self.stretch_s:
            return
        start_s = np.floor(end_s - self.stretch_s)  # whole, so that steps stay on their clock
        stretch = replace(flight.between(start_s, start_s + self.stretch_s), label=None)
        rng = np.random.default_rng([seed, zlib.crc32(flight.id.encode())])
        # Freezing a channel that stands still anyway would inject nothing.
        moving = [name for name, c in stretch.channels.items() if (_updates_s(c) > self.onset_s).any()]
        for kind in KINDS * self.repeats if moving else ():
            name = str(rng.choice(moving))
            broken = self._break(stretch.channels[name], kind, rng)
            yield InjectedFault(kind, name, replace(stretch, channels={**stretch.channels, name: broken}))

    def _break(self, channel: Channel, kind: str, rng: np.random.Generator) -> Channel:
        """Return the channel with a fault whose error moves only when the sensor reports.

        Moving between reports would give the fault away.
        """
        updates_s, values = _updates_s(channel), channel.values
        latest = np.searchsorted(updates_s, channel.times_s, side="right") - 1
        since_s = updates_s[latest] - self.onset_s
        if kind == "freeze":
            return replace(channel, values=np.where(since_s > 0, values[since_s <= 0][-1], values))
        # A heading can span the circle, and three deviations would bring it round again.
        size = rng.choice([-1, 1]) * min(np.nanstd(values), (channel.period or np.inf) / 12)
        error = {
            "bias": self.bias,
            "drift": self.bias * since_s / self.fault_s,
            "noise": self.noise * rng.normal(size=updates_s.size)[latest],
        }[kind]
        return replace(channel, values=values + (since_s > 0) * size * error)


def _updates_s(channel: Channel) -> Floats:
    return channel.times_s.compress(np.diff(channel.values, prepend=np.nan) != 0)
