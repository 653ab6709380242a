"""Studies and the registry on a real PostgreSQL server, on loopback."""

import os
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import pytest

import flightsift
from flightsift import FlightsiftError
from flightsift.tuning.storage import opened
from tests.support import write_fleet
from tools.loopback import HOST, free_port

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def server():
    """Its address, without a database. There are two: `postgres` and `mlflow`."""
    if not (found := sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))):
        pytest.skip("install Debian's postgresql")
    user, port = "nobody" if os.geteuid() == 0 else None, free_port()  # it refuses to run as root
    with TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            command = [found[-1].with_name(program), *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "data", "--username=test", "--auth=trust", "--no-sync", "--encoding=UTF8")
        run("pg_ctl", "start", "-D", "data", "-l", "log", "-o", f"-F -h {HOST} -p {port} -k {folder}")
        try:
            run("createdb", "-h", HOST, "-p", str(port), "-U", "test", "mlflow")
            yield f"test:secret@{HOST}:{port}"
        finally:
            run("pg_ctl", "stop", "-D", "data", "-m", "immediate")


def test_a_search_there_resumes_and_equals_one_in_memory(server, tmp_path):
    write_fleet(tmp_path / "logs", range(12))

    def trials(count, study=None):
        options = {"labels": tmp_path / "labels.csv", "method": "pca", "trials": count, "study": study}
        return flightsift.tune(tmp_path / "logs", **options).trials

    trials(4, study := f"postgresql://{server}/postgres")
    pd.testing.assert_frame_equal(trials(6, study), trials(6))
    assert len(trials(1, study)) == 6


def test_only_one_search_at_a_time_gets_a_study(server):
    address = f"postgresql://{server}/postgres"
    refused = pytest.raises(FlightsiftError, match=r"another search is using .*test:\*\*\*@")
    with opened(address, "one"), opened(address, "two"), refused:
        opened(address, "one").__enter__()
    with opened(address, "one"):  # the lock went with the search that held it
        pass


def test_a_wrong_address_is_named_without_its_password(server):
    with pytest.raises(FlightsiftError, match='"absent" does not exist') as refusal:
        opened(f"postgresql://{server}/absent", "one").__enter__()
    assert "secret" not in str(refusal.value)


def test_the_registry_works_there(server, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"postgresql+psycopg://{server}/mlflow")
    write_fleet(tmp_path / "logs", range(8))
    said = [cli("retrain", "logs", "--labels", "labels.csv", "--name", "fleet", "--json") for _ in range(2)]
    assert [ran.code for ran in said] == [0, 0], said[0].err + said[1].err
    assert said[1].objects[0]["previous_version"] == 1
    assert cli("scan", "logs/1.csv", "--model", "models:/fleet@champion").code == 1
