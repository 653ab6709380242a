"""Alarms from a live stream, each as it is raised."""

import warnings
from collections.abc import Generator
from typing import BinaryIO

from flightsift.checks.common.limits import GivenLimits, load_limits
from flightsift.core.assessment import Alarm
from flightsift.core.errors import UnassessableError
from flightsift.intake.loading import Reading
from flightsift.live.sources import rows_from
from flightsift.live.watcher import Watcher
from flightsift.scanning.batch import Model, detector_of


def watch(
    source: str | BinaryIO,
    model: "Model | None" = None,
    *,
    limits: GivenLimits = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
    vehicle: int | None = None,
) -> Generator[Alarm, None, None]:
    """Score a live stream, and yield each alarm as it is raised.

    A sensor that dies, freezes or drops to zero raises an alarm too, and so does whatever a check finds that
    would make a log anomalous. Stalls and gaps in the stream are reported as warnings.

    Args:
        source: A MAVLink address such as `udpin:127.0.0.1:14550`, a binary stream of CSV rows, or "-" for
            such rows on standard input.
        model: A trained `Detector`, the folder of a saved one, or an MLflow address such as
            `models:/NAME@champion`. Its method must be causal. Without one, the checks run alone.
        limits: Changes to the checks' limits, as for `scan`.
        time_column: The name of a table's time column, if it is not found automatically.
        time_unit: That column's unit: h, min, s, ms, us or ns. By default it is inferred.
        rate_hz: Rows per second, for a table without a time column.
        vehicle: The MAVLink system id to read, if there are several vehicles.

    Yields:
        Each `Alarm`. Its `end_s` is not known yet, and equals its `raised_s`. One from a check has the
        check's kind as its `fault`, and the `Check` itself as `check`.

    Raises:
        UnassessableError: If the stream ends without an alarm, and `scan` would call it unassessed. So a
            stream that ends with neither an alarm nor this error was healthy, as `scan` means it.

    Example:
        >>> with open("fleet/sim-engine-01.csv", "rb") as stream:
        ...     alarms = list(flightsift.watch(stream, "model"))
        >>> round(alarms[0].start_s)
        48
    """
    detector = None if model is None else detector_of(model)
    options = Reading.of((), (), time_column, time_unit, rate_hz, vehicle).options
    for warning in detector.manifest.warnings if detector else ():
        warnings.warn(warning, stacklevel=2)
    watcher = Watcher(detector, load_limits(limits))
    try:
        for rows in rows_from(source, detector.manifest.healthy if detector else {}, options, watcher.facts):
            yield from watcher.push(rows)
    except KeyboardInterrupt:  # the usual end of a MAVLink stream
        yield from watcher.finish(is_interrupted=True)
        raise
    yield from watcher.finish()

    finding = watcher.finding()
    if finding.verdict == "unassessed":
        raise UnassessableError(f"the stream raised no alarm, but {finding.reason}")
