"""Independent tasks behind one pool, with the same results for any number of workers, anywhere."""

import os
import pickle
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import joblib
from tqdm import tqdm

from flightsift.core.errors import FlightsiftError
from flightsift.parallel import SCHEDULER_VARIABLE
from flightsift.parallel.isolation import as_a_worker, end_with_parent, is_nested

WORKERS_VARIABLE = "FLIGHTSIFT_WORKERS"

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

_largest_pool = 1  # the most local workers that have been started at once


def worker_count() -> int:
    """Return the number of local workers: one per core, unless the environment says otherwise."""
    setting = os.environ.get(WORKERS_VARIABLE, "")
    if not setting:
        return int(joblib.cpu_count())
    if not setting.isdecimal() or int(setting) < 1:
        raise FlightsiftError(f"{WORKERS_VARIABLE} must be a whole number of at least 1, not '{setting}'")
    return int(setting)


def scheduler() -> str:
    """Return the address of the Dask scheduler that is to do the work, or an empty string."""
    address = "" if is_nested() else os.environ.get(SCHEDULER_VARIABLE, "").strip()
    if address and find_spec("distributed") is None:
        raise FlightsiftError(
            f"{SCHEDULER_VARIABLE} needs Dask: install flightsift with its extra, [cluster]"
        )
    return address


def available_workers() -> int:
    """Return how many tasks `run_tasks` could run at the same time now, locally or on the cluster."""
    if address := scheduler():
        from flightsift.parallel.cluster import cluster_size

        return max(cluster_size(address), 1)
    return 1 if is_nested() else worker_count()


@contextmanager
def starting_workers(tasks: int, modules: Sequence[str]) -> Iterator[None]:
    """While the block runs, start local workers for that many tasks and have each import `modules`.

    `run_tasks` then finds them ready. This does nothing with a cluster, or with only one worker.
    """
    workers = 1 if scheduler() else _pool_size(tasks)
    if workers == 1:
        yield
        return
    imports = _local_pool(workers)(joblib.delayed(_import_all)(modules) for _ in range(workers))
    try:
        yield
    finally:
        with suppress(Exception):  # if it matters, the first real task fails in the same way and reports it
            list(imports)


def run_tasks(
    work: Callable[[Shared, Task], Result],
    shared: Shared,
    tasks: Sequence[Task],
    description: str,
    quiet: bool = False,
) -> Iterator[Result]:
    """Yield `work(shared, task)` for every task, in their order, with progress on standard error.

    `shared` reaches each worker once. Sending a fleet with every task would outweigh a quick fit.
    It may be on another machine, so `work` writes no file, and reads only those given as a `Path`.
    """
    interval_s = 0.2 if os.isatty(2) else 30  # in a log file, a line every half minute is enough
    if address := scheduler():
        from flightsift.parallel.cluster import run_on_cluster

        results = run_on_cluster(address, work, shared, tasks)
    else:
        results = _run_locally(work, shared, tasks)
    yield from tqdm(
        results,
        description,
        len(tasks),
        unit="task",
        mininterval=interval_s,
        maxinterval=60,
        smoothing=0,
        disable=quiet,
    )


def _pool_size(tasks: int) -> int:
    """Return how many workers to use: no more than there are tasks, unless more are running already.

    joblib ends the workers that a smaller pool does not need, and the next larger one would repeat their
    imports. A size of 1 means this process, and leaves the workers alone.
    """
    global _largest_pool
    if is_nested():
        return 1
    limit = worker_count()
    if tasks <= 1:
        return 1
    _largest_pool = max(_largest_pool, min(tasks, limit))
    return min(_largest_pool, limit)


def _local_pool(workers: int) -> joblib.Parallel:
    with joblib.parallel_config(
        backend="loky", inner_max_num_threads=1, initializer=end_with_parent, initargs=(os.getpid(),)
    ):
        return joblib.Parallel(n_jobs=workers, return_as="generator", batch_size=1)


def _import_all(modules: Sequence[str]) -> None:
    for module in modules:
        import_module(module)


def _run_locally(
    work: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
) -> Iterator[Result]:
    pool = _local_pool(_pool_size(len(tasks)))
    with tempfile.TemporaryDirectory(prefix="flightsift-") as folder:
        shared_file = Path(folder, "shared.pickle")
        shared_file.write_bytes(pickle.dumps(shared))
        yield from pool(joblib.delayed(_run_task)(work, shared_file, task) for task in tasks)


@lru_cache(maxsize=1)
def _load_shared(shared_file: Path) -> Any:
    return pickle.loads(shared_file.read_bytes())


def _run_task(work: Callable[[Any, Task], Result], shared_file: Path, task: Task) -> Result:
    return as_a_worker(work, _load_shared(shared_file), task)
