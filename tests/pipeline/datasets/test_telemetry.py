"""SMAP/MSL and the shuttle valve: their preparation, and a few channels through the real stages."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient

from flightsift import Alarm, Channel, Recording, load_detector
from flightsift.core.splits import equal_folds
from flightsift.core.truth import Fault, Truth
from pipeline.__main__ import run
from pipeline.config import load_params
from pipeline.methods.daleo.imputation import IMPUTERS, imputed
from pipeline.methods.daleo.last_value import LastValue
from pipeline.metrics.events import channel_metrics, step_masks
from pipeline.paths import MODELS, PREDICTIONS, PREPARED
from pipeline.predict import daleo
from pipeline.predictions import Index, read_predictions
from pipeline.prepared import GroundTruth, Inputs
from pipeline.prepared.entries import thinned
from pipeline.protocols.channels import ChannelProtocol
from tests.support import outcome
from tools.workspace import write_params

DATASETS = ("sat", "sat-50", "shuttle", "shuttle-80")


@pytest.fixture(scope="module")
def prepared(mirror, tmp_path_factory):
    folder = tmp_path_factory.mktemp("telemetry")
    write_params(folder, {"budget": "quick", "budgets.quick.telemetry.channels": 4})
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("FLIGHTSIFT_MIRROR", str(mirror))
        for source in ("sat", "shuttle"):
            run("download", source)
        for name in DATASETS:
            run("prepare", name)
    return folder


@pytest.fixture(scope="module")
def finished(prepared):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(prepared)
        patch.setenv("FLIGHTSIFT_WORKERS", "1")
        for family in ("daleo", "baselines"):
            for stage in ("train", "predict", "evaluate"):
                run(stage, "sat-50", family)
    return prepared


@pytest.mark.parametrize(
    ("name", "channels", "anomalies", "values"),
    [("sat", 79, 101, None), ("shuttle", 3, 4, 3869), ("shuttle-80", 3, 4, 3095)],
)
def test_the_counts_are_the_papers_without_its_second_p2(prepared, name, channels, anomalies, values):
    tests, truths = (
        Inputs.load(prepared / PREPARED / name).recordings("test"),
        GroundTruth.load(prepared / PREPARED / name).truths,
    )
    assert len(tests) == len(truths) == channels
    assert sum(len(truth.faults) for truth in truths.values()) == anomalies
    assert values is None or sum(t.channels[t.id].values.size for t in tests) == pytest.approx(values, abs=1)


def test_a_shuttle_label_leaves_out_both_ends(prepared):
    (anomaly,) = GroundTruth.load(prepared / PREPARED / "shuttle").truths["TEK17"].faults
    assert (anomaly.start_s + 1543, anomaly.end_s + 1543) == (2101, 2144)


@pytest.mark.parametrize("part", ["train", "test"])
def test_thinning_keeps_true_times_and_every_anomaly(prepared, part):
    whole, half = (Inputs.load(prepared / PREPARED / name).recordings(part) for name in ("sat", "sat-50"))
    truths = GroundTruth.load(prepared / PREPARED / "sat-50").truths
    for full, thin in zip(whole, half, strict=True):
        (before,), (after,) = full.channels.values(), thin.channels.values()
        assert after.values.size == round(before.values.size / 2)
        np.testing.assert_array_equal(after.values, before.values[after.times_s.astype(int)])
        assert all(Truth((fault,)).mask(after.times_s).any() for fault in truths.get(full.id, Truth()).faults)


def test_each_seed_has_a_thinning_of_its_own(prepared, monkeypatch):
    monkeypatch.chdir(prepared)
    inputs = Inputs.load(PREPARED / "sat-50")
    protocol = ChannelProtocol(load_params(), "sat-50", inputs.description)
    examples = {example.recording.id: example for example in protocol.examples(inputs)}
    seen = []
    for seed in range(4):
        split = protocol.splits([example.recording for example in examples.values()], seed)[0]
        train, test = (
            protocol.input_for(examples[names[0]], LastValue) for names in (split.train, split.test)
        )
        assert (train.id, test.id) == (f"{split.fold}-train", split.fold)
        seen.append([part.channels[split.fold].times_s.tobytes() for part in (train, test)])
    assert len({times for parts in seen for times in parts}) == 6
    assert seen[3] == seen[0]  # there are three draws


def test_thinning_draws_again_until_a_lone_sample_survives():
    channel, lone = Channel(np.arange(99), np.arange(99)), Truth((Fault(7, 7),))
    draws = [thinned(channel, 0.2, lone, np.random.default_rng(seed)).times_s for seed in (0, 0, 1, 2, 3)]
    assert all(7 in times_s for times_s in draws)
    assert draws[0].tolist() == draws[1].tolist() != draws[2].tolist()


@pytest.mark.parametrize(
    ("method", "least", "most"),
    [("linear", 0.01, 0.1), ("cubic", 0, 0.01), ("mean", 0.55, 0.7), ("knn", 0, 0.25), ("soft", 0, 0.1)],
)
def test_an_imputation_fills_the_gaps_and_changes_nothing_else(method, least, most):
    truth = np.sin(np.arange(3000) / 6)
    kept = np.r_[True, np.random.default_rng(0).random(2998) < 0.5, True]
    filled = imputed(Channel(np.flatnonzero(kept), truth[kept]), f"{method}-lstm").values
    np.testing.assert_array_equal(filled[kept], truth[kept])
    assert least < abs(filled - truth)[~kept].mean() < most
    assert set(imputed(Channel([0, 3, 9], [0.1] * 3), f"{method}-lstm").values) == {0.1}


def test_an_alarm_covers_the_steps_that_were_thinned_out():
    quiet = outcome("a", np.zeros(10))
    alarms = (Alarm(1, 1, 4, {}), Alarm(8, 8, 8, {}))
    _, alarmed = step_masks(replace(quiet, assessment=replace(quiet.assessment, alarms=alarms)))
    assert np.flatnonzero(alarmed).tolist() == [1, 2, 3, 4, 8]


def test_metrics_are_split_by_spacecraft_and_kind():
    def channel(name, alarms_s, *anomalies):
        truth = Truth(tuple(Fault(step, step, kind=kind) for step, kind in anomalies))
        return replace(outcome(name, np.zeros(9), alarms_s=alarms_s), truth=truth)

    channels = [channel("a", [1, 4], (1, "point"), (4, "contextual")), channel("b", [6], (2, "point"))]
    found = channel_metrics(channels, {"smap": ["a"], "msl": ["b"]})
    assert (found["f1"], found["f1_smap"], found["f1_msl"]) == pytest.approx((2 / 3, 1, 0))
    assert (found["recall_point"], found["precision_point"], found["f1_contextual"]) == (0.5, 0.5, 1)


def test_folds_keep_groups_together(prepared):
    channels = Inputs.load(prepared / PREPARED / "sat").recordings("test")
    folds = equal_folds(channels, 3)
    assert sorted(map(len, folds)) == [26, 26, 27]
    groups = [{channel.group for channel in channels if channel.id in fold} for fold in folds]
    assert sum(map(len, groups)) == len(set.union(*groups))


def test_no_channel_gets_settings_from_a_search_that_saw_it(finished, monkeypatch):
    seen_by = []

    def spy(trials, search):
        """Each search leaves its number in a setting."""
        study = search.run(1, None)
        study.best.settings["padding"] = len(seen_by)
        seen_by.append({forecast.outcome.id for forecast in search.shared.forecasts})
        return study

    monkeypatch.chdir(finished)
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")
    monkeypatch.setattr(daleo, "_run_search", spy)
    for stage in ("train", "predict"):
        run(stage, "shuttle", "daleo")
    tuned = {(rule.protocol, rule.method) for rule in daleo.alarm_rules(load_params()) if rule.tuned_as}
    models = [
        m
        for r in Index.load(PREDICTIONS / "shuttle/daleo").runs
        if (*r.protocols, r.method) in tuned
        for m in r.models
    ]
    assert len(models) == 5 * 3
    for model in models:
        seen = seen_by[model.settings["padding"]]
        assert seen
        assert model.fold not in seen


def test_every_method_has_rows_under_both_protocols_and_runs_in_mlflow(finished):
    parts = finished.glob("reports/parts/telemetry/*/sat-50/rows.csv")
    rows = pd.concat(map(pd.read_csv, parts)).set_index(["protocol", "method", "metric"])
    assert rows.index.is_unique
    assert rows["mean"].notna().all()
    for method in (
        "daleo",
        "daleo-wp",
        "simple-lstm",
        "last-value",
        *IMPUTERS,
        "random",
        "elapsed-time",
        "pca",
    ):
        assert {("paper", method, "f05"), ("field", method, "vus_pr")} <= set(rows.index)
    assert rows["mean"]["paper", "always-on", "f1"] == 1
    assert rows["mean"]["field", "always-on", "event_f05_corrected"] == 0
    assert rows["mean"]["paper", "daleo@p1=0", "f1"] == rows["mean"]["paper", "daleo-wp", "f1"]
    client = MlflowClient(f"sqlite:///{finished}/mlflow.db")
    experiment = client.get_experiment_by_name("sat-50").experiment_id
    (logged,) = client.search_runs([experiment], "run_name = 'daleo paper alpha=1.3 gamma=0.3'")
    assert logged.data.params["alpha"] == "1.3"
    assert logged.data.metrics["f1"] == pytest.approx(rows["mean"]["paper", "daleo", "f1"])


@pytest.mark.parametrize("method", ["daleo", "last-value"])
def test_a_saved_model_raises_the_alarms_that_are_scored(finished, monkeypatch, method):
    monkeypatch.chdir(finished)
    (rule,) = (r for r in daleo.alarm_rules(load_params()) if (r.protocol, r.method) == ("paper", method))
    load, count = load_detector if method == "daleo" else LastValue.load, 0
    for prediction in read_predictions(PREDICTIONS / f"sat-50/daleo/paper/{method}.parquet"):
        name, scored = prediction.source, prediction.outcome.assessment.alarms
        detector = load(MODELS / f"sat-50/daleo/field/{method}/seed-0-fold-{name}")
        test = Recording.load(PREPARED / f"sat-50/inputs/test/{name}.parquet")
        alarms = detector.with_settings(**dict(rule.settings(load_params()))).assess(test).alarms
        assert [(a.start_s, a.end_s) for a in alarms] == [(a.start_s, a.end_s) for a in scored]
        count += len(alarms)
    assert count
