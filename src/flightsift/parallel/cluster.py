"""Tasks on a Dask cluster. Its workers need flightsift installed, and no folder in common with us."""

import hashlib
import pickle
import sys
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from distributed import Client, Future, KilledWorker
from distributed.comm.core import CommClosedError
from tqdm import tqdm

from flightsift.core.errors import FlightsiftError
from flightsift.parallel import SCHEDULER_VARIABLE, serialisation
from flightsift.parallel.pool import as_a_worker
from flightsift.parallel.worker import Consignment, library_digest, perform

_CONNECT_S = 10
_AHEAD, _LEAST_AHEAD = 4, 32  # tasks that are out at a time: for each worker, and in all


class _Link:
    def __init__(self, address: str) -> None:
        try:
            self.client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise FlightsiftError(
                f"cannot reach a Dask scheduler at {address}; check {SCHEDULER_VARIABLE}: {error}"
            ) from error
        self._sent: Future[bytes] | None = None
        if not self.client.nthreads():
            tqdm.write(f"Waiting for a worker to join {address}.", sys.stderr)

    def send(self, consignment: bytes) -> Future[bytes]:
        """As a task, so that it outlives any worker that holds it. A search sends the same each round."""
        key = f"consignment-{hashlib.sha256(consignment).hexdigest()}"
        if self._sent is None or self._sent.key != key:
            self._sent = self.submit(key, bytes, consignment)
        return self._sent

    def submit(self, key: str, function: Callable[..., bytes], *arguments: object) -> Future[bytes]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future: Future[bytes] = self.client.submit(function, *arguments, key=key)
        return future


_link = cache(_Link)


def on_cluster(
    address: str, work: Callable[[Any, Any], Any], shared: object, tasks: Sequence[Any]
) -> Iterator[Any]:
    """The results in order. Only a few tasks are out at a time, so memory does not grow with their number."""
    link, batch, waiting = _link(address), uuid.uuid4().hex, enumerate(tasks)
    consignment = Consignment(library_digest(), _local_packages(), serialisation.pack((work, shared)))
    out: deque[tuple[Any, Future[bytes] | None]] = deque()
    try:
        sent = link.send(pickle.dumps(consignment))
        while True:
            room = max(_AHEAD * len(link.client.nthreads()), _LEAST_AHEAD) - len(out)
            for number, task in islice(waiting, max(room, 0)):
                try:
                    parcel = serialisation.pack(task)
                except OSError:  # the task itself is best placed to say what is wrong with its file
                    out.append((task, None))
                else:
                    name = f"key {sent.key!s}"  # Dask would put the value in place of a bare key
                    out.append((task, link.submit(f"task-{batch}-{number}", perform, name, sent, parcel)))
            if not out:
                return
            task, future = out.popleft()
            yield as_a_worker(work, shared, task) if future is None else pickle.loads(future.result())
    except KilledWorker as error:
        raise FlightsiftError(
            f"several Dask workers died on one task; they may need more memory: {error}"
        ) from error
    except (CancelledError, CommClosedError) as error:
        _link.cache_clear()
        raise FlightsiftError(f"lost the Dask scheduler at {address}: {error}") from error


def _local_packages() -> serialisation.Contents:
    """Those that were imported from the working folder."""
    found: serialisation.Contents = {}
    for name in sorted(name for name in sys.modules if name.isidentifier() and name != "flightsift"):
        file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
        if isinstance(file, str) and Path(file) == Path.cwd() / name / "__init__.py":
            found |= serialisation.contents_of(Path(file).parent)
    return found
