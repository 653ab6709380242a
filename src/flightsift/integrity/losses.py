"""The parts of one flight in which readings were missing or stuck, and the sensors that failed."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from flightsift.core import gaps
from flightsift.core.assessment import Alarm
from flightsift.core.errors import listing
from flightsift.core.meaning import Meaning
from flightsift.core.recording import Channel
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.inputs import Flight, Healthy
from flightsift.finding import DEAD
from flightsift.integrity.limits import SHORTEST_LOSS_S, SensorLimits

_TOGETHER_S = 2.0  # faults that begin this close to each other are one
_WORTH_NAMING = 0.02  # of the flight
_MOSTLY_BLANK = 0.45


class SensorFault(NamedTuple):
    kind: str
    start_s: float
    raised_s: float
    end_s: float
    channel: str


class Losses(NamedTuple):
    """Times are on the log's clock."""

    spans: gaps.Spans  # in which some channel was silent or stuck; they may overlap
    missed_share: float  # of the time, in misses too short to be among those
    causes: list[str]
    faults: list[SensorFault]


def losses_of(detector: Detector[Any], flight: Flight, is_whole: bool = True) -> Losses:
    """Without `is_whole`, this is the latest part of a flight whose length is not known yet."""
    recording, start_s = flight
    duration_s = recording.duration_s
    silences = _silences(list(recording.channels.values()), duration_s)
    lost, missed, faults = {}, {}, []
    for name, channel in recording.channels.items():
        healthy, meaning = detector.manifest.healthy[name], recording.meanings.get(name, Meaning())
        if healthy.silent_s is None:  # a model of the first release knows only how old a reading may be
            healthy = healthy.model_copy(update={"silent_s": detector.manifest.settings.get("max_age_s", 0)})
        readings = gaps.readings(channel)
        limits = SensorLimits(
            healthy, meaning, gaps.usual_step_s(readings.times_s), duration_s if is_whole else np.inf
        )
        outages = list(_outages(readings, limits, duration_s))
        lost[name] = np.array([outage[1:3] for outage in outages]).reshape(-1, 2)
        missed[name] = _unusually_missed(channel, healthy, duration_s) if meaning.is_measured else 0.0
        for kind, begin_s, end_s, length_s, fault_after_s in outages:
            # A channel that never has a reading did not fail in flight: it is missing.
            lasted_s = min(length_s, end_s - begin_s - gaps.total_s(silences.clip(begin_s, end_s)))
            if readings.values.size and lasted_s > fault_after_s:
                raised_s = end_s - length_s + fault_after_s  # late by any silence within a hold
                times_s = (begin_s + start_s, raised_s + start_s, end_s + start_s)
                faults.append(SensorFault(kind, *times_s, name))

    causes = [f"there are no data from {a + start_s:.0f} s to {b + start_s:.0f} s" for a, b in silences]
    silent_s = gaps.total_s(silences)
    worst = [
        repr(name)
        for name, spans in lost.items()
        if missed[name] > _WORTH_NAMING
        or gaps.total_s(silences, spans) - silent_s > _WORTH_NAMING * duration_s
    ]
    if worst:
        causes.append(f"readings are missing or stuck in {listing(worst, 3)}")
    return Losses(np.concatenate([silences, *lost.values()]) + start_s, max(missed.values()), causes, faults)


def _silences(channels: Sequence[Channel], duration_s: float) -> gaps.Spans:
    """Where there are no rows at all. The logger or the link failed, which says nothing about any sensor."""
    # By a cheap fingerprint, so that a clock which channels share is merged only once.
    rows = {(c.times_s.size, c.times_s.sum()): c.times_s for c in channels}.values()
    finest_s = min((step_s for times_s in rows if (step_s := gaps.usual_step_s(times_s))), default=0)
    return gaps.waits(np.unique(np.concatenate(list(rows))), duration_s, gaps.longest_step_s(finest_s))


def _unusually_missed(channel: Channel, healthy: Healthy, duration_s: float) -> float:
    """The share of readings that did not come, beyond that in the healthy flights."""
    if healthy.missed_share is not None:
        return max(0.0, gaps.missed_share(channel, duration_s) - healthy.missed_share)
    # A model of the first release does not know. A column that is mostly empty may be a slower sensor's.
    if not channel.values.size or np.isnan(channel.values).mean() > _MOSTLY_BLANK:
        return 0.0
    return gaps.missed_share(channel, duration_s, absent_rows=False)


def _outages(
    readings: Channel, limits: SensorLimits, duration_s: float
) -> Iterator[tuple[str, float, float, float, float]]:
    """Each silence or hold of a channel: its kind, span and length, and how soon it is a fault."""
    for begin_s, end_s in gaps.waits(readings.times_s, duration_s, limits.gap_s).tolist():
        yield DEAD, begin_s, end_s, end_s - begin_s, limits.dead_s
    values, spans, lengths_s = gaps.holds(readings, 3 * limits.step_s)
    extremes = (values.min(), values.max()) if values.size > 1 else (0,)
    for run in np.flatnonzero(lengths_s > max(SHORTEST_LOSS_S, 3 * limits.step_s)).tolist():
        value = float(values[run])
        if lengths_s[run] > limits.stuck_s(value, value in extremes):
            kind, fault_after_s = limits.fault_at(value, value in extremes)
            yield kind, float(spans[run, 0]), float(spans[run, 1]), float(lengths_s[run]), fault_after_s


def as_alarms(faults: Sequence[SensorFault]) -> list[Alarm]:
    """Sensors that fail in the same way at the same time share an alarm."""
    groups: list[list[SensorFault]] = []
    for fault in sorted(faults):
        first = groups[-1][0] if groups else None
        if first and first.kind == fault.kind and fault.start_s - first.start_s <= _TOGETHER_S:
            groups[-1].append(fault)
        else:
            groups.append([fault])
    return sorted(map(_alarm, groups), key=lambda alarm: alarm.start_s)


def _alarm(faults: Sequence[SensorFault]) -> Alarm:
    names = sorted({fault.channel for fault in faults})
    raised_s, end_s = min(fault.raised_s for fault in faults), max(fault.end_s for fault in faults)
    return Alarm(faults[0].start_s, raised_s, end_s, dict.fromkeys(names, 1 / len(names)), faults[0].kind)
