from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import f1_score, roc_auc_score

from flightsift.core.statistics import binary_scores
from pipeline.metrics.recordings import decision_intervals, decision_metrics, decisions, series_metrics
from tests.support import outcome


def test_the_metrics_of_a_known_confusion():
    positive, scores = np.arange(8) < 3, np.array([9, 8, 1, 7, 6, 3, 2, 0]) / 10
    expected = {"accuracy": 5 / 8, "precision": 0.5, "recall": 2 / 3, "f1": 4 / 7}
    assert binary_scores(positive, scores > 0.5) == pytest.approx(expected)
    outcomes = [outcome(str(i), [scores[i]], 0 if positive[i] else None) for i in range(8)]
    assert series_metrics(outcomes) == pytest.approx(
        {"f1": 4 / 7, "balanced_accuracy": 19 / 30, "roc_auc": 11 / 15}
    )


def test_bag_metrics_equal_scikit_learns_and_compare_within_folds():
    faulty = np.arange(40) % 2 == 1
    scores = np.random.default_rng(0).normal(faulty)
    bags = [outcome(str(i), [scores[i]], 0 if faulty[i] else None) for i in range(40)]
    found = decision_metrics(decisions(bags, by_median=True), {"first": ["1", "3"]})
    assert found["f1"] == pytest.approx(f1_score(faulty, scores > np.median(scores)))
    assert found["roc_auc"] == pytest.approx(roc_auc_score(faulty, scores))
    some = ~faulty | (np.arange(40) < 4)
    assert found["roc_auc_first"] == pytest.approx(roc_auc_score(faulty[some], scores[some]))
    assert decision_metrics(decisions(bags), {})["f1"] == pytest.approx(f1_score(faulty, scores > 0.5))
    higher = [
        replace(outcome(str(i), [scores[i] + 50], 0 if faulty[i] else None), fold="2") for i in range(40)
    ]
    assert decision_metrics(decisions(bags + higher), {})["roc_auc"] == pytest.approx(found["roc_auc"])
    low, high = decision_intervals([decisions(bags)], 200)["roc_auc"]
    assert 0.5 < low < found["roc_auc"] < high
