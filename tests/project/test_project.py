"""The project that `init` writes."""

import json
import os
import re
import shutil
import zipfile
from importlib.metadata import version
from pathlib import Path

import pytest
from mlflow import MlflowClient

from flightsift import load_detector
from flightsift.core.files import digest
from flightsift.project import preparing
from tests.support import call, table, write_fleet

PARAMS = "format_version: 1\nmodel: {method: pca, seed: 0}\ntuning: {trials: 2}\nlogs: {}\n"


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    folder = tmp_path_factory.mktemp("projects") / "my fleet"
    call(folder.parent, "flightsift", "init", folder.name)
    return folder


@pytest.fixture
def small(started, tmp_path, monkeypatch):
    """The project with a user's own logs, as its README says."""
    shutil.copytree(
        started, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("data", "labels.csv")
    )
    write_fleet(tmp_path / "data", range(12))
    (tmp_path / "params.yaml").write_text(PARAMS)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_it_starts_with_labelled_logs_and_its_own_name(started):
    assert len(list(started.glob("data/*.csv"))) == len((started / "labels.csv").read_text().splitlines()) - 1
    assert 'name: "my-fleet"' in (started / "params.yaml").read_text()
    tracked = call(started, "git", "add", "--dry-run", ".").stdout
    assert all(name in tracked for name in ("labels.csv", "dvc.yaml", ".github/workflows/retrain.yml"))
    assert "data/" not in tracked
    (wheel,) = re.findall(r"^\./vendor/flightsift-.*\.whl$", (started / "requirements.txt").read_text(), re.M)
    assert "flightsift/pages/templates/flight.html" in zipfile.ZipFile(started / wheel).namelist()
    assert f"mlflow=={version('mlflow')}\n" in (started / "constraints.txt").read_text()


@pytest.mark.slow
def test_dvc_repro_gives_everything_and_then_reads_only_a_new_log(small):
    assert "Read 12 logs" in call(small, "dvc", "repro").stderr
    assert (
        load_detector("model").settings.kept_variance
        == json.loads(Path("tuned.json").read_text())["settings"]["kept_variance"]
    )
    metrics = json.loads(call(small, "dvc", "metrics", "show", "--json").stdout)[""]["data"]
    assert metrics["reports/metrics.json"]["data"]["right_verdicts"] >= 11
    assert json.loads(Path("reports/evaluation.json").read_text()).keys() >= {"pca", "always-on"}
    assert json.loads(Path("reports/tuning.json").read_text()).keys() == {"untuned", "tuned"}
    client = MlflowClient(f"sqlite:///{small}/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("flightsift").experiment_id])
    assert {run.info.run_name for run in runs} >= {
        "tune pca on data",
        "train pca on data → model",
        "evaluate pca on data",
    }
    assert "Running stage" not in call(small, "dvc", "repro").stdout

    table(99, fault_s=30).to_csv("data/new.csv", index=False)
    again = call(small, "dvc", "repro").stderr
    assert "Read 1 log; 12 had not changed" in again
    assert "not trained on, for want of a label: new.csv" in again
    findings = {
        one["log"]: one for one in map(json.loads, Path("reports/findings.jsonl").read_text().splitlines())
    }
    assert findings["new.csv"]["verdict"] == "anomalous"
    assert len(list(small.glob("pages/*.html"))) == len(findings) + 1 == 14


def test_only_what_has_changed_is_read_again(small, cli):
    def read():
        return cli("stage", "prepare").err

    read()
    first = digest(small / "prepared")
    os.utime("data/0.csv", (0, 0))
    assert "Read 0 logs" in read()
    table(77).to_csv("data/0.csv", index=False)
    assert "Read 1 log;" in read()
    table(0).to_csv("data/0.csv", index=False)
    read()
    assert digest(small / "prepared") == first
    Path("data/1.csv").unlink()
    assert "Read 0 logs; 11 had not changed" in read()
    assert len(list(small.glob("prepared/*.parquet"))) == 11
    Path("params.yaml").write_text(PARAMS.replace("{}", "{exclude: [heading]}"))
    assert "Read 11 logs" in read()


def test_an_interrupted_reading_goes_on(small, cli, monkeypatch):
    cli("stage", "prepare")
    whole, write, calls = digest(small / "prepared"), preparing.write_atomically, []
    shutil.rmtree("prepared")

    def interrupted(path, text):
        calls.append(path)
        if len(calls) == 6:
            path.with_suffix(".parquet").write_bytes(b"half a file")
            raise KeyboardInterrupt
        write(path, text)

    monkeypatch.setattr(preparing, "write_atomically", interrupted)
    assert cli("stage", "prepare").code != 0
    assert "Read 8 logs; 4 had not changed" in cli("stage", "prepare").err
    assert digest(small / "prepared") == whole


def test_three_logs_without_labels_and_a_broken_one_still_give_pages(small, cli):
    for seed in (1, *range(3, 12, 2), 6, 8, 10):
        Path(f"data/{seed}.csv").unlink()
    Path("data/broken.ulg").write_bytes(b"\0" * 99)
    Path("labels.csv").write_text("log,label\n")
    printed = [cli("stage", name) for name in ("prepare", "tune", "train", "evaluate", "pages")]
    assert [ran.code for ran in printed] == [0] * 5
    assert "left out broken.ulg" in printed[0].err
    assert "The settings stay as they are" in printed[1].err
    assert "0 anomalous, 3 healthy, 1 unassessed" in printed[4].err


def test_retraining_needs_no_option_and_tunes_without_the_held_logs(small, cli, monkeypatch):
    from flightsift.api.tune import tune_fleet

    write_fleet(small / "data", range(12, 16))
    seen = []
    monkeypatch.setattr(
        "flightsift.api.tune.tune_fleet",
        lambda fleet, *rest, **options: seen.extend(fleet.recordings) or tune_fleet(fleet, *rest, **options),
    )
    (printed,) = cli("retrain", "--json").objects
    assert (printed["promoted"], len(printed["held_back"]), len(seen)) == (True, 4, 12)
    assert not {recording.id for recording in seen} & set(printed["held_back"])


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ("format_version: 2", "upgrade flightsift"),
        ("format_version: 1\nmodel: {metod: pca}", "metod"),
        ("format_version: 1\nmodel: {settings: {xi: 1}}", "params.yaml: model: "),
        ("format_version: 1\nlogs: {channels: [nothing]}", "nothing"),
        ("format_version: 1\nlogs: [", "cannot read params.yaml"),
    ],
)
def test_a_bad_parameter_is_named(small, cli, params, cause):
    Path("params.yaml").write_text(params)
    ran = cli("stage", "prepare")
    assert (ran.code, cause in ran.err) == (2, True), ran.err


def test_an_empty_data_folder_is_named(small, cli):
    shutil.rmtree("data")
    Path("data").mkdir()
    assert "there is no log in data/" in cli("stage", "prepare").err


@pytest.mark.parametrize("name", ["notes.txt", ".gitignore"])
def test_init_overwrites_nothing(cli, name):
    Path(name).write_text("mine")
    ran = cli("init", ".")
    assert (ran.code, f"it holds {name}" in ran.err) == (2, True)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [(name, "mine")]
