"""What runs on a Dask worker. The scheduler sees only bytes and `execute_task`."""

import importlib
import os
import pickle
import sys
import threading
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import cloudpickle

from flightsift.core.errors import FlightsiftError
from flightsift.core.files import library_digest
from flightsift.parallel import serialisation
from flightsift.parallel.isolation import as_a_worker


class SharedPayload(NamedTuple):
    """What all tasks of one call share."""

    library: str  # the sender's `library_digest`
    packages: serialisation.Contents  # code that is not installed, such as the pipeline
    shared: bytes


class _WorkerCache:
    """The latest shared payload, kept unpacked so that a worker unpacks it once for all its tasks."""

    def __init__(self) -> None:
        self.lock = threading.Lock()  # seeds and warning filters are global, so tasks run one at a time
        self._key = ""
        self._shared: Any = None
        self._packages: serialisation.Contents = {}
        self._folders: dict[str, TemporaryDirectory[str]] = {}

    def load(self, key: str, payload: bytes) -> Any:
        if key != self._key:
            self._key = ""
            self._shared = None
            library, packages, shared = pickle.loads(payload)
            if library != library_digest():
                raise FlightsiftError(
                    "a Dask worker has another version of flightsift: install this one there, and restart it"
                )
            if packages != self._packages:
                self._install(packages)
            self._shared = serialisation.unpack(shared, self._fresh_folder("shared"))
            self._key = key
        return self._shared

    def _install(self, packages: serialisation.Contents) -> None:
        for module in [name for name in sys.modules if name.split(".")[0] in self._packages | packages]:
            del sys.modules[module]
        if "code" in self._folders:
            sys.path.remove(self._folders["code"].name)
        serialisation.write(packages, folder := self._fresh_folder("code"))
        sys.path.insert(0, str(folder))
        importlib.invalidate_caches()
        self._packages = packages

    def _fresh_folder(self, purpose: str) -> Path:
        if purpose in self._folders:
            self._folders[purpose].cleanup()
        self._folders[purpose] = TemporaryDirectory(prefix="flightsift-")
        return Path(self._folders[purpose].name)


_CACHE = _WorkerCache()


def execute_task(key: str, payload: bytes, serialised_task: bytes) -> bytes:
    """Run one task, and return its pickled result. `key` identifies the shared payload."""
    os.environ["OMP_NUM_THREADS"] = "1"  # for libraries that the task itself is the first to load
    with _CACHE.lock, TemporaryDirectory(prefix="flightsift-") as folder:
        work, shared = _CACHE.load(key, payload)
        task = serialisation.unpack(serialised_task, Path(folder))
        return bytes(cloudpickle.dumps(as_a_worker(work, shared, task)))
