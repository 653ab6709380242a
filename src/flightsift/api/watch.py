"""Alarms from a live stream, each as it is raised."""

import os
import sys
import warnings
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from flightsift.checks.common.limits import AllLimits, GivenLimits, channel_sections, load_limits
from flightsift.core.assessment import Alarm
from flightsift.core.errors import FlightsiftError, UnassessableError
from flightsift.core.files import real_path
from flightsift.intake.loading import Reading
from flightsift.live.announced import Announced
from flightsift.live.continuous import Raised, follow
from flightsift.live.growing import Arrivals, spooled
from flightsift.live.sources import rows_from
from flightsift.live.watcher import Watcher
from flightsift.logs.topics import ReadOptions
from flightsift.scanning.batch import Model, detector_of

if TYPE_CHECKING:
    from flightsift.detectors.common.base import Detector

Source = str | os.PathLike[str] | BinaryIO
Place = str | os.PathLike[str] | None


def watch(
    source: Source,
    model: "Model | None" = None,
    *,
    limits: GivenLimits = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
    vehicle: int | None = None,
    continuous: bool | None = None,
    state: Place = None,
    once: bool = False,
) -> Generator[Alarm, None, None]:
    """Score a live stream, and yield each alarm as it is raised.

    A sensor that dies, freezes or drops to zero raises an alarm too, and so does whatever a check finds that
    would make a log anomalous. Stalls and gaps in the stream are reported as warnings.

    Args:
        source: A MAVLink address such as `udpin:127.0.0.1:14550`, a binary stream of CSV rows, or "-" for
            such rows on standard input. Of continuous telemetry, also a growing file or a folder of passes.
        model: A trained `Detector`, the folder of a saved one, or an MLflow address such as
            `models:/NAME@champion`. On flights, its method must be causal. Without one, the checks run alone.
        limits: Changes to the checks' limits, as for `scan`.
        time_column: The name of a table's time column, if it is not found automatically.
        time_unit: That column's unit: d, h, min, s, ms, us or ns. By default it is inferred.
        rate_hz: Rows per second, for a table without a time column.
        vehicle: The MAVLink system id to read, if there are several vehicles.
        continuous: Whether the rows are continuous telemetry. By default the model decides.
        state: The file that keeps what was announced of continuous telemetry, so that a restart repeats none
            of it. For a file or a folder it is by default `.NAME.watched.json`, beside that.
        once: Whether to return once the file or the folder has been read, and not wait for more.

    Yields:
        Each `Alarm`. Its `end_s` is not known yet, and equals its `raised_s`. One from a check has the
        check's kind as its `fault`, and the `Check` itself as `check`. Of continuous telemetry,
        `end_s` is its end so far, and it counts as announced once it is yielded.

    Raises:
        UnassessableError: If the stream ends without an alarm, and `scan` would call it unassessed. So a
            stream that ends with neither an alarm nor this error was healthy, as `scan` means it.

    Example:
        >>> with open("fleet/sim-engine-01.csv", "rb") as stream:
        ...     alarms = list(flightsift.watch(stream, "model"))
        >>> round(alarms[0].start_s)
        48
    """
    reading = Reading.of((), (), time_column, time_unit, rate_hz, vehicle, continuous=continuous)
    with closing(raised_alarms(source, model, limits, reading, state, once)) as alarms:
        for raised in alarms:
            if raised.announced:  # the caller may never ask for the next
                raised.announced.save()
            yield raised.alarm


def raised_alarms(
    source: Source, model: "Model | None", limits: GivenLimits, reading: Reading, state: Place, once: bool
) -> Generator[Raised, None, None]:
    detector, all_limits = None if model is None else detector_of(model), load_limits(limits)
    for warning in detector.manifest.warnings if detector else ():
        warnings.warn(warning, stacklevel=3)
    is_path = isinstance(source, os.PathLike) or (
        isinstance(source, str) and source != "-" and _exists(source)
    )
    if detector:
        reading = reading.for_model(detector.manifest)
    elif is_path and reading.options.continuous is None and channel_sections(all_limits):
        reading = replace(reading, options=reading.options.model_copy(update={"continuous": True}))
    if not reading.options.continuous:
        if is_path or state or once:
            raise FlightsiftError(
                "only continuous telemetry is followed in a file or a folder, or with --state or --once, and "
                "it takes a model of it or its channels' limits; scan a flight's log, or pipe its rows to -"
            )
        assert not isinstance(source, os.PathLike)
        yield from map(Raised, _of_flights(source, detector, all_limits, reading.options))
    elif isinstance(source, str | os.PathLike) and source != "-":
        arrivals, path = Arrivals(Path(source), reading), real_path(Path(source))
        announced = Announced(Path(state) if state else path.with_name(f".{path.name}.watched.json"))
        yield from follow(arrivals, detector, all_limits, announced, lambda: once)
    else:
        with spooled(sys.stdin.buffer if isinstance(source, str | os.PathLike) else source) as (
            file,
            has_ended,
        ):
            announced = Announced(Path(state) if state else None)
            yield from follow(Arrivals(file, reading), detector, all_limits, announced, has_ended.is_set)


def _of_flights(
    source: str | BinaryIO, detector: "Detector[Any] | None", limits: AllLimits, options: ReadOptions
) -> Generator[Alarm, None, None]:
    watcher = Watcher(detector, limits)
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


def _exists(source: str) -> bool:
    """Whether `source` names a file or a folder, and not a device such as a serial port."""
    return Path(source).is_file() or Path(source).is_dir()
