"""How a text table is laid out: its delimiter, its header, its units and its decimal sign."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from flightsift.core.errors import FlightsiftError
from flightsift.logs.tables.decimals import has_decimal_comma

DELIMITERS = ("\t", ";", ",", "|")
SAMPLE_LINES = 400
_SAMPLE_CHARACTERS, _FEWEST_LINES = 15_000, 25
_VALUE = re.compile(
    r"[-+−]?[\d.,]*\d[\d.,:/ '\u00a0\u202fTZ+-]*([eE][-+]?\d+)?"
    r"( ?[AP]M| UTC|%| (?:[mµuk]?[smgVA]|sec|min|ft|deg|°[CF]?|m/s|kts?|rpm|Hz|hPa))?|nan|-?inf",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"-?\d+(\.\d*)?([eE][-+]?\d+)?")
_UNIT = re.compile(
    r"#?[\[(].*[\])]|.*[°%/²].*|-|[mµμunk]?(s|secs?|m|v|a|g|hz|pa|w)|deg.*|rad|ft.*|kts?|rpm|psi|fpm|volts|amps|enum|bool"
    r"|(milli|micro|nano)?seconds|min|h|c|units?",
    re.IGNORECASE,
)


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line, without their padding."""
    line = line.strip() if delimiter == " " else line.rstrip("\n")
    if '"' not in line:
        return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


@dataclass(frozen=True)
class Layout:
    """A text table's delimiter, column names, units, first row of data and number format."""

    delimiter: str
    names: list[str]
    units: list[str]  # empty without a row of units
    first_row: int  # the index of the first line of data
    decimal_comma: bool
    ragged: bool  # whether rows leave off their last cells when those are empty
    plain: list[bool]  # for each column, whether it begins with numbers as a program writes them
    other_names: list[str]  # from a second row of names, as Garmin's G3X has; empty without one

    def cells(self, line: str) -> list[str]:
        return split(line, self.delimiter)


def find_layout(lines: Sequence[str]) -> Layout:
    """Return a table's layout, inferred from the first lines of its file."""
    short = sum(total <= _SAMPLE_CHARACTERS for total in accumulate(map(len, lines)))
    lines = lines[: short + _FEWEST_LINES]
    delimiter = _delimiter(lines)
    rows = [split(line, delimiter) for line in lines]
    values = [sum(bool(_VALUE.fullmatch(cell)) for cell in row) for row in rows]
    if not any(values):
        has_header = sum(any(row) for row in rows) == 1 and len(max(rows, key=len)) > 1
        raise FlightsiftError(
            "it has a header but no rows" if has_header else "it is text, but no table of numbers"
        )
    widths = Counter(len(row) for row, count in zip(rows, values, strict=True) if count)
    width = max(widths, key=lambda cells: widths[cells] * cells)  # a preamble has many lines of few cells
    header = _header(rows, values, width)
    if header is None and not values[0] and _filled(rows[0]) > 1 and not lines[0].startswith("#"):
        header = 0  # though the rows do not fit it, which is then reported

    if header is None:
        names, units, other_names = [f"column_{i + 1}" for i in range(width)], [], []
        first_row = next(i for i, count in enumerate(values) if count)
    else:
        names = [rows[header][0].lstrip("#").strip(), *rows[header][1:]]
        while len(names) > width and not names[-1]:
            names.pop()
        names = _rejoined(names, width) if delimiter == "," else names
        if header and 2 * sum(map(_is_filler, names)) > len(names) and _filled(rows[header - 1]) > 1:
            names = [*rows[header - 1], *names[len(rows[header - 1]) :]][: len(names)]
        first_row = next((i for i in range(header + 1, len(rows)) if values[i]), len(rows))
        beside = [*rows[header + 1 : first_row], *rows[max(header - 1, 0) : header]]
        units = next(
            (row for row in beside if len(row) >= len(names) - 1 and 2 * _units(row) >= _filled(row) > 0), []
        )
        other_names = next(
            (row for row in beside if len(row) == len(names) and row is not units and row != names), []
        )
    body = [row for row in rows[first_row:] if any(row)]
    ragged = sum(len(row) < len(names) for row in body) > max(2, len(body) / 20)
    decimal_comma = has_decimal_comma([cell for row in body for cell in row], delimiter != ",")
    plain = [
        not decimal_comma and all(i < len(row) and _PLAIN.fullmatch(row[i]) for row in body[:5])
        for i in range(len(names))
    ]
    return Layout(delimiter, names, units, first_row, decimal_comma, ragged, plain, other_names)


def _delimiter(lines: Sequence[str]) -> str:
    """Return the delimiter that a `sep=` line declares, or else that leaves most text in value cells."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0] if lines else ""):
        return declared[1]
    tail = [line for line in lines if line.strip()][-10:]

    def merit(delimiter: str) -> tuple[bool, int]:
        if not any(delimiter in line for line in lines):
            return False, 0
        rows = [split(line, delimiter) for line in tail]
        width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        has_header = any(
            _filled(row) > 1 and not any(map(_VALUE.fullmatch, row))
            for row in (split(x, delimiter) for x in lines[:8])
        )
        if width < 2 and not has_header:
            return False, 0
        in_values = sum(len(cell) + 1 for row in rows if row[1:] for cell in row if _VALUE.fullmatch(cell))
        return True, in_values + has_header

    best = max(DELIMITERS, key=merit)
    if merit(best)[0]:
        return best
    cells = tail[-1].split() if tail else []
    return " " if len(cells) > 1 and all(map(_VALUE.fullmatch, cells)) else ","


def _is_filler(name: str) -> bool:
    return name.strip("()").lower() == "n/a"


def _rejoined(names: list[str], width: int) -> list[str]:
    """Return the column names, joining again any name that was split at a decimal comma.

    Ethos in some languages writes `RSSI 2,4G(dB)` without quotes, which would shift every later name.
    """
    names = list(names)
    for place in range(len(names) - 1, 0, -1):
        if (
            len(names) > width
            and re.search(r" \d$", names[place - 1])
            and re.match(r"\d ?[A-Za-z]", names[place])
        ):
            names[place - 1 : place + 1] = [f"{names[place - 1]},{names[place]}"]
    return names


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _units(row: Sequence[str]) -> int:
    return sum(bool(_UNIT.fullmatch(cell)) for cell in row)


def _header(rows: Sequence[list[str]], values: Sequence[int], width: int) -> int | None:
    """Return the index of the header row, or None if there is none.

    Of the wide rows of words above the data, it is the one that looks most like names and least like units.
    """
    full = max(_filled(row) for row, count in zip(rows, values, strict=True) if count)
    candidates = []
    for index, (row, count) in enumerate(zip(rows, values, strict=True)):
        wide = len(row) >= width - 1 and 2 * _filled(row) > min(full, width)
        # Columns may be named 1, 2, 3, after a time column that has a word.
        numbered = (
            index == 0
            and wide
            and re.search(r"[a-z]{2}|^t$", row[0], re.IGNORECASE)
            and not _VALUE.fullmatch(row[0])
        )
        if wide and (count == 0 or (numbered and any(r[:1] and _VALUE.fullmatch(r[0]) for r in rows[1:4]))):
            candidates.append(index)
        elif count and wide and candidates:
            break
        elif count and wide and all(values[index : index + 30]) and len(rows) > index + 30 and width > 2:
            return None  # the data began without a header

    def merit(index: int) -> tuple[bool, float, int]:
        row = rows[index]
        return 2 * _units(row) <= _filled(row), len(set(row) - {""}) - row[0].startswith("#") / 2, index

    return max(candidates, key=merit, default=None)
