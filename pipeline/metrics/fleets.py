"""The metrics of a fleet: the healthy logs that are flagged, and the faults that are found and located."""

import math
from collections.abc import Sequence

from flightsift.core.assessment import Alarm
from flightsift.core.outcome import Outcome
from flightsift.evaluation.field import FieldRules

_WITHIN_S = 60.0  # an alarm locates a fault only this soon after the onset
_FIRST_SENSORS = 3


def verdict_counts(outcomes: Sequence[Outcome], rules: FieldRules) -> dict[str, float]:
    """Count the healthy logs that are flagged, and the faults that are found."""
    healthy = [outcome for outcome in outcomes if not outcome.truth.faults]
    faulty = [outcome for outcome in outcomes if outcome.truth.faults]
    return {
        "healthy_logs": len(healthy),
        "healthy_flagged": sum(bool(o.assessment and o.assessment.alarms) for o in healthy),
        "faulty_logs": len(faulty),
        "faults_found": sum(rules.judge(outcome).delay_s is not None for outcome in faulty),
    }


def fleet_metrics(outcomes: Sequence[Outcome], rules: FieldRules) -> dict[str, float]:
    """Count the healthy logs flagged, the faults found and, where a sensor is known, the faults located."""
    metrics = verdict_counts(outcomes, rules)
    if known := [o for o in outcomes if o.truth.faults and o.truth.faults[0].sensors]:
        ranks = [_rank(outcome, rules.early_s) for outcome in known]
        metrics["faults_with_a_sensor"] = len(known)
        metrics["faults_located"] = sum(rank is not None and rank < _FIRST_SENSORS for rank in ranks)
        metrics["faults_named_first"] = ranks.count(0)
    return metrics


def _rank(outcome: Outcome, early_s: float) -> int | None:
    """Return the faulty sensor's rank, from 0, in the first timely alarm, or None if it is not named."""
    fault = outcome.truth.faults[0]
    alarms: Sequence[Alarm] = outcome.assessment.alarms if outcome.assessment else ()
    within_s = _WITHIN_S if fault.start_s else math.inf  # a fault that is there from the start has no onset
    timely = (alarm for alarm in alarms if -early_s <= alarm.raised_s - fault.start_s <= within_s)
    names = list(alarm.sensors) if (alarm := next(timely, None)) else []
    return next((rank for rank, name in enumerate(names) if name in fault.sensors), None)
