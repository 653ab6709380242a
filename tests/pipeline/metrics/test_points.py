import numpy as np
import pytest

from pipeline.metrics.points import point_metrics
from tests.support import outcome


def test_steps_are_balanced_and_a_miss_costs_the_whole_fault():
    found = outcome("found", [1] * 6 + [0, 0, 1, 1], onset_s=5.5)  # every healthy step is flagged too
    missed = outcome("missed", [0] * 10, onset_s=6)
    steps_s = {"found": np.arange(10.0), "missed": np.array([0.0, 1, 2, 7, 8])}
    assert point_metrics([found], steps_s) == pytest.approx(
        {
            "precision": 2 / 6,
            "recall": 2 / 4,
            "f1": 2 * 2 / (6 + 4),
            "accuracy": 2 / 8,
            "delay_mean_s": 2,
            "delay_median_s": 2,
            "delay_worst_s": 2,
            "delay_from_onset_mean_s": 2.5,
            "false_positive_share": 1,
            "scored_flights": 1,
        }
    )
    metrics = point_metrics([missed], steps_s)
    assert (metrics["accuracy"], metrics["delay_mean_s"], metrics["delay_from_onset_mean_s"]) == (0.5, 2, 3)
