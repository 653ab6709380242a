"""One small data set of each kind through the real DVC stages."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient
from ruamel.yaml import YAML

from flightsift import FlightsiftError, scan
from flightsift.core.files import digest
from flightsift.detectors.common import training
from pipeline.__main__ import run
from pipeline.config import load_params
from pipeline.fit import train
from pipeline.fit.plan import make_plan
from pipeline.fit.tune import tuning_data
from pipeline.searches import read_searches
from tests.support import PROJECT, call
from tools import show_result
from tools.workspace import make_workspace, write_params

pytestmark = pytest.mark.slow

TINY = YAML(typ="safe").load(PROJECT / "tests/release/tiny_run.yaml")
KEY = ["dataset", "protocol", "method", "metric"]
# How far an image network's row may lie from the golden one. Between bfloat16 and 32 bits, ROC AUC moved by
# 0.04, precision by 0.08, F1 by 0.11, and the two accuracies by 0.19.
IMAGE_GAPS = {"rows": 0, "columns": 0, "epochs": 0, "roc_auc": 0.1, "precision": 0.15, "f1": 0.2}
IMAGE_GAPS |= {"accuracy": 0.3, "balanced_accuracy": 0.3}
OUTPUTS = {
    "tune": "data/tuned/sim/{}",
    "train": "models/sim/{}",
    "predict": "data/predictions/sim/{}",
    "evaluate": "reports/parts/flights/{}/sim",
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory, mirror):
    """With one worker, since other tests run beside these."""
    folder = tmp_path_factory.mktemp("pipeline")
    make_workspace(folder, TINY)
    call(folder, "git", "init", "--quiet")
    author = ("-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false")
    call(folder, "git", *author, "commit", "--quiet", "--allow-empty", "--message", "Start")
    call(folder, "dvc", "repro", "report", FLIGHTSIFT_WORKERS="1", FLIGHTSIFT_MIRROR=str(mirror))
    return folder


@pytest.fixture
def copy(finished, tmp_path, monkeypatch):
    """Without the image networks and DVC's cache of them, which take a gigabyte."""

    def left_out(folder, names):
        bulky = {"mlflow.db", "mlruns", ".dvc/cache", "models/sim-long"}
        return [name for name in names if Path(folder, name).relative_to(finished).as_posix() in bulky]

    shutil.copytree(finished, tmp_path / "copy", ignore=left_out)
    monkeypatch.chdir(tmp_path / "copy")
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")
    return tmp_path / "copy"


def stages_run(folder, *targets):
    return re.findall(r"Running stage '(.*?)'", call(folder, "dvc", "repro", *targets).stdout)


def test_the_rows_are_the_golden_rows(finished):
    """Another processor rounds differently, and in a network that can move a count by a flight or a step.

    With AVX2 in place of AVX-512, 2 rows moved, and 18 of the 60 on `sim-long`: image networks train
    in bfloat16 where the processor has it.
    """
    golden = pd.read_csv(PROJECT / "tests/release/golden_rows.csv").set_index(KEY)["mean"]
    found = pd.read_csv(finished / "reports/results.csv").set_index(KEY)["mean"].reindex(golden.index)
    agrees = pd.Series(np.isclose(found, golden, rtol=0.02, atol=0.005), golden.index)
    methods = golden.index.get_level_values("method")
    without_network = methods.str.match("sift|limits|pca|regression|nearest|always|elapsed|random|minirocket")
    image_network = methods.str.match("gtda|s2i")
    assert without_network.sum() > 500
    assert found[without_network & ~agrees].to_dict() == {}
    assert agrees[~image_network].groupby("dataset").mean().min() > 0.95
    assert found[image_network].notna().mean() > 0.9
    gaps = (found - golden)[image_network].abs().groupby("metric").max()
    assert {name: gaps[name] for name, widest in IMAGE_GAPS.items() if not gaps[name] <= widest} == {}


def test_gtdas_rows_in_32_bits_are_the_recorded_ones(tmp_path, monkeypatch):
    """Without bfloat16, processors agree closely enough to hold GTDA to its values.

    With SSE4 kernels in place of AVX2, 2 of the 40 test series crossed s2i's threshold, which moved its
    accuracy by 0.05. No other row moved by over 0.03.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")  # so that training runs in this process
    monkeypatch.setenv("FLIGHTSIFT_ACCELERATOR", "cpu")
    monkeypatch.setattr(training, "fastest_precision", lambda device: "32-true")
    write_params(tmp_path, TINY)
    run("prepare", "sim-long")
    for stage in ("tune", "train", "predict", "evaluate"):
        run(stage, "sim-long", "gtda")
    recorded = pd.read_csv(Path(__file__).with_name("gtda_rows_in_32_bits.csv")).set_index(KEY[1:])["mean"]
    found = pd.read_csv("reports/parts/series/gtda/sim-long/rows.csv").set_index(KEY[1:])["mean"]
    assert found.reindex(recorded.index).to_dict() == pytest.approx(recorded.to_dict(), abs=0.051)


def test_the_report_shows_every_figure_and_says_what_is_simulated(finished):
    table = pd.read_csv(finished / "reports/results.csv")
    assert list(table.columns) == [*KEY, "mean", "std", "runs", "published"]
    assert not table.duplicated(KEY).any()
    assert table["mean"].notna().all()
    assert table.loc[table["dataset"] == "sim", "published"].isna().all()
    page = "".join(path.read_text(encoding="utf-8") for path in finished.glob("reports/**/*.md"))
    assert "simulated data" in page
    assert not re.search(r"\bnan\b", page)
    figures = {str(path.relative_to(finished / "reports")) for path in finished.glob("reports/**/*.png")}
    assert {name for name in figures if not name.startswith("plots/")} == set(
        re.findall(r"\]\(\.\./([^)]*\.png)\)", page)
    )


def test_stages_write_to_data_models_and_reports_alone(finished):
    project = {"dvc.yaml", "params.yaml", "pipeline", "src", ".dvc", ".dvcignore", ".git", ".workspace"}
    written = {path.name for path in finished.iterdir()} - project
    assert written == {"data", "models", "reports", "dvc.lock", "mlflow.db", "mlflow.db.lock", "mlruns"}


def test_dvc_shows_metrics_that_fit_a_terminal_and_plots(finished):
    lines = call(finished, "dvc", "metrics", "show").stdout.splitlines()
    assert lines[0].split() == ["Path", "add", "f1", "field", "sfa"]
    assert max(len(line.rstrip()) for line in lines) <= 80
    headline = json.loads((finished / "reports/metrics/sim-da_di_mil.json").read_text())
    reported = json.loads((finished / "reports/metrics.json").read_text())["sim.paper.da-di-mil"]
    assert headline["f1"] == pytest.approx(reported["instance_f1"], abs=1e-3)
    plots = json.loads(call(finished, "dvc", "plots", "show", "--json").stdout)
    assert not plots.get("errors")
    assert "reports/plots/sim-da_di_mil/paper.png" in plots["data"]


def runs_in(folder, experiment):
    client = MlflowClient(f"sqlite:///{folder}/mlflow.db")
    return client, client.search_runs([client.get_experiment_by_name(experiment).experiment_id])


def test_mlflow_has_a_run_for_each_method_and_a_child_for_each_fit(finished):
    (client, methods), (_, fits) = runs_in(finished, "sim"), runs_in(finished, "sim-fits")
    assert {run.info.status for run in (*methods, *fits)} == {"FINISHED"}
    by_name = {run.info.run_name: run for run in methods}
    assert len(by_name) == len(methods) < 100
    assert by_name.keys() >= {"sift field", "pca field", "da-di-mil@xi=0.1 paper snr_db=0"}
    parent = by_name["da-di-mil paper xi=0.3 snr_db=0"]
    children = [run for run in fits if run.data.tags["mlflow.parentRunId"] == parent.info.run_id]
    assert sorted((run.data.params["seed"], run.data.params["fold"]) for run in children) == [
        (seed, fold) for seed in "01" for fold in "12"
    ]
    commit = call(finished, "git", "rev-parse", "HEAD").stdout.strip()
    first_model = min(
        file.stat().st_mtime for file in finished.glob("models/sim/da_di_mil/paper/da-di-mil/*/*")
    )
    for logged in (parent, *children):
        assert (logged.data.params["xi"], logged.data.params["budget"]) == ("0.3", "quick")
        assert logged.data.tags["mlflow.source.name"] == "pipeline train sim da_di_mil"
        assert logged.data.tags["mlflow.source.git.commit"] == commit
        assert logged.data.tags["data_hash"] == digest(finished / "data/prepared/sim/inputs")
        assert {"f1", "add", "sfa", "instance_f1", "event_f1", "val_loss"} <= logged.data.metrics.keys()
        assert [point.step for point in client.get_metric_history(logged.info.run_id, "loss")] == [1, 2]
    assert parent.info.start_time / 1000 < first_model
    assert [entry.dataset.name for entry in parent.inputs.dataset_inputs] == ["sim"]
    assert {"da-di-mil.png", "verdicts.csv"} <= {
        file.path for file in client.list_artifacts(parent.info.run_id)
    }
    reported = json.loads((finished / "reports/metrics.json").read_text())["sim.paper.da-di-mil"]
    assert parent.data.metrics["f1"] == pytest.approx(reported["instance_f1"], abs=1e-5)


def test_a_model_of_the_pipeline_scans_by_its_mlflow_address(finished, monkeypatch):
    monkeypatch.chdir(finished)
    (run,) = (run for run in runs_in(finished, "sim")[1] if run.info.run_name == "sift field")
    assert run.data.tags["model_uri"] == f"models:/{run.outputs.model_outputs[0].model_id}"
    logs = sorted(Path("data/prepared/sim/inputs").rglob("*engine*.parquet"))
    by_address, by_folder = (
        [finding.to_dict() for finding in scan(logs, model)]
        for model in (run.data.tags["model_uri"], "models/sim/sift/field/sift/seed-0-fold-1")
    )
    assert by_address == by_folder
    assert "anomalous" in [finding["verdict"] for finding in by_address]


def test_an_experiment_trains_the_first_seed_of_the_report(copy):
    chosen = {"dataset": "sim", "family": "da_di_mil", "protocol": "paper", "seeds": 1}
    write_params(copy, TINY | {"experiments": {"da-di-mil": chosen, "da-di-mill": chosen}})
    run("experiment", "da-di-mil")
    fits = sorted(Path("models/experiments/da-di-mil/paper/da-di-mil").iterdir())
    assert [fit.name for fit in fits] == ["seed-0-fold-1", "seed-0-fold-2"]
    for fit in fits:
        assert digest(fit) == digest(Path("models/sim/da_di_mil/paper/da-di-mil", fit.name))
    with pytest.raises(FlightsiftError, match=r"has no method 'da-di-mill'.*da-di-mil"):
        run("experiment", "da-di-mill")


def test_the_demo_ends_with_each_methods_verdicts(finished, capsys):
    show_result.main(finished / "reports/results.csv")
    reported = json.loads((finished / "reports/metrics.json").read_text())["sim.field.sift"]
    assert re.search(rf"^sift +{reported['right_verdicts']:g} ", capsys.readouterr().out, re.M)


def test_retraining_twice_registers_once(copy):
    write_params(copy, TINY | {"retraining.dataset": "sim"})
    first, second = (call(copy, "python", "-m", "pipeline", "retrain", "summary.md").stdout for _ in range(2))
    assert "Version 1 of sim is now `models:/sim@champion`" in first
    assert "Version 1 of sim-da-di-mil is now" in first
    assert second.count("Nothing is registered: neither the data, the code nor the parameters") == 2
    assert (copy / "summary.md").read_text().count("## Metrics against the last commit") == 2
    assert len(MlflowClient(f"sqlite:///{copy}/mlflow.db").search_model_versions()) == 2


def test_mlflow_has_a_child_for_each_trial(finished):
    client, runs = runs_in(finished, "sim-tuning")
    best = {s.name: s.study.best.settings for s in read_searches(finished / "data/tuned/sim/da_di_mil")}
    parents = {run.info.run_name: run for run in runs if run.data.tags["level"] == "parent"}
    assert parents.keys() == best.keys()
    for name, parent in parents.items():
        trials = [run for run in runs if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id]
        assert len({run.data.params["xi"] for run in trials}) == 3
        assert max(run.data.metrics["search_score"] for run in trials) == parent.data.metrics["search_score"]
        assert float(parent.data.params["xi"]) == best[name]["xi"]
        assert all({"f1", "add", "sfa"} <= run.data.metrics.keys() for run in trials)
        assert {"history.png", "contour.png"} <= {
            file.path for file in client.list_artifacts(parent.info.run_id)
        }


def test_a_tuned_fit_gets_what_its_search_found_without_its_flights(copy):
    best = {s.name: s.study.best.settings for s in read_searches(Path("data/tuned/sim/da_di_mil"))}
    plan = make_plan(load_params(), "sim", "da_di_mil")
    fits = [fit for fit in plan.fits if fit.config.method == "da-di-mil-tuned"]
    assert len({fit.search for fit in fits}) == 2
    for fit in fits:
        model = fit.config.detector_type.load("models/sim/da_di_mil" / fit.folder)
        assert best[fit.search].items() <= dict(model.settings).items()
        seen = {example.source for example in tuning_data(plan, fit).protocol_data.examples.values()}
        assert seen
        assert not seen & {name.split("#")[0] for name in fit.split.test}


def test_a_search_in_the_field_sees_no_onset(copy):
    write_params(copy, TINY | {"baselines.pca.field": {"tune": True}})
    plan = make_plan(load_params(), "sim", "baselines")
    data = tuning_data(plan, next(fit for fit in plan.fits if fit.search))
    assert any(example.recording.faulty for example in data.protocol_data.examples.values())
    assert not data.truths


def test_a_second_run_does_nothing(finished):
    assert stages_run(finished, "report") == []


def test_changing_xi_touches_the_da_di_mil_stages_alone(copy):
    write_params(copy, TINY | {"da_di_mil.xi": 0.2})
    stale = json.loads(call(copy, "dvc", "status", "--json", "--with-deps", "collect").stdout)
    assert {stage for stage, reasons in stale.items() if "params.yaml" in str(reasons)} == {
        "check",
        "tune@sim-da_di_mil",
        "train@sim-da_di_mil",
    }
    with pytest.raises(FlightsiftError, match="other settings"):
        run("predict", "sim", "da_di_mil")


def test_evaluation_loads_no_model_and_no_torch(finished, copy):
    shutil.rmtree("models")
    script = "import sys; from pipeline.__main__ import run; run('evaluate', 'sim', 'da_di_mil')"
    call(copy, "python", "-c", f"{script}; assert 'torch' not in sys.modules")
    part = OUTPUTS["evaluate"].format("da_di_mil")
    assert digest(copy / part) == digest(finished / part)


def test_rebuilding_one_part_keeps_the_others_in_the_report(copy):
    before = pd.read_csv("reports/results.csv")
    only = {
        "budget": "demo",
        "families": ["sift"],
        "fleets": {},
        "casebooks": {},
        "telemetry": {},
        "precursors": [],
        "series": [],
    }
    write_params(copy, TINY | only)
    assert "evaluate@sim-sift" in stages_run(copy, "collect-sift", "report")
    after = pd.read_csv("reports/results.csv")
    others = [table[~table["method"].str.startswith("sift")].set_index(KEY) for table in (before, after)]
    assert others[0].sort_index().equals(others[1].sort_index())
    page = Path("reports/README.md").read_text(encoding="utf-8")
    assert "sift/sim/rows.csv) demo" in page
    assert "da_di_mil/sim/rows.csv) quick" in page


def test_a_bad_parameter_stops_dvc_before_any_other_stage(copy):
    write_params(copy, TINY | {"baselines.pca.kept_variance": 2, "da_di_mil.xi": 0.2})
    done = call(copy, "dvc", "repro", "collect", check=False)
    assert done.returncode != 0
    assert "error: params.yaml: baselines.pca: kept_variance" in done.stderr
    assert "Traceback" not in done.stderr
    assert done.stdout.count("Running stage") == 1


@pytest.mark.parametrize(
    ("key", "value"), [("paper.bag_s", 300), ("paper.folds", 5), ("field.warmup_s", 1500)]
)
def test_a_value_that_does_not_suit_the_data_is_refused_before_any_fit(copy, key, value):
    write_params(copy, TINY | {key: value})
    with pytest.raises(FlightsiftError, match=f"params.yaml: {key.split('.')[0]} does not suit sim"):
        run("train", "sim", "baselines")
    assert not (copy / "models/.unfinished/sim/baselines").exists()


def test_the_simulated_fleet_never_stands_in_for_public_data(copy):
    write_params(copy, TINY | {"datasets": ["alfa"]})
    done = call(copy, "dvc", "repro", "prepare@alfa", check=False)
    assert done.returncode != 0
    assert "FLIGHTSIFT_MIRROR" in done.stderr
    assert not (copy / "data/prepared/alfa").exists()


@pytest.mark.parametrize("workers", ["local", "cluster"])
def test_two_workers_give_the_same_bytes_as_one(finished, copy, workers, monkeypatch, request):
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "2")
    if workers == "cluster":
        monkeypatch.setenv("FLIGHTSIFT_SCHEDULER", request.getfixturevalue("cluster").address)
    shutil.rmtree("data/studies")
    for stage, output in OUTPUTS.items():
        shutil.rmtree(folder := output.format("da_di_mil"))
        call(copy, "python", "-m", "pipeline", stage, "sim", "da_di_mil")
        assert digest(copy / folder) == digest(finished / folder), stage
    fits = [run for run in runs_in(copy, "sim-fits")[1] if run.info.run_name.startswith("da-di-mil paper")]
    assert ["val_loss" in run.data.metrics for run in fits] == [True] * 4  # which only the workers know


def test_a_killed_pipeline_resumes_with_the_same_bytes(finished, copy):
    shutil.rmtree(folder := Path("models/sim/baselines"))
    variables = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    command = ["dvc", "repro", "--single-item", "train@sim-baselines"]
    with subprocess.Popen(command, env=variables, start_new_session=True) as running:
        while running.poll() is None and len(list(copy.glob("models/.unfinished/sim/baselines/[!.]*"))) < 3:
            time.sleep(0.01)
        os.killpg(running.pid, signal.SIGKILL)
    assert not folder.exists()
    assert "Resuming: " in call(copy, *command).stdout
    assert "RUNNING" not in {run.info.status for run in runs_in(copy, "sim")[1]}
    assert digest(folder) == digest(finished / folder)


def test_an_interrupted_stage_keeps_its_finished_fits(finished, copy, monkeypatch):
    folder, train_one, calls = Path("models/sim/baselines"), train._train, []

    def interrupted_once(shared, task):
        calls.append(task.fit.folder)
        if len(calls) == 10:
            raise KeyboardInterrupt
        return train_one(shared, task)

    monkeypatch.setattr(train, "_train", interrupted_once)
    shutil.rmtree(folder)
    with pytest.raises(KeyboardInterrupt):
        run("train", "sim", "baselines")
    assert not folder.exists()
    run("train", "sim", "baselines")
    assert len(calls) == len(set(calls)) + 1  # only the interrupted fit was begun twice
    assert digest(folder) == digest(finished / folder)
