"""A real Dask scheduler and two workers on loopback, each in a folder of its own."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import flightsift
from flightsift import FlightsiftError
from flightsift.parallel import serialisation, worker
from flightsift.parallel.pool import run_tasks
from tests.support import write_fleet
from tools.loopback import dask_cluster, free_port

pytestmark = pytest.mark.slow

LABELS = {"labels": "labels.csv"}


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_fleet(tmp_path / "logs", range(16))


@pytest.fixture
def elsewhere(cluster, monkeypatch):
    return lambda: monkeypatch.setenv("FLIGHTSIFT_SCHEDULER", cluster.address)


def test_tasks_run_on_both_workers_and_get_copies_of_their_files(cluster, elsewhere, here):
    def work(labels, log):
        import time

        time.sleep(0.1)
        return os.getpid(), Path.cwd(), Path("logs").exists(), labels.read_text(), log.name, log.read_bytes()

    elsewhere()
    logs = sorted(Path("logs").iterdir())
    pids, folders, shared, labels, names, contents = zip(
        *run_tasks(work, Path("labels.csv"), logs, ""), strict=True
    )
    assert set(pids) == {worker.pid for worker in cluster.workers}
    assert len({*folders, Path.cwd()}) == 3
    assert not any(shared)
    assert set(labels) == {Path("labels.csv").read_text()}
    assert list(zip(names, contents, strict=True)) == [(log.name, log.read_bytes()) for log in logs]


def test_folds_and_trials_give_the_metrics_of_a_local_run(elsewhere, here):
    def tables():
        tuning = flightsift.tune("logs", **LABELS, method="pca", trials=5)
        return flightsift.evaluate("logs", **LABELS), tuning.trials, tuning.comparison

    local = tables()
    elsewhere()
    for ours, theirs in zip(local, tables(), strict=True):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


def test_a_scan_gives_the_findings_and_pages_of_a_local_one(elsewhere, here, model):
    Path("logs/broken.csv").write_bytes(b"\0" * 99)
    logs = ["logs", "absent.csv"]
    local = [finding.to_dict() for finding in flightsift.scan(logs, model, html="local")]
    elsewhere()
    assert [finding.to_dict() for finding in flightsift.scan(logs, model, html="sent")] == local
    assert {one["verdict"] for one in local} == {"healthy", "anomalous", "unassessed"}
    assert all(page.read_bytes() == Path("sent", page.name).read_bytes() for page in Path("local").iterdir())


def test_a_fleet_is_ranked_alike_on_a_cluster(here, elsewhere, monkeypatch):
    local = flightsift.fleet("logs")
    monkeypatch.setenv("FLIGHTSIFT_CACHE", "empty cache")
    elsewhere()
    assert flightsift.fleet("logs", html="pages").equals(local)
    assert local["rank"].max() > 2


def test_a_killed_worker_changes_no_finding(here, model, monkeypatch):
    from flightsift.intake.loading import Reading
    from flightsift.scanning.batch import findings, job_of

    for copy in range(5):
        shutil.copytree("logs", f"many/{copy}")
    local, sent = [finding.to_dict() for finding in flightsift.scan("many", model)], []
    with dask_cluster(2) as cluster:
        monkeypatch.setenv("FLIGHTSIFT_SCHEDULER", cluster.address)
        for finding in findings("many", job_of(model, Reading.of()), None):
            sent.append(finding.to_dict())
            if len(sent) == 10:
                cluster.workers[0].kill()
        assert cluster.workers[0].wait() < 0
    assert sent == local


def test_a_tasks_refusal_reaches_the_caller(elsewhere):
    elsewhere()
    with pytest.raises(FlightsiftError, match="no method 'x'"):
        list(run_tasks(lambda _, name: flightsift.create_detector(name), None, ["pca", "x"], ""))


def test_a_worker_with_other_code_is_refused(elsewhere, monkeypatch):
    elsewhere()
    monkeypatch.setattr("flightsift.parallel.cluster.library_digest", lambda: worker.library_digest()[::-1])
    with pytest.raises(FlightsiftError, match="another version of flightsift"):
        list(run_tasks(pow, 2, [3], ""))


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{port}", "carrier-pigeon://127.0.0.1:{port}"])
def test_a_scheduler_that_is_not_there_is_named(address, monkeypatch):
    monkeypatch.setattr("flightsift.parallel.cluster._CONNECT_S", 1)
    monkeypatch.setenv("FLIGHTSIFT_SCHEDULER", address.format(port=free_port()))
    with pytest.raises(FlightsiftError, match=r"cannot reach a Dask scheduler .* FLIGHTSIFT_SCHEDULER"):
        list(run_tasks(pow, 2, [3], ""))


def test_a_folder_travels_whole_and_under_its_own_name(tmp_path):
    (tmp_path / "bag/empty").mkdir(parents=True)
    (tmp_path / "bag/a.db3").write_text("a")
    first, second = serialisation.unpack(serialisation.pack([tmp_path / "bag"] * 2), tmp_path / "there")
    assert first == second
    assert first.is_relative_to(tmp_path / "there")
    assert serialisation.contents_of(first) == {"bag": None, "bag/a.db3": b"a", "bag/empty": None}
