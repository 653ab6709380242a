"""ArduPilot's binary log. Each record is A3 95, a type byte, and a payload that an FMT record describes.

pymavlink builds an object for each record. This finds all records at once and views each type as one
array, and takes only the table of type codes from pymavlink.
"""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from pymavlink.DFReader import FORMAT_TO_STRUCT

from flightsift.core.errors import FlightsiftError
from flightsift.logs.formats.dataflash import NOT_TELEMETRY, TEXT_CODES, Format, Messages, assemble
from flightsift.logs.formats.dataflash_about import Texts, whole_messages
from flightsift.logs.topics import Contents, ReadOptions

Bytes = NDArray[np.uint8]
Offsets = NDArray[np.intp]

_MARK, _HEADER_BYTES = b"\xa3\x95", 3
_FMT_TYPE, _FMT_BYTES = 0x80, 89
_LONGEST_RECORD = 256
_BLOCK_BYTES = 2**22
# PX4 used the same container until 2017. These messages and first columns are in none of ArduPilot's logs.
_SDLOG2_FORMATS = (("TIME", "StartTime"), ("ATT", "qw"), ("ATSP", "RollSP"))
_NUMPY_TYPES = {
    code: np.dtype(f"S{struct[:-1]}" if struct.endswith("s") else f"<{struct}")
    for code, (struct, _, _) in FORMAT_TO_STRUCT.items()
}
_DIVISORS = {code: round(1 / factor) for code, (_, factor, _) in FORMAT_TO_STRUCT.items() if factor}


def read(path: Path, options: ReadOptions) -> Contents:
    data = np.fromfile(path, np.uint8)
    marks = _marks(data)
    formats, lengths = _formats(data, marks)
    if not formats:
        raise FlightsiftError("it begins as a DataFlash log, but defines no message")
    if any((form.name, form.columns[0]) in _SDLOG2_FORMATS for form in formats.values()):
        raise FlightsiftError(
            "it is in PX4's old sdlog2 format, which is not read: turn it into a CSV file with "
            "sdlog2_dump.py from PX4's tools, or set SYS_LOGGER to 1 so that the vehicle writes ULog files"
        )
    starts, lost = _records(data, marks, lengths)
    types = data[starts + 2]
    by_type = np.split(starts[types.argsort(kind="stable")], np.bincount(types, minlength=256).cumsum()[:-1])

    every, unit_codes, with_text = [], {}, {}
    for number, form in formats.items():
        if by_type[number].size == 0 or (
            form.name in NOT_TELEMETRY and form.name not in ("FMTU", "PARM", "MSG")
        ):
            continue
        layout = np.dtype(
            [(name, _NUMPY_TYPES[code]) for name, code in zip(form.columns, form.codes, strict=True)]
        )
        rows: NDArray[Any] = sliding_window_view(data, layout.itemsize)[by_type[number] + _HEADER_BYTES]
        rows = rows.view(layout)[:, 0]
        if form.name == "FMTU" and {"FmtType", "UnitIds", "MultIds"} <= set(form.columns):
            described = rows[["FmtType", "UnitIds", "MultIds"]].tolist()
            unit_codes = {formats[n].name: (_text(u), _text(m)) for n, u, m in described if n in formats}
        if form.name in ("PARM", "MSG", "MODE"):
            with_text[form.name] = by_type[number], rows
        if form.name in NOT_TELEMETRY:
            continue
        numeric = {
            name: code for name, code in zip(form.columns, form.codes, strict=True) if code not in TEXT_CODES
        }
        divisors = {name: _DIVISORS[code] for name, code in numeric.items() if code in _DIVISORS}
        every.append(Messages(form, by_type[number], {name: rows[name] for name in numeric}, divisors))
    size = data.size
    del data, marks, starts
    contents = assemble("dataflash", every, unit_codes, partial(_texts, with_text), options.rate_hz)
    contents.count_lost_bytes(lost, size, _LONGEST_RECORD)
    return contents


def _texts(records: dict[str, tuple[Offsets, NDArray[Any]]]) -> Texts:
    def column(message: str, name: str) -> list[Any]:
        rows: NDArray[Any] = records[message][1] if message in records else np.empty(0)
        return rows[name].tolist() if name in (rows.dtype.names or ()) else []

    def timed(message: str, values: list[Any]) -> list[tuple[int, float | None, Any]]:
        times_s = [us / 1e6 for us in column(message, "TimeUS")] or [
            ms / 1e3 for ms in column(message, "TimeMS")
        ]
        places = records[message][0].tolist() if values else []
        return list(zip(places, times_s or [None] * len(values), values, strict=False))

    parameters = zip(map(_text, column("PARM", "Name")[::-1]), column("PARM", "Value")[::-1], strict=False)
    messages = whole_messages(timed("MSG", [*map(_text, column("MSG", "Message"))]), column("MSG", "Seq"))
    return Texts(dict(parameters), messages, timed("MODE", column("MODE", "Mode")))


def _text(raw: bytes) -> str:
    return raw.partition(b"\0")[0].decode("latin-1")


def _marks(data: Bytes) -> Offsets:
    """Return the offset of every A3 95 that a type byte follows. Some of these lie inside payloads."""
    found = [np.empty(0, np.intp)]
    for start in range(0, data.size - 2, _BLOCK_BYTES):
        firsts = start + np.flatnonzero(data[start : min(start + _BLOCK_BYTES, data.size - 2)] == _MARK[0])
        found.append(firsts[data[firsts + 1] == _MARK[1]])
    return np.concatenate(found)


def _formats(data: Bytes, marks: Offsets) -> tuple[dict[int, Format], Offsets]:
    """Return the formats that can be decoded, by type, and each type's record length: 0 if unknown."""
    formats, lengths = {}, np.zeros(256, np.intp)
    lengths[_FMT_TYPE] = _FMT_BYTES
    types = data[marks + 2]
    starts = marks[(types == _FMT_TYPE) & (marks + _FMT_BYTES <= data.size)]
    is_logged = np.bincount(types, minlength=256) > 0  # a log defines many more messages than it holds
    for start in starts[is_logged[data[starts + _HEADER_BYTES]]].tolist():
        record = data[start + _HEADER_BYTES : start + _FMT_BYTES].tobytes()
        number, length = record[:2]
        form = Format(_text(record[2:6]), _text(record[6:22]), tuple(_text(record[22:]).split(",")))
        if number in formats or number == _FMT_TYPE or not form.name.isidentifier() or length < _HEADER_BYTES:
            continue
        lengths[number] = length  # enough to step over its records
        known = form.is_whole and all(form.columns) and set(form.codes) <= _NUMPY_TYPES.keys()
        if known and sum(_NUMPY_TYPES[code].itemsize for code in form.codes) <= length - _HEADER_BYTES:
            formats[number] = form
    return formats, lengths


def _records(data: Bytes, marks: Offsets, lengths: Offsets) -> tuple[Offsets, list[tuple[int, int]]]:
    """Return the offset of each record, and the stretches of the file that hold no record.

    Nearly every mark leads to the next one, so only the exceptions are walked.
    """
    marks = marks[lengths[data[marks + 2]] > 0]
    ends = marks + lengths[data[marks + 2]]
    real = np.ones(marks.size, dtype=bool)
    lost = [(0, int(marks[0]))] if marks[0] else []
    resume = 0
    for at in np.flatnonzero(ends != np.append(marks[1:], data.size)).tolist():
        if at < resume:
            continue
        end = int(ends[at])
        resume = int(marks.searchsorted(end))
        stop = int(marks[resume]) if resume < marks.size else data.size
        between = data[end:stop]
        if end == stop or (end < stop == data.size and between.min() == between.max() != _MARK[0]):
            real[at + 1 : resume] = False  # marks inside the payload; flash memory pads the end
            real[at] = end == stop or data[end - 1] != between[0]  # the padding may have begun within it
        elif end < stop and between[:2].tobytes() == _MARK[: between.size]:
            real[at + 1 : resume] = False  # this record is whole, and the next one is not
            lost.append((end, stop))
        else:  # damage that hit the next header probably began in this payload
            resume = at + 1
            real[at] = False
            stop = int(marks[resume]) if resume < marks.size else data.size
            start = lost.pop()[0] if lost and lost[-1][1] == marks[at] else int(marks[at])
            lost.append((start, stop))
    return marks[real], lost
