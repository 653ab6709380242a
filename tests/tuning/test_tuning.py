"""The Optuna search, on a function whose optimum is known, and then on a user's logs."""

import json
import multiprocessing
import os
import re
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path

import optuna
import pytest
from filelock import FileLock
from mlflow import MlflowClient

import flightsift
from flightsift import FlightsiftError
from flightsift.api import tune
from flightsift.core.settings import Settings
from flightsift.parallel.pool import run_tasks, starting_workers
from flightsift.tuning.search import Search
from flightsift.tuning.space import Space
from tests.support import PROJECT, table


class Knobs(Settings):
    x: float = 0
    idle: int = 1
    mode: str = "a"


RANGES = {"x": {"low": -5, "high": 5}, "idle": {"low": 1, "high": 64, "log": True}, "mode": ["a", "b"]}


def hill(notes, settings, fold):
    """Highest at x = 2. It notes each call, and its process dies at the call that `DIE_AT` names."""
    with notes.open("a") as stream:
        stream.write(f"{settings} {fold}\n")
    if len(notes.read_text().splitlines()) == int(os.environ.get("DIE_AT", 0)):
        os.kill(os.getpid(), signal.SIGKILL)
    return fold - (settings["x"] - 2) ** 2


def search(folder, trials=16, seed=0, score=hill):
    folder.mkdir(exist_ok=True)
    space = Space.parse(RANGES, Knobs(), "test")
    return Search("hill", space, score, folder / "calls", 3, seed).run(trials, folder / "odd?name%20.db")


@pytest.fixture(autouse=True)
def one_worker(monkeypatch):
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FLIGHTSIFT_WORKERS", "1")
        return search(folder), (folder / "calls").read_text().splitlines()


def test_a_search_starts_untuned_prunes_and_finds_what_matters(whole):
    study, calls = whole
    assert study.trials[0].settings == dict(Knobs())
    assert study.trials[0].scores == [-4, -3.5, -3]
    assert study.best.settings["x"] == pytest.approx(2, abs=0.7)
    assert {trial.state for trial in study.trials} == {"complete", "pruned"}
    assert len(calls) == sum(len(trial.scores) for trial in study.trials) < 16 * 3
    assert study.importances["x"] > 0.6


def test_the_seed_alone_decides_the_trials(whole, tmp_path, monkeypatch):
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "2")
    assert search(tmp_path / "same") == whole[0]
    assert search(tmp_path / "other", 4, seed=1).trials[1:] != whole[0].trials[1:4]


@pytest.mark.parametrize("call", [11, 19])
def test_a_killed_study_loses_no_finished_trial_and_ends_the_same(whole, tmp_path, call):
    script = "import sys, pathlib, tests.tuning.test_tuning as t; t.search(pathlib.Path(sys.argv[1]))"
    killed = subprocess.run(
        [sys.executable, "-c", script, tmp_path], cwd=PROJECT, env=os.environ | {"DIE_AT": str(call)}
    )
    assert killed.returncode == -signal.SIGKILL
    (tmp_path / "copy.db").write_bytes((tmp_path / "odd?name%20.db").read_bytes())
    left = optuna.load_study(study_name="hill", storage=f"sqlite:///{tmp_path}/copy.db").trials
    assert {"COMPLETE", "RUNNING"} <= {trial.state.name for trial in left}
    assert search(tmp_path) == whole[0]
    calls = (tmp_path / "calls").read_text().splitlines()
    assert sorted(calls) == sorted([*whole[1], calls[call - 1]])  # only the call that died was made twice


def pretend_workers(monkeypatch, workers):
    """The search plans for that many workers, but its tasks run here. Returns the batches that it sends."""
    batches = []

    def recorded(work, shared, tasks, *rest):
        batches.append(tasks)
        return run_tasks(work, shared, tasks, *rest)

    monkeypatch.setattr("flightsift.tuning.search.available_workers", lambda: workers)
    monkeypatch.setattr("flightsift.tuning.search.run_tasks", recorded)
    return batches


@pytest.mark.parametrize("workers", [2, 3, 16])
def test_idle_workers_score_later_folds_and_the_study_is_the_same(whole, tmp_path, monkeypatch, workers):
    batches = pretend_workers(monkeypatch, workers)
    assert search(tmp_path) == whole[0]
    tasks = [task for batch in batches for task in batch]
    assert any(task.speculative for task in tasks)
    assert len({(task.trial_number, task.fold) for task in tasks}) == len(tasks)  # none is scored twice
    for batch in batches:
        assert sum(task.speculative for task in batch) < workers
        if len(batch) % workers:  # a worker is idle only if these trials have no fold left to score
            assert {t.trial_number for t in batch} == {t.trial_number for t in batch if t.fold == 2}


@pytest.mark.parametrize("error", [FlightsiftError, ZeroDivisionError])
def test_a_failure_on_a_fold_that_pruning_skips_changes_nothing(whole, tmp_path, monkeypatch, error):
    def brittle(notes, settings, fold):
        if f"{settings} {fold}" not in whole[1]:
            failures.append(fold)
            raise error
        return hill(notes, settings, fold)

    failures = []
    pretend_workers(monkeypatch, 16)
    assert search(tmp_path, score=brittle) == whole[0]
    assert failures


def test_a_bug_on_a_fold_that_is_needed_is_not_hidden(tmp_path, monkeypatch):
    pretend_workers(monkeypatch, 16)
    with pytest.raises(ZeroDivisionError):
        search(tmp_path, score=lambda notes, settings, fold: 1 / (fold - 2))


@pytest.mark.parametrize("call", [6, 17, 23])
def test_an_interruption_that_loses_prefetched_scores_changes_nothing(whole, tmp_path, monkeypatch, call):
    def interrupted(notes, settings, fold):
        score = hill(notes, settings, fold)
        if len(notes.read_text().splitlines()) == call:
            raise KeyboardInterrupt
        return score

    pretend_workers(monkeypatch, 3)
    with pytest.raises(KeyboardInterrupt):
        search(tmp_path, score=interrupted)
    pretend_workers(monkeypatch, 2)
    assert search(tmp_path) == whole[0]


def test_workers_that_were_started_early_get_the_tasks(monkeypatch):
    def has_imported(module, _):
        return os.getpid(), module in sys.modules

    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "2")
    with starting_workers(4, ["tabnanny"]):
        started = {child.pid for child in multiprocessing.active_children()}
    pids, imported = zip(*run_tasks(has_imported, "tabnanny", range(40), "", quiet=True), strict=True)
    assert set(pids) <= started
    assert any(imported)


def picky(notes, settings, fold):
    if settings["x"] >= 0:
        raise FlightsiftError("x is too large")
    return settings["x"]


def test_a_trial_that_fails_costs_only_itself(tmp_path):
    study = search(tmp_path / "some", 8, score=picky)
    assert (study.trials[0].state, study.trials[0].failure) == ("failed", "x is too large")
    assert study.best.settings["x"] < 0
    with pytest.raises(FlightsiftError, match="no trial could be finished: x is too large"):
        search(tmp_path / "all", 1, score=picky)


def test_a_store_that_is_busy_or_something_else_is_refused(tmp_path):
    with FileLock(tmp_path / ".odd?name%20.db.lock"), pytest.raises(FlightsiftError, match="another search"):
        search(tmp_path)
    (tmp_path / "odd?name%20.db").write_text("my notes, " * 100)
    with pytest.raises(FlightsiftError, match=r"cannot open .* as a store"):
        search(tmp_path)
    assert (tmp_path / "odd?name%20.db").read_text() == "my notes, " * 100


def test_another_programs_database_is_left_as_it_was(tmp_path):
    store = tmp_path / "odd?name%20.db"
    with sqlite3.connect(store) as database:
        database.execute("CREATE TABLE runs (name)")
    before = store.read_bytes()
    with pytest.raises(FlightsiftError, match="another program's database"):
        search(tmp_path)
    assert store.read_bytes() == before


@pytest.fixture
def fleet(tmp_path):
    (tmp_path / "fleet").mkdir()
    for seed in range(12):
        table(seed, 30 if seed % 2 else None, 5, 40).to_csv(tmp_path / f"fleet/{seed}.csv", index=False)
    rows = [f"{seed}.csv,{'stuck' if seed % 2 else 'ok'}" for seed in range(12)]
    (tmp_path / "labels.csv").write_text("\n".join(["log,label", *rows]))
    return ["fleet", "--labels", "labels.csv"]


def test_tune_hands_its_result_to_train_and_resumes(cli, fleet, tmp_path):
    command = ["tune", *fleet, "--method", "pca", "--search", "margin=0:60", "--set", "kept_variance=0.8"]
    first = cli(*command, "--trials", "3")
    assert (first.code, "The search never saw 4 logs, 2 of them faulty" in first.out) == (0, True)
    client = MlflowClient(f"sqlite:///{tmp_path}/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("flightsift").experiment_id])
    assert sorted(run.info.run_name for run in runs) == ["trial-0", "trial-1", "trial-2", "tune pca on fleet"]
    assert all({"f1", "sfa"} <= run.data.metrics.keys() for run in runs)
    (study,) = (run for run in runs if run.info.run_name == "tune pca on fleet")
    assert "history.png" in [file.path for file in client.list_artifacts(study.info.run_id)]

    more = cli(*command, "--trials", "5", "--json", "--no-track")
    assert "3 of 5 trials are done" in more.err
    (found,) = more.objects
    assert [row["settings"] for row in found["comparison"]] == ["untuned", "tuned"]
    assert len(found["trials"]) == 5
    assert (
        cli(
            "train", *fleet, "--tuned", "tuned-pca.json", "--set", "clear_s=3", "--out", "m", "--no-track"
        ).code
        == 0
    )
    model = flightsift.load_detector("m")
    assert (model.name, model.settings.kept_variance, model.settings.clear_s) == ("pca", 0.8, 3)
    assert model.settings.margin == found["settings"]["margin"]

    table(99, None, 5, 40).to_csv("fleet/0.csv", index=False)
    table(98, None, 5, 40).to_csv("fleet/2.csv", index=False)
    table(97, None, 5, 40).to_csv("fleet/4.csv", index=False)
    assert "Resuming" not in cli(*command, "--trials", "1", "--no-track").err


def test_tuning_mends_a_bad_setting_on_logs_that_it_never_saw(fleet, tmp_path, monkeypatch):
    score, seen = tune._score, set()

    def watched(shared, settings, fold):
        seen.update(recording.id for recording in shared.cases.recordings)
        return score(shared, settings, fold)

    monkeypatch.setattr(tune, "_score", watched)
    monkeypatch.setattr(
        tune,
        "run_tasks",
        lambda work, shared, tasks, *_, **__: (
            pytest.fail("a tested log was searched") if seen & set(task.held_out) else work(shared, task)
            for task in tasks
        ),
    )
    found = flightsift.tune(
        tmp_path / "fleet",
        labels=tmp_path / "labels.csv",
        method="regression",
        search={"margin": [1e6, 1]},
        trials=4,
    )
    assert len(seen) == 8
    assert found.settings == {"margin": 1}
    assert found.comparison.loc["tuned", "right_verdicts"] == 4


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--search", "margin"], "--search takes"),
        (["--search", "margin=0:1:2"], "--search takes"),
        (["--search", "margn=0:1"], "did you mean 'margin'"),
        (["--search", "margin=1:0"], "low must be less"),
        (["--search", "margin=0:1:log"], "log scale"),
        (["--search", "margin=-1:1"], "margin: .* 0, not -1"),
        (["--search", "margin=0:1", "--set", "margin=1"], "margin is fixed"),
        (["--method", "random"], "nothing to tune"),
        (["--trials", "0"], "at least 1"),
        (["--out", "labels.csv"], "something other than tuned settings"),
    ],
)
def test_a_bad_search_is_refused_before_any_work(cli, fleet, arguments, cause):
    ran = cli("tune", *fleet, "--method", "regression", *arguments)
    assert ran.code == 2
    assert re.search(cause, ran.err)
    assert not Path("optuna.db").exists()


def test_asking_for_fewer_trials_loses_none(cli, fleet):
    more, fewer = (cli("tune", *fleet, "--no-track", "--json", "--trials", n).objects for n in "31")
    assert fewer == more
    assert len(fewer[0]["trials"]) == 3


def test_too_few_logs_and_wrong_files_are_refused(cli, fleet):
    assert "from 5 groups or more" in cli("tune", *(f"fleet/{i}.csv" for i in range(8)), *fleet[1:]).err
    train = ["train", *fleet, "--out", "model", "--tuned", "t.json"]
    assert "cannot read t.json" in cli(*train).err
    Path("t.json").write_text(json.dumps({"format_version": 1, "method": "pca", "settings": {}}))
    assert "settings of pca, not of limits" in cli(*train, "--method", "limits").err
    assert "as with --seed" in cli(*train, "--set", "seed=3").err
    Path("t.json").write_text(json.dumps({"format_version": 2}))
    assert "upgrade" in cli(*train).err


@pytest.mark.parametrize("method", flightsift.methods())
def test_a_methods_own_search_space_is_valid_and_holds_its_defaults(method):
    detector = flightsift.create_detector(method)
    assert bool(detector.search_space) != (method in ("always-on", "random", "elapsed-time", "majority"))
    assert (
        not detector.search_space
        or Space.parse(detector.search_space, detector.settings, method).holds_start()
    )
