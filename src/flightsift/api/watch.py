"""Alarms from a live stream, each as it is raised."""

import os
import sys
import warnings
from collections.abc import Generator
from typing import Any, BinaryIO

from flightsift.api.loading import Reading
from flightsift.api.scan import detector_of
from flightsift.core.assessment import Alarm
from flightsift.core.errors import UnassessableError, counted
from flightsift.detectors.common.base import Detector
from flightsift.live.watcher import Watcher


def watch(
    source: str | BinaryIO,
    model: Detector[Any] | str | os.PathLike[str],
    *,
    time_column: str | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
) -> Generator[Alarm, None, None]:
    """Score a live stream, and yield each alarm as it is raised.

    Stalls and gaps in the stream are reported as warnings.

    Args:
        source: A MAVLink address such as `udpin:127.0.0.1:14550`, a binary stream of CSV rows, or "-" for
            such rows on standard input.
        model: A trained `Detector`, the folder of a saved one, or an MLflow address such as
            `models:/NAME@champion`. Its method must be causal.
        time_column: The name of a table's time column, if it is not found automatically.
        time_unit: That column's unit: h, min, s, ms, us or ns. By default it is inferred.
        rate_hz: Rows per second, for a table without a time column.

    Yields:
        Each `Alarm`. Its `end_s` is not known yet, and equals its `raised_s`.

    Raises:
        UnassessableError: If the stream ends with too little flight to assess.

    Example:
        >>> with open("fleet/sim-engine-01.csv", "rb") as stream:
        ...     alarms = list(flightsift.watch(stream, "model"))
        >>> round(alarms[0].start_s)
        51
    """
    detector = detector_of(model)
    watcher = Watcher(detector)
    clock = Reading.of((), (), time_column, time_unit, rate_hz).clock
    if isinstance(source, str | os.PathLike) and source != "-":
        from flightsift.live.mavlink import mavlink_rows  # each source is slow to load

        batches = mavlink_rows(str(source), detector.channels)
    else:
        from flightsift.live.table import table_rows

        batches = table_rows(
            sys.stdin.buffer if isinstance(source, str) else source, detector.channels, clock
        )
    for rows in batches:
        yield from watcher.push(rows)
    if watcher.late:
        warnings.warn(f"{counted(watcher.late, 'row')} came out of order and went unused", stacklevel=2)
    if not watcher.steps or watcher.now_s < detector.settings.shortest_s:
        raise UnassessableError(
            f"the stream ended after {watcher.now_s:.1f} s, with too little flight to assess"
        )
