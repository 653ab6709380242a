"""Labels that mark stretches of a log by their dates: a fault, or something unusual that is normal."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from flightsift.core.calendar import Calendar
from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import HEALTHY, Channel, Recording, means_healthy
from flightsift.intake.labels import Label
from flightsift.logs.topics import ReadOptions

# A stretch is judged against the orbits before it, so those are read too: so many of its lengths, up to 6 h.
_LEADS, _LEAD_S = 10, 6 * 3600


def in_seconds(label: Label, recording: Recording, options: ReadOptions) -> Label:
    """Return a log's label with its stretches on the recording's clock.

    A log with stretches alone takes the label of its first fault, and is healthy if none lies within it.
    """
    if options.since and any(row.start_s or row.end_s for row in (label, *label.stretches)):
        raise FlightsiftError(f"{label.where}: with --from, give the times of {label.log} as dates")
    stretches = [_timed(row, recording) for row in label.stretches]
    within = [replace(row, start_s=max(row.start_s or 0, 0)) for row in stretches if _is_in(row, recording)]
    faults = sorted((row for row in within if not means_healthy(row.label)), key=lambda row: row.start_s or 0)
    if faults and means_healthy(label.label or HEALTHY):
        label = replace(label, label=faults[0].label, start_s=faults[0].start_s, end_s=faults[0].end_s)
    return replace(label, stretches=tuple(within))


def stray_stretches(label: Label, recording: Recording, options: ReadOptions) -> Iterator[str]:
    """Yield a warning for each stretch outside the log, as with a wrong year, unless a period is chosen."""
    for row in () if options.since or options.until else label.stretches:
        if not _is_in(_timed(row, recording), recording):
            span = Calendar(recording.started_at).span_text(0, recording.duration_s)
            yield f"{row.where}: this stretch marks nothing, since {recording.id} runs {span}"


def _is_in(row: Label, recording: Recording) -> bool:
    return (row.start_s or 0) <= recording.duration_s and (row.end_s is None or row.end_s > 0)


def _timed(row: Label, recording: Recording) -> Label:
    if not (row.start_at or row.end_at):
        return row
    if recording.started_at is None:
        raise FlightsiftError(f"{row.where}: {recording.id} has no dates, so give its times in seconds")
    start_s, end_s = (
        Calendar(recording.started_at).seconds_to(at) if at else None for at in (row.start_at, row.end_at)
    )
    return replace(
        row, start_s=row.start_s if start_s is None else start_s, end_s=row.end_s if end_s is None else end_s
    )


def normal_periods(label: Label, options: ReadOptions) -> Iterator[ReadOptions]:
    """Yield the options that read each stretch which is marked as normal, outside the chosen period."""
    for row in label.stretches:
        if means_healthy(row.label) and row.start_at and row.end_at:
            is_earlier = options.since and Calendar(row.start_at).seconds_to(options.since) > 0
            is_later = options.until and Calendar(row.end_at).seconds_to(options.until) < 0
            if is_earlier or is_later:
                lead = timedelta(seconds=min(_LEADS * Calendar(row.start_at).seconds_to(row.end_at), _LEAD_S))
                yield options.model_copy(
                    update={"since": row.start_at - lead, "until": row.end_at + timedelta(seconds=1)}
                )


def without_faults(recording: Recording, label: Label | None) -> Recording:
    """Return continuous telemetry as healthy, less the stretches that its label times as faults."""
    if not (recording.is_continuous and recording.faulty and label) or (label.start_s, label.end_s) == (
        None,
        None,
    ):
        return recording
    rest = without_stretches(
        recording, [row for row in (label, *label.stretches) if not means_healthy(row.label)]
    )
    return replace(rest, label=HEALTHY) if any(c.values.size for c in rest.channels.values()) else recording


def without_stretches(recording: Recording, rows: Sequence[Label]) -> Recording:
    channels = {}
    for name, channel in recording.channels.items():
        is_kept = np.ones(channel.times_s.size, bool)
        for row in rows:
            is_kept &= (channel.times_s < (row.start_s or 0)) | (channel.times_s > (row.end_s or np.inf))
        channels[name] = Channel(channel.times_s[is_kept], channel.values[is_kept], channel.period)
    return replace(recording, channels=channels)
