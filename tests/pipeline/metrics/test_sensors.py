import numpy as np
import pytest

from pipeline.metrics.sensors import SensorRank, sensor_metrics


def test_ranks_become_shares():
    ranks = [
        SensorRank("bias", 1, 9, True, True),
        SensorRank("bias", 3, 2, False),
        SensorRank("drift", np.inf, 4, True),
    ]
    assert sensor_metrics(ranks) == pytest.approx(
        {
            "sensor_top1": 1 / 3,
            "sensor_top3": 2 / 3,
            "sensor_top3_bias": 1,
            "sensor_top3_drift": 0,
            "sensor_top3_alarmed": 1 / 2,
            "sensor_top3_untied": 1 / 2,
            "own_sensor_top1": 0,
            "own_sensor_top3": 1 / 3,
            "injected_alarm_share": 2 / 3,
            "injected": 3,
        }
    )
