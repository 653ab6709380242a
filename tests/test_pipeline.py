"""A very small simulated fleet through the real DVC stages."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from mlflow import MlflowClient

from flightsift import FlightsiftError, create_detector, methods
from flightsift.api.events import foretells
from flightsift.core.files import digest
from flightsift.simulation.faults import KINDS
from pipeline import evaluate, train
from pipeline.datasets.prepared import Answers
from pipeline.nesting import ground_of
from pipeline.plan import plans, tuned_plans
from pipeline.studies import TRIVIAL
from tests.support import call
from tools.workspace import make_workspace, write_params

ON_FLIGHTS = [method for method in methods() if create_detector(method).causal and not foretells(method)]
TINY = {
    "datasets": ["sim"],
    "telemetry": {},
    "precursors": [],
    "series": [],
    "budgets.standard": {"seeds": 2, "variant_seeds": 1, "side_seeds": 1, "trials": 3, "sweep_values": 2}
    | {"epochs": 2, "autoencoder_epochs": 1},
    "sim": dict.fromkeys(KINDS, 0) | {"healthy": 6, "engine": 4},
    "paper.folds": 2,
    "field.folds": 2,
    "scoring.resamples": 100,
    "tuning": {"blocks": 2, "folds": 2},
    "stacked_lstm.batches": 1,
    "stacked_lstm.field.batches": 1,
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pipeline")
    make_workspace(folder, TINY)
    call(folder, "git", "init", "--quiet")
    author = ("-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false")
    call(folder, "git", *author, "commit", "--quiet", "--allow-empty", "--message", "Start")
    call(folder, "dvc", "repro", "report", FLIGHTSIFT_WORKERS="2")
    return folder


@pytest.fixture
def copy(finished, tmp_path, monkeypatch):
    shutil.copytree(finished, tmp_path / "copy", ignore=shutil.ignore_patterns("mlflow.db", "mlruns"))
    monkeypatch.chdir(tmp_path / "copy")
    return tmp_path / "copy"


def test_the_report_has_every_method_and_says_that_it_is_simulated(finished):
    table = pd.read_csv(finished / "reports/results.csv")
    assert ",".join(table.columns) == "dataset,protocol,method,metric,mean,std,runs,published"
    assert not table.duplicated(["dataset", "protocol", "method", "metric"]).any()
    assert table["mean"].notna().all()
    assert table["published"].isna().all()
    judged = set(table[table.metric == "right_verdicts"].method)
    assert {name for name in judged if not name.startswith("sift-")} == {*ON_FLIGHTS, "no-network"}
    assert judged >= {"sift-healthy", "sift-no-novelty", "sift-without-engine"}
    paper = table[table.protocol == "paper"]
    assert set(paper[paper.metric.isin(["instance_f1", "accuracy"])].method) >= {*ON_FLIGHTS, *TRIVIAL} - {
        "last-value",
        "sift",
    }
    forms = ["-literal", "-tuned", "-untuned", "@xi=0.1", "@snr_db=-20"]
    assert set(paper[paper.metric == "instance_f1"].method) >= {f"da-di-mil{form}" for form in forms}
    assert set(table[table.metric == "own_sensor_top3"].method) >= {"da-di-mil", "stacked-lstm"}
    page = (finished / "reports/README.md").read_text(encoding="utf-8")
    assert "comes from simulated data" in page
    figures = [path.relative_to(finished / "reports") for path in finished.glob("reports/**/*.png")]
    assert len(figures) == page.count(".png)") == 16
    assert not re.search(r"\bnan\b", page)
    assert all(f"]({figure})" in page for figure in figures)


def test_dvc_shows_metrics_and_plots(finished):
    assert "sim.paper.da-di-mil" in call(finished, "dvc", "metrics", "show", "--json").stdout
    plots = json.loads(call(finished, "dvc", "plots", "show", "--json").stdout)
    assert not plots.get("errors")
    assert {"reports/figures/sim-field.png", "reports/parts/flights/losses/sim-paper-da-di-mil.csv"} <= plots[
        "data"
    ].keys()


def test_mlflow_has_a_parent_for_each_method_and_a_child_for_each_fit(finished):
    client = MlflowClient(f"sqlite:///{finished}/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("sim").experiment_id])
    assert {run.info.status for run in runs} == {"FINISHED"}
    parents = [run.info.run_name for run in runs if "mlflow.parentRunId" not in run.data.tags]
    assert len(parents) == len(set(parents))
    assert set(parents) >= {f"{method} field" for method in ON_FLIGHTS} | {"stacked-lstm lstm_paper"}
    (parent,) = (run for run in runs if run.info.run_name == "da-di-mil paper")
    children = [run for run in runs if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id]
    assert {(run.data.params["seed"], run.data.params["fold"]) for run in children} == {
        (seed, fold) for seed in "01" for fold in "12"
    }
    commit = call(finished, "git", "rev-parse", "HEAD").stdout.strip()
    for run in (parent, *children):
        assert run.data.params["xi"] == "0.3"
        assert run.data.tags["mlflow.source.git.commit"] == commit
        assert run.data.tags["data_hash"] == digest(finished / "data/prepared/sim/inputs")
        assert {"instance_f1", "event_f1", "add_steps", "sfa"} <= run.data.metrics.keys()
        assert [point.step for point in client.get_metric_history(run.info.run_id, "loss")] == [1, 2]
    assert [file.path for file in client.list_artifacts(parent.info.run_id)] == ["da-di-mil.png"]
    reported = json.loads((finished / "reports/metrics.json").read_text())["sim.paper.da-di-mil"]
    assert parent.data.metrics["instance_f1"] == pytest.approx(reported["instance_f1"], abs=1e-5)


def test_mlflow_has_a_child_for_each_trial(finished):
    client = MlflowClient(f"sqlite:///{finished}/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("sim-tuning").experiment_id])
    best = json.loads((finished / "tuned/sim/da_di_mil/settings.json").read_text())
    parents = {run.info.run_name: run for run in runs if run.data.tags["level"] == "parent"}
    assert parents.keys() == best.keys()
    for name, parent in parents.items():
        trials = [run for run in runs if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id]
        assert len({run.data.params["xi"] for run in trials}) == 3
        assert max(run.data.metrics["search_score"] for run in trials) == parent.data.metrics["search_score"]
        assert float(parent.data.params["xi"]) == best[name]["xi"]


def test_a_tuned_fit_gets_what_its_search_found_without_its_flights(copy):
    path = Path("tuned/sim/da_di_mil/settings.json")
    best = json.loads(path.read_text())
    (plan,) = (plan for plan in tuned_plans("sim", "da_di_mil") if plan.protocol.name == "paper")
    fits = [fit for fit in plan.fits if fit.entrant.method == "da-di-mil-tuned"]
    assert len({fit.search for fit in fits}) == 2
    for fit in fits:
        assert best[fit.search].items() <= dict(fit.load(Path("models/sim/da_di_mil")).settings).items()
        ground = ground_of(plan, fit, Answers.load(Path("data/prepared/sim")))
        seen, scored = ({name.split("#")[0] for name in names} for names in (ground.truths, fit.held_out))
        assert seen
        assert not seen & scored
    path.write_text(json.dumps({name: found | {"xi": 0.123} for name, found in best.items()}))
    with pytest.raises(FlightsiftError, match=r"da-di-mil-tuned.*other settings"):
        evaluate.main("sim", "da_di_mil")


def test_a_search_in_the_field_sees_no_onset(copy):
    write_params(copy, TINY | {"baselines.pca.field": {"tune": True}})
    (plan,) = (plan for plan in plans("sim", "baselines") if plan.protocol.name == "field")
    fit = next(fit for fit in plan.fits if fit.search)
    ground = ground_of(plan, fit, Answers.load(Path("data/prepared/sim")))
    assert any(recording.faulty for recording in ground.recordings)
    assert not any(truth.faults for truth in ground.truths.values())


def test_a_second_run_does_nothing(finished):
    assert "Running stage" not in call(finished, "dvc", "repro", "report").stdout


def test_changing_xi_touches_the_da_di_mil_stages_alone(copy):
    write_params(copy, TINY | {"da_di_mil.xi": 0.2})
    stale = json.loads(call(copy, "dvc", "status", "--json", "--with-deps", "report").stdout)
    assert set(stale) == {"check", "tune@sim-da_di_mil", "train@sim-da_di_mil"}
    assert "Running stage" not in call(copy, "dvc", "repro", "simulate").stdout.replace(
        "Running stage 'check'", ""
    )
    with pytest.raises(FlightsiftError, match="other settings"):
        evaluate.main("sim", "da_di_mil")


def test_a_bad_parameter_stops_dvc_before_any_other_stage(copy):
    write_params(copy, TINY | {"baselines.pca.kept_variance": 2, "da_di_mil.xi": 0.2})
    done = call(copy, "dvc", "repro", "report", check=False)
    assert done.returncode != 0
    assert "error: params.yaml: baselines.pca: kept_variance" in done.stderr
    assert "Traceback" not in done.stderr
    assert done.stdout.count("Running stage") == 1


@pytest.mark.parametrize(
    ("key", "value"), [("paper.bag_s", 300), ("paper.folds", 5), ("field.warmup_s", 1500)]
)
def test_a_value_that_does_not_suit_the_data_is_refused_before_any_fit(copy, key, value):
    write_params(copy, TINY | {key: value})
    with pytest.raises(FlightsiftError, match=f"params.yaml: {key} "):
        train.main("sim", "baselines")
    assert not (copy / ".unfinished/sim/baselines").exists()


def test_the_simulated_fleet_never_stands_in_for_public_data(copy):
    write_params(copy, TINY | {"datasets": ["alfa"]})
    done = call(copy, "dvc", "repro", "prepare@alfa", check=False)
    assert done.returncode != 0
    assert "FLIGHTSIFT_MIRROR" in done.stderr
    assert not (copy / "data/prepared/alfa").exists()


@pytest.mark.parametrize("family", ["da_di_mil", "stacked_lstm"])
def test_one_worker_gives_the_same_bytes_as_two(finished, copy, family):
    shutil.rmtree(copy / "searches")
    for stage, output in (("tune", "tuned"), ("train", "models"), ("evaluate", "results")):
        folder = Path(output, "sim", family)
        shutil.rmtree(copy / folder)
        call(copy, "python", "-m", f"pipeline.{stage}", "sim", family, FLIGHTSIFT_WORKERS="1")
        assert digest(copy / folder) == digest(finished / folder)


def test_a_cluster_gives_the_same_bytes(finished, copy, cluster):
    shutil.rmtree(copy / "searches")
    for stage, output in (("tune", "tuned"), ("train", "models"), ("evaluate", "results")):
        folder = Path(output, "sim/da_di_mil")
        shutil.rmtree(copy / folder)
        call(
            copy,
            "python",
            "-m",
            f"pipeline.{stage}",
            "sim",
            "da_di_mil",
            FLIGHTSIFT_SCHEDULER=cluster.address,
        )
        assert digest(copy / folder) == digest(finished / folder)


def test_a_killed_pipeline_resumes_with_the_same_bytes(finished, copy):
    folder, programs = Path("models/sim/baselines"), Path(sys.executable).parent
    shutil.rmtree(folder)
    shutil.rmtree(".dvc/cache")
    variables = os.environ | {
        "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}",
        "FLIGHTSIFT_WORKERS": "1",
    }
    command = ["dvc", "repro", "--single-item", "train@sim-baselines"]
    with subprocess.Popen(command, env=variables, start_new_session=True) as running:
        while running.poll() is None and len(list(copy.glob(".unfinished/sim/baselines/[!.]*"))) < 3:
            time.sleep(0.01)
        os.killpg(running.pid, signal.SIGKILL)
    assert not folder.exists()
    assert "Resuming: " in call(copy, *command).stdout
    assert digest(folder) == digest(finished / folder)
    assert not json.loads(call(copy, "dvc", "status", "--json", "train@sim-baselines").stdout)


def test_an_interrupted_stage_keeps_its_finished_fits(finished, copy, monkeypatch):
    folder, fit, calls = Path("models/sim/baselines"), train._fit, []

    def interrupted_once(recordings, task):
        calls.append(task.folder)
        if len(calls) == 10:
            raise KeyboardInterrupt
        return fit(recordings, task)

    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")
    monkeypatch.setattr(train, "_fit", interrupted_once)
    shutil.rmtree(folder)
    with pytest.raises(KeyboardInterrupt):
        train.main("sim", "baselines")
    assert not folder.exists()
    train.main("sim", "baselines")
    assert len(calls) == len(set(calls)) + 1  # only the interrupted fit was begun twice
    assert digest(folder) == digest(finished / folder)
