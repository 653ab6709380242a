"""What runs on a Dask worker. The scheduler sees only bytes and `perform`."""

import importlib
import os
import pickle
import sys
import threading
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import cloudpickle

from flightsift.core.errors import FlightsiftError
from flightsift.core.files import digest
from flightsift.parallel import serialisation
from flightsift.parallel.pool import as_a_worker


class Consignment(NamedTuple):
    """What all tasks of one call share."""

    library: str  # the sender's `library_digest`
    packages: serialisation.Contents  # code that is not installed, such as the pipeline
    shared: bytes


@cache
def library_digest() -> str:
    root = Path(__file__).parents[1]
    return digest(root, [*root.rglob("*.py"), *root.rglob("*.toml")])


class _Desk:
    """Keeps the last consignment open. Seeds and warning filters are global, so tasks take turns."""

    def __init__(self) -> None:
        self.turn = threading.Lock()
        self._key, self._shared = "", None
        self._packages: serialisation.Contents = {}
        self._folders: dict[str, TemporaryDirectory[str]] = {}

    def open(self, key: str, consignment: bytes) -> Any:
        if key != self._key:
            self._key, self._shared = "", None
            library, packages, shared = pickle.loads(consignment)
            if library != library_digest():
                raise FlightsiftError(
                    "a Dask worker has another version of flightsift: install this one there, and restart it"
                )
            if packages != self._packages:
                self._install(packages)
            self._key, self._shared = key, serialisation.unpack(shared, self._emptied("shared"))
        return self._shared

    def _install(self, packages: serialisation.Contents) -> None:
        for module in [name for name in sys.modules if name.split(".")[0] in self._packages | packages]:
            del sys.modules[module]
        if "code" in self._folders:
            sys.path.remove(self._folders["code"].name)
        serialisation.write(packages, folder := self._emptied("code"))
        sys.path.insert(0, str(folder))
        importlib.invalidate_caches()
        self._packages = packages

    def _emptied(self, purpose: str) -> Path:
        if purpose in self._folders:
            self._folders[purpose].cleanup()
        self._folders[purpose] = TemporaryDirectory(prefix="flightsift-")
        return Path(self._folders[purpose].name)


_DESK = _Desk()


def perform(key: str, consignment: bytes, task: bytes) -> bytes:
    os.environ["OMP_NUM_THREADS"] = "1"  # for libraries that the task itself is the first to load
    with _DESK.turn, TemporaryDirectory(prefix="flightsift-") as folder:
        work, shared = _DESK.open(key, consignment)
        return bytes(cloudpickle.dumps(as_a_worker(work, shared, serialisation.unpack(task, Path(folder)))))
