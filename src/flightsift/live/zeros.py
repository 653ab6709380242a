"""Rows of a stream in which every column is zero, treated as the same rows of a file would be."""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from flightsift.live.stream import Row
from flightsift.logs.tables.zeros import BRIEF_S, FEWEST_COLUMNS


def without_zeroed_rows(batches: Iterable[list[Row]]) -> Iterator[list[Row]]:
    """Yield the batches with each brief run of all-zero rows blanked to NaN.

    Such a run is held back until it ends or proves lasting. The checks get no readings from its rows.
    """
    held: list[Row] = []
    is_lasting, last = False, None
    for rows in batches:
        ready = []
        for row in rows:
            if row.nonzero_columns:
                if held and last and row.nonzero_columns >= FEWEST_COLUMNS:
                    warnings.warn("rows with 0 in every column were taken for damage", stacklevel=2)
                    held = [r._replace(values=r.values * np.nan, flying=last.flying) for r in held]
                ready += [*held, row]
                held, is_lasting, last = [], False, row
            elif not last or last.nonzero_columns < FEWEST_COLUMNS:
                ready.append(row)
            else:
                held.append(row._replace(checked={}))
                if is_lasting := is_lasting or row.time_s - held[0].time_s >= BRIEF_S:
                    ready, held = [*ready, *held], []
        yield ready
    yield held
