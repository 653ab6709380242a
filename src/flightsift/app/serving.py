"""Starting the app: on loopback, with everything that it writes inside one folder."""

import socket
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import uvicorn

from flightsift.app.actions import require_inside
from flightsift.app.keeper import Keeper
from flightsift.app.routes import application
from flightsift.app.uploads import clear_abandoned_drafts
from flightsift.core.errors import FlightsiftError
from flightsift.core.files import real_path
from flightsift.intake.loading import Reading
from flightsift.pages.folder import VEHICLES, PageFolder
from flightsift.scanning.batch import job_of

_LOOPBACK = "127.0.0.1"


def serve(
    folder: Path,
    port: int,
    opens_browser: bool,
    model: str | None,
    limits: Path | None,
    upload_limit: int,
    say: Callable[[str], None],
) -> None:
    """Serve the fleet in `folder` until the process is interrupted."""
    if not folder.is_dir():
        raise FlightsiftError(f"there is no folder {folder}: name the one with your logs, or a new empty one")
    keeper = Keeper(real_path(folder), job_of(model, Reading.of(), limits))
    for path in (keeper.pages, keeper.cache, keeper.pages / VEHICLES):
        require_inside(keeper.folder, path)
    PageFolder(keeper.pages)  # to fail now if flightsift did not write its index.html
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise FlightsiftError(
            f"cannot listen on port {port}: {error.strerror}; choose another with --port"
        ) from error
    keeper.cache.mkdir(parents=True, exist_ok=True)
    tempfile.tempdir = str(keeper.cache)  # archives are unpacked there
    clear_abandoned_drafts(keeper.folder)
    keeper.start()
    address = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/"
    say(f"The fleet in {folder} is at {address} until you press Ctrl-C.")
    if opens_browser:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    config = uvicorn.Config(
        application(keeper, upload_limit),
        log_level="warning",
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=2,
    )
    with suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
