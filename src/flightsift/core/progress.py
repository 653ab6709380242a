"""Progress bars on standard error. They are off unless the caller, such as the command line, asks."""

import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from tqdm import tqdm

Item = TypeVar("Item")

_shown = ContextVar("shown", default=False)


@contextmanager
def shown() -> Iterator[None]:
    token = _shown.set(True)
    try:
        yield
    finally:
        _shown.reset(token)


def is_shown() -> bool:
    return _shown.get()


def tell(text: str) -> None:
    if is_shown():
        tqdm.write(text, sys.stderr)


def bar(description: str, total: int, unit: str) -> "tqdm[Any]":
    """Return a progress bar that appears only if the work takes a while.

    If standard error is not a terminal, as with a log file, the bar is written only every 10 seconds.
    """
    wait_s, every_s = (1, 0.2) if sys.stderr.isatty() else (5, 10)
    return tqdm(
        desc=description,
        total=total,
        unit=unit,
        delay=wait_s,
        mininterval=every_s,
        leave=False,
        disable=not is_shown(),
    )


def track(items: Collection[Item], description: str, unit: str) -> Iterable[Item]:
    with bar(description, len(items), unit) as progress:
        for item in items:
            yield item
            progress.update()
