"""`tune --inject`: a score from healthy logs alone, which neither alarms nor silence can win."""

import json

import optuna
import pytest
from mlflow import MlflowClient

import flightsift
from flightsift import FlightsiftError
from flightsift.evaluation import injected_score
from flightsift.evaluation.cross_validation import Cases, FoldTask
from tests.evaluation.gate import Gate, flight
from tests.support import table


@pytest.fixture(autouse=True)
def one_worker(monkeypatch):
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")


def metrics_at(threshold):
    cases = Cases([flight(name) for name in "abcd"], {}, {})
    return injected_score.injected_metrics(cases, FoldTask(Gate, 0, {"threshold": threshold}, ["c", "d"]))


def test_a_model_that_always_alarms_scores_nothing_and_a_deaf_one_a_half():
    always, useful, deaf = map(metrics_at, (0.1, 1, 1e9))
    assert (always["score"], always["false_alarms"], always["located"]) == (0, 2, 0)
    assert (deaf["score"], deaf["false_alarms"], deaf["located"]) == (0.5, 0, 0)
    assert (useful["false_alarms"], 0 < useful["located"] < useful["injected"]) == (0, True)
    assert useful["score"] == 0.5 + useful["located"] / useful["injected"] / 2


def test_all_settings_meet_the_same_faults(monkeypatch):
    run_trial, faults = injected_score.run_trial, []

    def watched(detector, site, *fault):
        faults.append((site.stretch.id, site.onset_s, site.seed, *fault))
        return run_trial(detector, site, *fault)

    monkeypatch.setattr(injected_score, "run_trial", watched)
    injected = metrics_at(1)["injected"]
    metrics_at(2)
    assert faults[:injected] == faults[injected:]
    assert {fault[0] for fault in faults} == {"c", "d"}
    assert {fault[3] for fault in faults} == {"oil", "egt", "keen", "spare"}  # flaps is constant


def test_healthy_logs_alone_are_tuned_and_the_result_is_recorded(cli, tmp_path):
    (tmp_path / "logs").mkdir()
    for seed in range(6):
        table(seed, rate_hz=2).to_csv(f"logs/{seed}.csv", index=False)
    search = ["--method", "regression", "--search", "threshold=0.01,6,1e6", "--trials", "4"]
    ran = cli("tune", "logs", "--inject", *search)
    assert (ran.code, "The search never saw 2 healthy logs" in ran.out) == (0, True)
    assert json.loads((tmp_path / "tuned-regression.json").read_text())["settings"] == {"threshold": 6}
    client = MlflowClient(f"sqlite:///{tmp_path}/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("flightsift").experiment_id])
    (study,) = (run for run in runs if run.info.run_name == "tune regression on logs")
    again = cli("tune", "logs", "--inject", *search, "--json", "--no-track")
    assert "4 of 4 trials are done" in again.err
    tuned = again.objects[0]["comparison"][1]
    assert study.data.metrics["tuned_located_share"] == tuned["located_share"] > 0


def test_the_two_objectives_keep_separate_studies(tmp_path):
    logs = [flight(str(n), "leak" if n % 2 else "healthy", duration_s=40) for n in range(10)]
    options = {"method": "limits", "search": {"margin": [1, 2]}, "trials": 1}
    options |= {"study": tmp_path / "study.db"}
    labelled, injected = (flightsift.tune(logs, inject=i, **options) for i in (False, True))
    assert ("f1" in labelled.trials, "located_share" in labelled.trials) == (True, False)
    assert ("f1" in injected.trials, "located_share" in injected.trials) == (False, True)
    assert len(optuna.get_all_study_names(f"sqlite:///{tmp_path}/study.db")) == 2


@pytest.mark.parametrize(
    ("logs", "options", "cause"),
    [
        (5, {}, "needs faulty logs from 5 groups.* --inject"),
        (4, {"inject": True}, "needs healthy logs from 5 groups"),
        (
            5,
            {"inject": True, "method": "random", "search": {"clear_s": [1, 2]}},
            "does not name the channels",
        ),
    ],
)
def test_a_refusal_names_its_cause(logs, options, cause):
    with pytest.raises(FlightsiftError, match=cause):
        flightsift.tune([flight(str(number)) for number in range(logs)], **options)
