"""One ROS topic as `rostopic echo -p` writes it: `%time` in nanoseconds, then `field.*` columns."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from flightsift.core.errors import FlightsiftError, suggest

_TIME = "%time"


def numeric_fields(path: Path) -> list[str]:
    """Return the names of the topic's fields whose first rows hold numbers."""
    try:
        schema = csv.open_csv(path).schema
    except (OSError, UnicodeError, pa.ArrowException) as error:
        raise FlightsiftError(f"cannot read {path} as the CSV file of a ROS topic: {error}") from error
    numeric = (c.name for c in schema if pa.types.is_integer(c.type) or pa.types.is_floating(c.type))
    return [name.removeprefix("field.") for name in numeric if name.startswith("field.")]


def read_topic(path: Path, fields: Sequence[str]) -> pd.DataFrame:
    """Return the given fields as floats, indexed by integer nanoseconds, which floats would round."""
    types = {_TIME: pa.int64()} | {f"field.{field}": pa.float64() for field in fields}
    try:
        table = csv.read_csv(path, convert_options=csv.ConvertOptions(column_types=types))
        present = table.column_names
    except (OSError, UnicodeError, pa.ArrowException) as error:
        raise FlightsiftError(f"cannot read {path} as the CSV file of a ROS topic: {error}") from error
    for column in types:
        if column not in present:
            raise FlightsiftError(f"{path} has no column '{column}'{suggest(column, present)}")
        if present.count(column) > 1:
            raise FlightsiftError(f"{path} has more than one column '{column}'")
    if table.num_rows == 0 or table[_TIME].null_count:
        raise FlightsiftError(f"{path} has no messages, or one without a time")
    times_ns = table[_TIME].to_numpy()
    if (backwards := np.flatnonzero(np.diff(times_ns) <= 0)).size:
        raise FlightsiftError(f"{path}: message {backwards[0] + 2} is no later than the one before it")
    return pd.DataFrame({field: table[f"field.{field}"].to_numpy() for field in fields}, index=times_ns)
