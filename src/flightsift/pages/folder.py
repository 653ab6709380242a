"""The files in a folder of pages, and the row that each page carries about its log.

The index and the fleet can always be rebuilt from those rows, so the folder needs no other store.
"""

import html
import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from flightsift.core.errors import FlightsiftError
from flightsift.intake.sources import PAGE_SIGNATURE

INDEX, FLEET, VEHICLES = "index.html", "fleet.html", "vehicles"
PAGES = "pages"  # the folder in which the app keeps them, among the logs
ROW = re.compile(r'(?<=<script id="row" type="application/json">).*?(?=</script>)')
Row = dict[str, Any]

_RECORD = re.compile(r'<script id="record" type="application/json">(.*?)</script>')
_OLD_TITLE = re.compile(r"<title>(.*): (anomalous|healthy|unassessed)</title>")
_OLD_ABOUT = re.compile(r"<dt>(Vehicle|Date)</dt> <dd>(.*?)</dd>|<dt>Flown</dt> <dd>.*? s of ([\d,]+) s")
_HEAD_CHARACTERS = 16_000
_UNKNOWN = {
    "folder": "",
    "has_incident": False,
    "score": None,
    "assessed": None,
    "sentence": "",
    "warnings": 0,
}


class PageFolder:
    """The logs' pages in a folder, which other processes may add to."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.rows: dict[str, Row] = {}  # by file name
        self._states: dict[str, tuple[int, int]] = {}  # of every HTML file, as it was last read
        self._names: dict[str | None, list[str]] = {}  # of the pages, by their log's id and by its place
        self.refresh()

    def refresh(self, only_new: bool = False) -> None:
        """Read the rows of the pages that are new or, unless `only_new` is set, have changed."""
        try:
            names = {n for n in os.listdir(self.path) if n.endswith(".html")} if self.path.exists() else set()  # noqa: PTH208
            for name in self._states.keys() - names:
                del self._states[name]
                self.rows.pop(name, None)
            for name in sorted(names - self._states.keys() if only_new else names):
                with suppress(FileNotFoundError):
                    if self._states.get(name) != self._state_of(name):
                        self.note(name, self._row_in(self.path / name))
        except OSError as error:
            raise FlightsiftError(f"cannot write pages to {self.path}: {error.strerror}") from error

    def note(self, name: str, row: Row | None) -> None:
        """Take note of a file that has just been read or written."""
        self._states[name] = self._state_of(name)
        self.rows.pop(name, None)
        if row:
            self.rows[name] = row
            for key in (row["id"], row.get("log_id")):
                self._names.setdefault(key, []).append(name)

    def with_value(self, key: str, value: str) -> Iterator[str]:
        """Yield the names of the pages with that `id` or `log_id` in their row."""
        return (name for name in self._names.get(value, ()) if self.rows.get(name, {}).get(key) == value)

    def free_name(self, log: str) -> str:
        """Return a name for a log's page. Not every file system tells letter cases apart."""
        taken = {INDEX, FLEET, *(name.casefold() for name, (size, _) in self._states.items() if size)}
        stem = re.sub(r"[^\w.-]+", "_", log).strip("._-")[-60:] or "log"
        name, copies = f"{stem}.html", 1
        while name.casefold() in taken:
            copies += 1
            name = f"{stem}-{copies}.html"
        return name

    def record_in(self, name: str) -> dict[str, Any] | None:
        """Return all that the fleet needs of a page's log, if `fleet` has seen that log."""
        with suppress(OSError, ValueError), (self.path / name).open(encoding="utf-8") as page:
            for line in iter(page.readline, ""):
                if found := _RECORD.match(line):
                    record: dict[str, Any] = json.loads(found[1])
                    return record
                if line.startswith("<style>"):
                    break
        return None

    def _state_of(self, name: str) -> tuple[int, int]:
        state = (self.path / name).lstat()
        return state.st_size, state.st_mtime_ns

    def _row_in(self, path: Path) -> Row | None:
        head = head_of(path)
        if path.name in (INDEX, FLEET):
            if (
                head or not path.is_file()
            ) and PAGE_SIGNATURE not in head:  # an empty file holds nothing to lose
                raise FlightsiftError(f"{path} is not a page by flightsift: choose another folder")
            return None
        if PAGE_SIGNATURE not in head:
            return None
        if found := ROW.search(head):
            with suppress(ValueError):  # a damaged page is known by its title, or not at all
                row: Row = json.loads(found[0])
                return row if "log_id" in row else row | {"about": _old_about(head)}
        if title := _OLD_TITLE.search(head):  # the first release's pages have no row
            log = html.unescape(title[1])
            return {"id": log, "log": log, "verdict": title[2], "about": None, **_UNKNOWN}
        return None


def head_of(path: Path) -> str:
    if not path.is_file():
        return ""
    with path.open(encoding="utf-8", errors="replace") as page:
        return page.read(_HEAD_CHARACTERS)


def _old_about(head: str) -> list[str] | None:
    """Return the vehicle, the date and the length by which a page without a `log_id` knows its flight."""
    return [html.unescape(text or length) for _, text, length in _OLD_ABOUT.findall(head)] or None
