"""Giving one log its label."""

import os
import warnings
from datetime import date
from pathlib import Path

from flightsift.core.calendar import When
from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import means_healthy
from flightsift.intake.label_files import files_for
from flightsift.intake.labelling import file_with_row, path_of, set_cells
from flightsift.intake.labels import parsed_label, probably_healthy
from flightsift.intake.sources import LABELS

_TIMES = ("start_s", "end_s", "event_s")


class _Nearest(str):
    """The default file, as distinct from a `labels.csv` that the caller names."""


NEAREST = _Nearest(LABELS)


def label(
    log: str | os.PathLike[str],
    name: str,
    *,
    labels: str | os.PathLike[str] = NEAREST,
    start_s: float | When = None,
    end_s: float | When = None,
) -> str | None:
    """Give a log its label in `labels.csv`, which is made if it is not there.

    The row also gets the log's id, so the label follows the flight when its file is renamed or moved.

    Args:
        log: The log's path, or its name in the file. `PATH#FLIGHT` is one flight of a table of several.
        name: "healthy", or the name of the fault.
        labels: The file. By default it is the nearest `labels.csv` in the log's folder or above it, or else
            the one in the working folder.
        start_s: When the fault began, in seconds from the start of the log. A time that is not given stays
            as it was, unless the label is "healthy".
        end_s: When it ended. With dates for these two, a row is added that marks that stretch alone, as a
            fault or as "normal".

    Returns:
        The label that the log had before, or None.

    Example:
        >>> flightsift.label("fleet/sim-engine-01.csv", "engine", labels="reviewed.csv", start_s=51)
        >>> flightsift.label("fleet/sim-engine-01.csv", "propeller", labels="reviewed.csv")
        'engine'
    """
    cells, is_stretch = label_cells(name, start_s, end_s)
    file = default_file(os.fspath(log)) if labels is NEAREST else Path(labels)
    return set_cells(file.resolve(), os.fspath(log), cells, is_stretch)


def default_file(log: str) -> Path:
    """Return the file that takes a log's label when none is named: the one with its row, or the nearest."""
    nearest = list(files_for(Path(path_of(log)[0]), LABELS))
    files = list(dict.fromkeys([*nearest, *filter(Path.is_file, [Path(LABELS).resolve()])]))
    return (files[1:] and file_with_row(log, files)) or next(iter(nearest), Path(LABELS))


def label_cells(name: str, start_s: float | When, end_s: float | When) -> tuple[dict[str, str], bool]:
    """Return the cells that a label sets in its row, and whether it marks a stretch."""
    name = name.strip()
    if not name.isprintable():
        raise FlightsiftError(f"a label must be one line of text, not {name!r}")
    times = {"start_s": start_s, "end_s": end_s}
    cells = {"label": name} | {
        column: str(time) if isinstance(time, str | date) else f"{time:.10g}"
        for column, time in times.items()
        if time is not None
    }
    is_stretch = parsed_label(cells | {"log": "the log"}, "the new row").is_stretch
    if probably_healthy([name]):
        warnings.warn(f"'{name}' is taken as the name of a fault; a healthy log is 'healthy'", stacklevel=3)
    if means_healthy(name) and not is_stretch:
        cells |= dict.fromkeys(_TIMES, "")
    return cells, is_stretch
