"""Servers on 127.0.0.1 for tests and benchmarks. Each has a folder of its own, and ends with its block."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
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
def started(program: str, *arguments: object, port: int | None = None) -> Iterator[subprocess.Popen[bytes]]:
    """A program of this environment. With `port`, the block begins once it listens there."""
    programs = Path(sys.executable).parent
    variables = {name: value for name, value in os.environ.items() if not name.startswith("FLIGHTSIFT_")}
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


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
