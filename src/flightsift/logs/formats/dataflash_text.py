"""ArduPilot's text log: a message on each line, its name first, with values already scaled."""

from array import array
from collections import defaultdict
from pathlib import Path

import numpy as np

from flightsift.logs.formats.dataflash import NOT_TELEMETRY, TEXT_CODES, Format, Messages, assemble
from flightsift.logs.topics import CUT_LINE, Contents, TableClock, lost_lines

_NAMED_CODES = TEXT_CODES + "M"  # a flight mode is written as its name


def read(path: Path, clock: TableClock) -> Contents:
    formats: dict[str, Format] = {}
    numeric: dict[str, list[int]] = {}  # message → the cells that hold numbers
    names, units = {}, {}
    values: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
    places: defaultdict[str, array[int]] = defaultdict(lambda: array("q"))
    damaged, cut = [], False
    with path.open(encoding="utf-8-sig", errors="replace") as lines:
        for number, line in enumerate(lines, start=1):
            cells = line.split(",")
            name = cells[0]
            if name in numeric:
                try:
                    row = [float(cells[i]) for i in numeric[name]]
                except (ValueError, IndexError):
                    row = []
                has_text = len(numeric[name]) < len(formats[name].columns)  # which may hold commas
                if not line.endswith("\n"):
                    cut = True
                elif row and (has_text or len(cells) == len(row) + 1):
                    values[name].extend(row)
                    places[name].append(number)
                else:
                    damaged.append(number)
            elif name == "FMT" and len(cells) > 5:
                _, type_number, _, message, codes, *columns = (cell.strip() for cell in cells)
                names[type_number] = message
                form = formats.setdefault(message, Format(message, codes, tuple(columns)))
                cells_with_numbers = [i for i, code in enumerate(form.codes, 1) if code not in _NAMED_CODES]
                if form.is_whole and cells_with_numbers and message not in NOT_TELEMETRY and "a" not in codes:
                    numeric[message] = cells_with_numbers
            elif name == "FMTU" and len(cells) > 3:
                units[cells[2].strip()] = cells[3].strip()
            elif formats and len(cells) > 1 and name not in formats and name not in NOT_TELEMETRY:
                damaged.append(number)

    every = []
    for name, lines_at in places.items():
        table = np.frombuffer(values[name]).reshape(len(lines_at), -1)
        fields = {formats[name].columns[cell - 1]: table[:, i] for i, cell in enumerate(numeric[name])}
        every.append(Messages(formats[name], np.frombuffer(lines_at, np.int64), fields, {}))
    warnings = [CUT_LINE] if cut else []
    if damaged:
        warnings.append(lost_lines(damaged))
    return assemble("dataflash-text", every, {names[n]: u for n, u in units.items() if n in names}, warnings)
