from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import average_precision_score

from flightsift.evaluation.field import FieldRules
from pipeline.metrics.field import field_intervals, field_metrics
from tests.support import outcome

RULES = FieldRules(warmup_s=15, early_s=0.5, rate_hz=1)


def flight(name, onset_s, alarms_s, **options):
    """Scored from 15 s to 115 s."""
    return outcome(name, np.zeros(101), onset_s, alarms_s=alarms_s, start_s=15, **options)


def test_a_fleet_worked_out_by_hand():
    fleet = [
        flight("quiet", None, []),
        flight("noisy", None, [20, 90]),
        replace(flight("short", None, []), assessment=None),
        *(flight(f"found {delay}", 65.5, [65.5 + delay]) for delay in (1, 2, 9)),
        flight("early", 65.5, [30, 70]),
    ]
    metrics = field_metrics(RULES, fleet, {"some": ["found 1", "found 9", "early"], "none": ["absent"]})
    expected = {
        "flights": 7,
        "right_verdicts": 4,
        "false_alarm_verdicts": 2,
        "unassessed_verdicts": 1,
        "right_verdicts_healthy": 1,
        "right_verdicts_engine": 3,
        "right_verdicts_some": 2,
        "delay_median_s": 2,
        "delay_mean_s": 4,
        "delay_mean_s_some": 5,
        "false_alarms_per_hour": 3 / ((2 * 100 + 4 * 50) / 3600),
    }
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)
    assert "flights_none" not in metrics


def test_the_best_threshold_in_hindsight():
    """From 4 up to 5 it is right on all but `hopeless`, which peaks before its fault."""
    scores = {"healthy": [4, 1], "clear": [1, 9], "faint": [2, 5], "hopeless": [8, 7]}
    fleet = [outcome(name, s, None if name == "healthy" else 16, start_s=15) for name, s in scores.items()]
    metrics = field_metrics(RULES, fleet, {})
    assert (metrics["right_verdicts"], metrics["hindsight_right_verdicts"]) == (0, 3)


def test_undefined_metrics_are_left_out():
    assert not {"delay_median_s", "pr_auc"} & field_metrics(RULES, [flight("quiet", None, [])], {}).keys()


def test_pr_auc_agrees_with_scikit_learn_and_a_late_first_score_covers_the_steps_before():
    rng = np.random.default_rng(0)
    prompt, late = rng.integers(0, 9, 30), rng.integers(0, 9, 20)
    fleet = [outcome("prompt", prompt, 35, start_s=15), outcome("late", late, 20, start_s=25)]
    true = np.r_[np.arange(15, 45) >= 35, np.arange(15, 45) >= 20]
    expected = average_precision_score(true, np.r_[prompt, np.full(10, late[0]), late])
    assert field_metrics(RULES, fleet, {})["pr_auc"] == pytest.approx(expected)


def test_intervals_resample_groups_not_flights():
    def interval(group_of):
        fleet = [flight(str(i), None, [20] if i < 20 else [], group=group_of(i)) for i in range(40)]
        return field_intervals(RULES, [fleet], resamples=2000)["right_verdicts"]

    assert interval(str) == pytest.approx((14, 26), abs=1)  # the binomial's, for 40 draws at one half
    assert interval(lambda i: str(i // 20)) == (0, 40)
