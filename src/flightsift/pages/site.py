"""A folder with a page for each log, and an index of them.

A page belongs to a log's data, and not to its path: it follows a log that is moved, and outlives one that is
deleted or overwritten.
"""

import hashlib
import re
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote

from jinja2.utils import htmlsafe_json_dumps

from flightsift.core.errors import FlightsiftError, counted
from flightsift.core.files import digest_of_values, folder_lock, printable, real_path, write_atomically
from flightsift.intake.sources import PAGE_SIGNATURE
from flightsift.maintenance.faults import has_crashed
from flightsift.maintenance.inventory import Facts
from flightsift.pages.flight import Page
from flightsift.pages.folder import FLEET, INDEX, ROW, VEHICLES, PageFolder, Row, head_of
from flightsift.pages.positions import without_places
from flightsift.pages.rendering import command_line, render
from flightsift.pages.telemetry import TelemetryPage
from flightsift.verdict.finding import Finding

if TYPE_CHECKING:
    from flightsift.detectors.common.storage import Manifest

_ORDER = ("anomalous", "healthy", "unassessed")
_NOTES = re.compile(r"(?<=<!--notes-->).*?(?=<!--/notes-->)", re.DOTALL)
_INDEX_EVERY_S = 5.0
_END_BYTES = 2**16


class Site:
    """A folder of pages. Nothing is written, and the folder is not made, until a page is added."""

    def __init__(self, folder: Path, with_positions: bool = True, is_of_a_period: bool = False) -> None:
        """With `is_of_a_period`, flights are cut at a date, and get pages beside the whole ones."""
        self._is_of_a_period = is_of_a_period
        self.folder, self.with_positions = PageFolder(folder), with_positions
        self.used: set[str] = set()  # the pages of the logs that this run has met
        self._model_warnings: dict[str, None] = {}
        self._indexed_s, self._is_opened = -_INDEX_EVERY_S, False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_opened:
            with self._writing():
                self._write_index()

    def current_page(self, log_id: str | None, stamp: str) -> str | None:
        """Return the log's page if it was written with this stamp, or is that of a copy met in this run."""
        for name in self.folder.with_value("log_id", log_id or ""):
            if name in self.used or self.folder.rows[name].get("stamp") == stamp:
                self.used.add(name)
                return name
        return None

    def add(
        self,
        finding: Finding,
        page: Page | TelemetryPage | None,
        path: Path | None,
        model: "Manifest | None",
        *,
        label: str | None = None,
        stamp: str | None = None,
        facts: Facts | None = None,
    ) -> str | None:
        """Write a log's page, and return its name. A path at which there is no log gets none."""
        if path and not finding.log_id and not path.is_file():
            return None
        scanned = finding.to_dict() if self.with_positions else without_places(finding.to_dict(), finding.log)
        is_cut = self._is_of_a_period and not finding.is_continuous
        row = {
            "id": _place_of(finding.log, path),  # a digest of its path
            "log_id": finding.log_id and finding.log_id + "-cut" * is_cut,
            "log": scanned["log"],
            "folder": printable(real_path(path).parent.name) if path and self.with_positions else "",
            "verdict": finding.verdict,
            "has_crashed": has_crashed(scanned),
            "has_incident": any(check.severity == "incident" for check in finding.checks),
            "score": scanned["score"],
            "threshold": model and model.threshold,
            "assessed": finding.assessed_percent,
            "sentence": scanned["summary"][:1000],
            "warnings": len(finding.warnings),
            "stamp": stamp,
            "has_positions": self.with_positions,
            "end": None if is_cut else _end_of(path),  # by which a file that has grown is recognised
            "label": label,
        }
        self._model_warnings |= dict.fromkeys(model.warnings if model and self.with_positions else ())
        with self._writing():
            self.folder.refresh(only_new=True)
            name = self._earlier_page(row, finding, page, path) or self.folder.free_name(row["log"])
            if name in self.used and path and self.folder.rows[name].get("log_id") == row["log_id"]:
                return name  # a copy shares the page of its original
            earlier = self.folder.rows.get(name)
            if earlier and earlier.get("log_id") == row["log_id"]:  # `scan` keeps what `fleet` knew
                facts = facts or (self.folder.record_in(name) or {}).get("facts")
                row["given_name"] = earlier.get("given_name")
            headline, _, rest = re.sub(r"(?<=\.) (?=[A-Z])", "\n", scanned["summary"], count=1).partition(
                "\n"
            )
            text = render(
                "telemetry.html" if finding.is_continuous else "flight.html",
                finding=finding,
                scanned=scanned,
                page=page,
                model=model,
                row=row,
                record=facts and not is_cut and {"scanned": scanned, "facts": facts},
                headline=headline,
                rest=rest,
                label=label,
                label_command=self.label_command(finding.log, path),
            )
            self._write_page(name, row, text)
            # If the scan is killed, the index may lack its last pages, but it contradicts none.
            is_contradicted = earlier and earlier["sentence"] != row["sentence"]
            if is_contradicted or time.monotonic() - self._indexed_s > _INDEX_EVERY_S:
                self._write_index()
        return name

    def _earlier_page(
        self, row: Row, finding: Finding, page: Page | TelemetryPage | None, path: Path | None
    ) -> str | None:
        """Return the page that this log's is to replace. That is never the page of another flight."""
        rows = self.folder.rows
        if path and (name := next(self.folder.with_value("log_id", row["log_id"] or ""), None)):
            return name
        for name in self.folder.with_value("id", row["id"]):
            was_unreadable = rows[name].get("log_id", "") is None
            if not path or was_unreadable:  # a table in memory is known by the name that its caller gave it
                return name
            if finding.log_id and (finding.is_continuous or _has_grown(path, rows[name].get("end"))):
                return name
        return next((name for name, old in rows.items() if _is_old_page_of(old, row, page)), None)

    def label_command(self, log: str, path: Path | None) -> str | None:
        """Return the start of the command that labels a log, unless it would reveal the log's path."""
        if not path or not self.with_positions:
            return None
        flight = "" if "#" in path.name else "".join(log.partition("#")[1:])
        return command_line(["flightsift", "label", f"{'./' * str(path).startswith('-')}{path}{flight}"])

    def set_notes(self, name: str, notes: str, **cells: Any) -> None:
        """Replace the part of a page that depends on labels and on other logs, and some cells of its row."""
        cells["notes"] = digest_of_values(notes)
        if cells.items() <= self.folder.rows[name].items():
            return
        with self._writing(), suppress(FileNotFoundError, ValueError):  # it was deleted or damaged meanwhile
            text = (self.folder.path / name).read_text(encoding="utf-8")
            row = self.folder.rows[name] | cells
            text = ROW.sub(lambda _: str(htmlsafe_json_dumps(row)), text, count=1)
            self._write_page(name, row, _NOTES.sub(lambda _: notes, text, count=1))

    def write(self, name: str, template: str, **values: Any) -> None:
        """Write a page that is about many logs."""
        with self._writing():
            write_atomically(self.folder.path / name, render(template, **values))

    def _write_page(self, name: str, row: Row, text: str) -> None:
        write_atomically(self.folder.path / name, text)
        self.folder.note(name, row)
        self.used.add(name)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Keep other processes from the folder for the block."""
        try:
            self.folder.path.mkdir(parents=True, exist_ok=True)
            with folder_lock(self.folder.path):
                if not self._is_opened and not self.with_positions:
                    self._move_positions_out()
                self._is_opened = True
                yield
        except OSError as error:
            raise FlightsiftError(f"cannot write pages to {self.folder.path}: {error.strerror}") from error

    def open(self) -> None:
        """Make the folder, and clear it of positions if it is to have none."""
        with self._writing():
            pass

    def _move_positions_out(self) -> None:
        """Move earlier pages that show positions into a folder beside this one, so that it can be shared."""
        self.folder.refresh()
        path = real_path(self.folder.path)
        if not (names := [name for name, row in self.folder.rows.items() if row.get("has_positions", True)]):
            return
        with Site(path.with_name(f"{path.name}-with-positions")) as aside, aside._writing():
            for name in names:
                record, row = self.folder.record_in(name), self.folder.rows[name]
                new = aside.folder.free_name(name.removesuffix(".html"))
                (path / name).rename(aside.folder.path / new)
                aside.folder.note(new, row)
                if record:  # the fleet must not forget the findings of a log whose file is gone
                    self._write_without_plots(row, record)
        for page in (path / FLEET, *path.glob(f"{VEHICLES}/*.html")):  # `fleet` writes these anew
            if PAGE_SIGNATURE in head_of(page):
                page.unlink()
        self.folder.refresh()
        moved = counted(len(names), "earlier page")
        warnings.warn(f"moved {moved} with positions to {aside.folder.path}", stacklevel=2)

    def _write_without_plots(self, row: Row, record: dict[str, Any]) -> None:
        scanned = without_places(record["scanned"], row["log"])
        row = row | {"log": scanned["log"], "folder": "", "sentence": scanned["summary"][:1000]}
        row |= {"has_positions": False, "stamp": None, "notes": None}
        self.folder.refresh(only_new=True)
        text = render(
            "remembered.html", row=row, record=record | {"scanned": scanned}, scanned=scanned, has_model=False
        )
        write_atomically(self.folder.path / (name := self.folder.free_name(row["log"])), text)
        self.folder.note(name, row)

    def _write_index(self) -> None:
        self.folder.refresh()
        namesakes = Counter(row["log"] for row in self.folder.rows.values())
        rows: list[Row] = [
            row
            | {
                "link": quote(name),
                "shown": f"{row['folder']}/{row['log']}".lstrip("/")
                if namesakes[row["log"]] > 1
                else row["log"],
            }
            for name, row in self.folder.rows.items()
        ]
        rows.sort(
            key=lambda row: (
                _ORDER.index(row["verdict"]),
                not row.get("has_crashed"),
                not row["has_incident"],
                -(row["score"] or 0),
            )
        )
        text = render(
            INDEX,
            rows=rows,
            counts=Counter(row["verdict"] for row in rows),
            has_fleet=(self.folder.path / FLEET).exists(),
            has_model=any(row["score"] is not None or row.get("threshold") for row in rows),
            thresholds={row.get("threshold") for row in rows if row["score"] is not None},
            model_warnings=self._model_warnings,
        )
        write_atomically(self.folder.path / INDEX, text)
        self._indexed_s = time.monotonic()


def _is_old_page_of(old: Row, row: Row, page: Page | TelemetryPage | None) -> bool:
    """Whether `old` is the row of this log's page by an earlier release, which gave logs no id."""
    if "about" not in old:
        return False
    is_here = old["id"] in (row["id"], row["log"])
    if old["about"]:
        return (
            isinstance(page, Page) and old["about"] == page.identity and (is_here or old["log"] == row["log"])
        )
    return is_here and bool(row["log_id"] or old["verdict"] == "unassessed")


def _place_of(log: str, path: Path | None) -> str:
    """Return a digest of where a log lies, so that a page which is sent on does not reveal the path."""
    return digest_of_values(str(real_path(path)), log.partition("#")[2]) if path else digest_of_values(log)


def _end_of(path: Path | None, size: int | None = None) -> list[Any] | None:
    """Return a file's size and a digest of its last bytes, as they are now or as they were at `size`."""
    if not path or not path.is_file():
        return None
    with suppress(OSError), path.open("rb") as file:
        size = path.stat().st_size if size is None else size
        file.seek(max(size - _END_BYTES, 0))
        return [size, hashlib.sha256(file.read(min(size, _END_BYTES))).hexdigest()[:20]]
    return None


def _has_grown(path: Path, end: list[Any] | None) -> bool:
    """Whether data were only appended since a page was written, as to a file that was being copied."""
    return bool(end and _end_of(path, end[0]) == end and path.stat().st_size > end[0])
