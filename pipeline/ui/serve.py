"""Import the committed results, start MLflow's UI on loopback, and print where its tables are."""

import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from http.client import HTTPConnection, HTTPException

from flightsift.core.errors import FlightsiftError
from flightsift.tracking.store import connect, mlflow_errors, registry_uri, tracking_uri
from flightsift.tracking.views import View, save_view
from pipeline.config import CASEBOOKS, Params, PartKind
from pipeline.ui.imported import import_results

_HOST = "127.0.0.1"
_FIELD_METRICS: dict[PartKind, list[str]] = {
    CASEBOOKS: ["field", "causes_first", "troubles_flagged", "uneventful_flagged"],
    "flights": ["field", "right_verdicts", "delay_median_s", "false_alarms_per_hour"],
    "telemetry": ["field", "vus_pr"],
    "precursors": ["field", "right_verdicts"],
    "fleets": ["field", "healthy_flagged", "faults_found", "delay_median_s"],
    "series": ["field"],
}


def main(params: Params, port: str) -> None:
    is_served = tracking_uri().startswith(("http://", "https://"))
    if not is_served:
        _require_free(port)
    print("Loading the committed results. The first time, that takes half a minute.", flush=True)
    with mlflow_errors("cannot load the results into MLflow"):
        kinds: dict[str, PartKind] = {name: kind for kind, names in params.chosen.items() for name in names}
        kinds |= {part.dataset: part.kind for part in import_results()}
        pages = _saved_views(kinds)
    if is_served:
        _print_addresses(tracking_uri().rstrip("/"), pages)
        return
    command = [sys.executable, "-m", "mlflow", "ui", "--host", _HOST, "--port", port, "--workers", "1"]
    command += [
        "--backend-store-uri",
        tracking_uri(),
        "--registry-store-uri",
        registry_uri(),
        "--uvicorn-opts",
        "--log-level warning",
    ]
    # Its job runner starts a process for each kind of job, and only the GenAI pages run jobs.
    with (
        subprocess.Popen(
            command, env={"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", **os.environ}
        ) as server,
        suppress(KeyboardInterrupt),
    ):  # the terminal sends it to the server as well
        while not _answers(int(port)):
            if server.poll() is not None:
                raise FlightsiftError("`mlflow ui` stopped, for the reason above")
            time.sleep(0.2)
        _print_addresses(f"http://{_HOST}:{port}", pages)
        server.wait()


def _saved_views(kinds: dict[str, PartKind]) -> dict[str, str]:
    """Save a view of each protocol in each data set's experiment. Returns each data set's first page."""
    client, pages = connect(), {}
    for dataset, kind in kinds.items():
        experiment = client.get_experiment_by_name(dataset)
        if experiment and experiment.lifecycle_stage == "active":
            addresses = [save_view(client, experiment.experiment_id, view) for view in _views(kind)]
            pages[dataset] = addresses[0]
    return pages


def _views(kind: PartKind) -> list[View]:
    def view(key: str, title: str, protocol: str, metrics: list[str], sweep: str = "false") -> View:
        return View(
            key, title, f"params.protocol = '{protocol}' and tags.sweep = '{sweep}'", metrics, ["budget"]
        )

    field = view("field", "As an operator would use them", "field", _FIELD_METRICS[kind])
    if kind == CASEBOOKS:
        return [field]
    if kind != "flights":
        return [view("paper", "The paper's protocol", "paper", ["f1", "precision", "recall"]), field]
    return [
        view("paper", "F1, ADD and SFA", "paper", ["f1", "add", "sfa"]),
        field,
        view("lstm_paper", "The stacked LSTM's protocol", "lstm_paper", ["f1", "accuracy"]),
        view("sweeps", "Sweeps", "paper", ["f1", "add", "sfa"], sweep="true"),
    ]


def _require_free(port: str) -> None:
    try:
        socket.create_server((_HOST, int(port))).close()
    except (OSError, ValueError, OverflowError) as error:
        raise FlightsiftError(
            f"cannot use port {port} ({error}): choose another, as in `make ui PORT=5001`"
        ) from None


def _answers(port: int) -> bool:
    connection = HTTPConnection(_HOST, port, timeout=60)
    try:
        connection.request("GET", "/health")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def _print_addresses(server: str, pages: dict[str, str]) -> None:
    if not pages:
        print(f"\nThere are no results yet. MLflow is at {server}", flush=True)
        return
    (first, page), *others = pages.items()
    print(f"\nCompare the methods on {first}:\n\n    {server}/{page}\n")
    for dataset, page in others:
        print(f"{dataset + ':':15} {server}/{page}")
    print("The menu at the top right of a table has the other protocols.", flush=True)
