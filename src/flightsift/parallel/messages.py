"""Messages from running tasks to the process that started them, such as the losses of a fit."""

import json
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from flightsift.parallel.pool import scheduler

Send = Callable[[Any], None]
_POLL_S = 0.25


@contextmanager
def listening(receive: Callable[[Any], object]) -> Iterator[Send]:
    """Yield a function that can go to the workers with their tasks. What they send with it reaches `receive`.

    A message is made of JSON's types. `receive` is called on another thread, in each worker's order.
    """
    if address := scheduler():
        from flightsift.parallel.cluster import send_event, subscribed

        topic = f"flightsift-{uuid.uuid4().hex}"
        with subscribed(address, topic, receive):
            yield partial(send_event, topic)
        return
    with tempfile.TemporaryDirectory(prefix="flightsift-") as folder:
        (file := Path(folder, "messages.jsonl")).touch()
        finished = threading.Event()
        reader = threading.Thread(target=_follow, args=(file, receive, finished), daemon=True)
        reader.start()
        try:
            yield partial(_append, file)
        finally:
            finished.set()
            reader.join()


def _append(file: Path, message: Any) -> None:
    with file.open("ab", buffering=0) as stream:  # one write, so that two workers' lines do not mix
        stream.write(json.dumps(message).encode() + b"\n")


def _follow(file: Path, receive: Callable[[Any], object], finished: threading.Event) -> None:
    with file.open("rb") as stream:
        unfinished_line, is_last_read = b"", False
        while not is_last_read:
            is_last_read = finished.wait(_POLL_S)
            *lines, unfinished_line = (unfinished_line + stream.read()).split(b"\n")
            for line in lines:
                receive(json.loads(line))
