"""Rows in which every column is exactly zero. A logger writes them when it has no data."""

from collections.abc import Mapping

import numpy as np

from flightsift.core.alarms.runs import runs
from flightsift.core.recording import Floats

FEWEST_COLUMNS = 3  # this many columns must drop to zero together; fewer may do so by chance
BRIEF_S = 1.0  # a longer run of zeros may be a vehicle at rest, or a feed that has failed


def zeroed_runs(times_s: Floats, fields: Mapping[str, Floats]) -> tuple[list[slice], list[slice]]:
    """Return the runs of zeroed rows: first the brief ones between sound rows, and then all the others."""
    is_blank, zeros = np.ones(times_s.size, bool), np.zeros(times_s.size, int)
    for values in fields.values():
        zeros += values == 0
        is_blank &= (values == 0) | np.isnan(values)
        if not is_blank.any():
            return [], []

    def is_sound(row: int) -> bool:
        if not 0 <= row < times_s.size:
            return False
        return sum(bool(np.nan_to_num(values[row])) for values in fields.values()) >= FEWEST_COLUMNS

    brief, lasting = [], []
    for run in runs(is_blank & (zeros >= FEWEST_COLUMNS)):
        sides = is_sound(run.start - 1), is_sound(run.stop)
        if all(sides) and not times_s[run.stop - 1] - times_s[run.start] >= BRIEF_S:
            brief.append(run)
        elif any(sides):
            lasting.append(run)
    return brief, lasting
