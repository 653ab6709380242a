"""Independent tasks behind one pool, with the same results for any number of workers."""

import os
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import joblib
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from flightsift.errors import FlightsiftError

WORKERS_VARIABLE = "FLIGHTSIFT_WORKERS"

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


def run_tasks(work: Callable[[Task], Result], tasks: Sequence[Task], description: str) -> Iterator[Result]:
    """Yield `work(task)` for every task, in their order, with progress on standard error."""
    workers = max(1, min(worker_count(), len(tasks)))
    with joblib.parallel_config(backend="loky", inner_max_num_threads=1):
        pool = joblib.Parallel(n_jobs=workers, return_as="generator", batch_size=1)
    results = pool(joblib.delayed(_on_one_thread)(work, task) for task in tasks)
    interval_s = 0.2 if os.isatty(2) else 30  # in a log file, a line every half minute is enough
    yield from tqdm(results, desc=description, total=len(tasks), unit="task", mininterval=interval_s)


def _on_one_thread(work: Callable[[Task], Result], task: Task) -> Result:
    """Sums depend on how they are split over threads, so every task gets exactly one.

    Workers start that way, but a lone worker is this process. The limit reaches PyTorch through OpenMP.
    """
    with threadpool_limits(limits=1):
        return work(task)
