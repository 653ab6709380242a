"""Independent tasks behind one pool, with the same results for any number of workers."""

import multiprocessing
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import joblib
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from flightsift.errors import FlightsiftError

WORKERS_VARIABLE = "FLIGHTSIFT_WORKERS"

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")


def worker_count() -> int:
    """One worker per core, unless the environment says otherwise."""
    setting = os.environ.get(WORKERS_VARIABLE, "")
    if not setting:
        return int(joblib.cpu_count())
    if not setting.isdecimal() or int(setting) < 1:
        raise FlightsiftError(f"{WORKERS_VARIABLE} must be a whole number of at least 1, not '{setting}'")
    return int(setting)


def run_tasks(
    work: Callable[[Shared, Task], Result],
    shared: Shared,
    tasks: Sequence[Task],
    description: str,
    quiet: bool = False,
) -> Iterator[Result]:
    """Yield `work(shared, task)` for every task, in their order, with progress on standard error.

    `shared` reaches each worker once. Sending a fleet with every task would outweigh a quick fit.
    """
    nested = multiprocessing.parent_process() is not None  # a worker starts none of its own
    workers = 1 if nested else max(1, min(worker_count(), len(tasks)))
    with joblib.parallel_config(backend="loky", inner_max_num_threads=1):
        pool = joblib.Parallel(n_jobs=workers, return_as="generator", batch_size=1)
    with tempfile.TemporaryDirectory(prefix="flightsift-") as private:
        parcel = Path(private, "shared.pickle")
        parcel.write_bytes(pickle.dumps(shared))
        results = pool(joblib.delayed(_on_one_thread)(work, parcel, task) for task in tasks)
        interval_s = 0.2 if os.isatty(2) else 30  # in a log file, a line every half minute is enough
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


@lru_cache(maxsize=1)
def _open(parcel: Path) -> Any:
    return pickle.loads(parcel.read_bytes())


def _on_one_thread(work: Callable[[Any, Task], Result], parcel: Path, task: Task) -> Result:
    """Sums depend on how they are split over threads, so every task gets exactly one.

    Workers start that way, but a lone worker is this process. The limit reaches PyTorch through OpenMP.
    """
    shared = _open(parcel)
    with threadpool_limits(limits=1):
        return work(shared, task)
