"""Writing to MLflow on a thread of its own, so that training never waits for the store."""

import queue
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Event = TypeVar("Event")
_EVERY_S = 2.0  # one call costs about as much for a hundred values as for one


@contextmanager
def in_batches(write: Callable[[list[Event]], object]) -> Iterator[Callable[[Event], None]]:
    """Yield a function that queues an event. `write` gets the queue every two seconds, and at the end.

    If `write` fails, the rest is dropped with a warning: a store that is down must not cost a model.
    """
    events: queue.SimpleQueue[Event] = queue.SimpleQueue()
    finished, failures = threading.Event(), list[Exception]()

    def write_until_finished() -> None:
        is_last_batch = False
        while not is_last_batch:
            is_last_batch = finished.wait(_EVERY_S)
            batch = [events.get() for _ in range(events.qsize())]
            try:
                if batch and not failures:
                    write(batch)
            except Exception as error:  # a database, a server or a file system can fail in any way
                failures.append(error)

    writer = threading.Thread(target=write_until_finished, daemon=True)
    writer.start()
    try:
        yield events.put
    finally:
        finished.set()
        writer.join()
        if failures:
            warnings.warn(f"MLflow missed part of this training: {failures[0]}", stacklevel=3)
