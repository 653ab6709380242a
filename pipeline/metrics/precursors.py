"""Tasks 2 and 3 of the MCDA paper, on flights that end where their fault begins: a warning, when and where.

The truth of such a flight is its precursor. A first alarm is right from the start of that until the fault.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from flightsift.core.outcome import Outcome
from flightsift.core.truth import Truth
from flightsift.evaluation.field import FieldRules
from pipeline.metrics.field import field_metrics

_FALSE_WARNING_SHARE = 0.1  # lead times are also compared with this share of flights warned falsely


def leads_s(outcomes: Sequence[Outcome], rules: FieldRules) -> dict[str, float]:
    """Return the time from each right warning to its fault, by flight."""
    return {
        o.id: o.duration_s - o.assessment.alarms[0].raised_s
        for o in until_fault(outcomes)
        if o.assessment and rules.judge(o).delay_s is not None
    }


def leads_by_run(outcomes: Sequence[Outcome]) -> dict[str, float]:
    """Return the time from each run's first alarm to its end, even if it came too early. Silence gives 0."""
    return {
        f"lead_s_{o.id.replace('-', '_')}": (
            o.duration_s - o.assessment.alarms[0].raised_s if o.assessment and o.assessment.alarms else 0.0
        )
        for o in outcomes
    }


def warning_metrics(
    outcomes: Sequence[Outcome], subsets: Mapping[str, Collection[str]], rules: FieldRules
) -> dict[str, float]:
    leads, faulty = list(leads_s(outcomes, rules).values()), [o for o in outcomes if o.truth.faults]
    metrics = field_metrics(rules, until_fault(outcomes), subsets) | _at_fixed_false_warnings(outcomes)
    metrics |= {"warned": len(leads), "lead_median_s": float(np.median(leads or np.nan))}
    sensors_known = any(outcome.truth.faults[0].sensors for outcome in faulty)
    if not sensors_known:
        return metrics
    # A flight that names no sensor names no right one.
    located = pd.DataFrame([_when_and_where(outcome) for outcome in faulty], dtype=float).fillna(0)
    commonest = Counter(outcome.truth.faults[0].sensors for outcome in faulty).most_common(3)
    metrics |= {str(name): value for name, value in located.mean().items()}
    return metrics | {"sensor_top3_fixed": sum(count for _, count in commonest) / len(faulty)}


def _at_fixed_false_warnings(outcomes: Sequence[Outcome]) -> dict[str, float]:
    """Return lead times at the lowest threshold that warns at most a fixed share of the flights falsely.

    That compares the methods' scores, whatever their own thresholds. A fault without a correct warning counts
    as a lead of 0, so that a method gains nothing by warning of the easy ones alone.
    """
    false_peaks = sorted(map(_highest_score_before_precursor, outcomes), reverse=True)
    threshold = false_peaks[int(_FALSE_WARNING_SHARE * len(outcomes) + 1e-9)]
    leads = [_lead_s(outcome, threshold) for outcome in outcomes if outcome.truth.faults]
    return {
        "fixed_share": _FALSE_WARNING_SHARE,
        "fixed_share_warned": sum(lead_s > 0 for lead_s in leads),
        "fixed_share_lead_median_s": float(np.median(leads)),
    }


def _highest_score_before_precursor(outcome: Outcome) -> float:
    if (assessment := outcome.assessment) is None:
        return -np.inf
    start_s = np.inf if outcome.truth.onset_s is None else outcome.truth.onset_s
    return float(assessment.step_scores[assessment.times_s < start_s].max(initial=-np.inf))


def _lead_s(outcome: Outcome, threshold: float) -> float:
    if (assessment := outcome.assessment) is None or _highest_score_before_precursor(outcome) > threshold:
        return 0.0
    warned_s = assessment.times_s[assessment.step_scores > threshold]
    return float(outcome.duration_s - warned_s.min(initial=outcome.duration_s))


def until_fault(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Extend each precursor to the end of its flight, since a warning counts even after it has faded."""
    return [
        replace(o, truth=Truth(tuple(replace(fault, end_s=o.duration_s) for fault in o.truth.faults)))
        for o in outcomes
    ]


def _when_and_where(outcome: Outcome) -> dict[str, float]:
    (precursor,), assessment, attention = outcome.truth.faults, outcome.assessment, outcome.internals
    hits: dict[str, float] = {}
    if assessment and (
        named := list(assessment.alarms[0].sensors if assessment.alarms else assessment.sensors)
    ):
        hits |= {f"sensor_top{n}": bool({*named[:n]} & {*precursor.sensors}) for n in (1, 3)}
    if "alpha" in attention and attention["alpha"].size > 1:
        starts_s, length_s, best = (
            attention["starts_s"],
            attention["length_s"].item(),
            attention["alpha"].argmax(),
        )
        overlaps = (starts_s < precursor.end_s) & (starts_s + length_s > precursor.start_s)
        hits["attended_overlap"] = overlaps[best]
        hits["attended_centre"] = precursor.start_s <= starts_s[best] + length_s / 2 <= precursor.end_s
        hits["attended_overlap_chance"] = overlaps.mean()
    return hits
