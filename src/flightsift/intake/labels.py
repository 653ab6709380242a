"""`labels.csv`: one label for each log, and perhaps its group and the times of its fault."""

import csv
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from flightsift.core.calendar import Calendar, parsed_date
from flightsift.core.errors import FlightsiftError, counted, listing, suggest
from flightsift.core.files import printable
from flightsift.core.recording import HEALTHY, means_healthy
from flightsift.intake.sources import Entry
from flightsift.logs.tables.layout import DELIMITERS, split
from flightsift.logs.tables.text import open_text

if TYPE_CHECKING:
    import pandas as pd

Labels: TypeAlias = (
    "str | os.PathLike[str] | Mapping[str, Any] | Sequence[Any] | pd.Series[Any] | pd.DataFrame"
)

COLUMNS = ("log", "label", "group", "start_s", "end_s", "event_s", "vehicle", "start_at", "end_at")
_HAS_A_DATE = re.compile(r"\d[-/.]\d+[-/.]\d|\d{4}-\d\d|[a-z]{3}.*\d{4}|\d[- ][a-z]{3}[- ]\d", re.IGNORECASE)
_EMPTY = ("", "nan", "na", "n/a", "null", "none", "-")
_LIKE_HEALTHY = re.compile(
    r"good|fine|okay|nominal|pass(ed)?|false|n/?a|-|no([ _-]?(faults?|failures?|anomaly))?", re.IGNORECASE
)


@dataclass(frozen=True)
class Label:
    log: str
    label: str
    where: str  # where the label came from, for messages
    group: str = ""
    start_s: float | None = None
    end_s: float | None = None
    event_s: float | None = None
    vehicle: str = ""  # a row with a vehicle may have an empty label, and then only names the vehicle
    line: int = 0  # the number of the row's last line in its file
    start_at: datetime | None = None
    end_at: datetime | None = None
    stretches: tuple["Label", ...] = ()  # the log's rows that each mark a stretch of it

    @property
    def is_stretch(self) -> bool:
        """Whether the row marks a stretch, by dates or as normal. A log may have many such rows."""
        return bool(self.start_at or self.end_at or (means_healthy(self.label) and self.end_s))


def labels_of(entries: Sequence[Entry], labels: Labels, notes: list[str]) -> dict[str, Label]:
    """Return each log's label by the log's name, and append any warnings for the user to `notes`."""
    beside = Path(labels).parent if isinstance(labels, str | os.PathLike) else None
    matched, unused = match_labels(read_labels(_by_name(labels, entries), notes), entries, beside)
    if suspects := probably_healthy(label.label for label in matched.values() if label.label):
        notes.append(
            f"taken as the name of a fault: {listing(map(repr, suspects))}; a healthy log is 'healthy'"
        )
    if unused:
        notes.append(f"{counted(len(unused), 'labelled log')} not given: {listing(u.log for u in unused)}")
    return matched


def is_in_order(labels: Any) -> bool:
    """Whether `labels` are matched to logs by position, and not by name."""
    import pandas as pd

    if isinstance(labels, pd.Series):
        return pd.api.types.is_integer_dtype(labels.index)
    return isinstance(labels, list | tuple | np.ndarray)


def _by_name(labels: Any, entries: Sequence[Entry]) -> Labels:
    """Return a list, array or Series of labels paired with the logs' names. Other forms are unchanged."""
    import pandas as pd

    if isinstance(labels, pd.Series) and not is_in_order(labels):
        return pd.DataFrame({"log": labels.index.map(str), "label": labels.to_numpy()})
    if not is_in_order(labels):
        given: Labels = labels
        return given
    if any(entry.is_from_folder for entry in entries):
        raise FlightsiftError(
            "a list of labels goes by the order of the logs, and a folder has none: list its logs, or give "
            "the labels by name, as a dict or as a Series with the names for its index"
        )
    if any(np.ndim(label) for label in labels) or len(labels) != len(entries):
        raise FlightsiftError(
            f"labels needs one label for each of {counted(len(entries), 'log')}, and has {len(labels)}"
        )
    names = [entry.name for entry in entries]
    if isinstance(labels, pd.Series) and sorted(labels.index.map(str)) == sorted(names):
        names = list(labels.index.map(str))  # the logs themselves are named by numbers
    return dict(zip(names, labels, strict=True))


def read_labels(labels: Labels, warnings: list[str]) -> list[Label]:
    import pandas as pd  # slow to load, and a scan does without it

    if isinstance(labels, Mapping):
        return [
            parsed_label({"log": str(log), "label": label_text(label)}, "labels")
            for log, label in labels.items()
        ]
    if isinstance(labels, pd.DataFrame) and {"log", "label"} <= set(labels.columns):
        records = labels.astype(object).where(labels.notna(), None).to_dict("records")
        return [
            parsed_label({str(k): label_text(v) for k, v in record.items()}, "labels") for record in records
        ]
    if not isinstance(labels, str | os.PathLike):
        raise FlightsiftError(
            "labels must be a path, a list, a Series, a dict from log to label or a DataFrame with the "
            f"columns log and label, not a {type(labels).__name__}"
        )
    path = Path(labels)
    notes = list[str]()
    try:
        with open_text(path, notes) as stream:
            lines = stream.readlines()
        rows = list(_rows(lines))
    except OSError as error:
        raise FlightsiftError(f"cannot read the labels in {path}: {error.strerror}") from error
    except (FlightsiftError, csv.Error) as error:
        raise FlightsiftError(f"cannot read the labels in {path}: {error}") from None
    warnings += [f"{path.name}: {note}" for note in notes]
    return [parsed_label(row, f"{path.name}, line {number}", number) for number, row in rows]


def label_text(label: Any) -> str:
    """Return a label as `labels.csv` would hold it. False and 0 become "0", which means healthy."""
    import pandas as pd

    if isinstance(label, np.generic):
        label = label.item()
    if pd.api.types.is_scalar(label) and pd.isna(label):
        return ""
    return str(int(label) if isinstance(label, bool | float) and label % 1 == 0 else label)


def probably_healthy(labels: Iterable[str]) -> list[str]:
    """Return the labels that count as faults but were probably meant as healthy, such as "good" or a typo."""
    faults = sorted({label for label in labels if not means_healthy(label)})
    return [
        label
        for label in faults
        if _LIKE_HEALTHY.fullmatch(label) or any(_is_a_slip_of(label, word) for word in ("healthy", "normal"))
    ]


def _is_a_slip_of(label: str, word: str) -> bool:
    """Whether `label` is `word` with one letter added, missing or changed, or with two letters swapped."""
    label = unicodedata.normalize("NFKC", label).casefold()
    shortened = [{text, *(text[:i] + text[i + 1 :] for i in range(len(text)))} for text in (label, word)]
    return bool(shortened[0] & shortened[1])


def header_of(lines: Sequence[str]) -> tuple[int, str, list[str]]:
    """Return the index of the header line, its delimiter, and the names of the columns."""
    headers = (
        (i, d, [cell.lower().replace(" ", "_") for cell in split(line, d)])
        for i, line in enumerate(lines[:50])
        for d in DELIMITERS
    )
    first, delimiter, names = next((h for h in headers if {"log", "label"} <= set(h[2])), (0, "", []))
    if not names:
        opening = lines[0].strip()[:60] if lines else ""
        raise FlightsiftError(
            f"it needs a header with the columns log and label, and begins with '{opening}'"
        )
    for name in names:
        if name in COLUMNS and names.count(name) > 1:
            raise FlightsiftError(f"it has more than one column '{name}'")
        if name not in COLUMNS and (hint := suggest(name, set(COLUMNS[2:6]) - set(names))):
            raise FlightsiftError(f"it has an unknown column '{name}'{hint}")
    return first, delimiter, names


def _rows(lines: Sequence[str]) -> Iterator[tuple[int, dict[str, str]]]:
    first, delimiter, names = header_of(lines)
    reader = csv.reader(lines[first + 1 :], delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        number = first + 1 + reader.line_num
        if any(cells[len(names) :]):
            raise FlightsiftError(
                f"line {number} has more cells than the header; put text with a '{delimiter}' in quotes"
            )
        named = dict(zip(names, cells, strict=False))
        is_comment = any(cells) and cells[0].startswith("#") and not any(cells[1:])
        if (named.get("log") or named.get("label")) and not is_comment:  # a row of units has neither
            yield number, named


def parsed_label(row: Mapping[str, str], where: str, line: int = 0) -> Label:
    log = row.get("log", "")
    label = row.get("label", "").strip()
    if not log:
        raise FlightsiftError(f"{where}: the log's name is empty")
    if not label and not row.get("vehicle"):
        raise FlightsiftError(f"{where}: the label of {log} is empty; write 'healthy' or the name of a fault")
    label = "0" if label in ("0.0", "0,0") else label  # a column of numbers, once a spreadsheet has saved it
    (start_s, start_at), (end_s, end_at) = (_time(row, edge, where) for edge in ("start", "end"))
    event_s = _seconds(row.get("event_s", ""), f"{where}: event_s")
    is_marked_normal = label.casefold() == "normal" and start_s is not None and end_s and not event_s
    if means_healthy(label) and (start_s or end_s or event_s) and not is_marked_normal:
        raise FlightsiftError(f"{where}: {log} is labelled healthy, but has the time of a fault")
    is_backwards = start_at and end_at and Calendar(start_at).seconds_to(end_at) < 0
    if is_backwards or (end_s is not None and end_s < (start_s or 0)):
        raise FlightsiftError(f"{where}: the fault of {log} ends before it starts")
    return Label(
        log,
        label,
        where,
        row.get("group", ""),
        start_s,
        end_s,
        None if means_healthy(label) else event_s,
        row.get("vehicle", ""),
        line,
        start_at,
        end_at,
    )


def _time(row: Mapping[str, str], edge: str, where: str) -> tuple[float | None, datetime | None]:
    """Return a stretch's `start` or `end`, in seconds or as a date. An end with no time includes its day."""
    column = f"{edge}_at" if row.get(f"{edge}_at", "").lower() not in _EMPTY else f"{edge}_s"
    if column.endswith("_s") and not _HAS_A_DATE.search(row.get(column, "")):
        return _seconds(row.get(column, ""), f"{where}: {column}"), None
    date = parsed_date(row[column], f"{where}: {column}")
    return None, date + timedelta(days=1, seconds=-1) if edge == "end" and ":" not in row[column] else date


def _seconds(cell: str, where: str) -> float | None:
    if cell.lower() in _EMPTY:
        return None
    try:
        if 0 <= (seconds := float(cell.removesuffix("s").replace(",", "."))) < math.inf:
            return seconds
    except ValueError:
        pass
    raise FlightsiftError(f"{where} must be seconds from the start of the log, not '{cell}'")


def match_labels(
    labels: Sequence[Label], entries: Sequence[Entry], beside: Path | None, may_be_absent: bool = False
) -> tuple[dict[str, Label], list[Label]]:
    """Return each log's label by the log's name, and the labels of logs that were not given.

    A label for a log that does not exist is an error, unless `may_be_absent` is set.
    """
    names = {entry.name for entry in entries}
    by_spelling: list[dict[str, list[str]]] = [{}, {}, {}]  # the best tier first
    for entry in entries:
        for tier, spellings in zip(by_spelling, _spellings(entry), strict=True):
            for spelling in spellings:
                tier.setdefault(spelling, []).append(entry.name)
    matched: dict[str, Label] = {}
    unused = []
    absent = []
    stretches: dict[str, list[Label]] = {}
    for label in labels:
        wanted = _normalised(label.log)
        exact = [label.log] if label.log in names else []
        candidates = exact or next((tier[wanted] for tier in by_spelling if wanted in tier), [])
        if len(candidates) > 1:
            raise FlightsiftError(
                f"{label.where}: '{label.log}' could be {' or '.join(candidates[:5])}; give more of its path"
            )
        if candidates and label.is_stretch:
            stretches.setdefault(candidates[0], []).append(label)
            continue
        if candidates and candidates[0] in matched:
            raise FlightsiftError(
                f"{label.where}: {candidates[0]} is labelled twice, "
                f"here and at {matched[candidates[0]].where}"
            )
        if candidates:
            matched[candidates[0]] = label
        elif may_be_absent or (beside and _exists(label.log, beside, entries)):
            unused.append(label)
        else:
            absent.append(label)
    if absent:
        spare = [entry.name for entry in entries if entry.name not in matched]
        named = [f"'{label.log}'{suggest(label.log, spare)}" for label in absent[:5]]
        named += [label.log for label in absent[5:]]
        raise FlightsiftError(f"{absent[0].where}: there is no log {listing(named)}")
    for name, rows in stretches.items():
        whole = matched.get(name) or Label(
            rows[0].log, HEALTHY, rows[0].where, rows[0].group, vehicle=rows[0].vehicle
        )
        matched[name] = replace(whole, label=whole.label or HEALTHY, stretches=tuple(rows))
    return matched, unused


def _normalised(name: str) -> str:
    path = PurePosixPath(printable(name).replace("\\", "/"))
    return unicodedata.normalize("NFC", path.as_posix()).casefold()


def _spellings(entry: Entry) -> tuple[set[str], set[str], set[str]]:
    """Return three sets of names by which a label may refer to a log, best first.

    They are the log's name, any end of its path, and any such end without the extension. For a flight in a
    table, the last set holds the flight's own name.
    """
    if entry.table:
        flight = entry.name.removeprefix(f"{entry.table}#")
        of_table = _spellings(Entry(entry.table, entry.source))[1]
        return (
            {_normalised(entry.name)},
            {f"{end}#{_normalised(flight)}" for end in of_table},
            {_normalised(flight)},
        )
    parts = PurePosixPath(_normalised(str(entry.path.absolute()) if entry.path else entry.name)).parts
    ends = {PurePosixPath(*parts[i:]).as_posix() for i in range(len(parts))}
    ends |= {_normalised(str(entry.path))} if entry.path else set()
    return {_normalised(entry.name)}, ends, {end.removesuffix(PurePosixPath(end).suffix) for end in ends}


def _exists(log: str, beside: Path, entries: Sequence[Entry]) -> bool:
    """Whether a file named `log` exists in the folder `beside` or next to any log that was given.

    One file may label a whole fleet, of which only a part was given.
    """
    for folder in {beside, *(entry.path.parent for entry in entries if entry.path)}:
        path = folder / log
        with suppress(OSError, ValueError):
            if any(path.name in (other.name, other.stem) for other in path.parent.iterdir()):
                return True
    return False
