"""Excursions that belong together, as one alarm."""

from collections.abc import Iterable, Mapping, Sequence

from flightsift.core.assessment import Event
from flightsift.core.recording import Floats
from flightsift.detectors.common.continuous.excursions import Excursion

# Excursions that begin this close have one cause, whether or not their channels are related.
_TOGETHER_ROWS = 8
_SOON_ROWS = 256
_STRONG = 4  # thresholds


def events_of(
    excursions: Iterable[Excursion], times_s: Floats, related: Mapping[str, Sequence[str]], threshold: float
) -> list[Event]:
    """Join the excursions that begin together, or that overlap on related channels."""
    groups: list[list[Excursion]] = []
    going_on: list[list[Excursion]] = []
    for new in sorted(excursions, key=lambda excursion: (excursion.onset, excursion.raised)):
        going_on = [g for g in going_on if max(e.last for e in g) + _TOGETHER_ROWS >= new.onset]
        group = next((group for group in going_on if _belongs(new, group, related, threshold)), None)
        if group is None:
            groups.append(group := [])
            going_on.append(group)
        group.append(new)
    return [_event(group, times_s) for group in groups]


def _belongs(
    new: Excursion, group: list[Excursion], related: Mapping[str, Sequence[str]], threshold: float
) -> bool:
    """Whether an excursion is part of an event. A strong one that comes late, elsewhere, is its own."""
    delay = new.onset - group[0].onset
    is_strong = new.peak > min(_STRONG * threshold, max(other.peak for other in group))
    if delay > _SOON_ROWS and is_strong and all(other.channel != new.channel for other in group):
        return False
    return delay <= _TOGETHER_ROWS or any(
        other.last + _TOGETHER_ROWS >= new.onset
        and (new.channel in (other.channel, *related[other.channel]) or other.channel in related[new.channel])
        for other in group
    )


def _event(group: list[Excursion], times_s: Floats) -> Event:
    """Return the event. A channel weighs less the later it joined in, since an effect follows its cause."""

    def weight(excursion: Excursion) -> float:
        return (excursion.peak / (1 + (excursion.onset - group[0].onset) / _TOGETHER_ROWS)) ** 2

    ordered = sorted(group, key=weight)
    weights = {excursion.channel: weight(excursion) for excursion in ordered}
    first = min(group, key=lambda excursion: (excursion.raised, excursion.channel))
    total = sum(weights.values())
    # Of excursions that begin together, the strongest has the sharpest onset.
    is_together = ordered[-1].onset <= min(group[0].onset + _TOGETHER_ROWS, first.raised)
    return Event(
        float(times_s[ordered[-1].onset if is_together else group[0].onset]),
        float(times_s[first.raised]),
        float(times_s[max(excursion.last for excursion in group)]),
        {name: weights[name] / total for name in sorted(weights, key=lambda name: -weights[name])},
        peak=max(excursion.peak for excursion in group),
        how=ordered[-1].how,
        raised_on=first.channel,
    )
