"""Continuous telemetry as it arrives: a file that grows, a folder of passes, or rows on a pipe."""

import os
import shutil
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO, NamedTuple

from flightsift.core.calendar import Calendar
from flightsift.core.errors import FlightsiftError, UnassessableError
from flightsift.core.recording import Recording
from flightsift.detectors.common.continuous.habits import usual_step_s
from flightsift.detectors.common.continuous.stretches import end_to_end, placed
from flightsift.intake.loading import Reading
from flightsift.intake.sources import Entry, find_logs
from flightsift.logs.formats import recognise
from flightsift.logs.log import Log
from flightsift.logs.topics import Contents

_LONGEST_LINE = 2**20
_FINISHED_S = 60  # a file that has not changed for so long needs no end to its last line
_EPOCH = Calendar(datetime(1970, 1, 1, tzinfo=UTC))


class _Part(NamedTuple):
    origin_s: float  # its start: since 1970, or else on its file's own clock
    recording: Recording  # with every channel, since a model or the limits may ask for any


class Arrivals:
    """The logs at a path. Only a file that has changed is read again."""

    def __init__(self, path: Path, reading: Reading) -> None:
        if not path.exists():
            raise FlightsiftError(f"there is no such file or folder: {path}")
        self._path, self._reading = path, reading
        self._stamps: dict[str, tuple[int, int, bool]] = {}
        self._parts: dict[str, list[_Part]] = {}
        self.last_error = f"{path} holds no log"

    def poll(self) -> bool:
        """Read what is new, and return whether anything is. A file that has gone keeps what it held."""
        has_changed = False
        with warnings.catch_warnings(action="ignore"):  # of the other files in the folder, at every poll
            entries = find_logs(self._path)
        for name, path in ((e.name, e.path) for e in entries if e.path and e.path.is_file()):
            try:
                status = path.stat()
                is_finished = time.time() - status.st_mtime > _FINISHED_S
                if self._stamps.get(name) != (stamp := (status.st_size, status.st_mtime_ns, is_finished)):
                    self._stamps[name] = stamp
                    with nullcontext(path) if is_finished else _in_whole_lines(path) as whole:
                        logs = self._reading.open(Entry(name, whole)).parts()
                    self._parts[name], has_changed = list(map(_part_of, logs)), True
            except (OSError, UnassessableError) as error:
                self.last_error = str(error)
                if path != self._path:  # a lone file has no rows until its writer gets to them
                    warnings.warn(f"not read, until it changes: {error}", stacklevel=2)
        return has_changed

    def as_one_log(self) -> tuple[Log, float]:
        """Return all that has arrived, and the origin of its clock. A row that came twice counts once.

        Files with no dates, whose clocks start at the same time, follow each other by their names.
        """
        parts = [part for name in sorted(self._parts) for part in self._parts[name]]
        origins_s, logs = [part.origin_s for part in parts], [part.recording for part in parts]
        if logs[0].started_at is None and len(set(origins_s)) < len(parts):
            whole = end_to_end(logs, usual_step_s(logs))
        else:
            whole = placed(logs, [origin_s - min(origins_s) for origin_s in origins_s])
        whole = replace(whole, pauses_s=(), is_continuous=True)
        return Log("the telemetry", Contents.of(whole, "recording")), min(origins_s)


def _part_of(log: Log) -> _Part:
    started_at = log.about.clock_zero
    return _Part(_EPOCH.seconds_to(started_at) if started_at else log.origin_s, log.recording(log.names))


@contextmanager
def _in_whole_lines(path: Path) -> Iterator[Path]:
    """Yield a table without a last line that is still being written, since `3` may yet become `32.5`."""
    try:
        is_table = recognise(path) == "delimited"
    except FlightsiftError:  # reading it will say why
        is_table = False
    if not is_table:
        yield path
        return
    with TemporaryDirectory(prefix="flightsift-") as folder:
        copy = Path(shutil.copyfile(path, Path(folder, path.name)))
        with copy.open("r+b") as stream:
            start = stream.seek(max(stream.seek(0, os.SEEK_END) - _LONGEST_LINE, 0))
            if not (tail := stream.read()).endswith((b"\n", b"\n\0", b"\r")):
                stream.truncate(start + max(tail.rfind(b"\n"), tail.rfind(b"\r")) + 1)
        yield copy


@contextmanager
def spooled(pipe: BinaryIO) -> Iterator[tuple[Path, threading.Event]]:
    """Yield a file that grows by what the pipe brings, and an event that is set once the pipe has ended."""
    has_ended = threading.Event()

    def copy(file: Path) -> None:
        try:
            with file.open("ab", buffering=0) as stream:
                line = b"\n"
                for line in pipe:
                    stream.write(line)
                stream.write(b"" if line.endswith(b"\n") else b"\n")
        finally:
            has_ended.set()

    with TemporaryDirectory(prefix="flightsift-") as folder:
        (file := Path(folder, "the stream")).touch()
        threading.Thread(target=copy, args=(file,), daemon=True).start()
        yield file, has_ended
