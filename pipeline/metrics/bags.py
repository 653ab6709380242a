"""The metrics of the DA-DI-MIL paper, for short bags that were scored in hindsight.

Equation numbers are those of Yang et al. (2024). docs/reference/evaluation.md gives our readings of it.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from flightsift.core.assessment import Assessment
from flightsift.core.errors import FlightsiftError
from flightsift.core.outcome import Outcome
from flightsift.core.recording import Floats
from flightsift.core.statistics import detection_delay, peak_index, sensor_focus, weighted_scores

Flags = NDArray[np.bool_]


def bag_metrics(outcomes: Sequence[Outcome], tolerance_steps: int) -> dict[str, float]:
    """Return the event metrics over all bags, and the mean of the other metrics over the adverse bags."""
    adverse, raised, located, per_bag = [], [], [], []
    for outcome in outcomes:
        if (assessment := outcome.assessment) is None:
            raise FlightsiftError(f"every bag must be assessed, but {outcome.reason}")
        true = outcome.truth.mask(assessment.times_s)
        adverse.append(bool(true.any()))
        raised.append(assessment.anomalous)
        # The correction: an adverse bag counts as found only if the peak lies within the fault.
        located.append(
            assessment.anomalous and (not true.any() or bool(true[peak_index(assessment.step_scores)]))
        )
        if true.any():
            per_bag.append(_adverse_bag_metrics(assessment, true, outcome.channel_count, tolerance_steps))
            per_bag[-1] |= _masking_correlation(outcome)

    metrics = {f"event_{name}": value for name, value in weighted_scores(adverse, located).items()}
    metrics |= {f"event_{name}_uncorrected": v for name, v in weighted_scores(adverse, raised).items()}
    for name in dict.fromkeys(name for bag in per_bag for name in bag):
        metrics[name] = float(np.mean([bag[name] for bag in per_bag if name in bag]))
    return metrics


def _adverse_bag_metrics(
    assessment: Assessment, true: Flags, channel_count: int, tolerance_steps: int
) -> dict[str, float]:
    flagged = assessment.step_scores > assessment.threshold
    metrics = {f"instance_{name}": value for name, value in weighted_scores(true, flagged).items()}
    metrics["add_steps"] = detection_delay(true, flagged, tolerance_steps)
    metrics["add_within_fault_steps"] = detection_delay(true, flagged & true, tolerance_steps)
    if assessment.sensors:
        metrics["sfa"] = sensor_focus(list(assessment.sensors.values()), channel_count)
    return metrics


def masking_effects(outcome: Outcome) -> tuple[Floats, Floats]:
    """Return DA-DI-MIL's weights Δβ, heaviest first, and the drop in probability when each is masked."""
    inside = outcome.internals
    order = np.argsort(-inside["weights"])
    return inside["weights"][order], (inside["probabilities"].max() - inside["masked"])[order]


def _masking_correlation(outcome: Outcome) -> dict[str, float]:
    """Return Spearman's correlation between the sensors' weights and the effects of masking them."""
    if "masked" not in outcome.internals:
        return {}
    correlation = pd.DataFrame(masking_effects(outcome)).T.rank().corr().to_numpy()[0, 1]
    return {} if np.isnan(correlation) else {"masking_correlation": float(correlation)}
