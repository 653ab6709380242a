"""A real `mlflow server` and `mlflow models serve`, on loopback."""

import json
from pathlib import Path

import mlflow.pyfunc
import pandas as pd
import pytest
import requests
from mlflow import MlflowClient

import flightsift
from tests.support import call, table, write_fleet
from tools.loopback import HOST, free_port, started

pytestmark = pytest.mark.slow

CHAMPION = "models:/fleet@champion"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Its address, once another folder's `retrain` has put a champion there."""
    port, folder = free_port(), tmp_path_factory.mktemp("trainer")
    options = ("--host", HOST, "--port", port, "--workers", 1, "--backend-store-uri", "sqlite:///store.db")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")  # it would start a process for each kind
        with started("mlflow", "server", *options, port=port):
            patch.setenv("MLFLOW_TRACKING_URI", address := f"http://{HOST}:{port}")
            write_fleet(folder / "logs", range(12))
            call(folder, "flightsift", "retrain", "logs", "--labels", "labels.csv", "--name", "fleet")
            assert {path.name for path in folder.iterdir()} == {"logs", "labels.csv"}
            yield address


def test_runs_and_models_go_to_the_server(server, cli, tmp_path):
    write_fleet(tmp_path / "logs", range(20, 24), faulty_every=0)
    (tmp_path / "labels.csv").unlink()  # `train` warns of labels that it was not given
    trained = cli("train", "logs", "--method", "pca", "--out", "model")
    assert "warning" not in trained.err
    assert "http" not in trained.out
    client = MlflowClient(server)
    runs = client.search_runs([client.get_experiment_by_name("flightsift").experiment_id])
    assert [(run.info.run_name, run.info.status) for run in runs] == [
        ("train pca on logs → model", "FINISHED"),
        ("retrain fleet: sift", "FINISHED"),
    ]
    logged = f"models:/{runs[0].outputs.model_outputs[0].model_id}"
    scans = [cli("scan", "logs", "--json", "--model", model) for model in ("model", logged, CHAMPION)]
    assert scans[0].out == scans[1].out != scans[2].out
    assert len(scans[2].objects) == 4
    assert not Path("mlflow.db").exists()
    absent = cli("scan", "logs", "--model", "models:/other@champion")
    assert (absent.code, "cannot fetch models:/other@champion" in absent.err) == (2, True)


def test_served_scores_equal_local_ones(server):
    logs = {"calm": table(50), "broken": table(51, fault_s=40), "short": table(52).head(3)}
    logs = {name: rows.rename(columns={"time": "time_s"}) for name, rows in logs.items()}
    logs["calm"].loc[100:110, "roll"] = None
    local = [finding.to_dict() for finding in flightsift.scan(logs, CHAMPION)]
    assert [one["verdict"] for one in local] == ["healthy", "anomalous", "unassessed"]
    rows, port = pd.concat([own.assign(log=name) for name, own in logs.items()]), free_port()
    serve = ("models", "serve", "--model-uri", CHAMPION, "--env-manager", "local", "--host", HOST)
    with started("mlflow", *serve, "--port", port, port=port):

        def ask(body, kind):
            address = f"http://{HOST}:{port}/invocations"
            return requests.post(address, body, headers={"Content-Type": kind}, timeout=120)

        as_json = json.dumps({"dataframe_split": json.loads(rows.to_json(orient="split", index=False))})
        answers = [ask(rows.to_csv(index=False), "text/csv"), ask(as_json, "application/json")]
        rounded = logs["broken"].round({"roll": 0})
        as_floats, as_integers = (
            ask(own.to_csv(index=False), "text/csv") for own in (rounded, rounded.astype({"roll": int}))
        )
        refused = ask(rows.drop(columns="roll").to_csv(index=False), "text/csv")
    for answer in answers:
        assert answer.ok, answer.text
        for served, own in zip(answer.json()["predictions"], local, strict=True):
            assert served == {key: own.get(key) for key in served}
            assert served.keys() >= {"log", "verdict", "score", "alarms"}
    assert (as_integers.status_code, as_integers.json()) == (200, as_floats.json())
    assert (refused.status_code, "roll" in refused.text) == (400, True)


def test_the_model_has_a_signature_and_no_pickle(server, tmp_path):
    folder = Path(mlflow.artifacts.download_artifacts(CHAMPION, dst_path=str(tmp_path), tracking_uri=server))
    loaded = mlflow.pyfunc.load_model(str(folder))
    assert loaded.metadata.get_input_schema().required_input_names() == [
        "time_s",
        *flightsift.load_detector(CHAMPION).channels,
    ]
    assert not [path for path in folder.rglob("*") if path.suffix in (".pkl", ".pickle", ".py")]
    said = loaded.predict(table(51, fault_s=40).rename(columns={"time": "time_s"}))
    assert said["verdict"].tolist() == ["anomalous"]


def test_a_server_that_is_down_costs_train_a_warning_and_stops_retrain(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://{HOST}:{free_port()}")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    write_fleet(tmp_path / "logs", range(4), faulty_every=0)
    trained = cli("train", "logs", "--method", "pca", "--out", "model")
    assert (trained.code, "no MLflow run was recorded" in trained.err) == (0, True)
    retrained = cli("retrain", "logs", "--name", "fleet")
    assert (retrained.code, "cannot use the MLflow Model Registry" in retrained.err) == (2, True), (
        retrained.err
    )
