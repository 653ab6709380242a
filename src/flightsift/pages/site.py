"""A folder with a page for each flight, and an index that ranks them."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Recording
from flightsift.detectors.common.storage import Manifest
from flightsift.finding import Finding, sensors_to_show
from flightsift.pages.plots import plot_data

INDEX = "index.html"
_ORDER = ("anomalous", "healthy", "unassessed")
_SIGNATURE = b'<meta name="generator" content="flightsift">'
_TEMPLATES = Environment(
    loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)


class Site:
    """Pages from an earlier scan are replaced. Any other file is left alone."""

    def __init__(self, folder: Path, model: Manifest, logs: Sequence[str]) -> None:
        self._folder, self._model = folder, model
        self._files: dict[str, str] = {}  # by log
        self._taken = {INDEX}
        self._rows: list[dict[str, Any]] = []
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FlightsiftError(f"cannot write pages to {folder}: {error.strerror}") from error
        self._require_own(INDEX)
        for log in logs:  # so that a file in the way is found before anything is scanned
            self._file_of(log)

    def _file_of(self, log: str) -> str:
        """A plain name, which is distinct even where letter case does not count."""
        if log not in self._files:
            stem = re.sub(r"[^\w.-]+", "_", log).strip("._-")[-60:] or "log"
            name, copies = f"{stem}.html", 1
            while name.casefold() in self._taken:
                copies += 1
                name = f"{stem}-{copies}.html"
            self._require_own(name)
            self._files[log] = name
            self._taken.add(name.casefold())
        return self._files[log]

    def _require_own(self, name: str) -> None:
        path = self._folder / name
        try:
            with path.open("rb") as page:
                if _SIGNATURE not in page.read(500):
                    raise FlightsiftError(f"{path} is not a page by flightsift: choose another folder")
        except FileNotFoundError:
            pass
        except OSError as error:
            raise FlightsiftError(f"cannot write pages to {self._folder}: {error.strerror}") from error

    def add(self, finding: Finding, recording: Recording | None) -> None:
        found, drawing = finding.assessment, {}
        if found and recording:
            drawing = {
                "data": plot_data(found, recording, self._model.healthy),
                "sensors": sensors_to_show(found, recording.channels),
                "plotly": _plotly(),
            }
        self._write(self._file_of(finding.log), "flight.html", finding=finding, **drawing)
        self._rows.append(
            {
                "log": finding.log,
                "link": quote(self._file_of(finding.log)),
                "verdict": finding.verdict,
                "score": found and found.score,
                "assessed": finding.assessed_percent,
                "sentence": str(finding),
                "warnings": len(finding.warnings),
            }
        )

    def finish(self) -> None:
        ranked = sorted(self._rows, key=lambda row: (_ORDER.index(row["verdict"]), -(row["score"] or 0)))
        self._write(INDEX, INDEX, rows=ranked, counts=Counter(row["verdict"] for row in ranked))

    def _write(self, name: str, template: str, **values: Any) -> None:
        page = _TEMPLATES.get_template(template).render(model=self._model, **values)
        try:
            (self._folder / name).write_text(page, encoding="utf-8", errors="replace")
        except OSError as error:
            raise FlightsiftError(f"cannot write {self._folder / name}: {error.strerror}") from error


@cache
def _plotly() -> Markup:
    return Markup(files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8"))
