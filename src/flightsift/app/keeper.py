"""The thread that keeps a folder's pages up to date as its logs, labels and records change."""

import os
import threading
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flightsift.core.errors import FlightsiftError
from flightsift.pages.folder import PAGES

if TYPE_CHECKING:
    from flightsift.scanning.examining import Job
    from flightsift.scanning.surveying import Survey

_LOOK_EVERY_S = 1.0
Listing = dict[str, tuple[int, int]]


class Keeper(threading.Thread):
    """A thread that surveys the folder again when a file changes, and holds the latest survey."""

    def __init__(self, folder: Path, job: "Job") -> None:
        super().__init__(daemon=True)
        self.folder, self.pages, self._job = folder, folder / PAGES, job
        self.cache = self.pages / ".cache"
        self.survey: Survey | None = None
        self._changed = threading.Condition()
        self._asked, self._answered = (
            1,
            0,
        )  # the numbers of the latest request for a survey, and of its answer
        self._progress: tuple[int, int, str] | None = None
        self._error: str | None = None
        self._warnings: list[str] = []

    def ask(self) -> int:
        """Ask for a survey of the folder as it is now, and return the number of that request."""
        with self._changed:
            self._asked += 1
            self._changed.notify_all()
            return self._asked

    def wait_for(self, request: int, timeout_s: float | None = None) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: self._answered >= request, timeout_s)

    def state(self) -> dict[str, Any]:
        """Return what the browser shows of the work. `version` rises as the pages are rewritten."""
        with self._changed:
            return {
                "version": self._answered,
                "busy": self._answered < self._asked,
                "progress": self._progress,
                "error": self._error,
                "warnings": self._warnings,
            }

    def run(self) -> None:
        surveyed = latest = self._listing()
        while True:
            with self._changed:
                is_asked = self._changed.wait_for(lambda: self._answered < self._asked, _LOOK_EVERY_S)
                request = self._asked
            earlier, latest = latest, self._listing()
            if is_asked:
                surveyed = latest
                self._refresh(request)
            # A file that is still being copied can wait.
            elif (latest != surveyed and latest == earlier) or (not self._error and self._has_lost_a_page()):
                self.ask()

    def _has_lost_a_page(self) -> bool:
        """Whether somebody has deleted the page of a log that is gone, to have the log forgotten."""
        members = (m for vehicle in (self.survey.vehicles if self.survey else ()) for m in vehicle.history)
        return any(m.is_gone and m.page and not (self.pages / m.page).exists() for m in members)

    def _refresh(self, request: int) -> None:
        from flightsift.maintenance.cache import Cache
        from flightsift.scanning.surveying import survey

        error = None
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            try:
                self.survey = survey(
                    self.folder,
                    self._job,
                    html=self.pages,
                    working_folder=self.folder,
                    cache=Cache(self.cache),
                    on_progress=self._note_progress,
                    may_be_empty=True,
                )
            except Exception as failure:  # the thread must live to see the cause mended
                is_expected = isinstance(failure, FlightsiftError | OSError)
                error = str(failure) if is_expected else f"flightsift has a bug ({failure!r})"
        with self._changed:
            self._warnings = list(dict.fromkeys(str(w.message) for w in caught if w.category is UserWarning))
            self._answered, self._progress, self._error = request, None, error
            self._changed.notify_all()

    def _note_progress(self, done: int, total: int, name: str) -> None:
        self._progress = done, total, name

    def _listing(self) -> Listing:
        """Return the size and time of every file but the pages and the hidden ones."""
        listing = {}
        for parent, folders, files in os.walk(self.folder):
            folders[:] = [n for n in folders if not n.startswith(".") and Path(parent, n) != self.pages]
            for path in (Path(parent, name) for name in files if not name.startswith(".")):
                with suppress(OSError):
                    listing[str(path)] = ((state := path.stat()).st_size, state.st_mtime_ns)
        return listing
