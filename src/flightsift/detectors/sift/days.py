"""The day of each training flight. Flights of one day are alike, and are held out together."""

import math
from collections.abc import Sequence
from datetime import UTC

from flightsift.core.errors import counted
from flightsift.core.recording import Recording
from flightsift.detectors.common.flights import whole_name
from flightsift.detectors.sift.training_set import TrainingSet

ENOUGH_DAYS = 3  # it takes this many held-out days to show that a result holds on other days
_NIGHT_S = 6 * 3600  # logs that are further apart are of different days, wherever midnight falls
_DAY_S = 24 * 3600


def days_of(recordings: Sequence[Recording]) -> list[str | None]:
    """Return each recording's day: its group in the labels, or else a name from its date, or else None."""
    starts_s = {
        recording.id: date.replace(tzinfo=date.tzinfo or UTC).timestamp()
        for recording in recordings
        if (date := recording.started_at)
    }
    first_of_day: dict[float, float] = {}
    first_s = previous_s = -float("inf")
    for start_s in sorted(starts_s.values()):
        if start_s - previous_s > _NIGHT_S or start_s - first_s > _DAY_S:
            first_s = start_s
        first_of_day[start_s], previous_s = first_s, start_s

    def day_of(recording: Recording) -> str | None:
        if whole_name(recording.group) != whole_name(recording.id):
            return recording.group
        return f"day from {first_of_day[starts_s[recording.id]]:.0f}" if recording.id in starts_s else None

    return [day_of(recording) for recording in recordings]


def calibration_caveat(data: TrainingSet) -> str:
    """Return a few sentences on whether there are enough logs and days to check the false-alarm rate."""
    logs, days, settings = data.clean_logs, data.held_out_days, data.settings
    if days == 0:
        source = "have no dates or groups, so they may all be from one day"
    else:
        source = "all come from one day or group" if days == 1 else f"come from {days} days or groups"
    sentences = [f"The logs {source}."]
    if days < ENOUGH_DAYS:
        sentences.append("The thresholds allow for other days by a margin that these logs cannot check.")
    if not settings.false_alarms_per_hour and logs < (needed := math.ceil(1 / settings.false_alarm_share)):
        if any(flight.fault and flight.has_clean_rows for flight in data.flights):
            few = f"{counted(logs, 'log')} with fault-free flight"
        else:
            few = counted(logs, "healthy log")
        sentences.append(f"Only {few}: the false-alarm rate is an estimate. Use {needed} or more.")
    return " ".join(sentences)
