"""SMAP/MSL and the shuttle valve: their preparation, and a few channels through the real stages."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient

from flightsift import Channel, load_detector
from pipeline.telemetry import download, evaluate, forecast, prepare, scoring, tune
from pipeline.telemetry.imputation import IMPUTERS, imputed
from pipeline.telemetry.judging import alarms_of, on_every_step, verdict_settings
from pipeline.telemetry.prepared import Anomaly, Labels, load_labels, load_series
from pipeline.telemetry.traces import load_traces
from pipeline.telemetry.trivial import BASELINES
from tools.workspace import write_params

DATASETS = ("sat", "sat-50", "shuttle", "shuttle-80")


@pytest.fixture(scope="module")
def prepared(mirror, tmp_path_factory):
    folder = tmp_path_factory.mktemp("telemetry")
    write_params(folder, {"budget": "quick", "daleo.budgets.quick.channels": 4})
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("FLIGHTSIFT_MIRROR", str(mirror))
        for source in ("sat", "shuttle"):
            download.main(source)
        for name in DATASETS:
            prepare.main(name)
    return folder


@pytest.fixture(scope="module")
def finished(prepared):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(prepared)
        patch.setenv("FLIGHTSIFT_WORKERS", "1")
        for stage in (forecast, tune, evaluate):
            stage.main("sat-50")
    return prepared


@pytest.mark.parametrize(
    ("name", "channels", "anomalies", "values"),
    [("sat", 79, 101, None), ("shuttle", 3, 4, 3869), ("shuttle-80", 3, 4, 3095)],
)
def test_the_counts_are_the_papers_without_its_second_p2(prepared, name, channels, anomalies, values):
    series, labels = (
        load_series(prepared / "data/prepared" / name),
        load_labels(prepared / "data/prepared" / name),
    )
    assert len(series) == len(labels) == channels
    assert sum(len(own.anomalies) for own in labels.values()) == anomalies
    assert values is None or sum(own.test.values.size for own in series) == pytest.approx(values, abs=1)


def test_a_shuttle_label_leaves_out_both_ends(prepared):
    (anomaly,) = load_labels(prepared / "data/prepared/shuttle")["TEK17"].anomalies
    assert (anomaly.first + 1543, anomaly.last + 1543) == (2101, 2144)


def test_thinning_keeps_true_times_and_every_anomaly(prepared):
    whole, half = (load_series(prepared / "data/prepared" / name) for name in ("sat", "sat-50"))
    labels = load_labels(prepared / "data/prepared/sat-50")
    for full, thin in zip(whole, half, strict=True):
        for before, after in ((full.train, thin.train), (full.test, thin.test)):
            assert after.values.size == round(before.values.size / 2)
            np.testing.assert_array_equal(after.values, before.values[after.times_s.astype(int)])
        for anomaly in labels[full.name].anomalies:
            assert ((thin.test.times_s >= anomaly.first) & (thin.test.times_s <= anomaly.last)).any()


def test_thinning_draws_again_until_a_lone_sample_survives():
    channel, lone = Channel(np.arange(99), np.arange(99)), [Anomaly(first=7, last=7, kind="point")]
    draws = [
        prepare.thinned(channel, 0.2, lone, np.random.default_rng(seed)).times_s for seed in (0, 0, 1, 2, 3)
    ]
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
    alarmed = on_every_step(np.array([1, 4, 5, 8.0]), np.array([True, True, False, True]), 10)
    assert np.flatnonzero(alarmed).tolist() == [1, 2, 3, 4, 8]


def test_metrics_are_split_by_spacecraft_and_kind():
    def labels(craft, *anomalies):
        own = [Anomaly(first=step, last=step, kind=kind) for step, kind in anomalies]
        return Labels(steps=9, spacecraft=craft, group=craft, anomalies=own)

    known = {"a": labels("smap", (1, "point"), (4, "contextual")), "b": labels("msl", (2, "point"))}
    found = scoring.metrics_of({"a": np.isin(range(9), [1, 4]), "b": np.isin(range(9), [6])}, known)
    assert (found["f1"], found["f1_smap"], found["f1_msl"]) == pytest.approx((2 / 3, 1, 0))
    assert (found["recall_point"], found["precision_point"], found["f1_contextual"]) == (0.5, 0.5, 1)


def test_folds_keep_groups_together(prepared):
    labels = load_labels(prepared / "data/prepared/sat")
    folds = tune.deal(labels, 3)
    assert sorted(map(len, folds)) == [26, 26, 27]
    groups = [{labels[name].group for name in fold} for fold in folds]
    assert sum(map(len, groups)) == len(set.union(*groups))


def test_no_channel_gets_settings_from_a_study_that_saw_it(finished, monkeypatch):
    def spy(trials, search):
        study = search.run(1, None)
        study.best.settings["seen"] = sorted(search.shared.labels)
        return study

    monkeypatch.chdir(finished)
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")
    monkeypatch.setattr(tune, "_study", spy)
    forecast.main("shuttle")
    tune.main("shuttle")
    best = json.loads(Path("telemetry/tuned/shuttle/settings.json").read_text())
    given = [
        (name, own["seen"])
        for methods in best.values()
        for found in methods.values()
        for name, own in found.items()
    ]
    assert len(given) == 4 * 3
    assert all(seen and name not in seen for name, seen in given)


def test_every_method_has_rows_under_both_protocols_and_runs_in_mlflow(finished):
    rows = pd.read_csv(finished / "reports/parts/sat-50/rows.csv").set_index(["protocol", "method", "metric"])
    assert rows.index.is_unique
    assert rows["mean"].notna().all()
    for method in ("daleo", "daleo-wp", "simple-lstm", "last-value", *IMPUTERS, *BASELINES):
        assert {("paper", method, "f05"), ("field", method, "vus_pr")} <= set(rows.index)
    assert rows["mean"]["paper", "always-on", "f1"] == 1
    assert rows["mean"]["field", "always-on", "event_f05_corrected"] == 0
    assert rows["mean"]["paper", "daleo@p1=0", "f1"] == rows["mean"]["paper", "daleo-wp", "f1"]
    client = MlflowClient(f"sqlite:///{finished}/mlflow.db")
    (run,) = client.search_runs(
        [client.get_experiment_by_name("sat-50").experiment_id], "run_name = 'daleo paper'"
    )
    assert run.data.params["alpha"] == "1.3"
    assert run.data.metrics["f1"] == pytest.approx(rows["mean"]["paper", "daleo", "f1"])


def test_a_saved_model_raises_the_alarms_that_are_scored(finished, monkeypatch):
    monkeypatch.chdir(finished)
    folder, rule, count = Path("telemetry/forecasts/sat-50"), verdict_settings("paper", {}), 0
    series, labels = (
        {s.name: s for s in load_series(Path("data/prepared/sat-50"))},
        load_labels(Path("data/prepared/sat-50")),
    )
    for name, trace in load_traces(folder, "daleo", 0).items():
        detector = load_detector(folder / "models/seed-0" / name).with_settings(**dict(rule))
        alarms = detector.assess(series[name].recording(series[name].test)).alarms
        scored = np.flatnonzero(alarms_of(trace, rule, labels[name])).tolist()
        assert [step for a in alarms for step in range(round(a.start_s), round(a.end_s) + 1)] == scored
        count += len(alarms)
    assert count
