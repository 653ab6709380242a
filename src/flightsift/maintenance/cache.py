"""What was found in each log, kept so that a second run reads only those that are new or have changed."""

import json
import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from flightsift.core.errors import FlightsiftError
from flightsift.core.files import digest_of_values, library_digest, real_path, write_atomically

CACHE_VARIABLE = "FLIGHTSIFT_CACHE"


class Cache:
    """A cache of results with one small file for each log. If a file is deleted, its log is read again."""

    def __init__(self, *settings: object) -> None:
        """Open the cache for `settings`: whatever else results depend on, such as the model and limits."""
        usual = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "flightsift")
        self._folder = Path(os.path.expanduser(os.environ.get(CACHE_VARIABLE) or usual), "fleet")  # noqa: PTH111
        self._settings = digest_of_values(*settings)
        self._is_writable = True

    def stamp_of(self, name: str, path: Path | None) -> str | None:
        """Return a digest of the log's state, the settings and flightsift, or None if there is no file."""
        if path is None:
            return None
        try:
            files = sorted(path.rglob("*")) if path.is_dir() else [path]
            states = [(file.name, (s := file.stat()).st_size, s.st_mtime_ns, s.st_ctime_ns) for file in files]
        except OSError:  # reading the log will report the cause
            return None
        return digest_of_values(library_digest(), self._settings, name, states)

    def load(self, path: Path, stamp: str) -> Any:
        """Return the results stored under `stamp`, or None if there are none or they are damaged."""
        with suppress(OSError, ValueError):
            seal, _, text = self._file(path).read_text(encoding="utf-8").partition("\n")
            return json.loads(text) if seal == digest_of_values(stamp, text) else None
        return None

    def store(self, path: Path, stamp: str, results: Any) -> None:
        """Store a log's results. If the cache cannot be written, warn once and go on without it."""
        text = json.dumps(results)
        try:
            if self._is_writable:
                write_atomically(self._file(path), f"{digest_of_values(stamp, text)}\n{text}")
        except FlightsiftError as error:
            self._is_writable = False
            warnings.warn(
                f"{error}; so the next run will read every log again. Set {CACHE_VARIABLE}", stacklevel=2
            )

    def _file(self, path: Path) -> Path:
        return self._folder / f"{digest_of_values(str(real_path(path)))}.txt"
