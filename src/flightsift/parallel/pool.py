"""Independent tasks behind one pool, with the same results for any number of workers, anywhere."""

import multiprocessing
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import joblib
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from flightsift.core.errors import FlightsiftError
from flightsift.parallel import SCHEDULER_VARIABLE

WORKERS_VARIABLE = "FLIGHTSIFT_WORKERS"

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

_working = ContextVar("working", default=False)


def worker_count() -> int:
    """One worker per core, unless the environment says otherwise."""
    setting = os.environ.get(WORKERS_VARIABLE, "")
    if not setting:
        return int(joblib.cpu_count())
    if not setting.isdecimal() or int(setting) < 1:
        raise FlightsiftError(f"{WORKERS_VARIABLE} must be a whole number of at least 1, not '{setting}'")
    return int(setting)


def scheduler() -> str:
    """The address of the Dask scheduler that is to do the work, or nothing."""
    address = "" if _is_nested() else os.environ.get(SCHEDULER_VARIABLE, "").strip()
    if address and find_spec("distributed") is None:
        raise FlightsiftError(
            f"{SCHEDULER_VARIABLE} needs Dask: install flightsift with its extra, [cluster]"
        )
    return address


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
        from flightsift.parallel.cluster import on_cluster

        results = on_cluster(address, work, shared, tasks)
    else:
        results = _on_this_machine(work, shared, tasks)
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


def as_a_worker(work: Callable[[Shared, Task], Result], shared: Shared, task: Task) -> Result:
    """Sums depend on how they are split over threads, so every task gets exactly one.

    Workers start that way, but a lone worker is this process. The limit reaches PyTorch through OpenMP.
    """
    token = _working.set(True)
    try:
        with threadpool_limits(limits=1):
            return work(shared, task)
    finally:
        _working.reset(token)


def _is_nested() -> bool:
    """A worker starts none of its own."""
    return _working.get() or multiprocessing.parent_process() is not None


def _on_this_machine(
    work: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
) -> Iterator[Result]:
    workers = 1 if _is_nested() else max(1, min(worker_count(), len(tasks)))
    with joblib.parallel_config(backend="loky", inner_max_num_threads=1):
        pool = joblib.Parallel(n_jobs=workers, return_as="generator", batch_size=1)
    with tempfile.TemporaryDirectory(prefix="flightsift-") as private:
        parcel = Path(private, "shared.pickle")
        parcel.write_bytes(pickle.dumps(shared))
        yield from pool(joblib.delayed(_from_parcel)(work, parcel, task) for task in tasks)


@lru_cache(maxsize=1)
def _open(parcel: Path) -> Any:
    return pickle.loads(parcel.read_bytes())


def _from_parcel(work: Callable[[Any, Task], Result], parcel: Path, task: Task) -> Result:
    return as_a_worker(work, _open(parcel), task)
