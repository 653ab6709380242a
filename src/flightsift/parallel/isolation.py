"""The conditions under which every task runs, wherever it runs: one thread, and no pool of its own."""

import multiprocessing
import os
import threading
import time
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
    """Limit numerical libraries to one thread, since sums depend on how they are split over threads.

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


def end_with_parent(parent_id: int) -> None:
    """Make this worker end as soon as the process that started it has ended, even if that was killed."""

    def keep_watch() -> None:
        while os.getppid() == parent_id:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=keep_watch, daemon=True).start()


def is_nested() -> bool:
    """Whether this code runs inside a task or a child process, which must start no workers of its own."""
    return _inside_task.get() or multiprocessing.parent_process() is not None
