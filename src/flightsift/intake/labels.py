"""`labels.csv`: one label for each log, and perhaps its group and the times of its fault."""

import math
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from flightsift.core.calendar import Calendar, parsed_date
from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import means_healthy
from flightsift.intake.sheets import Layout, read_sheet

if TYPE_CHECKING:
    import pandas as pd

Labels: TypeAlias = (
    "str | os.PathLike[str] | Mapping[str, Any] | Sequence[Any] | pd.Series[Any] | pd.DataFrame"
)

LAYOUT = Layout(
    "labels",
    ("log", "label"),
    ("group", "start_s", "end_s", "event_s", "vehicle", "start_at", "end_at", "log_id", "vehicle_id"),
    often_misspelt=("group", "start_s", "end_s", "event_s"),
    of_new_file=("log", "label", "start_s", "end_s"),
    numeric=("log", "label", "start_s", "end_s", "event_s"),
)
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
    log_id: str = ""  # if it is given, the row is for the log with these data, whatever that is called now
    vehicle_id: str = ""  # the autopilot's id, so that the vehicle keeps its name when this log is gone
    file: Path | None = None

    @property
    def is_stretch(self) -> bool:
        """Whether the row marks a stretch, by dates or as normal. A log may have many such rows."""
        return bool(self.start_at or self.end_at or (means_healthy(self.label) and self.end_s))


def is_in_order(labels: Any) -> bool:
    """Whether `labels` are matched to logs by position, and not by name."""
    import pandas as pd

    if isinstance(labels, pd.Series):
        return pd.api.types.is_integer_dtype(labels.index)
    return isinstance(labels, list | tuple | np.ndarray)


def read_labels(labels: Labels, warnings: list[str]) -> list[Label]:
    if isinstance(labels, str | os.PathLike):
        rows = read_sheet(path := Path(labels), LAYOUT, warnings)
        return [replace(parsed_label(row, f"{path.name}, line {n}", n), file=path) for n, row in rows]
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
    raise FlightsiftError(
        "labels must be a path, a list, a Series, a dict from log to label or a DataFrame with the "
        f"columns log and label, not a {type(labels).__name__}"
    )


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
        log_id=row.get("log_id", "").lower(),
        vehicle_id=row.get("vehicle_id", ""),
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
