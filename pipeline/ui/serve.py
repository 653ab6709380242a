"""Import the committed results, start MLflow's UI on loopback, and print where its tables are."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from http.client import HTTPConnection, HTTPException

from flightsift.core.errors import FlightsiftError
from flightsift.tracking.store import connect, mlflow_errors, registry_uri, tracking_uri
from flightsift.tracking.views import View, address_of, save_view
from pipeline.config import CASEBOOKS, Params, PartKind
from pipeline.ui.imported import import_results

_HOST = "127.0.0.1"
_PRINTED = ("paper", "field", "studies")
_PAPER_METRICS = ["f1", "add", "sfa"]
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
    print("Loading the committed results. The first time, that takes about a minute.", flush=True)
    with mlflow_errors("cannot load the results into MLflow"):
        kinds: dict[str, PartKind] = {name: kind for kind, names in params.chosen.items() for name in names}
        kinds |= {part.dataset: part.kind for part in import_results()}
        pages = _saved_views(kinds, has_own_route=not is_served)
    if is_served:
        _print_addresses(tracking_uri().rstrip("/"), pages)
        return
    command = [sys.executable, "-m", "mlflow", "ui", "--host", _HOST, "--port", port, "--workers", "1"]
    command += [
        "--app-name",
        "flightsift",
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


def _saved_views(kinds: dict[str, PartKind], has_own_route: bool) -> dict[str, str]:
    """Save each view that has runs, and return the addresses of the first data set's, by what they show."""
    client, pages = connect(), dict[str, str]()
    for dataset, kind in kinds.items():
        is_first = not pages
        for name, view in _views(dataset, kind):
            experiment = client.get_experiment_by_name(name)
            if not experiment or experiment.lifecycle_stage != "active":
                continue
            if client.search_runs([experiment.experiment_id], view.condition, max_results=1):
                save_view(client, experiment.experiment_id, view)
                if is_first and view.key in _PRINTED:
                    pages[f"{view.title}, on {dataset}"] = address_of(
                        experiment.experiment_id, view.key, has_own_route
                    )
    return pages


def _views(dataset: str, kind: PartKind) -> Iterator[tuple[str, View]]:
    """Yield each view of a data set, after the name of its experiment."""

    def view(key: str, title: str, protocol: str, metrics: list[str], sweep: str = "false") -> View:
        condition = f"params.protocol = '{protocol}' and tags.sweep = '{sweep}'"
        return View(key, title, condition, metrics, ["tags.`baseline`", "params.`seeds`", "params.`budget`"])

    if kind == "flights":
        yield dataset, view("paper", "F1, ADD and SFA", "paper", _PAPER_METRICS)
        yield dataset, view("lstm_paper", "The stacked LSTM's protocol", "lstm_paper", ["f1", "accuracy"])
        yield dataset, view("sweeps", "Sweeps", "paper", _PAPER_METRICS, sweep="true")
    else:
        yield dataset, view("paper", "The paper's protocol", "paper", ["f1", "precision", "recall"])
    yield dataset, view("field", "The methods as an operator would use them", "field", _FIELD_METRICS[kind])
    searched = [f"params.`{name}`" for name in ("xi", "snr_db")] if kind == "flights" else []
    yield f"{dataset}-tuning", View("studies", "The Optuna studies", "", ["search_score", "f1"], searched)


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
    for title, page in pages.items():
        print(f"\n{title}:\n    {server}/{page}")
    print(
        "\nThe other data sets are under Experiments. The menu above a table has its other views.", flush=True
    )
