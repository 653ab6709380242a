"""Find the time on the ground at either end of a log without an airborne flag, from sensors at rest."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from flightsift.core.recording import Channel, Floats
from flightsift.logs.profile import words

_OPENING_S, _FEWEST = 1.5, 5  # a level and its noise are measured over this long, and this many samples
_SHORTEST_REST_S = 3.0
# Channels with these names read lower on the ground than in flight.
_DRIVE = re.compile(
    r"(?!.*\b(wind|vertical|err\w*|temp\w*)\b).*\b(throttle|thrust|motors?|rpm|pwm|current|\w*speed|ias|alt|altitude|height)\b"
)


@dataclass(frozen=True, eq=False)
class _End:
    """How one channel behaves from one end of the log inwards."""

    is_drive: bool
    offsets_s: Floats  # time from that end of the log
    values: Floats
    level: float
    noise: float
    band: float  # how far from `level` it may stray at rest
    leaves_s: float  # when it first strays further; infinite if it never does

    @classmethod
    def of(cls, name: str, offsets_s: Floats, values: Floats) -> "_End":
        opening = values[: max(_FEWEST, int(offsets_s.searchsorted(offsets_s[0] + _OPENING_S)))]
        level, noise = float(np.sort(opening)[opening.size // 2]), _noise(opening)
        ordered = np.sort(values[:: 1 + values.size // 500])
        spare = ordered.size // 100  # so that a spike does not widen the range
        band = max(5 * noise, 0.02 * float(ordered[-1 - spare] - ordered[spare]))
        away = np.abs(values - level) > band
        leaves = np.flatnonzero(away[:-1] & away[1:])
        leaves_s = np.inf if leaves.size == 0 else offsets_s[leaves[0]] if leaves[0] >= _FEWEST else 0.0
        return cls(bool(_DRIVE.match(words(name))), offsets_s, values, level, noise, band, float(leaves_s))


def _noise(values: Floats) -> float:
    return float(np.diff(values).std() / np.sqrt(2))


def airborne_by_rest(channels: Mapping[str, Channel], duration_s: float) -> tuple[float, float] | None:
    """Return the span between the rests at the log's ends, or None if neither end has a rest.

    Steady flight and a frozen feed are still too, and cutting them off could hide a fault. So a rest needs a
    second sign of the ground, and what remains must look like flight.
    """
    heads, tails = [], []
    for name, channel in channels.items():
        valid = np.abs(channel.values) < 1e100
        kept = slice(None) if valid.all() else valid  # a copy of every channel would double the memory
        times_s, values = channel.times_s[kept], channel.values[kept]
        if values.size >= 4 * _FEWEST and values.min() < values.max():
            values = np.unwrap(values, period=channel.period) if channel.period else values
            heads.append(_End.of(name, times_s, values))
            tails.append(_End.of(name, duration_s - times_s[::-1], values[::-1]))
    before_s = _rest_s(heads, duration_s - _still_s(tails, 0.25))
    after_s = _rest_s(tails, duration_s - _still_s(heads, 0.25))
    return (before_s, duration_s - after_s) if before_s or after_s else None


def _still_s(ends: Sequence[_End], drifting: float) -> float:
    """Return how long the moving channels stay still at one end, ignoring the share `drifting` of them.

    Channels that never move are not counted. Return 0 if too few channels move.
    """
    leaves_s = sorted(end.leaves_s for end in ends if end.leaves_s < np.inf)
    return leaves_s[int(drifting * len(leaves_s))] if len(leaves_s) >= max(2, len(ends) / 2) else 0.0


def _rest_s(ends: Sequence[_End], flight_ends_s: float) -> float:
    still_s = _still_s(ends, 0.25)  # a battery or a temperature drifts on the ground too
    if still_s < _SHORTEST_REST_S or flight_ends_s - still_s < _SHORTEST_REST_S:
        return 0.0
    flights = [
        (end, end.values[(end.offsets_s >= still_s) & (end.offsets_s <= flight_ends_s)]) for end in ends
    ]
    flights = [(end, values) for end, values in flights if values.size >= _FEWEST]
    drives = [(end, float(np.median(values))) for end, values in flights if end.is_drive]
    drives = [(end, usual) for end, usual in drives if usual > end.band]
    if any(end.level > usual - end.band for end, usual in drives):
        return 0.0
    if any(end.level < 0.3 * usual for end, usual in drives):
        return still_s
    frozen = all(end.noise == 0 and end.level != 0 for end in ends)
    strictly_s = _still_s(ends, 0)
    idle = sum(_is_idle(end, values, strictly_s) for end, values in flights)
    return strictly_s if not frozen and 2 * idle > len(ends) and strictly_s >= _SHORTEST_REST_S else 0.0


def _is_idle(end: _End, in_flight: Floats, rest_s: float) -> bool:
    """Whether a channel at rest is far quieter than in flight, or is at zero with only a little noise.

    In calm flight, by contrast, a channel still wanders.
    """
    at_rest = end.values[: max(_FEWEST, int(end.offsets_s.searchsorted(rest_s)))]
    is_only_noise = at_rest.std() <= min(1.25 * _noise(at_rest), in_flight.std() / 4)
    return bool(_noise(at_rest) < _noise(in_flight) / 6 or (abs(end.level) <= end.band and is_only_noise))
