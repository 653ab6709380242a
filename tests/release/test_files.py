"""The recordings, prepared data, projects, pages, labels and limits of every release open whole."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import flightsift
from flightsift.core.truth import Fault
from flightsift.training.holdout import fingerprint
from pipeline.prepared import GroundTruth, Inputs
from tests.release.releases import EXPECTED, FIRST, RELEASES, SECOND


@pytest.fixture
def second(stored, tmp_path, cli):
    """The working folder holds the second release's logs, with their pages, labels and limits."""
    shutil.copytree(stored[SECOND], tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("models"))


def test_a_recording_opens_whole_and_keeps_its_fingerprint(stored):
    recording = flightsift.Recording.load(stored[FIRST] / "recording.parquet")
    assert (recording.id, recording.label, recording.group) == ("toy-100", "shift", "monday")
    assert recording.warnings == ("a note from its file",)
    assert fingerprint(recording) == EXPECTED[FIRST]["fingerprint"]


@pytest.mark.parametrize("release", RELEASES)
def test_a_project_keeps_its_prepared_logs_its_study_and_its_tuned_settings(stored, tmp_path, cli, release):
    project = shutil.copytree(stored[release] / "project", tmp_path, dirs_exist_ok=True)
    tuned = (project / "tuned.json").read_text()
    stages = [line.split()[2:] for line in (project / "dvc.yaml").read_text().splitlines() if "cmd:" in line]
    # The later stages run on the prepared logs as they are. Then the logs are read again, by today's readers.
    tune, *others, prepare, tune_again = (cli(*stage) for stage in (*stages[1:], *stages[:2]))
    assert [ran.code for ran in (tune, *others, prepare, tune_again)] == [0] * (len(stages) + 1)
    assert "4 of 4 trials are done" in tune.err
    assert "4 of 4 trials are done" in tune_again.err
    assert (project / "tuned.json").read_text() == tuned


def test_a_folder_of_pages_keeps_every_page_when_more_are_added(second, cli):
    pages = {path: path.read_bytes() for path in Path("pages").glob("*.bin.html")}
    assert cli("scan", "table.csv", "--html", "pages").err.count("error") == 0
    index = Path("pages/index.html").read_text()
    assert {path: path.read_bytes() for path in pages} == pages
    assert len(pages) == 2
    assert all(f'href="{name}"' in index for name in ("table.csv.html", *(path.name for path in pages)))
    assert "motor 2 works harder" in index.lower()


def test_labels_and_a_fleet_s_table_are_read_and_added_to(second, cli):
    columns = list(pd.read_csv("fleet.csv").columns)
    records = cli("fleet", "logs", "--json", "--csv", "fleet.csv").objects
    for now, before in zip(records, EXPECTED[SECOND]["fleet"], strict=True):
        assert all(now[key] == before[key] for key in ("log", "verdict", "label", "vehicle", "rank"))
        assert now["indicators"] == pytest.approx(before["indicators"])
    assert set(columns) <= set(pd.read_csv("fleet.csv").columns)
    labels = Path("labels.csv").read_text()
    assert cli("label", "table.csv", "roll").code == 0
    assert Path("labels.csv").read_text().startswith(labels.replace("\n", ",log_id\n", 1))


@pytest.mark.parametrize(("file", "key"), [("limits.toml", "with_limits"), ("every_limit.toml", "fleet")])
def test_a_file_of_limits_gives_its_old_findings(second, cli, file, key):
    def findings(records):
        return {r["log"]: (r["verdict"], [check["kind"] for check in r["checks"]]) for r in records}

    assert findings(cli("scan", "logs", "--limits", file, "--json").objects) == findings(
        EXPECTED[SECOND][key]
    )


def test_prepared_data_of_version_2_open_whole(stored):
    folder = stored[SECOND] / "prepared/flights"
    inputs, ground_truth = Inputs.load(folder), GroundTruth.load(folder)
    healthy, faulty = inputs.recordings()
    assert (healthy.started_at.year, healthy.pauses_s, healthy.unread_share) == (2025, ((4, 5),), 0.02)
    assert (faulty.label, inputs.description.splits[0][0].test) == ("shift", ["toy-1"])
    assert ground_truth.truths["toy-1"].faults == (Fault(9, 12, ("follower",), "shift"),)
    assert ground_truth.subsets == {"first": ["toy-0"]}


def test_prepared_flights_open_whole(stored):
    inputs, ground_truth = (
        Inputs.load(stored[FIRST] / "prepared/flights"),
        GroundTruth.load(stored[FIRST] / "prepared/flights"),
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
        Inputs.load(stored[FIRST] / "prepared/channels"),
        GroundTruth.load(stored[FIRST] / "prepared/channels"),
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
        Inputs.load(stored[FIRST] / "prepared/series"),
        GroundTruth.load(stored[FIRST] / "prepared/series"),
    )
    train, test = inputs.recordings("train"), inputs.recordings("test")
    assert [s.channels["series"].values.tolist() for s in train + test] == [
        list(range(5)),
        list(range(11)),
    ] * 2
    assert [series.faulty for series in train] == [True, False]
    assert [ground_truth.truths[series.id].faults for series in test] == [(), (Fault(2, 5, kind="drift"),)]
