from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import accuracy_score, precision_recall_fscore_support

from flightsift import FlightsiftError
from flightsift.core.statistics import detection_delay, weighted_scores
from flightsift.tuning.objectives import trial_metrics
from pipeline.metrics.bags import bag_metrics
from tests.support import outcome


@given(st.lists(st.tuples(st.booleans(), st.booleans()), min_size=1))
def test_weighted_scores_agree_with_scikit_learn(pairs):
    true, predicted = zip(*pairs, strict=True)
    expected = precision_recall_fscore_support(true, predicted, average="weighted", zero_division=0)[:3]
    scores = list(weighted_scores(true, predicted).values())
    assert scores == pytest.approx([*expected, accuracy_score(true, predicted)])


@pytest.mark.parametrize(
    ("first_hit", "delay"), [(10, 0), (14, 4), (19, 9), (8, 0), (7, 9), (0, 9), (22, 9), (None, 9)]
)
def test_the_delay_follows_equation_19(first_hit, delay):
    steps = np.arange(25)
    flagged = steps >= (99 if first_hit is None else first_hit)
    assert detection_delay((steps >= 10) & (steps <= 19), flagged, tolerance_steps=3) == delay


def test_a_peak_outside_the_fault_does_not_count_as_finding_it():
    bags = [
        outcome("found", [0, 0, 0.9, 0.8], onset_s=2),
        outcome("wrong place", [0.9, 0, 0.6, 0.6], onset_s=2),
        outcome("quiet", [0, 0, 0, 0]),
        outcome("quiet too", [0, 0, 0, 0]),
    ]
    metrics = bag_metrics(bags, tolerance_steps=1)
    assert metrics["event_f1_uncorrected"] == 1
    assert metrics["event_accuracy"] == metrics["event_recall"] == 0.75
    assert metrics["event_precision"] == pytest.approx((1 + 2 / 3) / 2)
    assert (metrics["add_steps"], metrics["add_within_fault_steps"]) == (0.5, 0)


def test_steps_are_scored_on_adverse_bags_alone_without_point_adjustment():
    bags = [outcome("one hit", [0, 0, 0, 0, 0, 1, 0, 0], onset_s=4), outcome("noisy", [1] * 8)]
    metrics = bag_metrics(bags, tolerance_steps=1)
    assert metrics["instance_accuracy"] == 5 / 8
    assert metrics["instance_f1"] == pytest.approx((2 / 5 + 8 / 11) / 2)


@pytest.mark.parametrize(("sensors", "sfa"), [({"a": 1}, np.sqrt(3) / 4), (dict.fromkeys("abcd", 0.25), 0)])
def test_sfa_spans_the_papers_range(sensors, sfa):
    assert bag_metrics([outcome("a", [0, 1], 1, sensors=sensors)], 1)["sfa"] == pytest.approx(sfa)


def test_an_unassessed_bag_is_not_dropped_in_silence():
    with pytest.raises(FlightsiftError, match="it is short"):
        bag_metrics([replace(outcome("a", [0]), assessment=None, reason="it is short")], 1)


def test_a_trial_records_the_same_f1_add_and_sfa_as_the_report():
    bags = [
        outcome("late", [0, 0, 0, 0, 1, 1], onset_s=2, sensors={"a": 0.7, "b": 0.3}),
        outcome("missed", [0] * 6, onset_s=3, sensors={"a": 1}),
        outcome("calm", [0, 1, 0, 0, 0, 0], sensors={"b": 1}),
    ]
    reported = bag_metrics(bags, tolerance_steps=20)
    expected = {"f1": reported["instance_f1"], "add": reported["add_steps"], "sfa": reported["sfa"]}
    assert trial_metrics(bags, by_step=True) == pytest.approx(expected)
    assert trial_metrics(bags) == pytest.approx(expected | {"f1": 0.5})  # one hit, one miss, one false alarm
