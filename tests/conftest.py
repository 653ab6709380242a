import ipaddress
import os
import shutil
import socket
import warnings
from pathlib import Path

import pytest
from hypothesis import settings

import flightsift
from flightsift.cli.commands import main
from tests.support import Ran, table
from tools.loopback import dask_cluster

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Read once: the tests themselves run without it, unless they ask for the `mirror` fixture.
MIRROR = Path(os.environ["FLIGHTSIFT_MIRROR"]).resolve() if os.environ.get("FLIGHTSIFT_MIRROR") else None
REAL_LOGS = Path(os.environ["FLIGHTSIFT_LOGS"]).resolve() if os.environ.get("FLIGHTSIFT_LOGS") else None


@pytest.fixture(autouse=True, scope="session")
def offline(tmp_path_factory):
    """No telemetry, no setting from the caller's shell, and no host but this one."""
    resolve = socket.getaddrinfo

    def loopback_only(host, *arguments, **options):
        if host != "localhost" and not ipaddress.ip_address(host).is_loopback:
            pytest.fail(f"a test tried to reach {host}")
        return resolve(host, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "getaddrinfo", loopback_only)
        for name in (
            "FLIGHTSIFT_MIRROR",
            "FLIGHTSIFT_WORKERS",
            "FLIGHTSIFT_ACCELERATOR",
            "FLIGHTSIFT_SCHEDULER",
            "MLFLOW_TRACKING_URI",
            "MLFLOW_REGISTRY_URI",
            "OPTUNA_STORAGE",
        ):
            patch.delenv(name, raising=False)
        patch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
        patch.setenv("DVC_NO_ANALYTICS", "true")
        patch.setenv("FLIGHTSIFT_DEBUG", "1")  # so that a bug cannot pass for a refusal
        patch.setenv("FLIGHTSIFT_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture(scope="session")
def mirror():
    if MIRROR is None:
        pytest.skip("public data: set FLIGHTSIFT_MIRROR to the folder that docs/reference/data.md describes")
    return MIRROR


@pytest.fixture(scope="session")
def real_logs():
    if REAL_LOGS is None:
        pytest.skip(
            "real logs: set FLIGHTSIFT_LOGS to the folder that docs/reference/development.md describes"
        )
    return REAL_LOGS


@pytest.fixture(scope="session")
def model():
    """The default method, trained on six healthy tables."""
    return flightsift.train([table(seed) for seed in range(6)])


@pytest.fixture
def write(tmp_path):
    """Writes bytes or text to a file of that name."""

    def write(data, name="log"):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path / name

    return write


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with (
            pytest.raises(SystemExit) as stop,
            warnings.catch_warnings(action="default", category=UserWarning),
        ):
            main([str(argument) for argument in arguments])
        return Ran(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="module")
def cluster(offline):
    with dask_cluster(2) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("the pages are tested in Chromium: install it")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)
