"""The protocol `injected`, on a toy fleet: its draws, its rows, and its part of the report."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from flightsift import create_detector
from flightsift.core.assessment import Alarm, Assessment
from flightsift.core.outcome import Outcome
from flightsift.core.truth import Fault, Truth
from flightsift.simulation.toy import toy, toy_fleet
from pipeline.__main__ import run
from pipeline.config import load_params
from pipeline.fit.plan import make_plan
from pipeline.fit.train import train_family
from pipeline.metrics.injected import injected_metrics
from pipeline.predict.injected import plan_faults, run_trials
from pipeline.prepared import Dataset, Description, Entry, FixedSplit, GroundTruth
from tools.workspace import write_params

TOY = {
    "budget": "quick",
    "fleets": {"toy": {}},
    "budgets.quick.injected": {"main": {"bias": 6, "others": 1}, "side": {"bias": 2, "others": 0}},
}


@pytest.fixture(autouse=True)
def fleet(tmp_path, monkeypatch):
    """Twelve toy logs in two folds. Every second log is faulty."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")
    write_params(tmp_path, TOY)
    logs = toy_fleet(0, 12)
    first, second = ([log.id for log in half] for half in (logs[:6], logs[6:]))
    splits = [[FixedSplit(train=first, test=second), FixedSplit(train=second, test=first)]]
    entries = [Entry(log, Truth((Fault(9, 12),) * log.faulty)) for log in logs]
    Dataset(entries, Description(splits=splits), GroundTruth()).save(Path("data/prepared/toy"))


def planned(family):
    """Each fit of the family, with each of its draws and the faults there."""
    plan = make_plan(load_params(), "toy", family)
    return [(fit, *each) for fit, own in zip(plan.fits, plan_faults(plan), strict=True) for each in own]


def places(family, method):
    return {
        (fit.seed, draw.site.stretch.id, draw.site.onset_s, draw.site.seed, draw.channel, draw.spread, fault)
        for fit, draw, faults in planned(family)
        for fault in faults
        if fit.config.method == method
    }


def test_faults_go_evenly_into_the_moving_channels_of_held_out_healthy_logs():
    draws = [(fit, draw) for fit, draw, _ in planned("sift")]
    assert all(draw.site.stretch.id in fit.split.test for fit, draw in draws)
    assert sorted(draw.site.stretch.id for _, draw in draws) == sorted(f"toy-{n}" for n in range(0, 12, 2))
    assert Counter(draw.channel for _, draw in draws) == {"leader": 2, "follower": 2, "heading": 2}


def test_a_size_is_measured_against_the_healthy_training_logs():
    fit, draw, _ = next(each for each in planned("sift") if each[1].channel == "follower")
    healthy = [log for log in toy_fleet(0, 12) if log.id in fit.split.train and not log.faulty]
    values = np.concatenate([log.channels["follower"].values for log in healthy])
    assert draw.spread.deviation == pytest.approx(values.std())


def test_every_method_gets_the_same_faults_and_a_network_the_first_of_them(tmp_path):
    write_params(tmp_path, TOY | {"budgets.quick.seeds": 2, "budgets.quick.side_seeds": 2})
    faults, of_network = places("sift", "sift"), places("stacked_lstm", "stacked-lstm")
    assert faults == places("baselines", "limits") == places("baselines", "random")
    assert Counter(kind for *_, (kind, _) in faults) == {
        "bias": 2 * 6 * 5,
        **dict.fromkeys(("drift", "gain", "noise"), 2 * 5),
        "freeze": 2,
    }
    assert of_network < faults
    assert Counter((seed, kind) for seed, *_, (kind, _) in of_network) == {(0, "bias"): 2 * 5}


def test_a_fault_in_a_channel_that_the_model_left_out_is_missed():
    healthy = [toy(seed).select(["leader"]) for seed in range(20, 26)]
    detector = create_detector("limits").fit(healthy)
    plan = make_plan(load_params(), "toy", "sift")
    trials = [trial for own in plan_faults(plan) for trial in run_trials(detector, own)]
    assert {(t.channel, t.located) for t in trials if (t.kind, t.size) == ("bias", 8)} == {
        ("leader", True),
        ("follower", False),
        ("heading", False),
    }


def test_shares_stand_beside_the_untouched_logs_that_were_flagged_or_not_assessed():
    quiet = Outcome("", "", "", 9, Truth(), 1, Assessment(np.zeros(1), np.zeros(1), 1, (), {}))
    flagged = replace(quiet, assessment=replace(quiet.assessment, alarms=(Alarm(1, 1, 1, {}),)))
    faulty = replace(flagged, truth=Truth((Fault(0, 9),)))
    rows = [("bias", 0.5, True, True), ("bias", 0.5, True, False), ("freeze", 0, False, False)]
    trials = pd.DataFrame(rows, columns=["kind", "size", "found", "located"])
    assert injected_metrics(trials, [quiet, quiet, flagged, replace(quiet, assessment=None), faulty]) == {
        "untouched_logs": 4,
        "untouched_flagged": 0.5,
        **{"found_bias_0.5": 1, "located_bias_0.5": 0.5, "trials_bias_0.5": 2},
        **{"found_freeze": 0, "located_freeze": 0, "trials_freeze": 1},
    }


@pytest.mark.slow
def test_the_report_has_the_rows_and_predictions_without_trials_still_evaluate():
    def reported():
        run("evaluate", "toy", "sift")
        run("report")
        return pd.read_csv("reports/results.csv").set_index(["protocol", "metric"])["mean"].sort_index()

    train_family(load_params(), "toy", "sift", track=False)
    run("predict", "toy", "sift")
    rows = reported()
    assert (rows["injected", "trials_bias_8"], rows["injected", "trials_drift_8"]) == (6, 1)
    assert (rows["injected", "located_bias_8"], rows["injected", "untouched_flagged"]) == (1, 0)
    page = " ".join(Path("reports/studies/aircraft.md").read_text(encoding="utf-8").split())
    assert "An injected fault does not pass through the controller" in page
    assert Path("reports/figures/injected.png").exists()

    Path("data/predictions/toy/sift/field/sift.injected.parquet").unlink()  # as an earlier release left them
    assert reported().equals(rows.loc[["field"]])
    assert not Path("reports/figures/injected.png").exists()


def test_the_number_of_trials_reaches_the_predict_stage_alone(tmp_path):
    def stage_params(changes):
        write_params(tmp_path, changes)
        run("check")
        return {file.name: json.loads(file.read_bytes()) for file in Path("data/params/wing").iterdir()}

    before, after = stage_params({}), stage_params({"budgets.standard.injected.main.bias": 5})
    assert [name for name in before if before[name] != after[name]] == ["predict.json"]


def test_a_budget_without_the_section_injects_nothing(tmp_path):
    write_params(tmp_path, TOY | {"budgets.quick.injected": None})
    assert planned("sift") == []
