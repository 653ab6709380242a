"""Columns of text and of hexadecimal numbers, as the channels of continuous telemetry."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from flightsift.core.recording import Floats
from flightsift.core.states import MOST_STATES, code_of
from flightsift.logs.tables.numbers import BLANKS, as_text

_HEXADECIMAL = r"(?:0x)?[0-9a-f]{1,12}"


class States(NamedTuple):
    """A column's value in each row, and the names of its states. A hexadecimal count has none."""

    values: Floats
    names: tuple[str, ...]


def as_states(column: "pd.Series", is_numeric: bool) -> States | None:
    """Return a column of states or of hexadecimal numbers, or None for any other column.

    `is_numeric` says that most cells were read as decimal numbers, as most hexadecimal ones can be.
    """
    if column.dtype.kind in "biufmMc":
        return None
    cells = as_text(column)
    rows, distinct = pd.factorize(pc.if_else(pc.is_in(pc.utf8_lower(cells), BLANKS), None, cells).to_pandas())
    if distinct.empty:
        return None
    if _is_hexadecimal(distinct.str.lower()):
        numbers = [int(text, 16) for text in distinct]
        names = tuple(f"0x{number:02X}" for number in numbers) if len(numbers) <= MOST_STATES else ()
        return States(np.array([*numbers, np.nan])[rows], names)
    if is_numeric or len(distinct) > MOST_STATES:
        return None
    return States(np.array([*map(code_of, distinct), np.nan])[rows], tuple(distinct))


def _is_hexadecimal(texts: "pd.Index[str]") -> bool:
    """Whether all are hexadecimal, and either have a prefix, or are whole bytes that are not all decimal."""
    if not texts.str.fullmatch(_HEXADECIMAL).all():
        return False
    are_bytes = (texts.str.len() % 2 == 0).mean() > 0.9
    return bool(texts.str.startswith("0x").any() or (are_bytes and texts.str.contains("[a-f]").any()))
