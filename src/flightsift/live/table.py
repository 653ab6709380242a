"""Rows of a text table, from a pipe. Its first lines give its layout and its clock, as a file's would."""

import codecs
import io
import math
import queue
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import BinaryIO

import numpy as np
import pandas as pd

from flightsift.core import units
from flightsift.core.errors import FlightsiftError, counted
from flightsift.core.recording import Floats
from flightsift.live.stream import Row, Silence, StreamFacts
from flightsift.logs.angles import with_euler_angles
from flightsift.logs.log import Log
from flightsift.logs.profile import load_profile, read_profile_file
from flightsift.logs.tables import dates
from flightsift.logs.tables.frame import read_frame
from flightsift.logs.tables.layout import find_layout
from flightsift.logs.tables.numbers import as_numbers
from flightsift.logs.tables.stamps import PER_SECOND, AmbiguousUnit
from flightsift.logs.topics import ReadOptions, Topic

NAME = "standard input"
_FIRST_LINES = 12
_MOST_FIRST_LINES = 400
_CHUNK = 2**16
_LONGEST_LINE = 2**20
_POLL_S = 0.25
_DAMAGED_RUN = 20  # this many damaged lines in a row are reported at once

Units = Mapping[str, str | None]  # the channels that a model needs, each with the unit that it learnt


def table_rows(
    pipe: BinaryIO, channels: Units, clock: ReadOptions, source: StreamFacts
) -> Iterator[list[Row]]:
    """Yield the rows in batches, as many at a time as have arrived."""
    silence = Silence(NAME)
    table = None
    waiting: list[str] = []
    for lines in _lines(pipe, silence):
        waiting += lines
        if table is None and len(waiting) >= _FIRST_LINES:
            try:
                table = _Table(waiting[:_MOST_FIRST_LINES], channels, clock, source)
            except FlightsiftError:
                if len(waiting) >= _MOST_FIRST_LINES or _holds_data(waiting):
                    raise
            else:
                waiting = waiting[table.layout.first_row :]
                silence.pause_s = table.step_s
        if table is not None:
            yield table.rows(waiting)
            waiting = []
    if table is None:
        if not any(line.strip() for line in waiting):
            raise FlightsiftError(f"{NAME} is empty")
        table = _Table(waiting, channels, clock, source)
        yield table.rows(waiting[table.layout.first_row :])
    if source.damaged_rows:
        warnings.warn(f"skipped {counted(source.damaged_rows, 'damaged line')} in all", stacklevel=2)


def _holds_data(lines: list[str]) -> bool:
    """Whether the lines reach well past any preamble."""
    try:
        return len(lines) - find_layout(lines).first_row >= 3 * _FIRST_LINES
    except FlightsiftError:
        return False


def _lines(pipe: BinaryIO, silence: Silence) -> Iterator[list[str]]:
    """Yield the lines as they arrive. A thread reads them, so that a stall can be noticed on any system."""
    chunks: queue.Queue[bytes] = queue.Queue(4)

    def read() -> None:
        raw = getattr(pipe, "raw", pipe)  # the lock of a buffered pipe would hold up Python's exit
        while chunk := raw.read(_CHUNK):
            chunks.put(chunk)
        chunks.put(b"")

    threading.Thread(target=read, daemon=True).start()
    decoder = None
    rest = ""
    while True:
        try:
            chunk = chunks.get(timeout=_POLL_S)
        except queue.Empty:
            silence.waited(_POLL_S)
            continue
        if decoder is None:
            name = "utf-16" if chunk.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
            decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(name)("replace"), True)
        *lines, rest = (rest + decoder.decode(chunk, not chunk)).split("\n")
        if len(rest) > _LONGEST_LINE:
            raise FlightsiftError(f"{NAME} is no table: a line is over {_LONGEST_LINE:,} characters long")
        if not chunk:
            yield [*lines, rest]
            return
        silence.heard()
        yield lines


@lru_cache(1024)
def _odd_number(cell: str, decimal_comma: bool) -> float:
    values, _ = as_numbers(pd.Series([cell], dtype="string"), decimal_comma)
    return math.nan if values is None else float(values[0])


class _Table:
    def __init__(self, lines: list[str], channels: Units, clock: ReadOptions, source: StreamFacts) -> None:
        self._source = source
        self._damaged_run = 0
        try:
            self.layout = layout = find_layout([f"{line}\n" for line in lines])
            self._count = 0
            self._flying = False
            self._width = len(layout.names)
            sample = [c for line in lines[layout.first_row :] if (c := self._cells(line))]
            frame = pd.DataFrame(sample, columns=layout.names, dtype="string")
            contents = read_frame(
                frame, clock.model_copy(update={"continuous": False}), layout.units, layout.decimal_comma
            )
        except FlightsiftError as error:
            raise FlightsiftError(f"{NAME}: {error}") from None
        if len(contents.topics) > 1:
            raise FlightsiftError(
                f"{NAME} has rows of several sensors or vehicles: give each its own columns"
            )
        for warning in contents.warnings:
            if isinstance(warning, AmbiguousUnit):
                warnings.warn(warning, stacklevel=2)
        self._columns = {name: column for column, name in enumerate(contents.columns)}
        self._clock = [self._columns[name] for name in contents.clock.split(" + ") if name in self._columns]
        self._unit = contents.time_unit
        self._rate_hz = clock.rate_hz
        self._first = sample[0]
        self.step_s = float(np.nanmedian(np.diff(contents.topics[0].times_s))) if len(sample) > 1 else 0.0

        log = Log(NAME, contents)
        self._wanted = list(log.matched(list(channels)).values())
        self._units = [
            (log.meaning(own).unit, unit) for own, unit in zip(self._wanted, channels.values(), strict=True)
        ]
        roles = {
            name: log.meaning(name) for role in read_profile_file("roles") for name in log.with_role(role)
        }
        self._checked = list(roles)
        source.about, source.roles = log.about, lambda names: roles
        for (name, unit), own in zip(channels.items(), self._wanted, strict=True):
            meaning = log.meaning(own)
            source.meanings[name] = meaning._replace(unit=unit or meaning.unit)

        present = list(self._columns | with_euler_angles(contents.topics[0])[0].fields)
        profile = load_profile(contents.profile)
        signs = (
            (sign.in_unit(log.meaning(name).unit), name)
            for sign in profile.airborne
            for name in profile.matching(sign.names, present)
        )
        self._sign = next(signs, None)
        source.has_flight_flag = bool(self._sign and self._sign[0].above is None)
        needed = {*self._wanted, *roles, *(self._sign[1:] if self._sign else ())}
        self._derived = not needed <= self._columns.keys()
        self._read = list(contents.topics[0].fields) if self._derived else sorted(needed)

    def rows(self, lines: Sequence[str]) -> list[Row]:
        lines = [
            line for line in lines if line.strip(self.layout.delimiter + " \t") and not line.startswith("#")
        ]
        table = [cells for line in lines if (cells := self._cells(line))]
        rows = self._rows(table) if table else []
        self._source.damaged_rows += len(lines) - len(rows)
        was_reported = self._damaged_run >= _DAMAGED_RUN
        self._damaged_run = len(lines) - len(rows) + (0 if rows else self._damaged_run)
        if self._damaged_run >= _DAMAGED_RUN and not was_reported:
            warnings.warn(f"lines of {NAME} are damaged or have no time, and are not assessed", stacklevel=2)
        return rows

    def _rows(self, table: list[list[str]]) -> list[Row]:
        times_s = self._times_s(table)
        fields = {name: self._numbers(table, self._columns[name]) for name in self._read}
        nonzero = np.count_nonzero(np.nan_to_num([times_s * 0, *fields.values()]), axis=0).tolist()
        filled = np.count_nonzero(np.isfinite([times_s * np.nan, *fields.values()]), axis=0).tolist()
        if self._derived:
            fields = with_euler_angles(Topic("", times_s, fields))[0].fields
        columns = (fields.get(name, times_s * np.nan) for name in self._wanted)
        converted = [units.convert(column, *pair) for column, pair in zip(columns, self._units, strict=True)]
        values = np.reshape(converted, (-1, times_s.size)).T.copy()
        checked = np.reshape(
            [fields.get(n, times_s * np.nan) for n in self._checked], (-1, times_s.size)
        ).T.tolist()
        rows = []
        for number, time_s in enumerate(times_s.tolist()):
            if self._sign and not math.isnan(state := fields[self._sign[1]][number]):
                self._flying = self._sign[0].says_flying(state, self._flying)
            if math.isfinite(time_s):
                readings = dict(zip(self._checked, checked[number], strict=True))
                flying, count = self._flying or not self._sign, nonzero[number] or int(not filled[number])
                rows.append(Row(time_s, values[number], flying, readings, nonzero_columns=count))
        return rows

    def _cells(self, line: str) -> list[str] | None:
        cells = self.layout.cells(line)
        if not any(cells) or line.startswith("#"):
            return None
        if any(cells[self._width :]) or (len(cells) < self._width and not self.layout.ragged):
            return None
        return [*cells, *[""] * self._width][: self._width]

    def _numbers(self, table: list[list[str]], column: int) -> Floats:
        numbers = []
        comma = self.layout.decimal_comma
        for cell in (cells[column] for cells in table):
            try:
                numbers.append(float(cell.replace(".", "?").replace(",", ".") if comma else cell))
            except ValueError:
                numbers.append(_odd_number(cell, comma))
        return np.array(numbers)

    def _times_s(self, table: list[list[str]]) -> Floats:
        self._count += len(table)
        if not self._clock:
            return np.arange(self._count - len(table), self._count) / (self._rate_hz or 1)
        if self._unit != "datetime":
            return self._numbers(table, self._clock[0]) / PER_SECOND[self._unit]
        if math.isfinite(self._numbers([self._first], self._clock[-1])[0]):  # a spreadsheet's days
            return np.round(self._numbers(table, self._clock[0]) * 86_400, 4)
        texts = [" ".join(cells[column] for column in self._clock) for cells in (self._first, *table)]
        times_s = dates.from_text(pd.Series(texts))
        return np.asarray(times_s[1:] - times_s[0])
