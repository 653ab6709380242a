"""VUS-PR: Paparrizos et al., Volume Under the Surface, PVLDB 2022, with TimeEval's labels and recall.

Its area is summed in steps, as average precision is. Trapezoids that begin at a precision of 1 would give a
constant score over half of the area.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from flightsift.core.alarms.runs import runs
from flightsift.core.errors import FlightsiftError
from flightsift.core.outcome import Outcome
from flightsift.core.recording import Floats
from pipeline.metrics.events import step_masks

_THRESHOLDS = 250


def area_in_steps(precision: Floats, recall: Floats) -> float:
    """Return the area under precision and recall, which are given from the highest threshold down."""
    return float(precision @ np.diff(recall, prepend=0))


def vus_pr(
    anomalous: NDArray[np.bool_],
    scores: Floats,
    buffer: int,
    area: Callable[[Floats, Floats], float] = area_in_steps,
) -> float:
    """Return the mean area under precision and recall, with labels blurred by each width up to `buffer`."""
    events = runs(anomalous)
    if not events:
        raise FlightsiftError("VUS-PR needs a series with at least one anomaly")
    order = np.argsort(-scores, kind="stable")
    ranked = scores[order]
    thresholds = ranked[np.linspace(0, scores.size - 1, min(_THRESHOLDS, scores.size), dtype=int)]
    alarmed = (-ranked).searchsorted(-thresholds, "right")  # how many steps reach each
    steps = np.arange(scores.size)
    distance = np.min([np.maximum(e.start - steps, steps - e.stop + 1) for e in events], axis=0).clip(min=0)
    areas = []
    for reach in range(buffer // 2 + 1):  # half of a width goes to each side
        labels = np.where(distance <= reach, 1 - (1 - np.sqrt(0.5)) * distance / max(reach, 1), 0)
        hits = np.cumsum(labels[order])[alarmed - 1]
        labelled = np.where(labels > 0, scores, -np.inf)
        peaks = np.array([labelled[max(e.start - reach, 0) : e.stop + reach + 1].max() for e in events])
        found = (peaks >= thresholds[:, None]).mean(axis=1)
        recall = np.minimum(2 * hits / (anomalous.sum() + labels.sum()), 1) * found
        areas.append(area(hits / alarmed, recall))
    return float(np.mean([areas[width // 2] for width in range(buffer + 1)]))


def mean_vus_pr(outcomes: Sequence[Outcome], buffer: int) -> float:
    """Return the mean VUS-PR over the channels. A step has the newest score, or 0 before the first."""
    volumes = []
    for outcome in outcomes:
        anomalous, _ = step_masks(outcome)
        scores = np.zeros(anomalous.size)
        if assessment := outcome.assessment:
            newest = assessment.times_s.searchsorted(np.arange(anomalous.size), "right")
            scores = np.append(0, assessment.step_scores)[newest]
        volumes.append(vus_pr(anomalous, scores, buffer))
    return float(np.mean(volumes))
