"""One bad entry stops nothing, a full disk is named, and a command that is ended takes its workers along."""

import gzip
import os
import signal
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

from tests.flight_files import as_csv, frame
from tests.support import write_fleet
from tools.sample_flights import Quadcopter

GOOD = as_csv(frame(Quadcopter(duration_s=40)))


@pytest.fixture
def logs(tmp_path):
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs" / "good.csv").write_bytes(GOOD)
    return tmp_path / "logs"


def verdicts(ran):
    return {record["log"]: record["verdict"] for record in ran.objects}


@pytest.mark.parametrize("command", ["scan", "fleet"])
def test_a_link_to_itself_is_one_unassessed_log(command, logs, cli):
    (logs / "loop.csv").symlink_to("loop.csv")
    (logs / "up").symlink_to(".")
    ran = cli(command, logs, "--json", "--html", "pages")
    assert verdicts(ran) == {"good.csv": "healthy", "loop.csv": "unassessed"}
    assert "it is a link to loop.csv" in ran.out


def test_a_file_name_that_is_not_utf_8_is_spelt_out(logs, cli):
    path = logs / os.fsdecode(b"vol\xe9") / os.fsdecode(b"caf\xe9.csv")
    path.parent.mkdir()
    path.write_bytes(as_csv(frame(Quadcopter(1, 40))))
    name = r"vol\xe9/caf\xe9.csv"
    assert verdicts(cli("fleet", logs, "--json", "--csv", "fleet.csv", "--html", "pages"))[name] == "healthy"
    assert name in pd.read_csv("fleet.csv")["log"].tolist()
    assert name in Path("pages/index.html").read_text("utf-8")
    for log in (path, logs / "good.csv"):
        assert cli("label", log, "healthy").code == 0
    assert cli("train", logs, "--labels", "labels.csv", "--out", "model", "--method", "limits").code == 0
    assert name in verdicts(cli("scan", logs, "--model", "model", "--json"))


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[: len(data) // 2],
        lambda data: bytes(len(data)),
        lambda data: b"[" * 100_000,
        lambda data: data.replace(b'"healthy"', b'"anomalous"'),
        lambda data: data.replace(b'"facts"', b'"fact"'),
    ],
    ids=["cut", "zeroed", "nested", "another value", "another key"],
)
def test_a_damaged_cache_file_is_made_again(damage, logs, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("FLIGHTSIFT_CACHE", str(tmp_path / "cache"))
    first = cli("fleet", logs, "--json")
    (file,) = (tmp_path / "cache" / "fleet").iterdir()
    whole = file.read_bytes()
    file.write_bytes(damage(whole))
    assert file.read_bytes() != whole
    assert (cli("fleet", logs, "--json").out, file.read_bytes()) == (first.out, whole)


@pytest.mark.parametrize(("depth", "verdict"), [(1200, "healthy"), (2500, "unassessed")])
def test_very_deep_folders_stop_nothing(depth, verdict, logs, cli, tmp_path):
    """At the second depth, the path is longer than the system allows."""
    os.chdir(logs)
    for _ in range(depth):
        Path("d").mkdir()
        os.chdir("d")
    Path("deep.csv").write_bytes(as_csv(frame(Quadcopter(1, 40))))
    os.chdir(tmp_path)
    try:
        ran = cli("fleet", "logs", "--json", "--html", "pages")
    finally:
        subprocess.run(["rm", "-rf", logs], check=True)  # pytest's own cleaning would overflow
    assert sorted(verdicts(ran).values()) == sorted(["healthy", verdict])


@pytest.fixture
def fill_the_disk(monkeypatch):
    """From then on, a file can be made, and writing to it fails."""
    opened = Path.open

    def open_full(path, mode="r", *arguments, **options):
        if "w" not in mode:
            return opened(path, mode, *arguments, **options)
        path.touch()
        return opened(Path("/dev/full"), mode, *arguments, **options)

    return lambda: monkeypatch.setattr(Path, "open", open_full)


@pytest.mark.parametrize(
    "command",
    [
        "scan logs --html pages",
        "fleet logs --csv fleet.csv",
        "label logs/good.csv healthy",
        "train logs --out model --method limits --no-track",
    ],
)
def test_a_full_disk_is_named_and_leaves_no_draft(command, logs, cli, fill_the_disk, tmp_path):
    fill_the_disk()
    ran = cli(*command.split())
    assert (ran.code, "error: the disk is full" in ran.err) == (2, True)
    assert list(tmp_path.rglob("*.draft")) == []


def test_an_archive_is_not_called_damaged_because_the_disk_is_full(write, cli, fill_the_disk):
    path = write(gzip.compress(GOOD), "good.csv.gz")
    fill_the_disk()
    assert "the disk is full" in cli("scan", path, "--json").objects[0]["reason"]


def test_a_full_disk_is_named_when_sqlite_reports_it(cli, logs, monkeypatch):
    def fill_a_database(*_, **__):
        database = sqlite3.connect(":memory:")
        database.executescript("PRAGMA max_page_count = 2; CREATE TABLE t AS SELECT zeroblob(100000)")

    monkeypatch.setattr("flightsift.scanning.batch.find_logs", fill_a_database)
    assert "error: the disk is full" in cli("scan", logs).err


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_workers_end_with_their_command(ending, tmp_path):
    write_fleet(tmp_path / "logs", range(12))
    program = Path(sys.executable).with_name("flightsift")
    command = [program, "tune", "logs", "--labels", "labels.csv", "--method", "pca", "--trials", "9999"]
    variables = os.environ | {"FLIGHTSIFT_WORKERS": "2"}
    with subprocess.Popen([*command, "--no-track"], cwd=tmp_path, env=variables) as running:
        try:
            children = []
            while sum("popen_loky" in " ".join(child.cmdline()) for child in children) < 2:
                assert running.poll() is None
                time.sleep(0.2)
                children = psutil.Process(running.pid).children(recursive=True)
        finally:
            running.send_signal(ending)
    assert running.returncode in (128 + ending, -ending)

    def alive():
        return [c for c in children if c.is_running() and c.status() != psutil.STATUS_ZOMBIE]

    for _ in range(300):  # left alone, an idle worker lives for five minutes
        if alive():
            time.sleep(0.2)
    assert alive() == []
