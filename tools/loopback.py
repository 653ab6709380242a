"""Servers on 127.0.0.1 for tests and benchmarks. Each has a folder of its own, and ends with its block."""

import os
import secrets
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from distributed import Client

HOST, _PATIENCE_S = "127.0.0.1", 180


class Cluster(NamedTuple):
    address: str
    workers: list[subprocess.Popen[bytes]]


def free_port() -> int:
    with socket.create_server((HOST, 0)) as server:
        return int(server.getsockname()[1])


@contextmanager
def started(
    program: str, *arguments: object, port: int | None = None, more_variables: Mapping[str, str] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """A program of this environment. With `port`, the block begins once it listens there."""
    programs = Path(sys.executable).parent
    variables = {name: value for name, value in os.environ.items() if not name.startswith("FLIGHTSIFT_")}
    variables |= more_variables or {}
    with TemporaryDirectory() as folder, Path(folder, "output").open("wb") as output:
        process = subprocess.Popen(
            [programs / program, *map(str, arguments)],
            cwd=folder,
            env=variables | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}", "TMPDIR": folder},
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        try:
            deadline = time.monotonic() + _PATIENCE_S
            while port and not _listens(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"{program} did not start:\n{Path(output.name).read_text()}")
                time.sleep(0.2)
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@contextmanager
def dask_cluster(workers: int) -> Iterator[Cluster]:
    port, quiet = free_port(), ("--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:0")
    address = f"tcp://{HOST}:{port}"
    with ExitStack() as stack:
        stack.enter_context(started("dask", "scheduler", "--port", port, *quiet, port=port))
        worker = ("dask", "worker", address, "--nthreads", 1, "--no-nanny", *quiet)
        processes = [stack.enter_context(started(*worker)) for _ in range(workers)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, _PATIENCE_S)
        yield Cluster(address, processes)


@contextmanager
def mlflow_with_a_password() -> Iterator[dict[str, str]]:
    """An MLflow server with its own authentication. It yields the variables that a client needs."""
    port, password = free_port(), secrets.token_hex(12)
    with TemporaryDirectory() as folder:
        settings = {"default_permission": "READ", "database_uri": f"sqlite:///{folder}/users.db"}
        settings |= {"admin_username": "admin", "admin_password": password}
        Path(folder, "auth.ini").write_text(
            "[mlflow]\n" + "".join(f"{k} = {v}\n" for k, v in settings.items())
        )
        variables = {
            "MLFLOW_AUTH_CONFIG_PATH": f"{folder}/auth.ini",
            "MLFLOW_FLASK_SERVER_SECRET_KEY": password,
        }
        variables["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"
        options = ("--app-name", "basic-auth", "--host", HOST, "--port", port, "--workers", 1)
        with started("mlflow", "server", *options, port=port, more_variables=variables):
            credentials = {"URI": f"http://{HOST}:{port}", "USERNAME": "admin", "PASSWORD": password}
            yield {f"MLFLOW_TRACKING_{name}": value for name, value in credentials.items()}


@contextmanager
def file_store(folder: Path) -> Iterator[str]:
    """A DVC remote over HTTP, which keeps in `folder` what is posted to it. It yields its address."""

    class Handler(SimpleHTTPRequestHandler):
        def do_POST(self) -> None:
            (path := Path(self.translate_path(self.path))).parent.mkdir(parents=True, exist_ok=True)
            if length := self.headers["Content-Length"]:
                path.write_bytes(self.rfile.read(int(length)))
            else:  # each chunk comes after a line with its size, and before an empty one
                sizes = iter(lambda: int(self.rfile.readline(), 16), 0)
                path.write_bytes(b"".join(self.rfile.read(size + 2)[:-2] for size in sizes))
                self.rfile.readline()
            self.send_response(201)
            self.end_headers()

        def log_message(self, *_: object) -> None:
            pass

    folder.mkdir()
    with ThreadingHTTPServer((HOST, 0), partial(Handler, directory=str(folder))) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://{HOST}:{server.server_port}"
        finally:
            server.shutdown()


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
