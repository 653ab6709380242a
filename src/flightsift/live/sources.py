"""Where a stream's rows come from: a pipe with a table, or a MAVLink link."""

import os
import sys
from collections.abc import Iterator, Mapping
from typing import BinaryIO

from flightsift.detectors.common.inputs import Healthy
from flightsift.live.stream import Row, StreamFacts
from flightsift.live.zeros import without_zeroed_rows
from flightsift.logs.topics import ReadOptions


def rows_from(
    source: str | BinaryIO, channels: Mapping[str, Healthy], options: ReadOptions, facts: StreamFacts
) -> Iterator[list[Row]]:
    """Yield the rows in batches as they arrive, and fill in `facts`. `channels` are the model's."""
    if isinstance(source, str | os.PathLike) and source != "-":
        from flightsift.live.mavlink import mavlink_rows  # each source is slow to load

        constant = {name for name, healthy in channels.items() if healthy.constant}
        return mavlink_rows(str(source), list(channels), facts, options.vehicle, constant)
    from flightsift.live.table import table_rows

    pipe = sys.stdin.buffer if isinstance(source, str) else source
    units = {name: healthy.unit for name, healthy in channels.items()}
    return without_zeroed_rows(table_rows(pipe, units, options, facts))
