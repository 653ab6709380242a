"""A user's folder of logs and its `labels.csv` join the benchmark through `params.yaml` alone."""

import json
from pathlib import Path

import pandas as pd
import pytest

import flightsift
from flightsift import FlightsiftError
from pipeline.__main__ import run
from pipeline.parts import stored_parts
from tests.support import call, write_fleet
from tools.workspace import make_workspace, write_params

pytestmark = pytest.mark.slow

OWN = {
    "budget": "quick",
    "own_datasets": {"mine": {"logs": "logs", "labels": "labels.csv"}},
    "datasets": ["mine"],
    "paper.folds": 2,
    "field.folds": 2,
    "scoring.resamples": 100,
    "sift.ablations": {},
    "sift.unseen": [],
}


@pytest.fixture(autouse=True)
def fleet(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")
    write_fleet(tmp_path / "logs", range(9), faulty_every=3)
    write_params(tmp_path, OWN)


def scored(family):
    """Every stage of one family; returns its part of the report, and that part's rows."""
    run("check")
    run("prepare", "mine")
    for stage in ("tune", "train", "predict", "evaluate"):
        run(stage, "mine", family)
    (part,) = stored_parts()
    return part, part.rows().set_index(["protocol", "method", "metric"])["mean"].sort_index()


def change_labels(change):
    change(pd.read_csv("labels.csv")).to_csv("labels.csv", index=False)


def test_with_onsets_every_protocol_applies_and_the_report_has_the_data_set():
    part, scores = scored("baselines")
    assert not part.skipped
    assert scores["field", "regression", "right_verdicts"] == 9
    assert 0 <= scores["field", "regression", "delay_median_s"] < 2
    assert scores["paper", "regression", "instance_f1"] > 0.9
    run("report")
    assert "mine" in Path("reports/README.md").read_text(encoding="utf-8")


def test_without_onsets_the_papers_protocols_are_skipped_with_the_reason(capsys):
    change_labels(lambda labels: labels.drop(columns="start_s"))
    part, scores = scored("baselines")
    assert scores["field", "regression", "right_verdicts"] == 9
    assert not any(metric.startswith("delay") for metric in scores["field", "regression"].index)
    assert set(scores.index.get_level_values("protocol")) == {"field", "injected"}
    assert "there is no start_s for" in part.skipped["paper"]
    assert f"Skipped paper: {part.skipped['paper']}" in capsys.readouterr().out
    run("report")
    assert part.skipped["paper"] in Path("reports/README.md").read_text(encoding="utf-8")


def test_without_a_faulty_log_a_method_that_needs_one_is_skipped():
    change_labels(lambda labels: labels.assign(label="healthy", start_s=None))
    write_params(Path(), OWN | {"da_di_mil.injected": [], "da_di_mil.ablations": {}})
    part, scores = scored("da_di_mil")
    assert scores.empty
    assert "no log is labelled faulty" in part.skipped["paper"]
    assert "needs faulty recordings" in part.skipped["field of da-di-mil"]
    assert json.loads(Path("reports/metrics/mine-da_di_mil.json").read_text()) == {}
    run("report")
    assert "needs faulty recordings" in Path("reports/README.md").read_text(encoding="utf-8")


def test_a_fault_that_ends_early_and_a_log_that_cannot_be_read():
    """The labelled fault is over by 25 s, so an alarm at 50 s has found something else."""
    change_labels(lambda labels: labels.replace({"start_s": {50: 20}}).eval("end_s = start_s + 5"))
    Path("logs/0.csv").write_bytes(b"")
    with pytest.warns(UserWarning, match="left out"):
        part, scores = scored("baselines")
    assert scores["field", "regression", "missed_verdicts"] == 3
    assert "the fault is over by then" in part.skipped["paper"]
    assert "empty" in part.skipped["the log 0.csv"]


def test_a_search_without_enough_logs_costs_only_the_tuned_form(tmp_path):
    write_params(tmp_path, OWN | {"baselines.pca.paper": {"tune": True}, "tuning.folds": 9})
    part, scores = scored("baselines")
    assert "do not suffice for a search" in part.skipped["paper of pca-tuned"]
    assert {"pca", "pca-untuned"} == {name for name, _ in scores["paper"].index if name.startswith("pca")}


def test_a_field_model_is_the_one_that_train_gives_on_the_same_logs():
    scored("sift")
    benchmarked = flightsift.load_detector("models/mine/sift/field/sift/seed-0-fold-1")
    names = list(benchmarked.manifest.trained_on)
    change_labels(
        lambda labels: labels[labels["log"].map(lambda log: Path(log).stem in names or log in names)]
    )
    logs = [Path("logs", log) for log in pd.read_csv("labels.csv")["log"]]
    trained = flightsift.train(logs, labels="labels.csv", settings={"warmup_s": 15})
    assert len(logs) == len(names) < 9
    assert (trained.settings, trained.threshold) == (benchmarked.settings, benchmarked.threshold)


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"mine": {"logs": "nowhere", "labels": "labels.csv"}}, "own_datasets.mine: there is no nowhere"),
        ({"mine": {"logs": "logs"}}, "labels: Field required"),
        ({"alfa": {"logs": "logs", "labels": "labels.csv"}}, "'alfa' is a public data set"),
        ({"my/own": {"logs": "logs", "labels": "labels.csv"}}, "my/own"),
    ],
)
def test_a_wrong_entry_is_refused(tmp_path, own, message):
    write_params(tmp_path, OWN | {"own_datasets": own})
    with pytest.raises(FlightsiftError, match=message):
        run("check")


def test_dvc_prepares_it_again_when_a_label_changes(tmp_path):
    own = {"mine": {"logs": "../logs", "labels": "../labels.csv"}}
    make_workspace(folder := tmp_path / "project", OWN | {"own_datasets": own})
    call(folder, "dvc", "repro", "evaluate@mine-sift")
    assert json.loads((folder / "reports/metrics/mine-sift.json").read_text())["field"] > 0.8
    change_labels(lambda labels: labels.replace({"start_s": {50: 49}}))
    assert "prepare-own@mine" in call(folder, "dvc", "status", "--with-deps", "evaluate@mine-sift").stdout
