"""ArduPilot's text log: a message on each line, its name first, with values already scaled."""

from array import array
from collections import defaultdict
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from flightsift.logs.formats.dataflash import NOT_TELEMETRY, TEXT_CODES, Format, Messages, assemble
from flightsift.logs.formats.dataflash_about import Texts, whole_messages
from flightsift.logs.topics import CUT_LINE, Contents, ReadOptions, lost_lines

_NAMED_CODES = TEXT_CODES + "M"  # a flight mode is written as its name
_WITH_TEXT = ("PARM", "MSG", "MODE")


def read(path: Path, options: ReadOptions) -> Contents:
    formats: dict[str, Format] = {}
    numeric: dict[str, list[int]] = {}  # message → the cells that hold numbers
    names, units = {}, {}
    values: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
    places: defaultdict[str, array[int]] = defaultdict(lambda: array("q"))
    damaged, cut, with_text = [], False, []
    with path.open(encoding="utf-8-sig", errors="replace") as lines:
        for number, line in enumerate(lines, start=1):
            cells = line.split(",")
            name = cells[0]
            if name in _WITH_TEXT or (not formats and number < 20):
                with_text.append((number, line))
            if name in numeric:
                try:
                    row = [float(cells[i]) for i in numeric[name]]
                except (ValueError, IndexError):
                    row = []
                has_text = len(numeric[name]) < len(formats[name].columns)  # text may hold commas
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
            elif name == "FMTU" and len(cells) > 4:
                units[cells[2].strip()] = cells[3].strip(), cells[4].strip()
            elif formats and len(cells) > 1 and name not in formats and name not in NOT_TELEMETRY:
                damaged.append(number)

    every = []
    for name, lines_at in places.items():
        table = np.frombuffer(values[name]).reshape(len(lines_at), -1)
        fields = {formats[name].columns[cell - 1]: table[:, i] for i, cell in enumerate(numeric[name])}
        every.append(Messages(formats[name], np.frombuffer(lines_at, np.int64), fields, {}))
    unit_codes = {names[number]: codes for number, codes in units.items() if number in names}
    contents = assemble(
        "dataflash-text", every, unit_codes, partial(_texts, with_text, formats), options.rate_hz
    )
    contents.warnings += [CUT_LINE] if cut else []
    if damaged:
        contents.warnings.append(lost_lines(damaged))
        contents.damaged_share = len(damaged) / (len(damaged) + sum(map(len, places.values())))
    return contents


def _texts(lines: list[tuple[int, str]], formats: dict[str, Format]) -> Texts:
    """Return the parameters, text messages and modes in the given numbered lines.

    Old logs announce their firmware on lines of their own, before the first format. Such a line counts as a
    message.
    """
    parameters: dict[str, float] = {}
    messages: list[tuple[int, float | None, str]] = []
    modes: list[tuple[int, float | None, int | str]] = []
    sequence: dict[int, int] = {}  # by line, the place of each piece of a long message
    for number, line in lines:
        name = line.partition(",")[0]
        if name not in _WITH_TEXT or name not in formats:
            messages += [(number, None, line.strip())] if " V" in line else []
            continue
        columns = formats[name].columns
        row = dict(zip(columns, map(str.strip, line.split(",", len(columns))[1:]), strict=False))
        with suppress(KeyError, ValueError):  # a damaged line
            time_s = float(row["TimeUS"]) / 1e6 if "TimeUS" in row else None
            if name == "PARM":
                parameters.setdefault(row["Name"], float(row["Value"]))
            elif name == "MSG":
                sequence[number] = int(row.get("Seq", 0))
                text = line.split(",", len(columns))[-1].removeprefix(" ").rstrip("\r\n")
                messages.append((number, time_s, text if "Seq" in row else row["Message"]))
            else:
                modes.append((number, time_s, int(row["Mode"]) if row["Mode"].isdecimal() else row["Mode"]))
    return Texts(parameters, whole_messages(messages, (sequence.get(m[0], 0) for m in messages)), modes)
