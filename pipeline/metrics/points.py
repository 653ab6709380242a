"""The metrics of the stacked LSTM paper, for single steps of flights with a fault."""

import zlib
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from flightsift.core.assessment import Assessment
from flightsift.core.errors import FlightsiftError
from flightsift.core.outcome import Outcome
from flightsift.core.recording import Floats

_DRAWS = 100


def flagged_at(assessment: Assessment, times_s: Floats) -> NDArray[np.bool_]:
    """Return, for each time, whether the latest score is above the threshold."""
    latest = (assessment.times_s.searchsorted(times_s + 1e-9) - 1).clip(min=0)
    return np.asarray(assessment.step_scores[latest] > assessment.threshold)


def point_metrics(outcomes: Sequence[Outcome], steps_s: Mapping[str, Floats]) -> dict[str, float]:
    """Score each flight at its `steps_s`, and return the means over the flights.

    All faulty steps count, and as many others, drawn at random. The paper picks one draw by eye; we average.
    """
    flights = []
    for outcome in outcomes:
        if (assessment := outcome.assessment) is None:
            raise FlightsiftError(f"every flight must be assessed, but {outcome.reason}")
        times_s, onset_s = steps_s[outcome.id], outcome.truth.onset_s
        true = outcome.truth.mask(times_s)
        if onset_s is None or not true.any() or true.all():
            continue
        flagged = flagged_at(assessment, times_s)
        hits, faulty, others = int(flagged[true].sum()), int(true.sum()), flagged[~true]
        rng, drawn = np.random.default_rng(zlib.crc32(outcome.id.encode())), min(faulty, others.size)
        false = rng.hypergeometric(others.sum(), (~others).sum(), drawn, _DRAWS)
        found_s = times_s[true & flagged][0] if hits else outcome.duration_s  # a miss costs the whole fault
        flights.append(
            {
                "precision": np.mean(hits / np.maximum(hits + false, 1)),
                "recall": hits / faulty,
                "f1": np.mean(2 * hits / (hits + false + faulty)),
                "accuracy": np.mean((hits + drawn - false) / (faulty + drawn)),
                "delay_mean_s": found_s - times_s[true][0],
                "delay_from_onset_mean_s": found_s - onset_s,
                "false_positive_share": others.mean(),
            }
        )
    means = {name: float(np.mean([flight[name] for flight in flights])) for name in (flights or [{}])[0]}
    if delays_s := [flight["delay_mean_s"] for flight in flights]:  # one flight can carry the mean
        means |= {"delay_median_s": float(np.median(delays_s)), "delay_worst_s": float(max(delays_s))}
    return means | {"scored_flights": len(flights)}
