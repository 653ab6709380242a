import numpy as np
import pytest

from flightsift import Alarm
from flightsift.core.alarms.intervals import find_alarms
from flightsift.core.alarms.smoothing import trailing_mean
from flightsift.core.assessment import Scores


def test_short_dips_are_bridged_and_sensors_come_from_the_raising_step():
    values = np.array([0, 2, 0, 2, 0, 0, 0, 1, 2.0])
    evidence = np.tile([1.0, 0], (9, 1))
    evidence[1] = [1, 3]
    alarms = find_alarms(Scores(np.arange(9.0), values, evidence), 1, ["a", "b"], clear_s=2)
    assert alarms == (Alarm(1, 1, 3, {"b": 0.75, "a": 0.25}), Alarm(8, 8, 8, {"a": 1}))
    assert list(alarms[0].sensors) == ["b", "a"]


def test_the_trailing_mean_matches_a_literal_one_even_after_a_huge_score():
    rng = np.random.default_rng(0)
    times, values = np.cumsum(rng.uniform(0.05, 1, 200)), rng.random(200)
    values[20] = 1e30
    expected = [values[(times <= t) & (times > t - 2)].mean() for t in times]
    assert trailing_mean(times, values, 2) == pytest.approx(expected)
