"""The fleet with precursors, ALFA's matched bags, the baselines and the metrics of MCDA's stages."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import f1_score, roc_auc_score

from flightsift import Channel, Recording
from flightsift.api import simulate as simulating
from flightsift.core.truth import Fault, Truth
from flightsift.detectors.mcda.settings import McdaSettings
from flightsift.evaluation.field import FieldRules
from flightsift.simulation.precursors import SITES, flights_of
from pipeline.datasets.prepared import Answers
from pipeline.precursors.bag_metrics import bag_metrics, intervals
from pipeline.precursors.cut import matched
from pipeline.precursors.rivals.__main__ import RIVALS
from pipeline.precursors.rivals.problem import Problem
from pipeline.precursors.trials import last_bag
from pipeline.precursors.warning_metrics import outcomes_of, warning_metrics


def flat(name, duration_s, label, group=""):
    t = np.arange(duration_s * 20 + 1) / 20
    return Recording(name, {"clock": Channel(t, t)}, label, group)


def test_precursors_pass_before_their_faults_and_twins_part_only_then():
    flights = flights_of(1, 2, seed=5)
    assert sorted(f.recording.label for f in flights) == sorted([*SITES] * 2 + ["healthy"] * 12)
    assert np.ptp([f.event_s - f.precursor.start_s for f in flights if f.precursor]) > 5
    for recording, event_s, precursor in flights:
        assert (precursor is None) == (not recording.faulty)
        assert precursor is None or precursor.start_s < precursor.end_s < event_s <= recording.duration_s
        own, twin = recording.channels["gyro_x"], recording.channels["gyro_x_twin"]
        inside = Truth((precursor,) if recording.label == "gyro" else ()).mask(own.times_s)
        apart = np.abs(own.values - twin.values)
        assert np.median(apart[~inside]) < 2.5
        assert not inside.any() or np.median(apart[inside]) > 4


def test_the_command_writes_event_times(cli, monkeypatch):
    monkeypatch.setattr(simulating, "_AIRCRAFT", 1)
    monkeypatch.setattr(simulating, "_REPEATS", 1)
    assert cli("simulate", "fleet", "--precursors").code == 0
    labels = pd.read_csv("fleet/labels.csv").set_index("label")
    assert labels.loc["healthy", "event_s"].isna().all()
    assert (labels["event_s"] - labels["start_s"])[list(SITES)].between(7, 18).all()


def test_negatives_match_in_time_and_day_and_stay_clear_of_faults():
    onsets_s = {"a": 30, "b": 60, "c": 100, "early": 5, "alone": 40}
    flights = [
        flat(n, t + 9, "engine", f"2018-07-{19 if n == 'alone' else 18}-{n}") for n, t in onsets_s.items()
    ]
    flights.append(flat("calm", 70, "healthy", "2018-07-18-calm"))
    truths = {n: Truth((Fault(t, t + 9),)) for n, t in onsets_s.items()} | {"calm": Truth()}
    found = matched(flights, truths, ends_s=-1, clear_s=10, bag_s=11)
    assert [r.id for r in found[::2]] == ["b", "a"]
    for positive, negative in zip(found[::2], found[1::2], strict=True):
        assert positive.duration_s == negative.duration_s == pytest.approx(onsets_s[positive.id] - 1.05)
        assert not negative.faulty
        assert negative.duration_s < onsets_s.get(negative.id.split("@")[0], np.inf) - 10
    assert all(
        a.group != b.group or abs(a.duration_s - b.duration_s) >= 11 for a, b in combinations(found, 2)
    )


@pytest.mark.parametrize("rate_hz", [5, 8, 10, 25])
def test_the_last_bag_is_whole_at_any_rate(rate_hz):
    bags = McdaSettings(rate_hz=rate_hz, bag=100)
    for duration_s in (30, 30.05, 30.35):
        values = bags.grid(last_bag(flat("a", duration_s, None), bags)).values
        assert len(values) == bags.span
        assert duration_s - 1 / rate_hz - 0.05 < values[-1, 0] <= duration_s


@pytest.mark.parametrize("name", RIVALS)
def test_each_baseline_finds_a_gross_difference(name):
    faulty = np.arange(30) % 2 == 1
    clean = np.sin(np.arange(40) / 2)[:, None] + 2 * faulty[:, None, None]
    train, test = np.random.default_rng(0).normal(clean, 0.1, (2, 30, 40, 2))
    scores, _ = RIVALS[name](Problem(train, faulty, test, instance=10, stride=5, seed=0, updates=60))
    assert roc_auc_score(faulty, scores) > 0.9


def test_bag_metrics_equal_scikit_learns_and_compare_within_folds():
    rng, faulty = np.random.default_rng(0), np.arange(40) % 2 == 1
    bags = pd.DataFrame({"id": range(40), "group": range(40), "fold": 0, "faulty": faulty})
    bags["score"] = rng.normal(faulty)
    found = bag_metrics(bags, {"first": [1, 3]})
    assert found["f1"] == pytest.approx(f1_score(faulty, bags["score"] > bags["score"].median()))
    assert found["roc_auc"] == pytest.approx(roc_auc_score(faulty, bags["score"]))
    some = bags[~faulty | (bags["id"] < 4)]
    assert found["roc_auc_first"] == pytest.approx(roc_auc_score(some["faulty"], some["score"]))
    assert bag_metrics(bags.assign(boundary=2.0))["f1"] == pytest.approx(f1_score(faulty, bags["score"] > 2))
    twice = pd.concat([bags, bags.assign(fold=1, score=bags["score"] + 50)])
    assert bag_metrics(twice)["roc_auc"] == pytest.approx(found["roc_auc"])
    bounds = intervals([bags], 200)
    assert 0.5 < bounds["roc_auc_ci_low"] < found["roc_auc"] < bounds["roc_auc_ci_high"]


def test_a_warning_counts_from_its_precursor_until_the_fault():
    raised_s = {"right": 26, "too early": 18, "silent": None}
    attention = {"starts_s": np.array([10.0, 16, 22, 30]), "length_s": 5}
    rows = [
        {"id": name, "faulty": True, "times_s": np.arange(40.0), "scores": np.zeros(40), "boundary": 1}
        | {"alarms": json.dumps([{"start_s": t, "raised_s": t, "end_s": t, "sensors": {}}] if t else [])}
        | {"sensors": ["x", "y", "z", "w"][best:], "alpha": np.eye(4)[best], **attention}
        for best, (name, t) in enumerate(raised_s.items())
    ]
    answers = Answers(truths=dict.fromkeys(raised_s, Truth((Fault(20, 25, ("y",)),))), subsets={})
    outcomes = outcomes_of(pd.DataFrame(rows), {name: flat(name, 40, "engine") for name in raised_s}, answers)
    found = warning_metrics(pd.DataFrame(rows), outcomes, answers, FieldRules(0, 0, 1))
    expected = {"warned": 1, "lead_median_s": 14, "false_alarm_verdicts": 1, "sensor_top1": 1 / 3}
    expected |= {"sensor_top3": 2 / 3, "attended_overlap": 2 / 3, "attended_centre": 1 / 3}
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert found["attended_overlap_chance"] == 0.5
