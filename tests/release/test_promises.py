"""Programs written against the first release keep working, and what it stored still opens.

`release/stored.zip` and `release/surface.json` were written by the code of commit 89b137c. Never write them
anew: a later release adds files of its own.
"""

import json
import shutil
import zipfile

import pandas as pd
import pytest
from dvc.repo import Repo

import flightsift
from flightsift.api.holdout import fingerprint
from flightsift.core.truth import Fault
from pipeline.__main__ import run
from pipeline.prepared import GroundTruth, Inputs
from tests.release.surface import public_surface, write_gtda
from tests.support import PROJECT
from tools.workspace import make_workspace

RELEASE = PROJECT / "tests/release"
RELEASED = json.loads((RELEASE / "surface.json").read_text())
EXPECTED = json.loads(zipfile.ZipFile(RELEASE / "stored.zip").read("expected.json"))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    zipfile.ZipFile(RELEASE / "stored.zip").extractall(folder)
    return folder


@pytest.fixture(scope="module")
def surface():
    return public_surface()


@pytest.fixture
def project(stored, tmp_path, cli):
    shutil.copytree(stored / "project", tmp_path, dirs_exist_ok=True)
    return tmp_path


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_every_call_that_was_valid_still_is(surface, name):
    before, now = RELEASED["signatures"][name], surface["signatures"][name]
    by_name = {parameter: (kind, default) for parameter, kind, default in now}
    for position, (parameter, kind, default) in enumerate(before):
        assert by_name[parameter][0] == kind
        assert default in (None, by_name[parameter][1])
        assert kind != "POSITIONAL_OR_KEYWORD" or now[position][0] == parameter
    added = by_name.keys() - {parameter for parameter, *_ in before}
    assert all(by_name[parameter][1] is not None for parameter in added), "a new argument needs a default"


@pytest.mark.parametrize("part", ["members", "flags"])
def test_no_attribute_or_flag_is_gone(surface, part):
    for owner, names in RELEASED[part].items():
        assert set(names) <= set(surface[part][owner]), owner


@pytest.mark.parametrize("method", RELEASED["settings"])
def test_a_method_takes_every_setting_that_it_took(method):
    settings = RELEASED["settings"][method]
    assert settings.items() <= flightsift.create_detector(method, **settings).settings.model_dump().items()


def test_a_recording_opens_whole_and_keeps_its_fingerprint(stored):
    recording = flightsift.Recording.load(stored / "recording.parquet")
    assert (recording.id, recording.label, recording.group) == ("toy-100", "shift", "monday")
    assert recording.warnings == ("a note from its file",)
    assert fingerprint(recording) == EXPECTED["fingerprint"]


@pytest.mark.parametrize("method", EXPECTED["models"])
def test_an_old_model_gives_its_old_scores(stored, tmp_path, method):
    folder, expected = stored / "models" / method, EXPECTED["models"][method]
    if method == "gtda":
        write_gtda(folder, folder := tmp_path / "gtda")
    assessment = flightsift.load_detector(folder).assess(
        flightsift.Recording.load(stored / "recording.parquet")
    )
    assert assessment.threshold == expected["threshold"]
    assert assessment.times_s == pytest.approx(expected["times_s"])
    # Networks work in 32 bits, and each processor rounds those in its own way.
    assert assessment.step_scores == pytest.approx(expected["scores"], rel=1e-3, abs=1e-4)
    assert assessment.sensors == pytest.approx(expected["sensors"], abs=1e-3)
    for alarm, (*times_s, fault) in zip(assessment.alarms, expected["alarms"], strict=True):
        assert [alarm.start_s, alarm.raised_s, alarm.end_s] == pytest.approx(times_s, abs=0.11)
        assert alarm.fault == fault


def test_a_logged_model_is_served_with_its_old_score(stored):
    import mlflow.pyfunc

    served = mlflow.pyfunc.load_model(str(stored / "mlflow_model"))
    answer = served.predict(pd.read_csv(stored / "project/data/1.csv").rename(columns={"time": "time_s"}))
    (expected,) = (finding for finding in EXPECTED["scan"] if finding["log"] == "1.csv")
    assert answer["score"].tolist() == pytest.approx([expected["score"]], rel=1e-4)


def test_a_scan_prints_the_old_keys_verdicts_and_exit_codes(project, cli):
    ran = cli("scan", "data", "--model", "model", "--json")
    for now, before in zip(ran.objects, EXPECTED["scan"], strict=True):
        assert before.keys() <= now.keys()
        assert (now["verdict"], now["score"]) == (before["verdict"], pytest.approx(before["score"], rel=1e-4))
        assert all(a.keys() <= b.keys() for a, b in zip(before["alarms"], now["alarms"], strict=True))
    others = [cli("scan", log, "--model", "model").code for log in ("data/0.csv", "absent.csv")]
    assert [ran.code, *others] == [1, 0, 2]


@pytest.mark.parametrize("command", EXPECTED["keys"])
def test_a_command_prints_the_old_keys(project, cli, command):
    assert set(EXPECTED["keys"][command]) <= cli(*command.split(), "--json").objects[0].keys()


def test_a_project_keeps_its_prepared_logs_its_study_and_its_tuned_settings(project, cli):
    tuned = (project / "tuned.json").read_text()
    stages = [line.split()[2:] for line in (project / "dvc.yaml").read_text().splitlines() if "cmd:" in line]
    # The later stages run on the prepared logs as they are. Then the logs are read again, by today's readers.
    tune, *others, prepare, tune_again = (cli(*stage) for stage in (*stages[1:], *stages[:2]))
    assert [ran.code for ran in (tune, *others, prepare, tune_again)] == [0] * 6
    assert "4 of 4 trials are done" in tune.err
    assert "4 of 4 trials are done" in tune_again.err
    assert (project / "tuned.json").read_text() == tuned


def test_the_old_params_pass_and_every_documented_target_is_still_a_stage(tmp_path, monkeypatch):
    make_workspace(tmp_path, {})
    shutil.copy(RELEASE / "params.yaml", tmp_path)
    monkeypatch.chdir(tmp_path)
    run("check")
    targets = ["check", "report", "prepare@alfa", "prepare-telemetry@sat", "collect", "collect-sift"]
    targets += ["evaluate-telemetry", "sift-telemetry", "evaluate-precursors", "evaluate-series"]
    with Repo(str(tmp_path)) as repo:
        assert all(repo.stage.collect(target) for target in targets)
        for stage in repo.index.stages:
            assert all(params.get_hash().value for params in stage.params), stage.name


def test_prepared_flights_open_whole(stored):
    inputs, ground_truth = (
        Inputs.load(stored / "prepared/flights"),
        GroundTruth.load(stored / "prepared/flights"),
    )
    assert [(r.id, r.label) for r in inputs.recordings()] == [("toy-0", "healthy"), ("toy-1", "shift")]
    assert [r.id for r in inputs.recordings("unaligned")] == ["toy-0"]
    assert (inputs.description.channels["field"], inputs.description.throttle) == (
        ["leader", "follower"],
        "flag",
    )
    assert ground_truth.truths["toy-1"].faults == (Fault(9, 12, ("follower",)),)
    assert (ground_truth.subsets, ground_truth.tied) == ({"first": ["toy-0"]}, ["leader"])


def test_prepared_channels_open_whole(stored):
    inputs, ground_truth = (
        Inputs.load(stored / "prepared/channels"),
        GroundTruth.load(stored / "prepared/channels"),
    )
    (train,), (test,) = inputs.recordings("train"), inputs.recordings("test")
    assert train.channels["A-1"].values.tolist() == list(range(5))
    assert (test.channels["A-1"].values.tolist(), test.group) == (list(range(0, 18, 2)), "smap-A")
    assert ground_truth.truths["A-1"].faults == (Fault(2, 4, kind="point"),)
    assert (ground_truth.subsets, ground_truth.durations_s) == (
        {"smap": ["A-1"], "unseen": ["A-1"]},
        {"A-1": 8},
    )


def test_prepared_series_open_whole(stored):
    inputs, ground_truth = (
        Inputs.load(stored / "prepared/series"),
        GroundTruth.load(stored / "prepared/series"),
    )
    train, test = inputs.recordings("train"), inputs.recordings("test")
    assert [s.channels["series"].values.tolist() for s in train + test] == [
        list(range(5)),
        list(range(11)),
    ] * 2
    assert [series.faulty for series in train] == [True, False]
    assert [ground_truth.truths[series.id].faults for series in test] == [(), (Fault(2, 5, kind="drift"),)]
