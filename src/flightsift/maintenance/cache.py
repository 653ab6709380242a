"""What was found in each log, kept so that a second run reads only those that are new or have changed."""

import hashlib
import json
import os
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from flightsift.core.errors import FlightsiftError
from flightsift.core.files import digest, digest_of_values, library_digest, real_path, write_atomically

CACHE_VARIABLE = "FLIGHTSIFT_CACHE"


class Cache:
    """Results by the contents of a log's file, so they outlive a move. Any of its files may be deleted."""

    def __init__(self, folder: Path | None = None) -> None:
        """Open the cache in `folder`, or else the user's own."""
        usual = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "flightsift")
        self._folder = folder or Path(os.path.expanduser(os.environ.get(CACHE_VARIABLE) or usual))  # noqa: PTH111
        self._is_writable = True

    def digest_of(self, path: Path) -> str | None:
        """Return a digest of a file's or a folder's bytes, reused until their size or times change."""
        place = f"paths/{digest_of_values(str(real_path(path)))}"
        try:
            state = state_of(path)
            if known := self._load(place, state):
                return str(known)
            if path.is_dir():
                found = digest(path)
            elif path.is_file():
                with path.open("rb") as stream:
                    found = hashlib.file_digest(stream, "sha256").hexdigest()
            else:
                return None
        except OSError:  # reading the log will report the cause
            return None
        self._store(place, state, found)
        return found

    def results(self, contents: str, settings: str) -> Any:
        """Return what this version of flightsift found in those bytes with those settings, or None."""
        return self._load(f"fleet/{digest_of_values(contents, settings)}", library_digest())

    def keep(self, contents: str, settings: str, results: Any) -> None:
        self._store(f"fleet/{digest_of_values(contents, settings)}", library_digest(), results)

    def seen_in(self, folders: Iterable[Path]) -> set[str]:
        """Return the ids of the logs that earlier runs on any of these folders have reported."""
        return {log_id for folder in folders for log_id in self._seen(folder)["ids"]}

    def add_seen(self, folders: Iterable[Path], log_ids: set[str], by_new: bool) -> None:
        """Note a run's logs. Once `--new` watches a folder, a look by hand uses up no alert."""
        for folder in folders:
            if by_new or not self._seen(folder)["by_new"]:
                ids = sorted(self.seen_in([folder]) | log_ids)
                self._store(_seen_file(folder), "", {"ids": ids, "by_new": by_new})

    def _seen(self, folder: Path) -> dict[str, Any]:
        return dict(self._load(_seen_file(folder), "") or {"ids": [], "by_new": False})

    def _load(self, name: str, stamp: str) -> Any:
        with suppress(OSError, ValueError):
            seal, _, text = (self._folder / f"{name}.txt").read_text(encoding="utf-8").partition("\n")
            return json.loads(text) if seal == digest_of_values(stamp, text) else None
        return None

    def _store(self, name: str, stamp: str, value: Any) -> None:
        """Store a value. If the cache cannot be written, warn once and go on without it."""
        text = json.dumps(value)
        try:
            if self._is_writable:
                write_atomically(self._folder / f"{name}.txt", f"{digest_of_values(stamp, text)}\n{text}")
        except FlightsiftError as error:
            self._is_writable = False
            warnings.warn(
                f"{error}; so the next run will read every log again. Set {CACHE_VARIABLE}", stacklevel=2
            )


def state_of(path: Path) -> str:
    """Return a digest of the sizes and times of a file, or of the files in a folder."""
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    return digest_of_values([(f.name, (s := f.stat()).st_size, s.st_mtime_ns, s.st_ctime_ns) for f in files])


def _seen_file(folder: Path) -> str:
    return f"seen/{digest_of_values(str(real_path(folder)))}"
