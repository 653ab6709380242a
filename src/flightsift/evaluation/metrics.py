"""The metrics of `evaluate`, `tune` and `retrain`: of the model alone, and of the whole verdict."""

from collections.abc import Sequence

import numpy as np

from flightsift.core.outcome import Outcome
from flightsift.evaluation.cross_validation import Tested
from flightsift.evaluation.field import FieldRules, Verdict
from flightsift.intake.loading import Fleet
from flightsift.tuning.objectives import relative_roc_auc

_RULES = FieldRules(warmup_s=0, early_s=0.5, rate_hz=1)


def metrics_of(tested: Sequence[Tested], fleet: Fleet, unreadable: int = 0) -> dict[str, float]:
    """Return the model's own metrics, and then the whole verdict's, whose names begin with `scan_`.

    `unreadable` is the number of labelled logs that could not be read, and so count as unassessed.
    """
    by_model, by_scan = [case.by_model for case in tested], [case.by_scan for case in tested]
    alone = _of_verdicts(by_model, fleet, unreadable)
    return {
        "logs": len(tested) + unreadable,
        "right_verdicts": alone["right_verdicts"],
        "faulty": sum(bool(outcome.truth.faults) for outcome in by_model),
        **{name: alone[name] for name in ("found", "missed", "false_alarms", "unassessed")},
        "roc_auc": relative_roc_auc(by_model),
        **alone,  # the columns keep the order in which they are first named
        **{f"scan_{name}": value for name, value in _of_verdicts(by_scan, fleet, unreadable).items()},
    }


def verdict_on(outcome: Outcome) -> Verdict:
    """Return whether an outcome was right, a miss, a false alarm or unassessed."""
    return _RULES.judge(outcome).verdict


def balanced_accuracy(outcomes: Sequence[Outcome]) -> float:
    """Return the mean share of right verdicts on healthy and on faulty logs. Always alarming gets 0.5."""
    right: dict[bool, list[bool]] = {}
    for outcome in outcomes:
        right.setdefault(bool(outcome.truth.faults), []).append(verdict_on(outcome) == Verdict.RIGHT)
    return float(np.mean([np.mean(of_class) for of_class in right.values()]))


def _of_verdicts(outcomes: Sequence[Outcome], fleet: Fleet, unreadable: int) -> dict[str, float]:
    judged = [(outcome, _RULES.judge(outcome)) for outcome in outcomes]
    verdicts = [judgement.verdict for _, judgement in judged]
    right = [(outcome, judgement) for outcome, judgement in judged if judgement.verdict == Verdict.RIGHT]
    timed = {name for name, label in fleet.labels.items() if label.start_s is not None}
    delays_s = [j.delay_s for o, j in right if j.delay_s is not None and o.id in timed]
    hours = sum(j.fault_free_s for _, j in judged) / 3600
    metrics: dict[str, float] = {
        "right_verdicts": len(right),
        "found": sum(bool(o.truth.faults) for o, _ in right),
        "missed": verdicts.count(Verdict.MISSED),
        "false_alarms": verdicts.count(Verdict.FALSE_ALARM),
        "unassessed": verdicts.count(Verdict.UNASSESSED) + unreadable,
        "delay_median_s": float(np.median(delays_s)) if delays_s else np.nan,
        "false_alarms_per_hour": sum(j.false_alarms for _, j in judged) / hours if hours else np.nan,
    }
    if fleet.cut:
        events_s = {name: label.event_s for name, label in fleet.labels.items() if label.event_s is not None}
        leads_s = [
            events_s[o.id] - o.assessment.alarms[0].raised_s
            for o, _ in right
            if o.assessment and o.assessment.alarms and o.id in events_s
        ]
        metrics["lead_median_s"] = float(np.median(leads_s)) if leads_s else np.nan
    return metrics
