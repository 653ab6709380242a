"""Keep a text table's lines that have a cell for each column. Others could put values under wrong names."""

import csv
import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from flightsift.core.errors import FlightsiftError, counted
from flightsift.logs.tables.layout import Layout
from flightsift.logs.topics import lost_lines

_FIRST_STICKS = ("Rud", "Rudder")


@dataclass
class Rows:
    """A filter for a table's lines, which records the damage that it finds."""

    layout: Layout
    warnings: list[str] = field(default_factory=list)
    skipped_before: list[int] = field(
        default_factory=list
    )  # for each damaged line, the next row that was kept
    is_cut: bool = False  # whether the file ends within its last line

    def sound(self, lines: Iterable[str]) -> Iterator[str]:
        """Yield each line of data with one cell for each column, mending lines or skipping damaged ones."""
        layout = self.layout
        width, delimiter, first_name = len(layout.names), layout.delimiter, layout.names[0] or "\0"
        sensors_end = self._end_of_sensors()
        order: list[int | None] | None = None  # after another header: the cell of each column
        own_width, kept, grown, damaged = width, 0, 0, []
        for number, raw in enumerate(lines, start=layout.first_row + 1):
            line = " ".join(raw.split()) + "\n" if delimiter == " " else raw
            if (
                line.count(delimiter) != width - 1
                or '"' in line
                or "\0" in line
                or line[0] in (delimiter, "#", "\n")
                or line.startswith(first_name)
                or order
            ):
                cells = layout.cells(line.replace("\0", "") if not line.strip("\0\n").count("\0") else "\0")
                if not any(cells) or line[0] == "#":
                    continue
                if self._is_header(cells):
                    own_width = len(cells)
                    order = [cells.index(name) if name in cells else None for name in layout.names]
                    order = None if cells[:width] == layout.names and not any(cells[width:]) else order
                    continue
                if len(cells) < own_width and not raw.endswith("\n"):
                    self.is_cut = True
                    continue
                if order and len(cells) == own_width:
                    cells = ["" if place is None else cells[place] for place in order]
                elif sensors_end and not order and 0 < (further := len(cells) - width) < 20 and cells[-1]:
                    del cells[sensors_end : sensors_end + further]
                    grown += 1
                elif (
                    order
                    or any(cells[width:])
                    or (len(cells) < width and (not layout.ragged or cells == ["\0"]))
                ):
                    damaged.append(number)
                    self.skipped_before.append(kept)
                    continue
                mended = io.StringIO()
                csv.writer(mended, delimiter=delimiter, lineterminator="\n").writerow(
                    [*cells, *[""] * width][:width]
                )
                line = mended.getvalue()
            kept += 1
            yield line
        if len(damaged) > max(2, kept / 2):
            raise FlightsiftError(
                f"{len(damaged):,} of its rows do not have the {width} cells of its header, "
                f"the first at line {damaged[0]:,}"
            )
        if damaged:
            self.warnings.append(lost_lines(damaged))
        if grown:
            rows = counted(grown, "row")
            self.warnings.append(
                f"{rows} hold sensors that the header does not name, and were read without those"
            )

    def _is_header(self, cells: list[str]) -> bool:
        """Whether a row is another header, which a restarted logger may append with other columns."""
        names = set(self.layout.names) - {""}
        return 2 * len(names.intersection(cells)) > len(names)

    def _end_of_sensors(self) -> int | None:
        """Return the index of the first stick column in a radio transmitter's log, or None for other tables.

        A transmitter puts a sensor that it finds late after the other sensors, just before the sticks.
        """
        names = self.layout.names
        is_radio = names[:2] == ["Date", "Time"]
        return next((names.index(stick) for stick in _FIRST_STICKS if is_radio and stick in names), None)
