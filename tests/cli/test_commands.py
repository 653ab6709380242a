"""The commands, their output and their exit codes."""

import inspect
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from mlflow import MlflowClient

import flightsift
import flightsift.api.evaluate
from flightsift.core.files import atomic_folder
from flightsift.evaluation import cross_validation
from tests.support import call, table, write_fleet

NETWORKS = [
    name for name in flightsift.methods() if "epochs" in dict(flightsift.create_detector(name).settings)
]
QUICK = {name: ["--set", "epochs=1", "--set", "rate_hz=2"] for name in NETWORKS}
QUICK |= {name: [*QUICK[name], "--set", "batches=1"] for name in NETWORKS if name.startswith("stacked")}
QUICK |= {"daleo": ["--set", "updates=2", "--channels", "roll"], "mcda": ["--set", "updates=2"]}
QUICK["gtda"] = ["--set", "epochs=1", "--set", "least_updates=0", "--channels", "roll"]
PRESETS = [name for name in flightsift.methods() if flightsift.create_detector(name).preset]


@pytest.fixture
def fleet(tmp_path, monkeypatch):
    """Five healthy logs and three that go wrong at 60 s."""
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")
    (tmp_path / "fleet").mkdir()
    rows = ["log,label,start_s"]
    for seed in range(8):
        table(seed, 60 if seed > 4 else None, rate_hz=10).to_csv(tmp_path / f"fleet/{seed}.csv", index=False)
        rows.append(f"{seed}.csv,stuck,60" if seed > 4 else f"{seed}.csv,normal,")
    (tmp_path / "fleet/labels.csv").write_text("\n".join(rows))
    return ["fleet", "--labels", "fleet/labels.csv"]


def test_train_says_what_to_expect_and_records_a_run(cli, fleet, tmp_path):
    default = cli("train", *fleet, "--out", "default", "--no-track").out
    assert ("sift on 5 healthy flights and 3 faulty" in default, "may all be from one day" in default) == (
        True,
        True,
    )
    ran = cli("train", *fleet, "--method", "regression", "--out", "model")
    address = "/#/experiments/1/runs?workflowType=machine_learning"
    assert (ran.code, ran.err) == (0, f"In `mlflow ui`, the run is at {address}\n")
    assert "regression on 5 healthy flights, with 6 channels" in ran.out
    assert "false alarm in up to 17% of healthy flights" in ran.out
    client = MlflowClient(f"sqlite:///{tmp_path}/mlflow.db")
    (run,) = client.search_runs([client.get_experiment_by_name("flightsift").experiment_id])
    manifest = json.loads(Path("model/manifest.json").read_text())
    assert (run.data.params["method"], run.data.metrics["threshold"]) == ("regression", manifest["threshold"])
    assert sorted(manifest["held_out"]) == [f"{seed}.csv" for seed in range(5)]

    assert cli("evaluate", *fleet, "--method", "limits").code == 0
    runs = client.search_runs(
        [run.info.experiment_id], "attributes.run_name = 'evaluate regression on fleet'"
    )
    assert [run.data.metrics["right_verdicts"] for run in runs] == [8]


def test_a_run_of_the_default_method_has_its_options_beside_its_settings(cli, fleet, tmp_path):
    assert cli("train", *fleet, "--exclude", "roll", "--out", "model").code == 0
    client = MlflowClient(f"sqlite:///{tmp_path}/mlflow.db")
    (run,) = client.search_runs([client.get_experiment_by_name("flightsift").experiment_id])
    assert (run.info.status, len(run.outputs.model_outputs)) == ("FINISHED", 1)
    given = {"labels_file": str(fleet[-1]), "labels": "True", "exclude": "roll", "out": "model"}
    assert given.items() <= run.data.params.items()


def test_a_store_that_fails_costs_no_model(cli, fleet, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "nonsense://")
    ran = cli("train", *fleet, "--out", "model")
    assert (ran.code, "no MLflow run was recorded" in ran.err) == (0, True)
    assert flightsift.load_detector("model").name == "sift"


@pytest.mark.parametrize("method", [name for name in flightsift.methods() if name not in PRESETS])
def test_every_method_trains_scans_draws_and_is_evaluated(method, cli, fleet):
    chosen = ["--method", method, *QUICK.get(method, []), "--no-track"]
    assert cli("train", *fleet, *chosen, "--out", "model").code == 0
    ran = cli("scan", "fleet/0.csv", "fleet/7.csv", "--model", "model", "--json", "--html", "pages")
    assert ran.code == any(found["verdict"] == "anomalous" for found in ran.objects)
    assert [found["log"] for found in ran.objects] == ["0.csv", "7.csv"]
    assert len(list(Path("pages").iterdir())) == 3
    first = cli("evaluate", *fleet, *chosen, "--json").objects[0]
    assert (first["method"], first["logs"], first["unassessed"]) == (method, 8, 0)


def test_scan_prints_the_fixed_form_and_exits_by_the_worst_verdict(cli, fleet):
    cli("train", *fleet, "--out", "model", "--no-track")
    assert cli("scan", "fleet/0.csv", "--model", "model").code == 0
    ran = cli("scan", "fleet", "--model", "model", "--json")
    assert (ran.code, [found["verdict"] for found in ran.objects]) == (1, ["healthy"] * 5 + ["anomalous"] * 3)
    last = ran.objects[-1]
    (alarm,) = last["alarms"]
    assert (last["log"], last["warnings"], last["score"] > last["threshold"]) == ("7.csv", [], True)
    assert 60 <= alarm["start_s"] <= alarm["raised_s"] < 60.5 < alarm["end_s"]
    assert {sensor["name"] for sensor in alarm["sensors"][:2]} == {"roll", "command"}
    assert "7.csv: anomalous" in cli("scan", "fleet/7.csv", "--model", "model").out


def test_a_bad_file_is_unassessed_with_its_reason_and_the_rest_go_on(cli, fleet, model):
    model.save("model")
    Path("nothing").mkdir()
    with zipfile.ZipFile("logs.zip", "w") as archive:
        archive.writestr("../outside.csv", "time,a")
    contents = {
        "empty.ulg": (b"", "empty"),
        "photo.bin": (b"\x89PNG\r\n\x1a\n" + bytes(50), "picture"),
        "random.bin": (bytes(range(256)) * 9, "no known format"),
        "notes.csv": (b"Dear all,\nit flew well.\n", "no table of numbers"),
        "header.csv": (b"time,roll\n", "no rows"),
        "stub.ulg": (b"ULog\x01\x12\x35", "ULog"),
        "stub.bag": (b"#ROSBAG V2.0\n", "no numeric data"),
        "stub.mcap": (b"\x89MCAP0\r\n\x01", "no numeric data"),
        "stub.parquet": (b"PAR1....", "Parquet"),
        "stub.db3": (b"SQLite format 3\0", "SQLite"),
    }
    for name, (data, _) in contents.items():
        Path(name).write_bytes(data)
    causes = {name: cause for name, (_, cause) in contents.items()}
    causes |= {"logs.zip": "outside its own folder", "missing.ulg": "no such file", "nothing": "holds no log"}
    ran = cli("scan", *causes, "fleet/7.csv", "--model", "model", "--json", "--html", "pages")
    assert (ran.code, ran.objects[-1]["verdict"]) == (2, "anomalous")
    for found, (name, cause) in zip(ran.objects[:-1], causes.items(), strict=True):
        assert (found["log"], found["verdict"], found["score"]) == (name, "unassessed", None)
        assert cause in found["reason"]
        assert cli("inspect", name).code == 2
    assert not Path("../outside.csv").exists()


def test_a_folder_s_companions_are_named_and_logs_of_one_name_are_told_apart(cli, fleet, model):
    model.save("model")
    Path("other").mkdir()
    Path("other/README.md").write_text("# Flights")
    Path("other/0.csv").write_bytes(Path("fleet/0.csv").read_bytes())
    ran = cli("scan", "fleet/0.csv", "other", "other/0.csv", "--model", "model", "--json")
    assert (ran.code, [found["log"] for found in ran.objects]) == (0, ["fleet/0.csv", "other/0.csv"])
    assert "not taken for logs in other: README.md" in ran.err


def test_inspect_shows_what_was_chosen_and_why(cli, fleet):
    (summary,) = cli("inspect", "fleet/0.csv", "--json", "--exclude", "roll*,throttle").objects
    assert {key: summary[key] for key in ("log", "format", "duration_s", "channels", "warnings")} == {
        "log": "0.csv",
        "format": "csv",
        "duration_s": 79.9,
        "channels": ["command", "airspeed", "heading"],
        "warnings": [],
    }
    shown = cli("inspect", "fleet/0.csv", "--exclude", "roll").out
    for part in ("Clock: time (s)", "10 Hz  heading, wraps around", "excluded: roll"):
        assert part in shown


def test_a_model_is_not_overwritten_unasked(cli, fleet):
    train = ["train", *fleet, "--out", "model", "--no-track", "--method"]
    cli(*train, "limits")
    ran = cli(*train, "pca")
    assert (ran.code, "--overwrite" in ran.err, flightsift.load_detector("model").name) == (2, True, "limits")
    assert (cli(*train, "pca", "--overwrite").code, flightsift.load_detector("model").name) == (0, "pca")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("train fleet --out model --method mcda", "with healthy ones alone, use sift"),
        ("train fleet --out model --method pac", "did you mean 'pca'"),
        ("train fleet --out model --set smothing_s=1", "did you mean 'smoothing_s'"),
        ("train fleet --out model --set margin", "NAME=VALUE"),
        ("train fleet --out model --exclude rol", "no channel matches 'rol'"),
        ("train fleet --out model --exclude *", "every channel is left out"),
        ("train fleet --out model --labels absent.csv", "cannot read the labels"),
        ("train fleet --out model --time-unit days", "time_unit"),
        ("train fleet --out fleet --overwrite", "something other than a model"),
        ("train fleet flete --out model", "no such file or folder: flete"),
        ("train fleet/labels.csv --out model", "--rate"),
        ("scan fleet --model fleet", "not a saved model"),
        ("evaluate fleet/0.csv fleet/7.csv --labels fleet/labels.csv", "two groups or more"),
        ("simulate fleet", "not empty"),
        ("simulate new --seed -1", "seed"),
        ("scan fleet --limits absent.toml", "cannot read absent.toml"),
    ],
)
def test_misuse_exits_with_2_and_its_cause(command, cause, cli, fleet):
    ran = cli(*command.split())
    assert (ran.code, ran.out) == (2, "")
    assert cause in ran.err
    assert [path.name for path in Path().iterdir()] == ["fleet"]


def test_a_bug_is_no_traceback_and_no_anomaly(cli, monkeypatch):
    monkeypatch.delenv("FLIGHTSIFT_DEBUG")
    monkeypatch.setattr("flightsift.api.simulate.simulate", lambda *_, **__: 1 / 0)
    ran = cli("simulate", "fleet")
    assert (ran.code, "ZeroDivisionError" in ran.err) == (2, True)


def test_evaluation_counts_each_kind_of_verdict_beside_the_baselines(fleet, tmp_path):
    path = tmp_path / "fleet/labels.csv"
    labels = pd.read_csv(path).assign(end_s=None)
    labels.loc[4, "label"] = "imagined"  # missed
    labels.loc[5, "start_s"] = 70  # the alarm at 60 s is then a false one
    labels.loc[6, ["start_s", "end_s"]] = 10, 20  # and this one comes after the fault
    labels.to_csv(path, index=False)
    metrics = flightsift.evaluate(tmp_path / "fleet", labels=path)
    counts = metrics[["right_verdicts", "found", "missed", "false_alarms"]]
    assert counts.loc["regression"].tolist() == [5, 1, 2, 1]
    assert metrics.loc["regression", "delay_median_s"] == pytest.approx(0.1, abs=0.11)
    assert (counts.loc["elapsed-time"].tolist(), metrics.loc["always-on", "roc_auc"]) == ([4, 0, 4, 0], 0.5)


def test_evaluation_keeps_a_group_on_one_side(tmp_path, monkeypatch):
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")
    trained_on, fit = [], cross_validation.fit_and_remember
    monkeypatch.setattr(
        "flightsift.evaluation.cross_validation.fit_and_remember",
        lambda *a: trained_on.append({r.id for r in a[1]}) or fit(*a),
    )
    (tmp_path / "labels.csv").write_text(
        "log,label,group\n" + "".join(f"{i},{i % 2},g{i // 2}\n" for i in range(8))
    )
    flightsift.evaluate({i: table(i, rate_hz=5) for i in range(8)}, labels=tmp_path / "labels.csv")
    assert {len(names) for names in trained_on} == {6}
    assert all((str(i) in names) == (str(i + 1) in names) for names in trained_on for i in (0, 2, 4, 6))


def modules_after(arguments, folder):
    script = (
        "import sys\nfrom flightsift.cli.commands import main\n"
        f"try: main({arguments})\nexcept SystemExit as stop: print(stop.code, *sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=folder, text=True)
    code, *modules = printed.splitlines()[-1].split()
    return int(code), set(modules)


def test_help_loads_no_numerical_library_and_scan_neither_mlflow_nor_lightning(cli, fleet, tmp_path):
    code, modules = modules_after(["--help"], tmp_path)
    assert (code, {"numpy", "pandas", "torch", "mlflow"} & modules) == (0, set())
    cli("train", *fleet, "--out", "model", "--no-track", "--method", "da-di-mil", *QUICK["da-di-mil"])
    code, modules = modules_after(["scan", "fleet/0.csv", "--model", "model", "--html", "pages"], tmp_path)
    assert (code < 2, {"torch", "mlflow", "pytorch_lightning", "lightning"} & modules) == (True, {"torch"})


def test_evaluate_says_when_a_method_does_not_beat_the_blind_ones(cli, tmp_path):
    write_fleet(tmp_path / "logs", range(8))
    evaluate = ("evaluate", "logs", "--labels", "labels.csv", "--method", "pca", "--no-track")
    assert "Here pca did not" in cli(*evaluate, "--set", "threshold=1e9").out
    assert "did not" not in cli(*evaluate).out


@pytest.mark.parametrize(
    "name", ["train", "scan", "evaluate", "tune", "watch", "inspect", "read_log", "simulate"]
)
def test_a_public_function_explains_each_argument(name):
    function = getattr(flightsift, name)
    for argument in inspect.signature(function).parameters:
        assert f"\n    {argument}: " in inspect.getdoc(function)


@pytest.mark.parametrize(("redirection", "cause"), [(">/dev/full", "No space left"), (">&-", "is closed")])
def test_output_that_cannot_be_written_is_a_failure_and_no_anomaly(redirection, cause, model, tmp_path):
    if not Path("/dev/full").exists():
        pytest.skip("this system has no device that is always full")
    model.save(tmp_path / "model")
    table(10).to_csv(tmp_path / "a.csv", index=False)
    done = call(tmp_path, "sh", "-c", f"flightsift scan a.csv --model model {redirection}", check=False)
    assert (done.returncode, cause in done.stderr, "bug" in done.stderr) == (2, True, False)


def test_a_newline_in_a_name_forges_no_verdict(cli, model):
    model.save("model")
    table(10, fault_s=40).to_csv(name := "a.csv: healthy\nb.csv", index=False)
    assert cli("scan", name, "--model", "model").out.startswith("a.csv: healthy?b.csv: anomalous")


def test_litter_does_not_block_overwriting_and_a_dead_draft_is_cleared(model, tmp_path):
    model.save(folder := tmp_path / "model")
    (folder / ".DS_Store").write_bytes(b"\0")
    (tmp_path / ".model.0123abcd.draft").mkdir()
    with atomic_folder(folder) as in_use:
        model.save(folder, overwrite=True)
        assert sorted(tmp_path.iterdir()) == [in_use, folder]
