"""A Parquet table, or a recording that flightsift saved."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import METADATA_KEY, Recording
from flightsift.logs.tables.frame import read_frame, require_size
from flightsift.logs.topics import Contents, ReadOptions


def read(path: Path, options: ReadOptions) -> Contents:
    try:
        file = pq.ParquetFile(path)
        require_size(file.metadata.num_rows, file.metadata.num_columns)
        if METADATA_KEY in (file.schema_arrow.metadata or {}):
            return Contents.of(Recording.load(path), "parquet")
        frame = file.read().flatten().to_pandas()
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise FlightsiftError(f"it is a Parquet file that is cut short or damaged ({error})") from error
    contents = read_frame(frame, options)
    contents.format = "parquet"
    return contents
