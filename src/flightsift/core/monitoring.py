"""Watching a fit while it runs: its losses epoch by epoch, a validation loss, and checkpoints.

Like the progress bars, all this is off unless the caller asks for it. None of it changes the model.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from flightsift.core.recording import Recording

CHECKPOINT_EVERY_S = 60.0


class EpochLosses(NamedTuple):
    epoch: int  # from 1. If a fit trains in several stages, the count continues across them.
    losses: dict[str, float]


@dataclass
class Monitor:
    """The loss callback, validation data and checkpoints of one fit, which may train several networks."""

    on_epoch: Callable[[EpochLosses], object] | None = None
    held_out: Iterable[Recording] = ()  # read once, for the validation loss alone: no choice is made on them
    checkpoints: Path | None = None  # a folder specific to this fit's data, settings and code
    _started_s: float = field(default_factory=time.monotonic, init=False)
    _prefix: str = field(default="", init=False)
    _epochs: Counter[str] = field(default_factory=Counter, init=False)  # by prefix
    _networks: int = field(default=0, init=False)

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started_s

    def log_epoch(self, losses: Mapping[str, float]) -> None:
        self._epochs[self._prefix] += 1
        if self.on_epoch:
            named = {self._prefix + name: value for name, value in losses.items()}
            self.on_epoch(EpochLosses(self._epochs[self._prefix], named))

    def next_checkpoint(self) -> Path | None:
        """Return the checkpoint file for the next network, or None if checkpoints are off.

        A fit that is run again trains its networks in the same order, so each one gets the same file.
        """
        self._networks += 1
        return self.checkpoints / f"network-{self._networks}.ckpt" if self.checkpoints else None


_current: ContextVar[Monitor | None] = ContextVar("monitor", default=None)


def current() -> Monitor | None:
    return _current.get()


@contextmanager
def watched_by(monitor: Monitor) -> Iterator[None]:
    token = _current.set(monitor)
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def losses_under(name: str) -> Iterator[None]:
    """Report `loss` as `NAME/loss` within the block, to keep it apart from the main network's loss."""
    if (monitor := current()) is None or not name:
        yield
        return
    outer = monitor._prefix
    monitor._prefix = f"{outer}{name}/"
    try:
        yield
    finally:
        monitor._prefix = outer
