"""Are the explanations right? A fault is planted in one known channel of fault-free flight."""

import zlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from flightsift.detectors.base import Detector
from flightsift.detectors.settings import ExplainedSettings
from flightsift.errors import UnassessableError
from flightsift.recording import Channel, Floats, Recording
from flightsift.settings import Settings
from flightsift.truth import Truth

KINDS = ("bias", "drift", "freeze", "noise")
_BEFORE_ONSET_S = 1.0  # labels can lag
_SHOWN_S = 1.0  # by then, even a slow sensor has reported the fault


class Planted(NamedTuple):
    kind: str
    channel: str
    recording: Recording


@dataclass(frozen=True)
class Blame:
    """Where the faulty channel came among the sensors that were named, from 1; infinite if it was not."""

    kind: str
    rank: float
    own_rank: float | None  # by the method's own weights, where users get others
    alarmed: bool
    tied: bool = False  # the channel is computed from others or they from it, which gives the fault away


class Injection(Settings):
    """Sizes are in standard deviations of the channel within the stretch."""

    stretch_s: float = Field(40, gt=0, description="Taken from the end of a flight's fault-free part")
    fault_s: float = Field(10, gt=_SHOWN_S, description="The fault takes up the end of the stretch")
    bias: float = Field(3, gt=0, description="Also what a drift has reached at the end")
    noise: float = Field(1, gt=0)
    repeats: int = Field(1, ge=0, description="Faults of each kind in each flight")

    @model_validator(mode="after")
    def _the_fault_fits(self) -> Self:
        if self.fault_s >= self.stretch_s:
            raise ValueError("fault_s must be shorter than stretch_s")
        return self

    @property
    def onset_s(self) -> float:
        return self.stretch_s - self.fault_s

    def plant(self, flight: Recording, truth: Truth, seed: int) -> Iterator[Planted]:
        """The draws depend on the seed and the flight alone, so every method gets the same faults."""
        end_s = flight.duration_s if truth.onset_s is None else truth.onset_s - _BEFORE_ONSET_S
        if end_s < self.stretch_s:
            return
        start_s = np.floor(end_s - self.stretch_s)  # whole, so that steps stay on their clock
        stretch = replace(flight.between(start_s, start_s + self.stretch_s), label=None)
        rng = np.random.default_rng([seed, zlib.crc32(flight.id.encode())])
        # Freezing a channel that stands still anyway would plant nothing.
        moving = [name for name, c in stretch.channels.items() if (_updates_s(c) > self.onset_s).any()]
        for kind in KINDS * self.repeats if moving else ():
            name = str(rng.choice(moving))
            broken = self._break(stretch.channels[name], kind, rng)
            yield Planted(kind, name, replace(stretch, channels={**stretch.channels, name: broken}))

    def _break(self, channel: Channel, kind: str, rng: np.random.Generator) -> Channel:
        """The error moves only when the sensor reports. Moving between reports would give it away."""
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

    def blames(
        self, detector: Detector[Any], faults: Iterable[Planted], tied: Collection[str] = ()
    ) -> list[Blame]:
        """By `Assessment.sensors` at the highest score within the fault, whether or not that is an alarm."""
        detector, own, blames = detector._with(warmup_s=self.onset_s + _SHOWN_S), None, []
        if isinstance(detector.settings, ExplainedSettings) and detector.settings.explanation != "own":
            own = detector._with(explanation="own")
        for kind, channel, recording in faults:
            try:
                found = detector.assess(recording)
            except UnassessableError:
                blames.append(Blame(kind, np.inf, None, False, channel in tied))
                continue
            weights = own.assess(recording).sensors if own else {}
            own = own if weights else None  # a method without weights of its own is asked once
            own_rank = _rank(list(weights), channel) if weights else None
            rank = _rank(list(found.sensors), channel)
            blames.append(Blame(kind, rank, own_rank, found.anomalous, channel in tied))
        return blames


def _updates_s(channel: Channel) -> Floats:
    return channel.times_s.compress(np.diff(channel.values, prepend=np.nan) != 0)


def _rank(names: list[str], name: str) -> float:
    return names.index(name) + 1 if name in names else np.inf


def blame_metrics(blames: Sequence[Blame]) -> dict[str, float]:
    if not blames:
        return {}
    shares = {f"sensor_top{n}": [b.rank <= n for b in blames] for n in (1, 3)}
    shares |= {f"sensor_top3_{kind}": [b.rank <= 3 for b in blames if b.kind == kind] for kind in KINDS}
    shares["sensor_top3_alarmed"] = [b.rank <= 3 for b in blames if b.alarmed]
    shares["sensor_top3_untied"] = [b.rank <= 3 for b in blames if not b.tied]
    for n in (1, 3):
        shares[f"own_sensor_top{n}"] = [b.own_rank <= n for b in blames if b.own_rank is not None]
    shares["injected_alarm_share"] = [b.alarmed for b in blames]
    return {name: float(np.mean(hits)) for name, hits in shares.items() if hits} | {"injected": len(blames)}
