"""A local MLflow store survives a race, an interrupt, an upgrade and a move."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command
from mlflow.store.db.utils import _get_alembic_config
from mlflow.store.tracking.dbmodels.initial_models import Base
from sqlalchemy import create_engine

import flightsift
from flightsift import FlightsiftError
from flightsift.tracking import store
from flightsift.tracking.runs import Tracker
from tests.support import table, write_fleet

# It waits until all are loaded, so that they reach the store at the same moment.
RACER = """
import sys
from flightsift.tracking.runs import Tracker
print("ready", flush=True)
sys.stdin.read()
Tracker("race", "test", {}).start("racer").end()
"""
# It sends itself a signal in the middle of the migrations.
INTERRUPTED = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background inherits "ignore"
from alembic.operations import Operations
from flightsift.tracking.store import connect
create_table, calls = Operations.create_table, []
def interrupted(*arguments, **options):
    table = create_table(*arguments, **options)
    calls.append(table)
    if len(calls) == 3:
        os.kill(os.getpid(), int(sys.argv[1]))
    return table
Operations.create_table = interrupted
connect()
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sql(file, *statements):
    with closing(sqlite3.connect(file)) as connection, connection:
        return [connection.execute(statement).fetchall() for statement in statements][-1]


def write_older_store(with_a_run=True):
    """As an MLflow of 15 migrations ago would have left it. Returns its revision."""
    revision = list(store._migrations().walk_revisions())[15].revision
    engine = create_engine("sqlite://", creator=lambda: store._unsynced(Path("mlflow.db")))
    Base.metadata.create_all(engine)
    with engine.begin() as connection:
        config = _get_alembic_config("sqlite://")
        config.attributes["connection"] = connection
        command.upgrade(config, revision)
    engine.dispose()
    if with_a_run:
        sql(
            "mlflow.db",
            "INSERT INTO experiments (experiment_id, name, artifact_location, lifecycle_stage) "
            "VALUES (1, 'old', 's3://bucket/old', 'active')",
            "INSERT INTO runs (run_uuid, name, status, lifecycle_stage, experiment_id, user_id, start_time) "
            "VALUES ('a1', 'kept', 'FINISHED', 'active', 1, 'me', 1)",
        )
    return revision


def run_names(experiment):
    return [run.info.run_name for run in Tracker(experiment, "test", {}).find({})]


@pytest.mark.slow
def test_first_uses_at_the_same_moment_all_succeed():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    racers = [subprocess.Popen([sys.executable, "-c", RACER], **pipes) for _ in range(3)]
    assert [racer.stdout.readline() for racer in racers] == ["ready\n"] * 3
    for racer in racers:
        racer.stdin.close()
    assert [racer.wait() for racer in racers] == [0, 0, 0]
    assert run_names("race") == ["racer"] * 3


@pytest.mark.parametrize(("stop", "older"), [(signal.SIGINT, False), (signal.SIGKILL, True)])
def test_an_interrupt_leaves_the_store_as_it_was(stop, older):
    before = Path("mlflow.db").read_bytes() if older and write_older_store() else None
    stopped = subprocess.run([sys.executable, "-c", INTERRUPTED, str(int(stop))], capture_output=True)
    assert stopped.returncode == -stop
    assert (Path("mlflow.db").read_bytes() if Path("mlflow.db").exists() else None) == before
    assert run_names("old") == (["kept"] if older else [])
    assert not list(Path().glob("*draft*"))


def test_a_store_that_was_broken_by_its_first_use_is_made_anew():
    write_older_store(with_a_run=False)
    sql("mlflow.db", f"UPDATE alembic_version SET version_num = '{store._migrations().get_base()}'")
    Tracker("new", "test", {}).start("first").end()
    assert run_names("new") == ["first"]


def test_an_older_store_is_backed_up_and_upgraded(caplog):
    revision = write_older_store()
    assert run_names("old") == ["kept"]
    backup = f"mlflow.db.{revision}.backup"
    assert backup in caplog.text
    assert sql(backup, "SELECT version_num, name FROM alembic_version, runs") == [(revision, "kept")]
    assert sql("mlflow.db", "SELECT artifact_location FROM experiments WHERE name = 'old'") == [
        ("s3://bucket/old",)
    ]


@pytest.mark.parametrize("older", [False, True])
def test_the_store_is_made_ready_without_mlflows_private_function(older, tmp_path, monkeypatch):
    if older:
        write_older_store()
    monkeypatch.delattr("mlflow.store.db.utils._initialize_tables")
    store._make_ready(Path("mlflow.db").resolve())
    assert store._revision(tmp_path / "mlflow.db") == store._migrations().get_current_head()
    assert sql(tmp_path / "mlflow.db", "SELECT name FROM runs") == ([("kept",)] if older else [])


@pytest.mark.parametrize(
    ("statements", "cause"),
    [
        (["CREATE TABLE studies (name)"], "another program's database"),
        (
            [
                "CREATE TABLE experiments (name)",
                "CREATE TABLE alembic_version (version_num)",
                "INSERT INTO alembic_version VALUES ('future')",
            ],
            "newer MLflow",
        ),
    ],
)
def test_a_store_that_is_not_ours_to_upgrade_is_left_alone(statements, cause):
    sql("mlflow.db", *statements)
    before = Path("mlflow.db").read_bytes()
    with pytest.raises(FlightsiftError, match=cause):
        store.connect()
    assert Path("mlflow.db").read_bytes() == before


def test_a_store_that_is_moved_or_copied_finds_its_models(cli, tmp_path):
    (first := tmp_path / "first").mkdir()
    os.chdir(first)
    write_fleet(first / "logs", range(8))
    assert cli("retrain", "logs", "--labels", "labels.csv", "--name", "fleet", "--method", "pca").code == 0
    (before,) = flightsift.scan(table(50), "models:/fleet@champion")

    shutil.copytree(first, copy := tmp_path / "a copy")
    os.chdir(first.rename(tmp_path / "moved"))
    assert flightsift.scan(table(50), "models:/fleet@champion")[0].to_dict() == before.to_dict()
    (run,) = Tracker("flightsift", "test", {}).find({})
    assert flightsift.scan(table(50), f"runs:/{run.info.run_id}/model")[0].to_dict() == before.to_dict()

    os.chdir(copy)
    (printed,) = cli("retrain", "logs", "--name", "fleet", "--method", "limits", "--json").objects
    assert printed["previous_version"] == 1
    assert not first.exists()
