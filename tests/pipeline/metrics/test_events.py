import numpy as np
import pytest
from dtaianomaly.evaluation import EventWiseFBeta, VolumeUnderPR
from sklearn.metrics import average_precision_score

from flightsift import FlightsiftError
from pipeline.metrics.events import count_events, event_metrics
from pipeline.metrics.vus import vus_pr


def mask(text):
    return np.array([letter == "#" for letter in text])


def stretches(rng, steps, count, longest):
    found = np.zeros(steps, dtype=bool)
    for start in rng.integers(-longest // 2, steps, count):
        found[max(start, 0) : max(start + rng.integers(1, longest), 1)] = True
    return found


def test_an_event_counts_once_and_an_alarm_is_false_only_if_it_touches_none():
    counts = count_events(mask("..####...##...#....."), mask(".##.#.#.....#####..#"))
    assert counts == {"events": 3, "found": 2, "false_alarms": 2, "normal_steps": 13, "normal_alarmed": 7}
    metrics = event_metrics(counts)
    assert (metrics["precision"], metrics["recall"], metrics["f1"]) == pytest.approx((1 / 2, 2 / 3, 4 / 7))
    assert metrics["f05"] == pytest.approx(10 / 19)


@pytest.mark.parametrize(("alarms", "f1"), [("######", 1), ("......", 0)])
def test_an_endless_alarm_wins_only_the_papers_metric_and_silence_wins_none(alarms, f1):
    metrics = event_metrics(count_events(mask("..##.."), mask(alarms)))
    assert (metrics["f1"], metrics["event_f05_corrected"]) == (f1, 0)


@pytest.mark.parametrize("seed", range(25))
def test_the_corrected_score_is_that_of_dtaianomaly(seed):
    rng = np.random.default_rng(seed)
    anomalous, alarmed = stretches(rng, 800, 4, 80), stretches(rng, 800, 9, 60)
    theirs = EventWiseFBeta(0.5).compute(anomalous.astype(int), alarmed.astype(int))
    assert event_metrics(count_events(anomalous, alarmed))["event_f05_corrected"] == pytest.approx(theirs)


@pytest.mark.parametrize("seed", range(12))
def test_vus_pr_is_that_of_dtaianomaly_but_for_the_trapezoids(seed):
    def trapezoids(precision, recall):
        return np.trapezoid(np.append(1, precision), np.append(0, recall))

    rng = np.random.default_rng(seed)
    anomalous, buffer = stretches(rng, [120, 900][seed % 2], 4, 25), [1, 7, 100][seed % 3]
    scores = (rng.random(anomalous.size) + 0.5 * np.roll(anomalous, 5)).round(1 + seed % 4)  # with ties
    theirs = VolumeUnderPR(buffer).compute(anomalous.astype(int), scores)
    assert vus_pr(anomalous, scores, buffer, trapezoids) == pytest.approx(theirs, abs=1e-9)


def test_without_a_buffer_vus_pr_is_average_precision_and_a_constant_score_gets_the_base_rate():
    anomalous = np.arange(200) >= 180
    scores = np.random.default_rng(0).random(200) + 0.5 * anomalous
    assert vus_pr(anomalous, scores, 0) == pytest.approx(average_precision_score(anomalous, scores))
    assert vus_pr(anomalous, np.ones(200), 0) == pytest.approx(0.1)


def test_vus_pr_needs_an_anomaly():
    with pytest.raises(FlightsiftError, match="at least one anomaly"):
        vus_pr(mask("...."), np.arange(4.0), 2)
