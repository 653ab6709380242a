"""Tasks on a Dask cluster. Its workers need flightsift installed, and no folder in common with us."""

import hashlib
import pickle
import sys
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from distributed import Client, Future, KilledWorker, get_worker
from distributed.client import ClosedClientError
from distributed.comm.core import CommClosedError
from tqdm import tqdm

from flightsift.core.errors import FlightsiftError
from flightsift.core.files import library_digest
from flightsift.parallel import SCHEDULER_VARIABLE, serialisation
from flightsift.parallel.isolation import as_a_worker
from flightsift.parallel.worker import SharedPayload, execute_task

_CONNECT_S = 10
_PENDING_PER_WORKER = 4  # tasks that are submitted and not yet collected
_MIN_PENDING = 32  # this many tasks may be pending, however few workers there are


class _Connection:
    def __init__(self, address: str) -> None:
        try:
            self.client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise FlightsiftError(
                f"cannot reach a Dask scheduler at {address}; check {SCHEDULER_VARIABLE}: {error}"
            ) from error
        self._payload_future: Future[bytes] | None = None
        if not self.client.nthreads():
            tqdm.write(f"Waiting for a worker to join {address}.", sys.stderr)

    def send(self, payload: bytes) -> Future[bytes]:
        """Send the shared payload, unless it is the one sent last, as it is in each round of a search.

        It goes as a task, so that Dask can restore it if the worker that holds it dies.
        """
        key = f"payload-{hashlib.sha256(payload).hexdigest()}"
        if self._payload_future is None or self._payload_future.key != key:
            self._payload_future = self.submit(key, bytes, payload)
        return self._payload_future

    def submit(self, key: str, function: Callable[..., bytes], *arguments: object) -> Future[bytes]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future: Future[bytes] = self.client.submit(function, *arguments, key=key)
        return future


_connect = cache(_Connection)


@contextmanager
def _explaining_failures(address: str) -> Iterator[None]:
    try:
        yield
    except KilledWorker as error:
        raise FlightsiftError(
            f"several Dask workers died on one task; they may need more memory: {error}"
        ) from error
    except (CancelledError, CommClosedError) as error:
        _connect.cache_clear()
        raise FlightsiftError(f"lost the Dask scheduler at {address}: {error}") from error


def cluster_size(address: str) -> int:
    """Return the number of workers that the scheduler has now."""
    with _explaining_failures(address):
        return len(_connect(address).client.nthreads())


@contextmanager
def subscribed(address: str, topic: str, receive: Callable[[Any], object]) -> Iterator[None]:
    """Pass each message that tasks send under `topic` to `receive`, while the block runs."""
    client = _connect(address).client
    client.subscribe_topic(topic, lambda event: receive(event[1]))  # an event is a time and a message
    try:
        yield
    finally:
        with suppress(OSError, ValueError, ClosedClientError):  # the scheduler may be what failed
            client.unsubscribe_topic(topic)


def send_event(topic: str, message: Any) -> None:
    with suppress(ValueError):  # a task that cannot be packed runs where there is no worker
        get_worker().log_event(topic, message)


def run_on_cluster(
    address: str, work: Callable[[Any, Any], Any], shared: object, tasks: Sequence[Any]
) -> Iterator[Any]:
    """Yield the results in order. Few tasks are pending at a time, so memory does not grow with them."""
    connection = _connect(address)
    batch = uuid.uuid4().hex
    unsent = enumerate(tasks)
    payload = SharedPayload(library_digest(), _local_packages(), serialisation.pack((work, shared)))
    pending: deque[tuple[Any, Future[bytes] | None]] = deque()
    with _explaining_failures(address):
        payload_future = connection.send(pickle.dumps(payload))
        while True:
            max_pending = max(_PENDING_PER_WORKER * len(connection.client.nthreads()), _MIN_PENDING)
            for number, task in islice(unsent, max(max_pending - len(pending), 0)):
                try:
                    serialised_task = serialisation.pack(task)
                except OSError:  # the task itself is best placed to say what is wrong with its file
                    pending.append((task, None))
                else:
                    name = f"key {payload_future.key!s}"  # Dask would put the value in place of a bare key
                    arguments = (name, payload_future, serialised_task)
                    future = connection.submit(f"task-{batch}-{number}", execute_task, *arguments)
                    pending.append((task, future))
            if not pending:
                return
            task, oldest = pending.popleft()
            yield as_a_worker(work, shared, task) if oldest is None else pickle.loads(oldest.result())


def _local_packages() -> serialisation.Contents:
    """Return the source of the packages that were imported from the working folder, which workers lack."""
    packages: serialisation.Contents = {}
    for name in sorted(name for name in sys.modules if name.isidentifier() and name != "flightsift"):
        file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
        if isinstance(file, str) and Path(file) == Path.cwd() / name / "__init__.py":
            packages |= serialisation.contents_of(Path(file).parent)
    return packages
