"""`make retrain` in fresh clones, with a DVC remote and an MLflow that asks for a password."""

import re
import sys
from pathlib import Path

import pytest
from mlflow import MlflowClient
from ruamel.yaml import YAML

from tests.support import PROJECT, call
from tools.loopback import file_store, mlflow_with_a_password
from tools.workspace import make_workspace

pytestmark = pytest.mark.slow
AUTHOR = ("-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false")
ONLY_SIFT = {"retraining": {"dataset": "sim", "families": ["sift"]}, "sift.ablations": {}, "sift.unseen": []}
ONLY_SIFT |= {"families": ["sift"], "telemetry": {}, "precursors": [], "series": []}


def test_the_second_clone_restores_every_model_and_registers_nothing(tmp_path, monkeypatch):
    origin = tmp_path / "origin"
    make_workspace(origin, YAML(typ="safe").load(PROJECT / "tests/release/tiny_run.yaml") | ONLY_SIFT)
    for name in (".gitignore", "Makefile"):
        (origin / name).write_bytes((PROJECT / name).read_bytes())
    (origin / ".dvc/.gitignore").write_text("/cache\n/tmp\n/config.local\n")
    with file_store(tmp_path / "remote") as remote, mlflow_with_a_password() as credentials:
        (origin / ".dvc/config").write_text(f"[core]\nremote = team\n['remote \"team\"']\nurl = {remote}\n")
        for command in (
            ["init", "--quiet"],
            ["add", "--all"],
            [*AUTHOR, "commit", "--quiet", "--message", "Start"],
        ):
            call(origin, "git", *command)

        def retrain(name, **variables):
            call(tmp_path, "git", "clone", "--quiet", "origin", name)
            make = (
                "make",
                "retrain",
                f"BIN={Path(sys.executable).parent}",
                "INSTALLED=Makefile",
                "--old-file=Makefile",
            )
            return call(
                tmp_path / name, *make, check=False, FLIGHTSIFT_WORKERS="1", **credentials | variables
            )

        refused = retrain("guest", MLFLOW_TRACKING_PASSWORD="wrong")
        assert (refused.returncode > 0, "MLFLOW_TRACKING_PASSWORD" in refused.stderr) == (True, True)
        first = retrain("first")
        call(tmp_path / "first", "git", "add", "dvc.lock", "reports")  # as the workflow does, on its branch
        call(tmp_path / "first", "git", *AUTHOR, "commit", "--quiet", "--message", "Rebuild the results")
        call(origin, "git", "pull", "--quiet", tmp_path / "first")
        second = retrain("second")
        assert (first.returncode, second.returncode) == (0, 0), first.stderr + second.stderr
        assert "Version 1 of sim is now `models:/sim@champion`" in first.stdout
        assert "Nothing is registered" in second.stdout
        assert set(re.findall(r"Running stage '(.*?)'", second.stdout)) <= {"check"}
        assert (tmp_path / "second/models/sim/sift/field").is_dir()
        for name, value in credentials.items():
            monkeypatch.setenv(name, value)
        assert len(MlflowClient(credentials["MLFLOW_TRACKING_URI"]).search_model_versions()) == 1
