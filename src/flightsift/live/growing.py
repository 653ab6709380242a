"""Continuous telemetry as it arrives: a file that grows, a folder of passes, or rows on a pipe."""

import os
import shutil
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

from flightsift.core.errors import FlightsiftError, UnassessableError
from flightsift.core.recording import Recording
from flightsift.intake.loading import Reading
from flightsift.intake.sources import Entry, find_logs
from flightsift.logs.formats import recognise
from flightsift.logs.log import Log

_LONGEST_LINE = 2**20


class Arrivals:
    """The logs at a path. Only a file that has changed is read again."""

    def __init__(self, path: Path, reading: Reading) -> None:
        if not path.exists():
            raise FlightsiftError(f"there is no such file or folder: {path}")
        self._path, self._reading = path, reading
        self._files: dict[str, tuple[tuple[int, int], list[Recording]]] = {}
        self.last_error = f"{path} holds no log"

    def poll(self) -> bool:
        """Read what is new, and return whether anything is. A file that has gone keeps what it held."""
        has_changed = False
        with warnings.catch_warnings(action="ignore"):  # of the other files in the folder, at every poll
            entries = find_logs(self._path)
        for entry in (entry for entry in entries if entry.path and entry.path.is_file()):
            assert entry.path is not None
            try:
                stamp = (status := entry.path.stat()).st_size, status.st_mtime_ns
                if stamp != (known := self._files.get(entry.name, ((-1, -1), [])))[0]:
                    self._files[entry.name] = stamp, known[1]
                    self._files[entry.name] = (
                        stamp,
                        [_all_of(log) for log in self._open(entry.name, entry.path)],
                    )
                    has_changed = True
            except (OSError, UnassessableError) as error:
                self.last_error = str(error)
                if entry.path != self._path:  # a lone file has no rows until its writer gets to them
                    warnings.warn(f"not read, until it changes: {error}", stacklevel=2)
        return has_changed

    @property
    def recordings(self) -> list[Recording]:
        return [recording for name in sorted(self._files) for recording in self._files[name][1]]

    def _open(self, name: str, path: Path) -> list[Log]:
        with _in_whole_lines(path) as whole:
            return self._reading.open(Entry(name, whole)).parts()


def _all_of(log: Log) -> Recording:
    """Return every channel, since a model or the limits may ask for any."""
    return log.recording(log.names)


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
