"""A folder with a page for each log, and an index of them.

Each page carries its own row of the index, so the index can always be rebuilt from the pages.
"""

import html
import json
import os
import re
import shlex
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined

from flightsift.checks.catalogue import title_of
from flightsift.core.errors import FlightsiftError
from flightsift.core.files import digest_of_values, printable, real_path, write_atomically
from flightsift.pages.flight import Page
from flightsift.pages.positions import without_coordinates
from flightsift.pages.telemetry import TelemetryPage
from flightsift.verdict.finding import Finding

if TYPE_CHECKING:
    from flightsift.detectors.common.storage import Manifest

INDEX, FLEET = "index.html", "fleet.html"
_ORDER = ("anomalous", "healthy", "unassessed")
_SIGNATURE = '<meta name="generator" content="flightsift">'
_ROW = re.compile(r'<script id="row" type="application/json">(.*?)</script>')
_OLD_TITLE = re.compile(r"<title>(.*): (anomalous|healthy|unassessed)</title>")
_HEAD_CHARACTERS = 16_000
_INDEX_EVERY_S = 5.0
_TEMPLATES = Environment(
    loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)
_TEMPLATES.filters["kind_title"] = title_of


class Site:
    """A folder of pages. Adding a log's page replaces its earlier one, and leaves every other file alone."""

    def __init__(self, folder: Path, model: "Manifest | None") -> None:
        self._folder, self._model = folder, model
        self._rows: dict[str, dict[str, Any]] = {}  # by file name
        self._taken = {INDEX, FLEET}  # in lower case, since not every file system tells cases apart
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for path in sorted(folder.glob("*.html")):
                self._take_stock(path)
        except OSError as error:
            raise FlightsiftError(f"cannot write pages to {folder}: {error.strerror}") from error
        self._files = {row["id"]: name for name, row in self._rows.items()}
        self._indexed_s = -_INDEX_EVERY_S

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._write_index()

    def _take_stock(self, path: Path) -> None:
        head = ""
        if path.is_file():
            with path.open(encoding="utf-8", errors="replace") as page:
                if not (head := page.read(_HEAD_CHARACTERS)):
                    return  # an empty file holds nothing to lose
        if path.name in (INDEX, FLEET):
            if _SIGNATURE not in head:
                raise FlightsiftError(f"{path} is not a page by flightsift: choose another folder")
            return
        self._taken.add(path.name.casefold())
        if _SIGNATURE in head and (row := _row_in(head)):
            self._rows[path.name] = row

    def link_to(self, log: str, path: Path | None) -> str | None:
        """Return the address of a log's page, if it has one."""
        name = self._files.get(_id_of(log, path))
        return name and quote(name)

    def stamp_of(self, log: str, path: Path | None) -> str | None:
        """Return the stamp with which a log's page was added, which shows whether the page is current."""
        return self._rows.get(self._files.get(_id_of(log, path), ""), {}).get("stamp")

    def add(
        self, finding: Finding, page: Page | TelemetryPage | None, path: Path | None, stamp: str | None = None
    ) -> None:
        sentence = str(finding) if not page or page.has_positions else without_coordinates(str(finding))
        row = {
            "id": _id_of(finding.log, path),
            "log": finding.log,
            "folder": printable(real_path(path).parent.name) if path else "",
            "verdict": finding.verdict,
            "has_incident": any(check.severity == "incident" for check in finding.checks),
            "score": finding.assessment and finding.assessment.score,
            "assessed": finding.assessed_percent,
            "sentence": sentence[:1000],
            "warnings": len(finding.warnings),
            "stamp": stamp,
        }
        name = self._file_for(row)
        earlier, self._rows[name] = self._rows.get(name), row
        headline, _, rest = re.sub(r"(?<=\.) (?=[A-Z])", "\n", sentence, count=1).partition("\n")
        command = path and _label_command(finding.log, path)
        values = {"headline": headline, "rest": rest, "label_command": command}
        self.write(
            name,
            "telemetry.html" if finding.is_continuous else "flight.html",
            finding=finding,
            page=page,
            row=row,
            **values,
        )
        # If the scan is killed, the index may lack its last pages, but it contradicts none.
        if earlier not in (None, row) or time.monotonic() - self._indexed_s > _INDEX_EVERY_S:
            self._write_index()

    def _file_for(self, row: dict[str, Any]) -> str:
        """Return the file for a log's page. The first release's pages have no id, and match by name."""
        if not (name := self._files.get(row["id"]) or self._files.pop(row["log"], None)):
            stem = re.sub(r"[^\w.-]+", "_", row["log"]).strip("._-")[-60:] or "log"
            name, copies = f"{stem}.html", 1
            while name.casefold() in self._taken:
                copies += 1
                name = f"{stem}-{copies}.html"
        self._files[row["id"]] = name
        self._taken.add(name.casefold())
        return name

    def _write_index(self) -> None:
        namesakes = Counter(row["log"] for row in self._rows.values())
        rows: list[dict[str, Any]] = [
            row
            | {
                "link": quote(name),
                "shown": f"{row['folder']}/{row['log']}" if namesakes[row["log"]] > 1 else row["log"],
            }
            for name, row in self._rows.items()
        ]
        rows.sort(
            key=lambda row: (_ORDER.index(row["verdict"]), not row["has_incident"], -(row["score"] or 0))
        )
        counts = Counter(row["verdict"] for row in rows)
        self.write(INDEX, INDEX, rows=rows, counts=counts, has_fleet=(self._folder / FLEET).exists())
        self._indexed_s = time.monotonic()

    def write(self, name: str, template: str, **values: Any) -> None:
        page = _TEMPLATES.get_template(template).render(model=self._model, **values)
        write_atomically(self._folder / name, page)


def _label_command(log: str, path: Path) -> str:
    """Return the command that labels a log. It names any `labels.csv` among the logs, which `fleet` reads."""
    flight = "" if "#" in path.name else "".join(log.partition("#")[1:])
    files = (folder / "labels.csv" for folder in path.parents[: log.count("/") + 1])
    file = next(filter(os.path.isfile, files), None)
    option = ["--labels", str(file)] if file and file != Path("labels.csv") else []
    return shlex.join(["flightsift", "label", *option, f"{path}{flight}"])


def _id_of(log: str, path: Path | None) -> str:
    """Return a log's id. It is a digest, so that a page which is sent on does not reveal the log's path."""
    return digest_of_values(str(real_path(path)), log.partition("#")[2]) if path else digest_of_values(log)


def _row_in(head: str) -> dict[str, Any] | None:
    if found := _ROW.search(head):
        with suppress(ValueError):  # a damaged page is known by its title, or not at all
            row: dict[str, Any] = json.loads(found[1])
            return row
    if not (title := _OLD_TITLE.search(head)):
        return None
    log = html.unescape(title[1])
    unknown = {
        "folder": "",
        "has_incident": False,
        "score": None,
        "assessed": None,
        "sentence": "",
        "warnings": 0,
    }
    return {"id": log, "log": log, "verdict": title[2], **unknown}
