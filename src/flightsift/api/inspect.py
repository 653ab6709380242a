"""One log by itself: what it holds, and its channels as a recording."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from flightsift.api.loading import Reading, require_matches
from flightsift.api.sources import Entry
from flightsift.core.recording import Recording
from flightsift.logs.log import Log
from flightsift.logs.reading import Source


def read_log(
    log: Source,
    *,
    label: str | None = None,
    channels: Sequence[str] = (),
    exclude: Sequence[str] = (),
    time_column: str | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
) -> Recording:
    """Read the chosen channels of one log.

    Args:
        log: The path of a log file or of a folder that is one log, or a DataFrame.
        label: The recording's label: "healthy" or the name of a fault. None counts as healthy.
        channels: Channels or topics to use instead of the usual choice. `*` and `?` are wildcards.
        exclude: Channels or topics to leave out, with the same wildcards.
        time_column: The name of a table's time column, if it is not found automatically.
        time_unit: That column's unit: h, min, s, ms, us or ns. By default it is inferred.
        rate_hz: Rows per second, for a table without a time column.

    Returns:
        A `Recording`, for `Detector.fit` or `Detector.assess`.

    Example:
        >>> flightsift.read_log("fleet/sim-engine-01.csv", label="engine", channels=["roll*"])
        <Recording 'sim-engine-01.csv': 2 channels, 67.8 s, engine>
    """
    reading = Reading.of(channels, exclude, time_column, time_unit, rate_hz)
    return replace(reading.recording(_open(log, reading)), label=label)


def inspect(
    log: Source,
    *,
    channels: Sequence[str] = (),
    exclude: Sequence[str] = (),
    time_column: str | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
) -> dict[str, Any]:
    """Describe what a log holds, and which of its channels would be used.

    Args:
        log: The path of a log file or of a folder that is one log, or a DataFrame.
        channels: Channels or topics to use instead of the usual choice. `*` and `?` are wildcards.
        exclude: Channels or topics to leave out, with the same wildcards.
        time_column: The name of a table's time column, if it is not found automatically.
        time_unit: That column's unit: h, min, s, ms, us or ns. By default it is inferred.
        rate_hz: Rows per second, for a table without a time column.

    Returns:
        What `flightsift inspect --json` prints: the format, the clock, the time in the air, and the channels
        that are chosen and left out, with the reasons.

    Example:
        >>> about = flightsift.inspect("fleet/sim-healthy-01.csv")
        >>> about["clock"], len(about["channels"])
        ('time_s', 16)
    """
    reading = Reading.of(channels, exclude, time_column, time_unit, rate_hz)
    opened = _open(log, reading)
    chosen = opened.choose(reading.channels, reading.exclude)
    recording = opened.recording(chosen)
    warnings = list(recording.warnings)
    if not chosen:
        warnings.append("every channel is left out: name some with --channels")
    return {
        "log": opened.name,
        "format": opened.contents.format,
        "duration_s": opened.duration_s,
        "clock": opened.contents.clock,
        "time_unit": opened.contents.time_unit,
        "airborne_s": recording.airborne_s and [round(time_s, 6) for time_s in recording.airborne_s],
        "channels": list(chosen),
        "details": {
            name: {
                "why": chosen[name],
                "rate_hz": float(f"{channel.rate_hz:.4g}"),
                "period": channel.period,
                "logged_as": opened.former_names.get(name, name),
            }
            for name, channel in recording.channels.items()
        },
        "left_out": opened.left_out(reading.channels, reading.exclude),
        "warnings": warnings,
    }


def _open(source: Source, reading: Reading) -> Log:
    name = Path(os.path.abspath(source)).name if isinstance(source, str | os.PathLike) else "log"  # noqa: PTH100
    log = reading.open(Entry(name, source))
    require_matches(reading.unmatched(log))
    return log
