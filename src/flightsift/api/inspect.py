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
    """The chosen channels of a file, a folder that is one log, or a DataFrame."""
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
    """What `flightsift inspect --json` prints: the format, the clock, and the channels used and not."""
    reading = Reading.of(channels, exclude, time_column, time_unit, rate_hz)
    opened = _open(log, reading)
    chosen = opened.choose(reading.channels, reading.exclude)
    recording = opened.recording(chosen)
    none = [] if chosen else ["every channel is left out: name some with --channels"]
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
        "warnings": [*recording.warnings, *none],
    }


def _open(source: Source, reading: Reading) -> Log:
    name = Path(os.path.abspath(source)).name if isinstance(source, str | os.PathLike) else "log"  # noqa: PTH100
    log = reading.open(Entry(name, source))
    require_matches(reading.unmatched(log))
    return log
