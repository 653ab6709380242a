"""The conditions under which every task runs, wherever it runs: one thread, and no pool of its own."""

import multiprocessing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from threadpoolctl import threadpool_limits

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

_inside_task = ContextVar("inside_task", default=False)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Floating-point sums depend on how they are split over threads, so reproducible work gets exactly one.

    The limit reaches PyTorch through OpenMP.
    """
    with threadpool_limits(limits=1):
        yield


def as_a_worker(work: Callable[[Shared, Task], Result], shared: Shared, task: Task) -> Result:
    """Run one task as a worker process would, even if the only worker is this process."""
    token = _inside_task.set(True)
    try:
        with single_threaded():
            return work(shared, task)
    finally:
        _inside_task.reset(token)


def is_nested() -> bool:
    """Whether this code runs inside a task or a child process, which must start no workers of its own."""
    return _inside_task.get() or multiprocessing.parent_process() is not None
