"""Excursions that belong together, as one alarm."""

from collections.abc import Iterable, Mapping

from flightsift.core.assessment import Event
from flightsift.core.recording import Floats
from flightsift.detectors.common.continuous.excursions import Excursion

_TOGETHER_ROWS = (
    8  # excursions that begin this close have one cause, whether or not their channels are related
)


def events_of(excursions: Iterable[Excursion], times_s: Floats, families: Mapping[str, int]) -> list[Event]:
    """Join the excursions that begin together, or that overlap on related channels."""
    groups: list[list[Excursion]] = []
    going_on: list[list[Excursion]] = []
    for new in sorted(excursions, key=lambda excursion: (excursion.onset, excursion.raised)):
        going_on = [g for g in going_on if max(e.last for e in g) + _TOGETHER_ROWS >= new.onset]
        group = next((group for group in going_on if _belongs(new, group, families)), None)
        if group is None:
            groups.append(group := [])
            going_on.append(group)
        group.append(new)
    return [_event(group, times_s) for group in groups]


def _belongs(new: Excursion, group: list[Excursion], families: Mapping[str, int]) -> bool:
    return new.onset - group[0].onset <= _TOGETHER_ROWS or any(
        families.get(other.channel) == families.get(new.channel) and other.last + _TOGETHER_ROWS >= new.onset
        for other in group
    )


def _event(group: list[Excursion], times_s: Floats) -> Event:
    ordered = sorted(group, key=lambda excursion: excursion.peak)
    weights = {excursion.channel: excursion.peak**2 for excursion in ordered}
    total = sum(weights.values())
    return Event(
        float(times_s[group[0].onset]),
        float(times_s[min(excursion.raised for excursion in group)]),
        float(times_s[max(excursion.last for excursion in group)]),
        {name: weights[name] / total for name in sorted(weights, key=lambda name: -weights[name])},
        peak=ordered[-1].peak,
        how=ordered[-1].how,
    )
