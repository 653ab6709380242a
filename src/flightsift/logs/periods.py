"""The part of a log that lies between two dates."""

from dataclasses import replace

import numpy as np

from flightsift.core.calendar import Calendar
from flightsift.core.errors import FlightsiftError, UnassessableError
from flightsift.logs.topics import Contents, ReadOptions


class OutsidePeriodError(UnassessableError):
    """A log has nothing in the chosen period. Among other logs, it is passed over."""


def within_period(contents: Contents, options: ReadOptions) -> Contents:
    """Return the samples from `options.since` up to, but excluding, `options.until`."""
    if options.since is None and options.until is None:
        return contents
    calendar = Calendar(contents.about().clock_zero)
    if calendar.started_at is None:
        raise FlightsiftError("it has no dates, so --from and --until cannot choose a period of it")
    first_s = calendar.seconds_to(options.since) if options.since else -np.inf
    last_s = calendar.seconds_to(options.until) - 1e-5 if options.until else np.inf
    topics = [topic.between(first_s, last_s) for topic in contents.topics]
    if not any(topic.times_s.size for topic in topics):
        times_s = np.concatenate([topic.times_s for topic in contents.topics])
        span = calendar.span_text(np.nanmin(times_s), np.nanmax(times_s))
        raise OutsidePeriodError(f"it has no data in the chosen period: its data run {span}")
    sections = {
        name: span_s
        for name, span_s in contents.sections.items()
        if any(topic.between(*span_s).times_s.size for topic in topics)
    }
    return replace(contents, topics=topics, sections=sections, skipped_before=[], opened_s=None)
