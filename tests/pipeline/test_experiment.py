"""DVC's everyday loop on the real ALFA archive, as docs/guides/experiments.md shows it."""

import json
from pathlib import Path

import pandas as pd
import pytest
from mlflow import MlflowClient

from tests.support import PROJECT, call
from tools.workspace import make_workspace

pytestmark = pytest.mark.slow

TARGET, METRICS = "experiment", "reports/metrics/experiment-da-di-mil.json"
PLOTS = "reports/plots/experiment-da-di-mil"
IDENTITY = {f"GIT_{role}_{key}": "test" for role in ("AUTHOR", "COMMITTER") for key in ("NAME", "EMAIL")}


def test_an_experiment_with_another_xi_shows_its_own_figures(tmp_path, mirror):
    def run(*command):
        return call(
            tmp_path, *command, FLIGHTSIFT_MIRROR=str(mirror), FLIGHTSIFT_WORKERS="1", **IDENTITY
        ).stdout

    make_workspace(tmp_path, {"budget": "quick", "paper.folds": 3})
    (tmp_path / ".gitignore").write_bytes((PROJECT / ".gitignore").read_bytes())
    run("git", "init", "--quiet")
    run("dvc", "config", "--unset", "core.no_scm")
    assert run("dvc", "repro", TARGET).count("Running stage") == 4
    run("git", "add", "--all")
    run("git", "-c", "commit.gpgsign=false", "commit", "--quiet", "--message", "Score DA-DI-MIL")
    before = json.loads((tmp_path / METRICS).read_text())
    losses_before = pd.read_csv(tmp_path / PLOTS / "paper-losses.csv")["loss"].tolist()
    assert before.keys() == {"f1", "add", "sfa"}

    run("dvc", "exp", "run", "--name", "xi", "-S", "da_di_mil.xi=0.1", TARGET)
    after = json.loads((tmp_path / METRICS).read_text())
    assert after["f1"] != before["f1"]
    change = json.loads(run("dvc", "metrics", "diff", "--json"))[METRICS]["f1"]
    assert (change["old"], change["new"]) == (before["f1"], after["f1"])
    plots = json.loads(run("dvc", "plots", "diff", "--json"))["data"]
    pictures = [Path(plot["url"]).read_bytes() for plot in plots[f"{PLOTS}/paper.png"]]
    assert len(set(pictures)) == 2
    losses = pd.DataFrame(plots[f"{PLOTS}/paper-losses.csv"][0]["content"]["data"]["values"])
    assert losses.astype({"loss": float}).groupby("rev")["loss"].agg(list).to_dict() == {
        "HEAD": losses_before,
        "workspace": pd.read_csv(tmp_path / PLOTS / "paper-losses.csv")["loss"].tolist(),
    }
    _, commit = json.loads(run("dvc", "exp", "show", "--json"))
    experiment = commit["experiments"][0]["revs"][0]["data"]
    assert experiment["params"]["params.yaml"]["data"]["da_di_mil"]["xi"] == 0.1
    assert experiment["metrics"][METRICS]["data"] == after

    client = MlflowClient(f"sqlite:///{tmp_path}/mlflow.db")
    runs = client.search_runs(
        [client.get_experiment_by_name("alfa").experiment_id], "params.protocol = 'paper'"
    )
    assert {
        run.info.run_name: (round(run.data.metrics["f1"], 5), run.data.tags.get("dvc_experiment"))
        for run in runs
    } == {
        "da-di-mil paper xi=0.3 snr_db=0": (before["f1"], None),
        "da-di-mil paper xi=0.1 snr_db=0 (xi)": (after["f1"], "xi"),
    }
