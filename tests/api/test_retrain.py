import json
from dataclasses import replace
from pathlib import Path

import pytest
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from flightsift import FlightsiftError, load_detector
from flightsift.simulation.toy import toy, toy_fleet
from flightsift.tracking.registry import Registered
from flightsift.training.holdout import fingerprint, hold_back
from flightsift.training.promotion import _as_code
from tests.support import write_fleet

CHAMPION = "models:/fleet@champion"
DEAF = ("--method", "limits", "--set", "threshold=1e9")


@pytest.fixture
def retrain(cli, tmp_path):
    write_fleet(tmp_path / "logs", range(16))
    return lambda *options: cli("retrain", "logs", "--labels", "labels.csv", "--name", "fleet", *options)


def registered():
    client = MlflowClient(f"sqlite:///{Path('mlflow.db').resolve()}")
    return len(client.search_model_versions()), int(client.get_registered_model("fleet").aliases["champion"])


def test_only_a_model_that_is_no_worse_is_promoted(retrain, cli):
    rounds = [DEAF, (), DEAF, ("--method", "always-on"), ()]
    printed = [retrain(*options, "--json", "--summary", "summary.md").objects[0] for options in rounds]
    assert [(one["version"], one["promoted"], one["previous_version"]) for one in printed] == [
        (1, True, None),
        (2, True, 1),
        (3, False, 2),
        (4, False, 2),
        (5, True, 2),
    ]
    assert registered() == (5, 5)
    assert (printed[1]["previous"]["balanced_accuracy"], printed[1]["new"]["balanced_accuracy"]) == (0.5, 1)
    summary = Path("summary.md").read_text()
    assert "Version 3 of fleet is registered, but not promoted: its balanced accuracy is worse" in summary
    assert "| Method | limits | sift |" in summary
    assert "was judged correctly, and is now missed" in summary
    assert summary.count("no better than chance") == 3
    scanned = cli("scan", "logs/0.csv", "logs/1.csv", "--model", CHAMPION, "--json")
    assert [one["verdict"] for one in scanned.objects] == ["healthy", "anomalous"]


@pytest.mark.parametrize("name", ["my%20fleet", "which?", "plain"])
@pytest.mark.slow
def test_it_works_in_any_folder_and_beside_an_old_file_store(cli, tmp_path, monkeypatch, name):
    (tmp_path / name / "mlruns/0").mkdir(parents=True)
    (tmp_path / name / "mlruns/0/meta.yaml").write_text("experiment_id: '0'\nname: Default\n")
    write_fleet(tmp_path / name / "logs", range(16))
    monkeypatch.chdir(tmp_path / name)
    done = cli("retrain", "logs", "--labels", "labels.csv", "--name", "fleet", "--method", "pca")
    assert done.code == 0, done.err
    assert load_detector(CHAMPION).name == "pca"
    assert [path.parent.name for path in tmp_path.rglob("mlflow.db")] == [name]


def test_neither_model_was_trained_on_the_logs_that_judge_them(retrain):
    retrain("--method", "pca")
    before = set(load_detector(CHAMPION).manifest.trained_on)
    write_fleet(Path("logs"), range(16, 40))
    for name in before:  # the champion's own logs, under new names
        Path("logs", name).rename(f"logs/old-{name}")
        Path("labels.csv").write_text(Path("labels.csv").read_text().replace(f"\n{name},", f"\nold-{name},"))
    (printed,) = retrain("--method", "pca", "--json").objects
    held = set(printed["held_back"])
    assert len(held) == 10
    assert not any(name.startswith("old-") for name in held)
    assert not held & set(load_detector("models:/fleet/2").manifest.trained_on)


@pytest.mark.parametrize("failure", ["settings", "labels", "training", "registry"])
def test_a_failed_retraining_leaves_the_champion(retrain, failure, monkeypatch):
    def fail(error):
        def failing(*_):
            raise error

        return failing

    retrain(*DEAF)
    if failure == "labels":
        Path("labels.csv").write_text("log,label\n0.csv,healthy\n")
    elif failure == "training":
        monkeypatch.setattr("flightsift.api.retrain.train_fleet", fail(FlightsiftError("it diverged")))
    elif failure == "registry":
        monkeypatch.setattr(MlflowClient, "log_model_artifacts", fail(MlflowException("the disk is full")))
    options = ["--set", "kept_variance=2"] if failure == "settings" else []
    ran = retrain("--method", "pca", *options)
    cause = {"settings": "kept_variance", "labels": "no label", "training": "diverged", "registry": "is full"}
    assert (ran.code, ran.out, cause[failure] in ran.err) == (2, "", True)
    assert registered() == (1, 1)
    assert load_detector(CHAMPION).threshold == 1e9


def test_a_champion_that_changed_meanwhile_is_not_replaced(retrain):
    for _ in range(2):
        retrain(*DEAF)
    with pytest.raises(FlightsiftError, match="version 2 of fleet became the champion meanwhile"):
        Registered("fleet").promote(1, instead_of=None)
    assert registered() == (2, 2)


def test_with_if_changed_a_version_is_made_only_from_other_logs_labels_or_settings(retrain):
    def outcome(*options):
        (printed,) = retrain("--method", "pca", "--if-changed", "--json", *options).objects
        return printed["version"], printed["registered"]

    assert [outcome(), outcome()] == [(1, True), (1, False)]
    assert [outcome("--set", "threshold=1e9") for _ in range(2)] == [(2, True), (2, False)]  # not promoted
    assert outcome() == (3, True)
    Path("labels.csv").write_text(Path("labels.csv").read_text().replace("\n1.csv,roll", "\n1.csv,servo"))
    assert outcome() == (4, True)
    assert "neither the data, the code nor the parameters" in retrain("--method", "pca", "--if-changed").out
    assert registered() == (4, 4)


def test_groups_that_also_hold_a_faulty_log_are_named_as_the_cause():
    fleet = [
        replace(r, group=f"day-{i // 2}", label=f"fault-{i}" if r.faulty else None)
        for i, r in enumerate(toy_fleet(0, 8))
    ]
    with pytest.raises(FlightsiftError, match="4 of the 4 groups with healthy logs also hold a faulty log"):
        hold_back(fleet, 0.25, [])
    with pytest.raises(FlightsiftError, match="the labels give 2 healthy logs in 2 groups"):
        hold_back(toy_fleet(0, 4), 0.25, [])


def test_without_faulty_logs_a_deaf_model_loses_on_injected_faults(cli, tmp_path):
    write_fleet(tmp_path / "logs", range(8), faulty_every=0)
    assert "injected sensor faults" in cli("retrain", "logs", "--name", "fleet").out
    assert "not promoted" in cli("retrain", "logs", "--name", "fleet", *DEAF).out


def test_the_champion_keeps_a_channel_that_the_new_model_leaves_out(retrain):
    retrain()
    (printed,) = retrain("--exclude", "roll", "--json").objects
    assert (printed["promoted"], printed["previous"]["unassessed"]) == (False, 0)
    json.dumps(printed, allow_nan=False)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["retrain"], "this folder is no project"),
        (["retrain", "--method", "pca"], "set the method and the rest in params.yaml"),
        (["retrain", "logs"], "--name"),
        (["retrain", "logs", "--name", "a/b"], "may not be empty or hold"),
        (["retrain", "logs", "--name", "a", "--summary", "no/such.md"], "cannot write no/such.md"),
        (["scan", "logs", "--model", "fleet@champion"], f"did you mean {CHAMPION}"),
        (["scan", "logs", "--model", CHAMPION], "there is no MLflow store"),
    ],
)
def test_a_mistake_is_named(cli, arguments, cause):
    ran = cli(*arguments)
    assert (ran.code, cause in ran.err) == (2, True), ran.err


def test_a_quarter_of_each_label_is_held_back_by_whole_groups():
    fleet = [replace(r, group=f"{r.label}-{i // 4}") for i, r in enumerate(toy_fleet(0, 32))]
    held = [r for r in fleet if r.id in hold_back(fleet, 0.25, [])]
    assert sorted(r.label for r in held) == ["healthy"] * 4 + ["shift"] * 4
    assert len({r.group for r in held}) == 4
    again = hold_back(fleet, 0.25, [held[0].id, fingerprint(held[-1])])
    assert len(again) == 8
    assert not {held[0].group, held[-1].group} & {r.group for r in fleet if r.id in again}


def test_a_copy_of_a_held_log_is_held_too():
    fleet = [toy(seed) for seed in range(4)]
    (name,) = hold_back(fleet, 0.25, [])
    copies = [replace(r, id=f"copy of {r.id}", group=f"copy of {r.id}") for r in fleet]
    held = hold_back(fleet + copies, 0.1, [])
    assert len(held) == 2
    assert held[1] == f"copy of {held[0]}"
    with pytest.raises(FlightsiftError, match="the champion was trained on every healthy group"):
        hold_back(fleet, 0.25, [r.id for r in fleet if r.id != name] + [name])


def test_a_name_cannot_break_the_markdown():
    assert [_as_code(name) for name in ("a.csv", "a`b``\n# c")] == ["`a.csv`", "``` a`b``?# c ```"]
