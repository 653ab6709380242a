"""Failed sensors as alarms. `core.outages` decides which have failed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from flightsift.core.assessment import Alarm
from flightsift.core.outages import Outage

_TOGETHER_S = 2.0  # faults of one kind that begin this close to each other are one


@dataclass(frozen=True)
class SensorAlarm(Alarm):
    """An alarm for sensors that died, froze or dropped to zero. Its `fault` says which of the three."""

    is_of_the_logger: bool = field(default=False, kw_only=True)  # True if nearly all sensors failed at once


def sensor_alarms(outages: Iterable[Outage], channel_count: int) -> list[SensorAlarm]:
    """Return an alarm for each group of sensors that failed in the same way at the same time.

    `channel_count` is the number of channels that were watched.
    """
    groups: list[list[Outage]] = []
    for outage in sorted(outage for outage in outages if outage.failed_s is not None):
        first = groups[-1][0] if groups else None
        if first and first.kind == outage.kind and outage.start_s - first.start_s <= _TOGETHER_S:
            groups[-1].append(outage)
        else:
            groups.append([outage])
    return sorted((_alarm(group, channel_count) for group in groups), key=lambda alarm: alarm.start_s)


def _alarm(outages: Sequence[Outage], channel_count: int) -> SensorAlarm:
    names = sorted({outage.channel for outage in outages})
    return SensorAlarm(
        outages[0].start_s,
        min(outage.failed_s or 0 for outage in outages),
        max(outage.end_s for outage in outages),
        dict.fromkeys(names, 1 / len(names)),
        outages[0].kind,
        is_of_the_logger=len(names) > max(3, 0.75 * channel_count),
    )
