"""Turning scores and a threshold into alarms."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from flightsift.core.assessment import Alarm, Scores


def find_alarms(
    scores: Scores, threshold: float, channels: Sequence[str], clear_s: float, span_s: float = 0
) -> tuple[Alarm, ...]:
    """Return an alarm for each run of scores above `threshold`, bridging dips of up to `clear_s`.

    Onset and sensors are judged at the step that raises the alarm, so later data changes only its end
    and the name of its fault.
    """
    above = np.flatnonzero(scores.values > threshold)
    if above.size == 0:
        return ()
    cleared = (np.diff(above) > 1) & (np.diff(scores.times_s[above]) > clear_s)
    return tuple(
        alarm_of(scores, run, channels, span_s) for run in np.split(above, np.flatnonzero(cleared) + 1)
    )


def alarm_of(scores: Scores, run: NDArray[np.intp], channels: Sequence[str], span_s: float) -> Alarm:
    onsets = scores.times_s if scores.onsets_s is None else scores.onsets_s
    known = scores.times_s if scores.known_s is None else scores.known_s
    return Alarm(
        start_s=float(onsets[run[0]]),
        raised_s=float(known[run[0]]),
        end_s=float(scores.times_s[run[-1]]),
        sensors=rank_sensors(scores, int(run[0]), channels, span_s),
        fault=_fault(scores, run),
    )


def _fault(scores: Scores, steps: NDArray[np.intp]) -> str | None:
    """Return the fault that matches `steps` best, or None if no fault matches a quarter of them.

    A step whose match is NaN says nothing either way.
    """
    matches = {
        fault: np.ma.masked_invalid(m[steps]).compressed().clip(min=0) for fault, m in scores.faults.items()
    }
    fitting = [fault for fault, m in matches.items() if m.any() and 4 * np.count_nonzero(m) >= m.size]
    return max(fitting, key=lambda fault: matches[fault].sum(), default=None)


def rank_sensors(scores: Scores, step: int, channels: Sequence[str], span_s: float = 0) -> dict[str, float]:
    """Return each channel's share of the evidence at `step`, heaviest first, omitting channels with none.

    A smoothed score rests on the `span_s` up to `step`, so the evidence is taken from there too.
    """
    if scores.evidence is None:
        return {}
    first = min(int(scores.times_s.searchsorted(scores.times_s[step] - span_s + 1e-9)), step)
    evidence = scores.evidence[first : step + 1].sum(axis=0)
    order = np.argsort(-evidence, kind="stable")
    return {channels[i]: float(evidence[i] / evidence.sum()) for i in order if evidence[i] > 0}
