"""Alarms from a live stream, each as it is raised."""

import os
import sys
import warnings
from collections.abc import Generator, Iterable, Iterator, Mapping
from typing import BinaryIO

from flightsift.api.loading import Reading
from flightsift.api.scan import Model, detector_of
from flightsift.checks.common.limits import GivenLimits, load_limits
from flightsift.core.assessment import Alarm
from flightsift.core.errors import UnassessableError, counted
from flightsift.core.progress import tell
from flightsift.detectors.common.inputs import Healthy
from flightsift.finding import LEAST_SHARE, percent
from flightsift.live.checking import Checker
from flightsift.live.clock import Clock
from flightsift.live.stream import Row, Source
from flightsift.live.watcher import Watcher
from flightsift.logs.topics import ReadOptions

_LEAP_S = 4.0  # without a model, a row that comes this much later than the last is doubted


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

    A sensor that dies, freezes or drops to zero raises an alarm too, and so does an incident that a check
    finds. Stalls and gaps in the stream are reported as warnings.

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
        UnassessableError: If the stream ends without an alarm, and with under nine tenths of its flight
            assessed. So a stream that ends without either was healthy, as `scan` means it.

    Example:
        >>> with open("fleet/sim-engine-01.csv", "rb") as stream:
        ...     alarms = list(flightsift.watch(stream, "model"))
        >>> round(alarms[0].start_s)
        51
    """
    detector = None if model is None else detector_of(model)
    learnt = Source()
    checker = Checker(learnt, load_limits(limits), detector.channels if detector else ())
    options = Reading.of((), (), time_column, time_unit, rate_hz, vehicle).options
    if detector is None:
        yield from _by_checks_alone(checker, _batches(source, {}, options, learnt))
        return
    for warning in detector.manifest.warnings:
        warnings.warn(warning, stacklevel=2)
    watcher = Watcher(detector, learnt, checker)
    batches = _batches(source, detector.manifest.healthy, options, learnt)

    alarmed = False
    for alarm in _alarms(watcher, batches):
        alarmed = True
        yield alarm
    if watcher.late:
        warnings.warn(f"{counted(watcher.late, 'row')} came out of order and went unused", stacklevel=2)
    if not alarmed and (not watcher.steps or watcher.now_s < detector.settings.shortest_s):
        raise UnassessableError(
            f"the stream ended after {watcher.now_s:.1f} s, with too little flight to assess"
        )
    if shortfall := watcher.coverage.shortfall():
        if not alarmed:
            raise UnassessableError(f"the stream raised no alarm, but {shortfall}")
        warnings.warn(shortfall, stacklevel=2)


def _batches(
    source: str | BinaryIO, channels: Mapping[str, Healthy], options: ReadOptions, learnt: Source
) -> Iterator[list[Row]]:
    """`channels` are those of the model."""
    if isinstance(source, str | os.PathLike) and source != "-":
        from flightsift.live.mavlink import mavlink_rows  # each source is slow to load

        constant = {name for name, healthy in channels.items() if healthy.constant}
        return mavlink_rows(str(source), list(channels), learnt, options.vehicle, constant)
    from flightsift.live.table import table_rows

    pipe = sys.stdin.buffer if isinstance(source, str) else source
    return table_rows(pipe, {name: healthy.unit for name, healthy in channels.items()}, options, learnt)


def _by_checks_alone(checker: Checker, batches: Iterable[list[Row]]) -> Iterator[Alarm]:
    clock, count = Clock(_LEAP_S), 0
    for rows in batches:
        alarms = list(checker.push(clock.repaired(rows)))
        count += len(alarms)
        yield from alarms
    last = list(checker.finish())
    yield from last
    if count or last:
        return
    if not checker.applied:
        raise UnassessableError(
            "the stream ended, and no check applied: it had no flight, or no channel with a known role"
        )
    if checker.assessed_s <= LEAST_SHARE * checker.flown_s:
        raise UnassessableError("the stream raised no alarm, but too little of its flight was assessed")


def _alarms(watcher: Watcher, batches: Iterable[list[Row]]) -> Iterator[Alarm]:
    try:
        for rows in batches:
            yield from watcher.push(rows)
    except KeyboardInterrupt:  # the usual end of a MAVLink stream
        yield from _last_alarms(watcher)
        raise
    yield from _last_alarms(watcher)


def _last_alarms(watcher: Watcher) -> Iterator[Alarm]:
    yield from watcher.finish()
    if watcher.steps:
        tell(f"{percent(watcher.coverage.share)}% of the flight was assessed.")
